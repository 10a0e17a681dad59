"""The quasi-Newton direction: a projection, in the metric, onto the centre's own linearisations."""

import math
from typing import NamedTuple

import numpy as np

from papex_nb._arrays import Floats, Ints
from papex_nb._jit import vector_kernel
from papex_nb.methods.fast.dense_metric import DenseMetric
from papex_nb.methods.fast.metric import Metric
from papex_nb.projection.active_set import ALL_FREE, ActiveSet
from papex_nb.projection.cuts import Point, Weights
from papex_nb.projection.halfspaces import Halfspaces, Role
from papex_nb.projection.level_set import LevelSet
from papex_nb.projection.simple_sets import nearest_in_box
from papex_nb.projection.span import nearest_in_span

_NO_BALL = np.empty(0)


class Direction(NamedTuple):
    step: Floats
    multipliers: Floats  # Of the centre's constraint cuts.
    domain_multipliers: Floats  # Of the domain's rows.
    ball_curvature: float  # What the ball adds to the Lagrangian's Hessian.
    residual: float  # The norm of the Lagrangian's gradient.
    steepness: float  # The norm of the objective's.
    slope: float  # The objective's, along the step.

    def weights(self, center: Point, domain_rows: Point) -> Weights:
        weights: Weights = {(center, 0): 1.0}
        for place, weight in enumerate(self.multipliers.tolist(), start=1):
            if weight:
                weights[center, place] = weight
        for place in self.domain_multipliers.nonzero()[0].tolist():
            weights[domain_rows, place] = self.domain_multipliers[place]
        return weights


class DirectionFinder:
    """Its rows are the objective's gradient, the constraints', the domain's and the ball's."""

    def __init__(self, level_set: LevelSet, metric: Metric) -> None:
        self._level_set = level_set
        self.metric: Metric | DenseMetric = metric
        region, capacity = level_set.region, len(level_set.store.heights)
        self._domain_rows = len(level_set.domain_rows.values)
        self._middle = region.center if region.has_ball else _NO_BALL
        self._roles = np.full(capacity, Role.PLAIN, dtype=np.int64)
        self._roles[0] = Role.UNUSED
        # Only the rows in use are ever touched, and so given memory.
        self._gradients, self._transformed = np.empty((2, capacity, region.dimension))
        self.solver = ActiveSet(region.dimension, capacity)

    def find(self, center: Point, slots: Ints) -> Direction | None:
        """`slots` hold the centre's cuts. Return None if they contradict each other."""
        level_set, region = self._level_set, self._level_set.region
        gradients, slacks = _gather(
            level_set.store.gradients, level_set.store.heights, slots, self._domain_rows,
            level_set.allowance, center.x, self._middle, region.radius, self._gradients,
        )  # fmt: skip
        if level_set.clips:
            step, weights, free = self._in_large_box(center, gradients, slacks)
        else:
            (step, weights), free = self._in_metric(gradients, slacks, ALL_FREE), ALL_FREE
        if step is None:
            return None
        cuts = len(slots)
        return Direction(
            step,
            weights[1:cuts],
            weights[cuts : cuts + self._domain_rows],
            weights[-1] if region.has_ball else 0.0,
            *_measure(gradients, weights, free, step),
        )

    def _in_metric(
        self, gradients: Floats, slacks: Floats, free: Floats
    ) -> tuple[Floats | None, Floats]:
        self.metric.factorise(free)
        rows = self._transformed
        norms = self.metric.transform(gradients, rows)
        self.solver.clear()
        halfspaces = Halfspaces(rows, slacks, norms, self._roles[: len(slacks)])
        nearest, weights = nearest_in_span(self.solver, halfspaces, -rows[0])
        return None if nearest is None else self.metric.step(nearest), weights

    def _in_large_box(
        self, center: Point, gradients: Floats, slacks: Floats
    ) -> tuple[Floats | None, Floats, Floats]:
        """A projected gradient step picks the face of the box, and the metric works within it."""
        region, scale = self._level_set.region, self.metric.scale
        lower, upper = region.lower - center.x, region.upper - center.x
        norms = np.linalg.norm(gradients, axis=1)
        halfspaces = Halfspaces(gradients, slacks, norms, self._roles[: len(slacks)])

        def project(target: Floats) -> tuple[Floats | None, Floats]:
            self.solver.clear()
            none = np.zeros(len(slacks))
            return nearest_in_box(self.solver, halfspaces, (lower, upper), target, math.inf, none)

        plain_step, weights = project(-scale * gradients[0])
        if plain_step is None:
            return None, weights, ALL_FREE
        weights = weights / scale
        is_free = (lower < plain_step) & (plain_step < upper)
        free, held = is_free.astype(np.float64), np.where(is_free, 0.0, plain_step)
        within, better_weights = self._in_metric(gradients, slacks - gradients @ held, free)
        if within is not None and (step := project(held + within)[0]) is not None:
            lagrangian_slope = gradients[0] + weights @ gradients
            if lagrangian_slope @ step < 0.1 * (lagrangian_slope @ plain_step):
                return step, better_weights, free
        return plain_step, weights, free


@vector_kernel
def _gather(
    stored: Floats, heights: Floats, slots: Ints, domain_rows: int, allowance: float, x: Floats,
    middle: Floats, radius: float, room: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    count = len(slots) + domain_rows
    rows = count + min(len(middle), 1)
    gradients, slacks = room[:rows], np.empty(rows)
    for i in range(count):
        slot = slots[i] if i < len(slots) else i - len(slots)
        slacks[i] = (allowance if i < len(slots) else 0.0) - heights[slot]
        for j in range(len(x)):
            gradients[i, j] = stored[slot, j]
    if len(middle):  # Linearise (|x - middle|^2 - radius^2) / 2 like any constraint.
        square = 0.0
        for j in range(len(x)):
            gradients[count, j] = x[j] - middle[j]
        for j in range(len(x)):
            square += (x[j] - middle[j]) ** 2
        slacks[count] = (radius**2 - square) / 2
    return gradients, slacks


@vector_kernel
def _measure(
    gradients: Floats, weights: Floats, free: Floats, step: Floats
) -> tuple[float, float, float]:
    residual, objective = np.empty(len(step)), gradients[0]
    steepness = slope = square = 0.0
    for j in range(len(step)):
        residual[j] = objective[j]
    for j in range(len(step)):
        steepness += objective[j] ** 2
        slope += objective[j] * step[j]
    for i in range(1, len(weights)):
        if weights[i] != 0.0:
            for j in range(len(step)):
                residual[j] += weights[i] * gradients[i, j]
    for j in range(len(free)):
        residual[j] *= free[j]
    for j in range(len(step)):
        square += residual[j] ** 2
    return math.sqrt(square), math.sqrt(steepness), slope
