"""How far the run has come, and what that shows: an unbounded problem, or too large a modulus."""

import math

import numpy as np

from papex_nb._arrays import Floats, norm
from papex_nb._jit import vector_kernel
from papex_nb._svd import solution_of_least_norm
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.stops import Stop
from papex_nb.methods.fast.settings import Settings
from papex_nb.projection.cuts import Point
from papex_nb.result import Status

_OWN_UNITS = np.empty(0)
_BESIDE = 1e-12  # A share of x that its rounding cannot explain.


class Travel:
    """Its measures are those of the centre that it last observed."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.length = 0.0  # From the origin or the start, whichever is more, in the run's units.
        self.moved = 0.0  # From the start.
        self.distance = 0.0  # For which a gap is stated if the run ends early.
        self.far_point: Point | None = None  # It would show unboundedness, if it were feasible.

    def begin(self, run: Run) -> None:
        """A run that starts anew keeps its first start."""
        if not hasattr(self, "_start"):
            self._start, self._start_value = run.best.given_x, run.best.value
            self._start_size = max(float(np.abs(self._start).max()), 1.0)
        self.observe(run, run.best)

    def observe(self, run: Run, center: Point, horizon: float | None = None) -> None:
        units = _OWN_UNITS if center.units is None else center.units
        length, self.moved, size, travel, rise = _survey(
            center.x, center.gradients[0], self._start, units
        )
        self.length = max(length, self.moved)
        self.distance = self._settings.lengths * (max(size, travel) or 1.0)
        if modulus := run.problem.modulus:
            # A cut that is off by an error is sure of only half the modulus, less that error.
            error = center.value - center.values[0]
            gain = modulus / 4 * travel**2 - error if error else modulus / 2 * travel**2
            terms = (center.values[0], rise, gain, -self._start_value)
            hidden = 8 * run.oracle.hidden_rounding if run.oracle.term_count else 0.0
            if sum(terms) > 1e-8 * sum(map(abs, terms)) + 0.1 * run.allowed_gap(center) + hidden:
                raise Stop(
                    Status.not_convex,
                    f"The objective curves less than modulus={modulus:.3g} promises. Check the "
                    "gradient against finite differences, and lower the modulus or leave it out.",
                )
        elif size > (far := (horizon or self._settings.unbounded_norm) * self._start_size):
            self._check_unbounded(run, center, rise, far)

    def is_far_out(self, run: Run) -> bool:
        return norm(run.best.given_x - self._start) >= self._settings.unbounded_norm_after_stall

    def long_way(self, run: Run) -> Floats | None:
        """Return the way from the start, if it is so long that the oracle may have lost digits."""
        way = run.best.given_x - self._start
        if run.region.bounded or norm(way) < self._settings.long_way * self._start_size:
            return None
        return way if run.units is None else way / run.units

    def _check_unbounded(self, run: Run, center: Point, rise: float, far: float) -> None:
        """`rise` is what the centre's own slope would add on the way back to the start."""
        region, x = run.problem.region, center.given_x
        is_open = np.isinf(np.where(x > 0, region.outer_upper, region.outer_lower))
        if region.has_ball or np.linalg.norm(x[is_open]) <= far:
            return
        if rise > self._settings.still_falling * (self._start_value - center.value) > 0:
            self.judge_far_point(run, center)
            self.far_point = center

    def beside_far_point(self, run: Run) -> Floats | None:
        """So far out, rounding alone violates constraints. Try a point just inside all of them."""
        center = self.far_point
        assert center is not None
        values, gradients = center.values[1:], center.gradients[1:]
        rounding = _BESIDE * (np.abs(gradients) @ np.abs(center.x))
        if not (values > run.tol + rounding).any():
            is_near = (values > -rounding) & (norms := center.norms[1:]).astype(bool)
            wanted = -(values + rounding)[is_near] / norms[is_near]
            move = solution_of_least_norm(gradients[is_near] / norms[is_near, None], wanted)
            return run.inside(center.x + move)
        self.forget_far_point()
        return None

    def judge_far_point(self, run: Run, point: Point | None) -> None:
        self.forget_far_point()
        if point is not None and point.violation <= run.tol:
            run.incumbent.move_to(point)
            raise Stop(
                Status.unbounded,
                f"The objective is still falling, at {point.value:.3g}, at a feasible point "
                f"{np.linalg.norm(point.given_x):.1e} from the origin. Look for a missing "
                "constraint or a wrong sign; if the optimum really is so far, rescale x.",
            )

    def forget_far_point(self) -> None:
        self.far_point = None


@vector_kernel
def _survey(
    x: Floats, gradient: Floats, start: Floats, units: Floats
) -> tuple[float, float, float, float, float]:
    """Return |x| and |start - x|, both again in the given units, and the rise on the way back."""
    size = travel = given_size = given_travel = rise = 0.0
    for j in range(len(x)):
        unit = units[j] if len(units) else 1.0
        back = start[j] / unit - x[j]
        size, travel = size + x[j] ** 2, travel + back**2
        given_size, given_travel = (
            given_size + (unit * x[j]) ** 2,
            given_travel + (unit * back) ** 2,
        )
        rise += gradient[j] * back
    return math.sqrt(size), math.sqrt(travel), math.sqrt(given_size), math.sqrt(given_travel), rise
