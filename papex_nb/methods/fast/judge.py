"""When the fast method may say solved, infeasible or unbounded.

With a known modulus or a bounded domain, the gap is proved outright. Otherwise no finite set of
cuts can rule out a better point arbitrarily far away, and the proof must reach a distance that is
long by every measure that the problem itself gives, so that units play no part.
"""

import math
from dataclasses import replace

import numpy as np

from papex_nb._arrays import Floats
from papex_nb._jit import vector_kernel
from papex_nb.methods.proof import Proof, infeasibility_proof, write_out
from papex_nb.methods.run import Run
from papex_nb.methods.stops import Stop
from papex_nb.minorant import Minorant
from papex_nb.projection.cuts import Point, Weights
from papex_nb.result import Status

# The proof reaches this many times as far as x is from the origin and from the start,
_LENGTHS = 100.0
# and far enough that its slope is this share of the steepest gradient at any centre,
_FLATNESS = 1e-8
# and its slope in each variable is this share of that variable's steepest, whatever its unit.
_FLATNESS_BY_VARIABLE = 1e-5
# If rounding stops the run, a proof that reaches only this many lengths will do.
_LENGTHS_AT_WORST = 10.0
# A domain or a modulus that leaves this many times more room than that is as good as none.
_VAST = 1e6
# A feasible x this many times as far out as the start, and as one unit, shows an unbounded problem.
_ENDLESS = 1e16
_STILL_FALLING = 0.01  # As -log x is there, and a function that levels off is not.


