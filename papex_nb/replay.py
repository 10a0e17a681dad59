"""The first part of a check: a certificate's form, and the oracle's answers at its points."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.answers import checksum
from papex_nb.certificate import OBJECTIVE, Certificate
from papex_nb.minorant import cut_sizes, total_weight
from papex_nb.problems.oracle import Oracle

# Another machine's oracle rounds differently, so both comparisons allow a relative error.
VALUE_TOLERANCE = 1e-10  # Of a recorded value, relative to the size of the terms summed in it.
CLAIM_TOLERANCE = 1e-3  # Of the proved gap, relative to the claimed gap.
# An LP solver accepts a basis that is infeasible by about 1e-7, so near a kink its value depends on
# where it starts. That is let pass up to this share of the value, counted as 1 to 25.
_DRIFT, _LARGEST_DRIFTING_VALUE = 2e-7, 25.0


class Rejected(Exception):
    """The certificate does not hold. The message says why."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


def relaxed(problem: Oracle, allowances: Floats | None) -> Oracle:
    if allowances is not None:
        require(
            np.shape(allowances) == problem._region.limits.shape,
            "it is for a domain with another number of rows",
        )
        require(
            np.isfinite(allowances).all() and (allowances >= 0).all(),
            "a row's allowance is negative or not finite",
        )
    return problem._with_relaxed_rows(allowances)


def check_form(problem: Oracle, proof: Certificate) -> None:
    n, cuts = problem.dimension, np.shape(proof.weights)
    require(proof.kind in ("optimality", "infeasibility"), f"the kind {proof.kind!r} is unknown")
    require(
        np.shape(proof.x) == np.shape(proof.points)[1:] == (n,),
        f"its points are not of the problem's dimension, {n}",
    )
    require(
        np.shape(proof.row_weights) == problem._region.limits.shape,
        "it is for a domain with another number of rows",
    )
    require(
        len(cuts) == 1
        and all(np.shape(a) == cuts for a in (proof.point_of_cut, proof.functions, proof.values)),
        "its arrays do not have one entry for each cut",
    )
    numbers = (proof.x, proof.points, proof.values, proof.weights, proof.row_weights, proof.gap)
    require(all(np.isfinite(a).all() for a in numbers), "it holds a number that is not finite")
    require((proof.weights >= 0).all() and (proof.row_weights >= 0).all(), "a weight is negative")
    require(proof.distance > 0, "its distance is not positive")
    require(0 <= proof.penalty < math.inf, "its penalty is negative or not finite")
    require(
        proof.functions.dtype.kind == proof.point_of_cut.dtype.kind == "i"
        and (proof.functions >= OBJECTIVE).all()
        and np.array_equal(np.unique(proof.point_of_cut), np.arange(len(proof.points))),
        "its cuts do not match its points and functions",
    )
    require(
        all(problem._region.contains(point) for point in proof.points),
        "a cut's point is outside the domain",
    )
    if proof.kind == "optimality":
        require(problem._region.contains(proof.x), "its point x is outside the domain")
        which = "the weights of the objective's cuts"
    else:
        require((proof.functions >= 0).all(), "it has a cut of the objective")
        which = "its weights"
    require(abs(total_weight(proof) - 1) <= 1e-12, f"{which} do not add up to 1")


class Replay:
    """The oracle's answers, now, at a certificate's points. They must be about those recorded."""

    def __init__(self, problem: Oracle, claim: Certificate) -> None:
        values, gradients = _fresh_cuts(problem, claim)
        at_x = problem.evaluate(claim.x) if claim.kind == "optimality" else None
        self.at_x, self.gradients, self.proof = at_x, gradients, replace(claim, values=values)
        self.has_changed = claim.checksum not in (None, checksum(gradients, at_x and at_x.gradient))
        # The package's own oracles have no memory.
        self.may_have_changed = self.has_changed or (
            claim.checksum is None and problem._gradients_may_be_wrong
        )
        self._gap = abs(claim.gap)
        require(
            self.agrees(values, claim.values, cut_sizes(claim, values, gradients)),
            "a function's value differs from the recorded one: the problem or a point has changed",
        )

    def agrees(self, fresh: Any, recorded: Any, size: Any) -> bool:
        allowed = VALUE_TOLERANCE * size + CLAIM_TOLERANCE * self._gap
        if self.may_have_changed:
            allowed = allowed + drift(fresh)
        return bool(np.all(np.abs(fresh - recorded) <= allowed))


def drift(values: Any) -> Any:
    """Return how far a value may depend on the basis that an LP solver starts from."""
    return _DRIFT * np.maximum(np.abs(values), 1.0).clip(max=_LARGEST_DRIFTING_VALUE)


def _fresh_cuts(problem: Oracle, proof: Certificate) -> tuple[Floats, Floats]:
    values = np.empty(len(proof.weights))
    gradients = np.empty((len(values), problem.dimension))
    for index, point in enumerate(proof.points):
        here = proof.point_of_cut == index
        of_objective, of_constraints = here & (proof.functions < 0), here & (proof.functions >= 0)
        constraints = proof.functions[of_constraints].astype(np.int64)
        call = problem.evaluate(point)
        require((constraints < len(call.constraints)).all(), "it cuts a constraint that is absent")
        values[of_objective], gradients[of_objective] = call.value, call.gradient
        values[of_constraints] = call.constraints[constraints]
        gradients[of_constraints] = call.constraint_gradients(constraints)
    require(np.isfinite(values).all() and np.isfinite(gradients).all(), "a cut is not finite")
    return values, gradients
