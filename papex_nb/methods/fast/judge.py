"""When the fast method may say solved, infeasible or unbounded.

With a known modulus or a bounded domain, the gap is proved outright. Otherwise no finite set of
cuts can rule out a better point arbitrarily far away, and the proof must reach a distance that is
long by every measure that the problem itself gives, so that units play no part.
"""

import math
from dataclasses import replace

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.methods.proof import Proof, infeasibility_proof, multipliers_of, write_out
from papex_nb.methods.run import Run, Stop
from papex_nb.minorant import Minorant
from papex_nb.projection.cuts import Point, Weights
from papex_nb.result import Status

# The proof reaches this many times as far as x is from the origin and from the start,
_LENGTHS = 100.0
# and far enough that its slope is this share of the steepest gradient at any centre,
_FLATNESS = 1e-8
# and its slope in each variable is this share of that variable's steepest, whatever its unit.
_FLATNESS_BY_VARIABLE = 1e-5
# A proof that meets only this many lengths is kept, for the case that rounding allows no better.
_LENGTHS_AT_WORST = 10.0
# A feasible x this many times as far out as the start, and as one unit, shows an unbounded problem.
_ENDLESS = 1e16


class Judge:
    def __init__(self, run: Run, start: Point) -> None:
        self._run, self._start = run, start
        self._steepest_entries = np.zeros(len(start.x))
        self._steepest = 0.0
        self._horizon = _ENDLESS * max(float(np.abs(start.x).max()), 1.0)
        self.adequate: Proof | None = None

    def observe(self, center: Point) -> None:
        """Take in a new centre."""
        gradient = center.gradients[0]
        np.maximum(self._steepest_entries, np.abs(gradient), out=self._steepest_entries)
        self._steepest = max(self._steepest, math.sqrt(gradient @ gradient))
        self._check_modulus(center)
        if center.x @ center.x > self._horizon**2 and not self._run.region.bounded:
            self._check_unbounded(center)

    def _check_modulus(self, center: Point) -> None:
        run, other = self._run, self._start
        if run.problem.modulus is None:
            return
        move = other.x - center.x
        rise, bend = center.gradients[0] @ move, run.problem.modulus / 2 * (move @ move)
        size = abs(other.value) + abs(center.value) + abs(rise) + bend
        if center.value + rise + bend - other.value > 1e-8 * size + 0.1 * run.tol:
            raise Stop(
                Status.not_convex,
                f"The objective curves less than modulus={run.problem.modulus:.3g} promises. Lower "
                "the modulus or leave it out, and check the gradient against finite differences.",
            )

    def _check_unbounded(self, center: Point) -> None:
        sizes = np.abs(center.gradients[1:]) @ np.abs(center.x)
        feasible = (center.values[1:] <= self._run.tol + 1e-12 * sizes).all()
        if feasible and center.value < self._start.value and self._run.problem.modulus is None:
            self._run.best = center
            raise Stop(
                Status.unbounded,
                f"The objective is still falling, at {center.value:.3g}, at a feasible point "
                f"{np.linalg.norm(center.x):.1e} from the origin. Look for a missing constraint or "
                "a wrong sign; if the optimum really is so far, rescale x.",
            )

    def length(self, center: Point) -> float:
        travel = center.x - self._start.x
        return math.sqrt(max(travel @ travel, center.x @ center.x))

    def distance(self, center: Point, lengths: float = _LENGTHS) -> float:
        """How far a proof must reach when it cannot be outright."""
        flat = self._run.tol / (_FLATNESS * self._steepest) if self._steepest else 0.0
        return max(lengths * self.length(center), flat) or math.inf

    def is_close(self, center: Point, residual: float) -> bool:
        """A cheap test of the slope alone, which spares most calls of `accepts`."""
        run, modulus = self._run, self._run.problem.modulus
        if center.violation > run.tol:
            return False
        if modulus and residual**2 <= 2 * modulus * run.tol:
            return True
        if run.region.bounded and residual <= 1e-3 * self._steepest:
            return True
        return residual <= run.tol / self.distance(center, _LENGTHS_AT_WORST)

    def accepts(self, center: Point, weights: Weights) -> bool:
        """Say whether these weights show `center` to be a solution, and if so store the proof."""
        run, tol = self._run, self._run.tol
        proof = Proof(center, weights, tol, self.distance(center))
        if center.violation > tol or (written := write_out(proof, run.problem)) is None:
            return False
        minorant = written[1]
        if center.value - minorant.least_outright() > tol:
            if center.value - minorant.least_within(proof.distance) > tol:
                shorter = self.distance(center, _LENGTHS_AT_WORST)
                if center.value - minorant.least_within(shorter) <= tol:
                    self.adequate = replace(proof, distance=shorter)
                return False
            self.adequate = proof
            if run.region.bounded or run.problem.modulus or not self._is_flat(minorant, weights):
                return False
        self.adequate = proof
        # A small violation of a constraint in small units can buy a large fall below f*.
        objective_weight, totals = multipliers_of(weights, run.constraint_count)
        overshoot = np.maximum(center.constraints - run.level_set.allowance, 0.0)
        if totals @ overshoot > tol * objective_weight:
            return False
        run.best, run.proof = center, proof
        return True

    def _is_flat(self, minorant: Minorant, weights: Weights) -> bool:
        slope = np.abs(minorant.split_slope()[1])
        objective_weight = multipliers_of(weights, self._run.constraint_count)[0]
        steepest = np.maximum(self._steepest_entries, _uncancelled(weights) / objective_weight)
        return bool((slope <= _FLATNESS_BY_VARIABLE * steepest + 1e-14 * steepest.max()).all())

    def check_infeasible(self, center: Point, weights: Weights) -> float:
        """Stop if the constraints' cuts exclude every point. Return the violation that they prove."""
        run = self._run
        proof = infeasibility_proof(center, weights, run.problem)
        if proof is None:
            return 0.0
        if proof.distance < math.inf:
            rows = [p.gradients[1:] for p in (self._start, center)]
            steepest = min(np.linalg.norm(r, axis=1).max() for r in rows)
            flat = -proof.gap / (_FLATNESS * steepest) if steepest else 0.0
            if run.region.bounded or proof.distance < max(_LENGTHS * self.length(center), flat):
                return 0.0
        if -proof.gap <= 0.9 * run.tol:
            return -proof.gap
        run.best, run.proof = center, proof
        where = "" if math.isinf(proof.distance) else f" within {proof.distance:.1e} of x"
        raise Stop(
            Status.infeasible,
            f"Every point of the domain{where} violates a constraint by at least {-proof.gap:.3g}. "
            "The certificate's functions are the constraints in conflict: check their signs, or "
            "relax one.",
        )


def _uncancelled(weights: Weights) -> Floats:
    return np.sum([w * np.abs(point.gradients[place]) for (point, place), w in weights.items()], 0)