class Judge:
    """Its measures are those of the centre that it last observed."""

    def __init__(self, run: Run, start: Point) -> None:
        self._run, self._start = run, start
        self._steepest_entries, self._steepest = np.zeros(len(start.x)), 0.0
        self._horizon = _ENDLESS * max(float(np.abs(start.x).max()), 1.0)
        self._outright_room = run.region.diameter
        if run.problem.modulus:
            self._outright_room = min(self._outright_room, math.sqrt(run.tol / run.problem.modulus))
        self._adequate: Proof | None = None
        self.length = self.distance = 0.0
        self.observe(start)

    def observe(self, center: Point) -> None:
        run, start = self._run, self._start
        steepness, size, travel, rise = _survey(
            center.x, center.gradients[0], start.x, self._steepest_entries
        )
        self._steepest, self.length = max(self._steepest, steepness), max(size, travel)
        self.distance = self._distance(_LENGTHS)
        if modulus := run.problem.modulus:
            terms = (center.value, rise, modulus / 2 * travel**2, -start.value)
            if sum(terms) > 1e-8 * sum(map(abs, terms)) + 0.1 * run.tol:
                raise Stop(
                    Status.not_convex,
                    f"The objective curves less than modulus={modulus:.3g} promises. Check the "
                    "gradient against finite differences, and lower the modulus or leave it out.",
                )
        if size > self._horizon and not modulus:
            self._check_unbounded(center, rise)

    def _distance(self, lengths: float) -> float:
        flat = self._run.tol / (_FLATNESS * self._steepest) if self._steepest else 0.0
        return max(lengths * self.length, flat) or math.inf

    def _check_unbounded(self, center: Point, rise: float) -> None:
        """`rise` is what the centre's own slope would add on the way back to the start."""
        region = self._run.region
        is_open = np.isinf(np.where(center.x > 0, region.outer_upper, region.outer_lower))
        if region.has_ball or np.linalg.norm(center.x[is_open]) <= self._horizon:
            return
        sizes = np.abs(center.gradients[1:]) @ np.abs(center.x)
        feasible = (center.values[1:] <= self._run.tol + 1e-12 * sizes).all()
        if feasible and rise > _STILL_FALLING * (self._start.value - center.value) > 0:
            self._run.best = center
            raise Stop(
                Status.unbounded,
                f"The objective is still falling, at {center.value:.3g}, at a feasible point "
                f"{np.linalg.norm(center.x):.1e} from the origin. Look for a missing constraint or "
                "a wrong sign; if the optimum really is so far, rescale x.",
            )

    def is_close(self, center: Point, residual: float, predicted: float) -> bool:
        """A cheap test of a quasi-Newton direction, which spares most calls of `accepts`."""
        run, region = self._run, self._run.region
        if center.violation > run.tol:
            return False
        if residual**2 <= 2 * (run.problem.modulus or 0.0) * run.tol:
            return True
        room = 0.0 if region.bounded else self.distance
        if region.has_ball:
            room = min(region.radius - math.dist(center.x, region.center), self.distance)
        return residual <= run.tol / room if room > 0 else predicted <= 10 * run.tol

    def accepts(self, center: Point, weights: Weights) -> bool:
        """Say whether these weights show `center` to be a solution, and if so store the proof."""
        run, tol = self._run, self._run.tol
        proof = Proof(center, weights, tol, self.distance)
        if center.violation > tol or (written := write_out(proof, run.problem)) is None:
            return False
        certificate, minorant = written
        is_outright = center.value - minorant.least_outright() <= tol
        if not is_outright and (
            self._outright_room < _VAST * self.distance
            or center.value - minorant.least_within(self.distance) > tol
        ):
            return False
        self._adequate = proof
        if not is_outright and not self._is_flat(minorant):
            return False
        # A small violation of a constraint in small units can buy a large fall below f*.
        of_constraints = certificate.functions >= 0
        excess = center.constraints[certificate.functions[of_constraints]] - run.level_set.allowance
        if certificate.weights[of_constraints] @ np.maximum(excess, 0.0) > tol:
            return False
        run.best, run.proof = center, proof
        return True

    def _is_flat(self, minorant: Minorant) -> bool:
        slope = minorant.split_slope(self.distance)[1]
        steepest = np.maximum(self._steepest_entries, minorant.uncancelled)
        return bool((slope <= _FLATNESS_BY_VARIABLE * steepest + 1e-14 * steepest.max()).all())

    def settles(self) -> bool:
        """After a stall, store a proof that meets tol if not every precaution, if there is one."""
        run = self._run
        for proof in reversed(run.suggestions):
            if self._adequate is None and proof.center.violation <= run.tol:
                proof = replace(proof, distance=self._distance(_LENGTHS_AT_WORST))
                written = write_out(proof, run.problem)
                if (
                    written
                    and proof.center.value - written[1].least_within(proof.distance) <= run.tol
                ):
                    self._adequate = proof
        if self._adequate is not None:
            run.best, run.proof = self._adequate.center, self._adequate
        return self._adequate is not None

    def check_infeasible(self, center: Point, weights: Weights) -> float:
        """Stop if the constraints' cuts exclude every point. Return the violation they prove."""
        run = self._run
        proof = infeasibility_proof(center, weights, run.problem)
        if proof is None:
            return 0.0
        if proof.distance < math.inf:
            flat = -proof.gap / (_FLATNESS * _steepest_constraint(self._start, weights))
            distance = max(_LENGTHS * self.length, flat)
            if proof.distance < distance or run.region.diameter < _VAST * distance:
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


def _steepest_constraint(start: Point, weights: Weights) -> float:
    """Average, with the proof's weights, each constraint's steepness at its cut or the start."""
    at_start = dict(zip(start.functions, np.linalg.norm(start.gradients, axis=1), strict=True))
    total = steepness = 0.0
    for (point, place), weight in weights.items():
        if (function := point.functions[place]) >= 0:
            total += weight
            at_cut = np.linalg.norm(point.gradients[place])
            steepness += weight * max(at_cut, at_start.get(function, 0.0))
    return float(np.divide(steepness, total)) or math.inf


@vector_kernel
def _survey(
    x: Floats, gradient: Floats, start: Floats, steepest_entries: Floats
) -> tuple[float, float, float, float]:
    """Return |gradient|, |x|, |start - x| and the slope times the way back to the start."""
    steepness = size = travel = rise = 0.0
    for j in range(len(x)):
        steepest_entries[j] = max(steepest_entries[j], abs(gradient[j]))
    for j in range(len(x)):
        steepness += gradient[j] ** 2
        size += x[j] ** 2
        travel += (start[j] - x[j]) ** 2
        rise += gradient[j] * (start[j] - x[j])
    return math.sqrt(steepness), math.sqrt(size), math.sqrt(travel), rise
