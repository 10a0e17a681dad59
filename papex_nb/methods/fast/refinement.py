"""Quasi-Newton steps on a proof, once the steps on x are lost in the gradient's rounding.

A step that is a billionth of a probe changes the gradient by a billionth of what the probe does. So
in place of taking the step, the proof gives that much weight to the probe's cuts. Their rounding is
then a billionth too, and the proof's slope goes on falling as the gradient would have.
"""

import math
from dataclasses import replace

import numpy as np

from papex_nb._arrays import Floats, Ints
from papex_nb.methods.fast.direction import Direction
from papex_nb.projection.cuts import Point, Weights


class Blend:
    """A weighted mean of points' cuts, of the objective and the active constraints."""

    def __init__(self, center: Point, active: Ints) -> None:
        self._functions = np.append(center.functions[0], active)
        self._points, self._shares = [center], np.ones(1)
        # It stands in for the centre. The constraints hold there but for rounding, so they are 0.
        places = self._places(center)
        values = np.append(center.value, np.zeros(len(active)))
        cuts = {name: getattr(center, name)[places] for name in ("gradients", "norms")}
        self.point = replace(
            center, functions=self._functions, values=values, sizes=0 * values, **cuts
        )

    @property
    def size(self) -> int:
        """The floats that it keeps alive."""
        return sum(point.gradients.size for point in self._points)

    def _places(self, point: Point) -> Ints:
        return np.searchsorted(point.functions, self._functions)

    def is_cut_at(self, probe: Point) -> bool:
        return bool(np.isin(self._functions, probe.functions).all())

    def add(self, probe: Point, share: float) -> None:
        gradients = self.point.gradients
        gradients = gradients + share * (probe.gradients[self._places(probe)] - gradients)
        norms = np.linalg.norm(gradients, axis=1)
        self.point = replace(self.point, gradients=gradients, norms=norms)
        self._points.append(probe)
        self._shares = np.append((1 - share) * self._shares, share)

    def weights(self, direction: Direction) -> Weights:
        count = len(self._functions)
        points = np.empty(len(self._points), dtype=object)
        points[:] = self._points
        return Weights(
            np.repeat(points, count),
            np.concatenate([self._places(point) for point in self._points]),
            np.tile(self._functions, len(points)),
            np.outer(self._shares, direction.multipliers).ravel(),
            direction.row_weights,
        )


def magnification(direction: Direction, rise: float, room: float) -> float:
    """Return how many steps long a probe is, if the model rises so much over it and it has room."""
    curvature = -float(direction.gradient @ direction.step)
    return min(math.sqrt(2 * rise / curvature), room) if curvature > 0 else 0.0


def room_for(step: Floats, x: Floats, lower: Floats, upper: Floats) -> float:
    """Return how many steps fit within the bounds that x is not already on."""
    rooms = np.where(step > 0, upper - x, x - lower) / np.abs(step)
    return float(rooms[rooms > 1].min(initial=math.inf)) / 2
