"""Quasi-Newton steps on the penalty function, for as long as the problem behaves smoothly."""

from collections import deque
from contextlib import suppress

import numpy as np

from papex_nb._arrays import Floats, Ints, norm
from papex_nb.methods.fast.dense_metric import MAX_DENSE_DIMENSION, DenseMetric
from papex_nb.methods.fast.direction import Direction, DirectionFinder
from papex_nb.methods.fast.judge import Judge
from papex_nb.methods.fast.metric import Metric
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.methods.fast.secant import Secant, Smoothness, secant
from papex_nb.methods.run import Run
from papex_nb.projection.cuts import Point

# A step must beat the worst of this many centres, so that curved constraints allow full steps,
_WINDOW = 5
# and may rise by at most this many times what it was predicted to fall.
_LARGEST_RISE = 10.0
_SUFFICIENT_DECREASE = 1e-4
_MOST_TRIALS = 25
_LONG_RUN = 60  # A problem that takes so many steps is ill-conditioned, and needs to recall them.
_HORIZON = 10.0  # In steps: a slack constraint that is farther away is not cut.
_FLAT_GROWTH = 10.0  # Of the steps, while they meet no curvature.


class QuasiNewton:
    def __init__(self, run: Run, penalty: Penalty, judge: Judge, start: Point) -> None:
        self._run, self._penalty, self._judge = run, penalty, judge
        self._finder = DirectionFinder(
            run.level_set, Metric(len(start.x), _first_scale(run, start))
        )
        run.solvers.append(self._finder.solver)
        self.last_decrease = 0.0

    def descend(self, center: Point) -> bool:
        """Step from `center` until it is solved (True) or the steps stop paying (False)."""
        run, penalty, judge = self._run, self._penalty, self._judge
        run.recenter(center)
        judge.observe(center)
        slots = run.add_cuts(center, center)
        recent, best = deque([center], maxlen=_WINDOW), center
        smoothness = Smoothness(len(center.x), run.tol)
        while (direction := self._finder.find(center, slots)) is not None:
            run.inner_steps += 1
            predicted = self._adapt_penalty(center, direction)
            weights = direction.weights(center, run.level_set.domain_rows)
            run.suggest(center, weights, judge.distance)
            if judge.is_close(center, direction.residual, predicted) and judge.accepts(
                center, weights
            ):
                return True
            if not smoothness.holds(direction.residual, predicted):
                break
            penalty.horizon = _HORIZON * norm(direction.step)
            if (found := self._search_line(recent, direction.step, predicted)) is None:
                break

            trial, slots, length = found
            step = secant(center, trial, direction)
            smoothness.watch(step, center.value)
            self._learn(step, length)
            recent.append(center := trial)
            run.recenter(center)
            penalty.rescale(center)
            judge.observe(center)

            self.last_decrease = predicted
            run.details["metric_steps"] += 1
            run.upper, run.penalty = penalty(center), penalty.weight
            run.lower = run.upper - predicted
            best = center if run.upper <= penalty(best) else best
            run.record(best)
        return False

    def _learn(self, step: Secant, length: float) -> None:
        metric, dimension = self._finder.metric, len(step.move)
        if not metric.learn(step.move, step.change):
            metric.scale *= _FLAT_GROWTH if length == 1 else length
        is_long = self._run.details["metric_steps"] == _LONG_RUN
        is_modest = dimension <= MAX_DENSE_DIMENSION and not self._run.level_set.clips
        if is_long and is_modest and isinstance(metric, Metric):
            with suppress(np.linalg.LinAlgError):
                self._finder.metric = DenseMetric(metric, dimension)

    def _adapt_penalty(self, center: Point, direction: Direction) -> float:
        """Make the penalty exact for the new multipliers. Return the merit's predicted decrease."""
        penalty = self._penalty
        needed = penalty.activate(center.functions[1:], direction.multipliers)
        wanted = max(1.5 * needed, direction.steepness)
        penalty.weight = max(wanted, (wanted + penalty.weight) / 2)
        return penalty.weight * penalty.violation(center) - direction.slope

    def _search_line(
        self, recent: deque[Point], step: Floats, predicted: float
    ) -> tuple[Point, Ints, float] | None:
        """Return the accepted point, the slots of its cuts, and the share of the step taken."""
        run, merit, center = self._run, self._penalty, recent[-1]
        at_center, length = merit(center), 1.0
        for _ in range(_MOST_TRIALS):
            x = run.inside(center.x + length * step)
            if (x == center.x).all():
                break
            if (trial := run.evaluate(x)) is None:
                length *= 0.01
                continue
            slots = run.add_cuts(trial, center)
            rise, expected = merit(trial) - at_center, length * max(predicted, 0.0)
            if rise < -_SUFFICIENT_DECREASE * expected:
                return trial, slots, length
            room = max(map(merit, recent)) - at_center - _SUFFICIENT_DECREASE * expected
            if rise <= min(room, _LARGEST_RISE * expected) + merit.resolution(center):
                return trial, slots, length
            if not expected:
                break
            # Go to the lowest point of the parabola that fits, within bounds.
            length *= min(max(expected / (2 * (rise + expected)), 0.01), 0.5)
        return None


def _first_scale(run: Run, start: Point) -> float:
    """Make the first step as long as the start's own size, or as one unit."""
    steepness = norm(start.gradients[0])
    length = min(norm(start.x) or 1.0, run.region.radius)
    scale = length / steepness if steepness else 1.0
    return min(scale, 1 / run.problem.modulus) if run.problem.modulus else scale
