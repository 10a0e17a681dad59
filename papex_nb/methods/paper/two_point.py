"""The upper bound on the growth modulus from two points, in the remarks on Theorem 5.2."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from papex_nb._arrays import Floats, as_floats, finite_array
from papex_nb.methods.core.direct_run import DirectRun
from papex_nb.methods.paper.one_step_plus import penalised
from papex_nb.methods.paper.param_adjust import Guess, gradient_gap
from papex_nb.projection.cuts import Point

TWO_POINT = "two-point"


class TwoPoint(NamedTuple):
    """What the bound needs beyond the oracle. With no Slater point, the start must be one."""

    slater_point: Floats | None
    objective_floor: float

    def growth_bound(self, run: DirectRun, start: Point) -> float:
        """Return a number that is at least mu*, for one more oracle call."""
        if self.slater_point is None:
            penalty = self._exact_penalty(start, "x0, which stands in for slater_point,")
            other = _evaluate(run, self._polyak_step(run, start), "a gradient step from x0")
        else:
            x = finite_array("slater_point", self.slater_point, start.x.shape)
            if not run.region.contains(x):
                raise ValueError("slater_point must lie in the domain")
            other = _evaluate(run, x, "slater_point")
            penalty = self._exact_penalty(other, "slater_point")
        if penalised(penalty)(start) == penalised(penalty)(other):
            penalty *= 2  # Any larger penalty serves too, and parts them if x0 is infeasible.
        merit = penalised(penalty)
        better, worse = sorted((start, other), key=merit)
        if (fall := merit(worse) - merit(better)) == 0:
            raise ValueError(
                f'mu1="{TWO_POINT}" needs two points at which the penalised objective differs: '
                "give another x0 or slater_point"
            )
        # The fall is at most the gap at the worse point, and that at most 2 |phi'|^2 / mu*.
        bound = gradient_gap(worse, Guess(penalty, growth=1.0)) / fall
        if not 0 < bound < math.inf:
            raise ValueError(
                f'mu1="{TWO_POINT}" gives {bound}: check the gradients, and that objective_floor '
                "is not needlessly low"
            )
        return bound

    def _exact_penalty(self, slater: Point, name: str) -> float:
        """gamma bar, which is at least twice the multipliers' norm."""
        largest = slater.constraints.max(initial=-math.inf)
        if largest >= 0:
            raise ValueError(f"{name} must be strictly feasible, but a constraint is {largest:.3g}")
        if slater.value < self.objective_floor:
            raise ValueError(
                f"objective_floor must be a lower bound, but the objective is {slater.value:.6g} "
                "at a feasible point"
            )
        return 2 * max(1.0, float((slater.value - self.objective_floor) / -largest))

    def _polyak_step(self, run: DirectRun, start: Point) -> Floats:
        gradient = start.gradients[0]
        square = float(gradient @ gradient)
        length = (start.value - self.objective_floor) / square if square else 0.0
        return run.inside(start.x - length * gradient)


def two_point(slater_point: ArrayLike | None, objective_floor: float | None) -> TwoPoint:
    """Check the two options, as far as that can be done without the problem."""
    if objective_floor is None:
        raise ValueError(
            f'mu1="{TWO_POINT}" needs objective_floor, a number that is at most the optimal value'
        )
    floor = float(finite_array("objective_floor", objective_floor, ()))
    if slater_point is None:
        return TwoPoint(None, floor)
    return TwoPoint(np.atleast_1d(as_floats("slater_point", slater_point)), floor)


def _evaluate(run: DirectRun, x: Floats, name: str) -> Point:
    if (point := run.evaluate(x)) is None:
        raise ValueError(f'mu1="{TWO_POINT}" needs every function to be finite at {name}')
    return point
