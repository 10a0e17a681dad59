"""Quasi-Newton steps on a proof, once the steps on x are lost in the gradient's rounding.

A step that is a billionth of a probe changes the gradient by a billionth of what the probe does. So
in place of taking the step, the proof gives that much weight to the probe's cuts. Their rounding is
then a billionth too, and the proof's slope goes on falling as the gradient would have.
"""

import math
from dataclasses import replace

import numpy as np

from papex_nb._arrays import Floats, Ints
from papex_nb.methods.core.run import Run
from papex_nb.methods.fast.direction import Direction
from papex_nb.methods.fast.secant import Secant, secant
from papex_nb.methods.fast.settings import Settings
from papex_nb.projection.cuts import Point, Weights


class Blend:
    """A weighted mean of points' cuts, of the objective and the active constraints."""

    _direction: Direction
    length: float  # Of the latest probe, in steps.

    def __init__(self, settings: Settings, center: Point, active: Ints) -> None:
        self._settings, self._least_residual, self._waited = settings, math.inf, 0
        self.center, self._functions = center, np.append(center.functions[0], active)
        self._points, self._shares = [center], np.ones(1)
        # It stands in for the centre. The constraints hold there but for rounding, so they are 0.
        places = self._places(center)
        values = np.append(center.value, np.zeros(len(active)))
        cuts = {name: getattr(center, name)[places] for name in ("gradients", "norms")}
        self.point = replace(
            center, functions=self._functions, values=values, sizes=0 * values, **cuts
        )

    def _places(self, point: Point) -> Ints:
        return np.searchsorted(point.functions, self._functions)

    def next_x(self, run: Run, direction: Direction) -> Floats | None:
        """Return None once the proof's slope has stopped falling."""
        settings, self._waited = self._settings, self._waited + 1
        if direction.residual < self._least_residual / 2:
            self._least_residual, self._waited = direction.residual, 0
        floats = sum(point.gradients.size for point in self._points)
        if self._waited > settings.blending_patience or floats > settings.blended_floats:
            return None
        length = _probe_length(run, self.center, direction, settings.probe_rise)
        self._direction, self.length = direction, length
        return (
            run.inside(self.center.x + length * direction.step) if 2 < length < math.inf else None
        )

    def take(self, run: Run, probe: Point) -> Secant | None:
        """Give a probe its weight, and return its secant. None if it is of no use."""
        if not np.isin(self._functions, probe.functions).all():
            return None
        step = secant(self.point, probe, self._direction, run.region, self._settings)
        slope, bend = -float(self._direction.gradient @ step.move), float(step.change @ step.move)
        if not 0 < slope < bend:
            return None
        self._add(probe, slope / bend)  # That ends the step at the least of its parabola.
        return step

    def _add(self, probe: Point, share: float) -> None:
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


def _probe_length(run: Run, center: Point, direction: Direction, tolerances: float) -> float:
    """Return it in steps: to where the model has risen enough, or half way to another bound."""
    step, x, region = direction.step, center.x, run.region
    if not (curvature := -float(direction.gradient @ step)) > 0:
        return 0.0
    rooms = np.where(step > 0, region.upper - x, x - region.lower) / np.abs(step)
    rise = tolerances * run.allowed_gap(center)
    return min(math.sqrt(2 * rise / curvature), rooms[rooms > 1].min(initial=math.inf) / 2)
