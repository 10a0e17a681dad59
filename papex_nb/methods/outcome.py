"""From the state in which a run ended to its result."""

import math
from dataclasses import replace

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.certificate import Certificate
from papex_nb.methods.proof import multipliers_of, write_out
from papex_nb.methods.run import Run
from papex_nb.methods.start import unevaluated
from papex_nb.projection.cuts import Point
from papex_nb.result import HISTORY, Result, Status


def result_of(run: Run, x0: Floats, status: Status, message: str) -> Result:
    best = run.best or unevaluated(x0)
    certificate, gap, distance = _what_is_proved(run, best, status)
    if certificate is not None:
        used = np.unique(certificate.functions[certificate.functions >= 0])
        if (constraint := run.problem._first_nonconvex(used)) is not None:
            status, certificate, gap, distance = Status.not_convex, None, math.inf, 0.0
            message = (
                f"Constraint {constraint} is not convex: its matrix has a negative eigenvalue."
            )
    multipliers = np.zeros(run.constraint_count)
    if run.proof is not None and certificate is not None and certificate.kind == "optimality":
        objective_weight, totals = multipliers_of(run.proof.weights, run.constraint_count)
        multipliers = totals / objective_weight
    return Result(
        x=best.x.copy(),
        fun=best.value,
        violation=best.violation,
        gap=gap,
        distance=distance,
        multipliers=multipliers,
        status=status,
        message=message,
        certificate=certificate,
        history=np.array(run.history, dtype=HISTORY),
        oracle_calls=run.oracle_calls,
        inner_steps=run.inner_steps,
        constraint_gradients=run.constraint_gradients,
        fallbacks=sum(solver.fallbacks for solver in run.solvers),
        details={"one_steps": run.one_steps, "early_stops": run.early_stops, **run.details},
    )


def _what_is_proved(
    run: Run, best: Point, status: Status
) -> tuple[Certificate | None, float, float]:
    """Return a certificate about the best point, and the gap and distance to report."""
    proof = run.proof
    if proof is None or status in (Status.not_convex, Status.unbounded):
        return None, math.inf, 0.0
    if (written := write_out(replace(proof, center=best), run.problem)) is None:
        return None, math.inf, 0.0
    certificate, minorant = written
    if proof.kind == "infeasibility":
        return certificate, math.inf, proof.distance

    gap, distance = max(best.value - minorant.least_outright(), 0.0), math.inf
    solved_within_distance = status is Status.solved and not proof.penalty and gap > run.tol
    if math.isinf(gap) or solved_within_distance:
        distance = proof.distance
        gap = max(best.value - minorant.least_within(distance), 0.0)
    if not math.isfinite(gap):
        return None, math.inf, 0.0
    if not (status is Status.solved and proof.penalty):  # Else it is the paper's own claim.
        certificate = replace(certificate, gap=gap, distance=distance, penalty=0.0)
    return certificate, gap, distance
