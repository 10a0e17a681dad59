"""The termination test: when the default method may say solved or infeasible.

A proof must hold on the whole domain, outright or but for rounding. `reach.py` has the rule.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from papex_nb._arrays import Floats, norm
from papex_nb._jit import vector_kernel
from papex_nb.methods.core.polish import polished
from papex_nb.methods.core.proof import (
    Proof,
    Written,
    infeasibility_claim,
    multipliers_of,
    write_out,
)
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.stops import Stop
from papex_nb.methods.fast import tuning
from papex_nb.methods.fast.direction import Direction
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.methods.fast.witnesses import Witnesses
from papex_nb.minorant import row_products
from papex_nb.projection.cuts import Point, Weights
from papex_nb.projection.halfspaces import seconds_left
from papex_nb.reach import ROUNDING_SHARE, Reach
from papex_nb.result import Status


class _Examined(NamedTuple):
    proof: Proof
    written: Written
    reach: Reach


class Termination:
    def __init__(self, run: Run, penalty: Penalty) -> None:
        self._run, self._penalty, self._witnesses = run, penalty, Witnesses(run)
        run.oracle.watch = self._witnesses.watch
        self._best_short_proof: Proof | None = None  # It reaches far enough, and misses otherwise.
        self._latest: Reach | None = None
        self._looks = 0  # By `is_close`, since that proof was added up.

    @property
    def has_reached(self) -> bool:
        """Whether some proof has reached far enough, if only with a larger gap."""
        return self._best_short_proof is not None

    def is_close(self, center: Point, direction: Direction, predicted: float) -> bool:
        """A cheap test of a quasi-Newton direction, which spares most calls of `solves`."""
        run, region, residual = self._run, self._run.region, direction.residual
        if center.violation > run.tol or predicted > 10 * (tol := run.allowed_gap(center)):
            return False
        if run.problem._gradients_are_estimated and (
            residual <= self.noise(center, direction) or predicted <= tuning.NOISE * tol
        ):
            return True
        if region.has_ball:
            return True
        if modulus := run.problem.modulus:
            largest_unit = 1.0 if run.units is None else run.units.max()
            if (residual / largest_unit) ** 2 <= 2 * modulus * tol:
                return True
        self._looks += 1
        if self._latest is not None and self._looks < tuning.LOOKS_AT_ONE_STEEPNESS:
            steepness = 2 * self._in_run_units(self._latest.steepness)
        else:
            steepest = self._witnesses.longest_gradient() + direction.multipliers @ center.norms
            steepness = np.array([steepest + direction.row_weights @ run.domain_rows.lengths])
        ends = region.outer_lower, region.outer_upper
        return _fall(center.x, direction.gradient, *ends, ROUNDING_SHARE * steepness) <= tol

    def noise(self, center: Point, direction: Direction) -> float:
        """Return the rounding in the Lagrangian's latest gradient, if that is an estimate."""
        run = self._run
        if not run.problem._gradients_are_estimated:
            return 0.0
        error = run.problem._gradient_error(center.functions, direction.multipliers)
        return norm(error if run.units is None else error * run.units)

    def solves(self, center: Point, weights: Weights, attainable_gap: float = 0.0) -> bool:
        """If these weights show `center` to be a solution, conclude the run with them.

        A proof that reaches far enough is kept even if its gap is only the attainable one.
        """
        run, tol, self._latest = self._run, self._run.allowed_gap(center), None
        self._looks = 0
        if center.violation > run.tol:
            return False
        widest = max(tol, attainable_gap, run.noise)
        found = self._examine(Proof(center, weights, tol, math.inf), center.value - widest, widest)
        if found is None:
            return False
        proof, (certificate, minorant, _), reach = found
        gap = center.value - minorant.least_outright()
        if gap > tol:
            if (base := center.value - reach.least) > widest:
                return False
            # Half of what is left of the tolerance buys distance.
            gap = (max(base, 0.0) + (tol if base <= tol else widest)) / 2
            if not (distance := reach.distance_for(center.value - gap)):
                return False
            proof = replace(self._with_witnesses(found, widest), distance=distance)
        proof = replace(proof, gap=gap, is_conclusive=True)
        if self._best_short_proof is None or gap <= max(tol, self._best_short_proof.gap):
            self._best_short_proof = proof
        if gap > tol or (proof.distance < math.inf and reach.outright_rounding() < tol / 4):
            return False
        # A small violation of a constraint in small units can buy a large fall below f*.
        of_constraints = certificate.functions >= 0
        excess = center.constraints[certificate.functions[of_constraints]] - self._penalty.allowance
        if certificate.weights[of_constraints] @ np.maximum(excess, 0.0) > tol:
            return False
        run.incumbent.conclude(proof)
        return True

    def solves_after_stall(self) -> bool:
        """Conclude with the best proof that reaches far enough. Say whether it is within tol."""
        run = self._run
        for candidate in reversed(list(run.incumbent.candidates)):
            if self.has_reached:
                break
            if self.solves(run.best, candidate.weights):
                return True
        if (proof := self._best_short_proof) is None:
            return False
        self._run.incumbent.conclude(proof)
        return proof.gap <= self._run.allowed_gap(proof.center)

    def _examine(self, proof: Proof, wanted: float, tol: float) -> _Examined | None:
        """Add a proof up. If only its weights' rounding keeps it from a bound, polish them."""
        best = found = self._add_up(proof, wanted, tol)
        is_cancelled = best is not None and self._is_cancelled(best.reach)
        for _ in range(tuning.POLISHES):
            if best is None or found is None or best.reach.least >= wanted:
                break
            if best.reach.minorant.height < wanted or not is_cancelled:
                break
            seconds_left(self._run.deadline)
            better = polished(*found, self._run.units)
            found = None if better is None else self._add_up(better, wanted, tol)
            if found and (
                found.reach.least >= wanted
                or found.reach.unstopped_share < best.reach.unstopped_share
            ):
                best = found
        if best is not None:
            self._latest = best.reach
        return best

    def _add_up(self, proof: Proof, wanted: float, tol: float) -> _Examined | None:
        problem = self._run.problem
        if (written := write_out(proof, problem)) is None:
            return None
        certificate, minorant, gradients = written
        # An oracle errs by more than its last digit, and a cut from afar carries that a long way.
        ways = np.abs(certificate.points - certificate.x)
        carried = certificate.weights @ row_products(
            np.abs(gradients), ways, certificate.point_of_cut
        )
        minorant = replace(minorant, height=minorant.height - ROUNDING_SHARE * float(carried))
        if problem._gradients_are_estimated:  # A slope within their rounding is as good as 0.
            error = problem._gradient_error(certificate.functions, certificate.weights)
            minorant = replace(minorant, slope=minorant.slope - minorant.slope.clip(-error, error))
        steepness = minorant.uncancelled
        if minorant.least_outright() < wanted:
            shown = self._witnesses.steepness(proof.center, self._multipliers(proof), tol)
            steepness = np.maximum(steepness, shown)
            if proof.kind != "optimality":
                # Its x may be far from its cuts and from any feasible point, and so high above
                # them by no more than a slope that passes for rounding.
                shares = np.bincount(certificate.point_of_cut, certificate.weights, len(ways))
                doubt = ROUNDING_SHARE * float(steepness @ (np.abs(certificate.x) + shares @ ways))
                minorant = replace(minorant, height=minorant.height - doubt)
        reach = Reach(minorant, steepness, tol)
        return _Examined(proof, written._replace(minorant=minorant), reach)

    def _multipliers(self, proof: Proof) -> Floats:
        of_objective, of_others = multipliers_of(proof.weights, self._run.oracle.constraint_count)
        if proof.kind == "optimality":
            return np.append(of_others, of_objective) / of_objective
        return np.append(of_others, 0.0) / (of_others.sum() or 1.0)

    def _with_witnesses(self, found: _Examined, tol: float) -> Proof:
        proof, minorant = found.proof, found.reach.minorant
        needed = found.reach.is_rounding * np.abs(found.reach.remainder) / ROUNDING_SHARE
        needed[needed <= minorant.uncancelled] = 0.0
        cuts = self._witnesses.showing(needed, proof.center, self._multipliers(proof), tol)
        return replace(proof, witnesses=cuts)

    def _in_run_units(self, slopes: Floats) -> Floats:
        return slopes if self._run.units is None else slopes * self._run.units

    def _is_cancelled(self, reach: Reach) -> bool:
        """Say whether the slopes that are left are all near the rounding of the steepest one."""
        left = self._in_run_units(np.abs(reach.remainder))[reach.is_unstopped]
        steepest = self._in_run_units(reach.steepness).max()
        return bool(len(left) and left.max() <= tuning.CANCELLED * steepest)

    def neglected_variables(self) -> Floats | None:
        """Return longer units for variables whose slope the latest projection could not see."""
        if (reach := self._latest) is None or not self._is_cancelled(reach):
            return None
        steepness = self._in_run_units(reach.steepness)
        ratios = np.where(reach.is_unstopped, steepness.max() / steepness, 1.0)
        return ratios.clip(1.0, tuning.LARGEST_STRETCH) if ratios.max() > 4 else None

    def check_infeasible(self, center: Point, weights: Weights) -> float:
        """Stop if the constraints' cuts exclude every point. Return the violation they prove."""
        run, latest = self._run, self._latest
        proof = Proof(center, weights, math.nan, math.nan, kind="infeasibility")
        if (found := self._examine(proof, np.finfo(float).tiny, run.tol)) is None:
            return 0.0
        if found.reach.minorant.height <= 0:
            self._latest = latest
        if (claim := infeasibility_claim(found.proof, found.reach)) is None:
            return 0.0
        if -claim.gap <= 0.9 * run.tol or (
            run.problem._gradients_are_estimated
            and -claim.gap <= tuning.DOUBT_OF_DIFFERENCES * _mean_constraint_size(weights)
        ):
            return -claim.gap
        if claim.distance < math.inf and found.reach.outright_rounding() < -claim.gap / 4:
            return 0.0
        run.incumbent.conclude(claim)
        where = "" if math.isinf(claim.distance) else f" within {claim.distance:.1e} of x"
        further = " Only rounding limits that distance." if where else ""
        raise Stop(
            Status.infeasible,
            f"Every point of the domain{where} violates a constraint by at least {-claim.gap:.3g}."
            f"{further} The certificate's functions are the constraints in conflict: check their "
            "signs, or relax one.",
        )


def _mean_constraint_size(weights: Weights) -> float:
    """Average, with the proof's weights, the constraints' sizes where their cuts were made."""
    of_constraints = weights.functions >= 0
    cuts = zip(weights.points[of_constraints], weights.places[of_constraints], strict=True)
    sizes = [abs(point.values[place]) for point, place in cuts]
    shares = weights.of_cuts[of_constraints]
    return float(np.average(sizes, weights=shares)) if shares.any() else 0.0


@vector_kernel
def _fall(x: Floats, gradient: Floats, lower: Floats, upper: Floats, negligible: Floats) -> float:
    fall = 0.0
    for j in range(len(x)):
        if abs(gradient[j]) > negligible[min(j, len(negligible) - 1)]:
            fall += gradient[j] * (x[j] - (lower[j] if gradient[j] > 0 else upper[j]))
    return fall
