"""How far a running proof reaches, and the best that other weights for its cuts can make of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.methods.core.polish import polished
from papex_nb.methods.core.proof import (
    Proof,
    Written,
    multipliers_of,
    write_out,
)
from papex_nb.methods.core.run import Run
from papex_nb.methods.fast import tuning
from papex_nb.methods.fast.witnesses import Witnesses
from papex_nb.minorant import row_products
from papex_nb.projection.halfspaces import seconds_left
from papex_nb.reach import ROUNDING_SHARE, Reach


class Examined(NamedTuple):
    proof: Proof
    written: Written
    reach: Reach


class Examiner:
    def __init__(self, run: Run) -> None:
        self._run, self.witnesses = run, Witnesses(run)
        run.oracle.watch = self.witnesses.watch

    def examine(self, proof: Proof, wanted: float, tol: float) -> Examined | None:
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
        return best

    def _add_up(self, proof: Proof, wanted: float, tol: float) -> Examined | None:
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
            shown = self.witnesses.steepness(proof.center, self._multipliers(proof), tol)
            steepness = np.maximum(steepness, shown)
            if proof.kind != "optimality":
                # Its x may be far from its cuts and from any feasible point, and so high above
                # them by no more than a slope that passes for rounding.
                shares = np.bincount(certificate.point_of_cut, certificate.weights, len(ways))
                doubt = ROUNDING_SHARE * float(steepness @ (np.abs(certificate.x) + shares @ ways))
                minorant = replace(minorant, height=minorant.height - doubt)
                tol = max(tol, minorant.height)
        reach = Reach(minorant, steepness, tol)
        return Examined(proof, written._replace(minorant=minorant), reach)

    def _multipliers(self, proof: Proof) -> Floats:
        of_objective, of_others = multipliers_of(proof.weights, self._run.oracle.constraint_count)
        if proof.kind == "optimality":
            return np.append(of_others, of_objective) / of_objective
        return np.append(of_others, 0.0) / (of_others.sum() or 1.0)

    def with_witnesses(self, found: Examined, tol: float) -> Proof:
        proof, minorant = found.proof, found.reach.minorant
        needed = found.reach.is_rounding * np.abs(found.reach.remainder) / ROUNDING_SHARE
        needed[needed <= minorant.uncancelled] = 0.0
        cuts = self.witnesses.showing(needed, proof.center, self._multipliers(proof), tol)
        return replace(proof, witnesses=cuts)

    def in_run_units(self, slopes: Floats) -> Floats:
        return slopes if self._run.units is None else slopes * self._run.units

    def _is_cancelled(self, reach: Reach) -> bool:
        """Say whether the slopes that are left are all near the rounding of the steepest one."""
        left = self.in_run_units(np.abs(reach.remainder))[reach.is_unstopped]
        steepest = self.in_run_units(reach.steepness).max()
        return bool(len(left) and left.max() <= tuning.CANCELLED * steepest)

    def neglected_variables(self, reach: Reach) -> Floats | None:
        """Return longer units for variables whose slope this proof's projection could not see."""
        if not self._is_cancelled(reach):
            return None
        steepness = self.in_run_units(reach.steepness)
        ratios = np.where(reach.is_unstopped, steepness.max() / steepness, 1.0)
        return ratios.clip(1.0, tuning.LARGEST_STRETCH) if ratios.max() > 4 else None
