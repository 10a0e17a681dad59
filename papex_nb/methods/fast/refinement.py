"""Quasi-Newton steps on a proof, once the steps on x are lost in the gradient's rounding.

A step that is a billionth of a probe changes the gradient by a billionth of what the probe does. So
in place of taking the step, the proof gives that much weight to the probe's cuts. Their rounding is
then a billionth too, and the proof's slope goes on falling as the gradient would have.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from papex_nb._arrays import Ints
from papex_nb.methods.core.run import Run
from papex_nb.methods.fast import tuning
from papex_nb.methods.fast.direction import Direction
from papex_nb.methods.fast.secant import Secant, secant
from papex_nb.methods.fast.termination import Termination
from papex_nb.projection.cuts import Point, Weights


class Blend:
    """A weighted mean of points' cuts, of the objective and the active constraints."""

    def __init__(self, center: Point, active: Ints) -> None:
        self.center, self._functions = center, np.append(center.functions[0], active)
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


def refines(
    run: Run, termination: Termination, blend: Blend,
    direction_at: Callable[[Point], Direction | None],
    learn: Callable[[Point, Secant, float], None],
) -> bool:  # fmt: skip
    """Go on until the proof solves the problem (True), or its slope stops falling (False)."""
    center, least, waited = blend.center, math.inf, 0
    if center.violation > run.tol or run.problem._gradients_are_estimated:
        return False
    while (direction := direction_at(blend.point)) is not None:
        is_close = termination.is_close(blend.point, direction, 0.0)
        if is_close and termination.solves(center, blend.weights(direction)):
            return True
        waited += 1
        if direction.residual < least / 2:
            least, waited = direction.residual, 0
        if waited > tuning.BLENDING_PATIENCE or blend.size > tuning.BLENDED_FLOATS:
            break
        if not 2 < (length := _probe_length(run, center, direction)) < math.inf:
            break
        probe = run.oracle.evaluate(run.inside(center.x + length * direction.step))
        if probe is None or not blend.is_cut_at(probe):
            break
        step = secant(blend.point, probe, direction, run.region)
        slope, bend = -float(direction.gradient @ step.move), float(step.change @ step.move)
        if not 0 < slope < bend:
            break
        blend.add(probe, slope / bend)  # That ends the step at the least of its parabola.
        learn(probe, step, length)
        run.history.count("metric_steps")
        run.end_step(run.best)
    return False


def _probe_length(run: Run, center: Point, direction: Direction) -> float:
    """Return it in steps: to where the model has risen enough, or half way to another bound."""
    step, x, region = direction.step, center.x, run.region
    if not (curvature := -float(direction.gradient @ step)) > 0:
        return 0.0
    rooms = np.where(step > 0, region.upper - x, x - region.lower) / np.abs(step)
    rise = tuning.PROBE_RISE * run.allowed_gap(center)
    return min(math.sqrt(2 * rise / curvature), rooms[rooms > 1].min(initial=math.inf) / 2)
