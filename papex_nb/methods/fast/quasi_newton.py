"""Quasi-Newton steps on the penalty function, for as long as the problem behaves smoothly."""

import math
from collections import deque

import numpy as np

from papex_nb._arrays import Floats, Ints
from papex_nb.methods.fast.direction import Direction, DirectionFinder
from papex_nb.methods.fast.judge import Judge
from papex_nb.methods.fast.metric import Metric
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.methods.run import Run
from papex_nb.projection.cuts import Point

# A step must beat the worst of this many centres, so that curved constraints do not block full steps.
_WINDOW = 5
_SUFFICIENT_DECREASE = 1e-4
_MOST_TRIALS = 25
# At a kink the steps collapse while the residual stays: the predicted decrease falls this far.
_COLLAPSE = 1e-3
_COLLAPSED_STEPS = 3
_LARGEST_RESIDUAL = 2.0  # In gradients of the objective.


class QuasiNewton:
    def __init__(self, run: Run, penalty: Penalty, judge: Judge, start: Point) -> None:
        self._run, self._penalty, self._judge = run, penalty, judge
        self._metric = Metric(len(start.x), _first_scale(run, start))
        self.finder = DirectionFinder(run.level_set, self._metric)
        self._patience = min(30 + 2 * len(start.x), 300)
        self.last_decrease = 0.0

    def descend(self, center: Point) -> bool:
        """Step from `center` until it is solved (True) or the steps stop paying (False)."""
        run, penalty = self._run, self._penalty
        run.recenter(center)
        slots = run.add_cuts(center, center)
        recent = deque([center], maxlen=_WINDOW)
        progress = _Progress(self._patience)
        while (direction := self.finder.find(center, slots)) is not None:
            run.inner_steps += 1
            predicted = self._adapt_penalty(center, direction)
            weights = direction.weights(center, run.level_set.domain_rows)
            run.suggest(center, weights, self._judge.distance(center))
            if self._judge.is_close(center, direction.residual) and self._judge.accepts(
                center, weights
            ):
                return True
            if not progress.continues(direction.residual, predicted):
                break
            if (found := self._search_line(recent, direction.step, predicted)) is None:
                break
            trial, slots = found
            move = trial.x - center.x
            self._metric.learn(move, _gradient_change(center, trial, direction, move))
            self.last_decrease = predicted
            recent.append(center := trial)
            run.recenter(center)
            penalty.rescale(center)
            self._judge.observe(center)
            run.details["metric_steps"] += 1
            run.upper, run.penalty = penalty(center), penalty.weight
            run.lower = run.upper - predicted
            run.record(center if run.best is None or run.upper <= penalty(run.best) else run.best)
        return False

    def _adapt_penalty(self, center: Point, direction: Direction) -> float:
        """Make the penalty exact for the new multipliers. Return the merit's predicted decrease."""
        penalty, is_active = self._penalty, direction.multipliers > 0
        penalty.active = center.functions[1:][is_active]
        needed = penalty.needed(penalty.active, direction.multipliers[is_active])
        slope = center.gradients[0]
        wanted = max(1.5 * needed, math.sqrt(slope @ slope))
        penalty.weight = max(wanted, (wanted + penalty.weight) / 2)
        return penalty.weight * penalty.violation(center) - float(slope @ direction.step)

    def _search_line(
        self, recent: deque[Point], step: Floats, predicted: float
    ) -> tuple[Point, Ints] | None:
        run, merit, center = self._run, self._penalty, recent[-1]
        at_center, length = merit(center), 1.0
        ceiling = None
        for _ in range(_MOST_TRIALS):
            x = run.region.clamp(center.x + length * step)
            if np.array_equal(x, center.x) or not run.region.contains(x):
                break
            if (trial := run.evaluate(x)) is None:
                length *= 0.01
                continue
            slots, at_trial = run.add_cuts(trial, center), merit(trial)
            owed = _SUFFICIENT_DECREASE * length * predicted
            if at_trial <= at_center - owed:
                return trial, slots
            if ceiling is None:
                ceiling = max(map(merit, recent)) + merit.resolution(center)
            if at_trial <= min(
                ceiling - owed, at_center + 10 * length * predicted + merit.resolution(center)
            ):
                return trial, slots
            expected = length * predicted  # Move to the minimum of the parabola, within bounds.
            length *= min(max(expected / (2 * (at_trial - at_center + expected)), 0.01), 0.5)
        return None


class _Progress:
    """Watches the residual, which only a smooth problem lets the steps drive to zero."""

    def __init__(self, patience: int) -> None:
        self._patience = patience
        self._residual, self._predicted = math.inf, 0.0
        self._waited = self._collapsed = 0

    def continues(self, residual: float, predicted: float) -> bool:
        if residual < self._residual / 2:
            self._residual, self._predicted = residual, predicted
            self._waited = self._collapsed = 0
            return True
        self._predicted = max(self._predicted, predicted)
        self._waited += 1
        self._collapsed = self._collapsed + 1 if predicted < _COLLAPSE * self._predicted else 0
        return self._waited < self._patience and self._collapsed < _COLLAPSED_STEPS


def _first_scale(run: Run, start: Point) -> float:
    """Make the first step as long as the start's own size, or as one unit."""
    steepness = float(np.linalg.norm(start.gradients[0]))
    length = min(float(np.linalg.norm(start.x)) or 1.0, run.region.radius)
    scale = length / steepness if steepness else 1.0
    return min(scale, 1 / run.problem.modulus) if run.problem.modulus else scale


def _gradient_change(center: Point, trial: Point, direction: Direction, move: Floats) -> Floats:
    """The trial point was cut by every active constraint, so both Lagrangian gradients are known."""
    is_active = direction.multipliers > 0
    before = center.functions[1:][is_active]
    after = trial.gradients[trial.functions.searchsorted(before)]
    of_constraints = direction.multipliers[is_active] @ (after - center.gradients[1:][is_active])
    of_constraints += direction.ball_curvature * move
    # Far from the feasible set, multipliers balance the metric and not the objective. Learning from
    # them in full would stiffen the metric, and so raise them further, without end.
    balanced = _LARGEST_RESIDUAL * math.sqrt(center.gradients[0] @ center.gradients[0])
    trust = min(1.0, balanced / direction.residual) if direction.residual else 1.0
    return trial.gradients[0] - center.gradients[0] + trust * of_constraints
