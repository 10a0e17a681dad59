"""The penalty function of the fast method, and its choice of constraints to cut."""

import numpy as np

from papex_nb._arrays import Floats, Ints
from papex_nb._jit import kernel
from papex_nb.projection.cuts import Point, resolution

# Each point is cut by the active constraints and by as many more of the largest, at least this many.
_LEAST_EXTRA_CUTS = 8
# A scale is changed only when it is wrong by this factor, so that the merit settles.
_RESCALE = 4.0


class Penalty:
    """`f + weight * max(0, max_i scale_i * (g_i - allowance))`, with scale_i near 1 / |grad g_i|.

    Scaled constraints are distances, so their units do not matter. The function is exact once
    `weight` is above the sum of multiplier_i / scale_i.
    """

    def __init__(self, most_cuts: int) -> None:
        self.weight = self.allowance = 0.0
        self.scales = np.empty(0)
        self.active: Ints = np.empty(0, dtype=np.int64)
        self.most_cuts = most_cuts

    def __call__(self, point: Point) -> float:
        return point.value + self.weight * self.violation(point)

    def violation(self, point: Point) -> float:
        if point.violation <= self.allowance:
            return 0.0
        return _largest_scaled(point.constraints, self.scales, self.allowance)

    def resolution(self, point: Point) -> float:
        return resolution(point, self.weight * self.scales[point.functions[1:]])

    def activate(self, constraints: Ints, multipliers: Floats) -> float:
        """Note which constraints have a multiplier. Return the weight that those need."""
        self.active = constraints[multipliers > 0]
        return float((multipliers / self.scales[constraints]).sum())

    def rescale(self, point: Point) -> None:
        if len(self.scales) < len(point.constraints):  # Until it is cut, a constraint is typical.
            norms = np.linalg.norm(point.gradients[1:], axis=1)
            typical = np.median(norms[norms > 0]) if norms.any() else 1.0
            self.scales = np.full(len(point.constraints), 1 / typical)
        _rescale(point.functions, point.gradients, self.scales)

    def choose(self, constraints: Floats) -> Ints:
        """Return the constraints to cut at a point with these values, in rising order."""
        active = len(self.active)
        count = max(min(active + max(active, _LEAST_EXTRA_CUTS), self.most_cuts), active + 1)
        if count >= len(constraints):
            return np.arange(len(constraints))
        scaled = constraints - self.allowance
        if len(self.scales):
            scaled *= self.scales
        scaled[self.active] = np.inf
        chosen = scaled.argpartition(-count)[-count:]
        chosen.sort()
        return chosen


@kernel
def _largest_scaled(constraints: Floats, scales: Floats, allowance: float) -> float:
    largest = 0.0
    for i in range(len(constraints)):
        largest = max(largest, scales[i] * (constraints[i] - allowance))
    return largest


@kernel
def _rescale(functions: Ints, gradients: Floats, scales: Floats) -> None:
    for place in range(1, len(functions)):
        square = 0.0
        for entry in gradients[place]:
            square += entry * entry
        norm, constraint = np.sqrt(square), functions[place]
        if norm > 0.0 and not 1 / _RESCALE < norm * scales[constraint] < _RESCALE:
            scales[constraint] = 1.0 / norm
