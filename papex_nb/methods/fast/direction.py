"""The quasi-Newton direction: a projection, in the metric, onto the centre's own linearisations."""

import math
from typing import NamedTuple

import numpy as np

from papex_nb._arrays import Floats, Ints
from papex_nb.methods.fast.metric import Metric
from papex_nb.projection.active_set import ALL_FREE, ActiveSet
from papex_nb.projection.cuts import Point, Weights
from papex_nb.projection.halfspaces import Halfspaces, Role
from papex_nb.projection.level_set import LevelSet
from papex_nb.projection.simple_sets import nearest_in_box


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
        for point, first, numbers in (
            (center, 1, self.multipliers),
            (domain_rows, 0, self.domain_multipliers),
        ):
            for place in numbers.nonzero()[0].tolist():
                weights[point, first + place] = numbers[place]
        return weights


class DirectionFinder:
    def __init__(self, level_set: LevelSet, metric: Metric) -> None:
        self._level_set, self._metric = level_set, metric
        self._domain_slots = np.arange(len(level_set.domain_rows.values))
        capacity = len(level_set.store.heights)
        self._plain = np.full(capacity, Role.PLAIN, dtype=np.int64)
        self.solver = ActiveSet(level_set.region.dimension, capacity)

    def find(self, center: Point, slots: Ints) -> Direction | None:
        """`slots` hold the centre's cuts. Return None if they contradict each other."""
        level_set, region = self._level_set, self._level_set.region
        cuts = len(slots) - 1
        rows = np.concatenate([slots[1:], self._domain_slots])
        gradients, slacks = level_set.store.gradients[rows], -level_set.store.heights[rows]
        slacks[:cuts] += level_set.allowance
        if region.has_ball:  # Linearise (|x - middle|^2 - radius^2) / 2 like any constraint.
            outward = center.x - region.center
            gradients = np.concatenate([gradients, outward[None]])
            slacks = np.append(slacks, (region.radius**2 - outward @ outward) / 2)

        free, slope = ALL_FREE, center.gradients[0]
        if level_set.clips:
            found = self._in_large_box(center, gradients, slacks)
            if found is None:
                return None
            step, weights, free = found
        else:
            answer = self._in_metric(slope, gradients, slacks, free)
            if answer is None:
                return None
            step, weights = answer
        residual = slope + weights @ gradients
        if len(free):
            residual *= free
        ball_curvature = float(weights[-1]) if region.has_ball else 0.0
        return Direction(
            step, weights[:cuts], weights[cuts : len(rows)], ball_curvature,
            math.sqrt(residual @ residual), math.sqrt(slope @ slope), float(slope @ step),
        )  # fmt: skip

    def _in_metric(
        self, slope: Floats, gradients: Floats, slacks: Floats, free: Floats
    ) -> tuple[Floats, Floats] | None:
        metric = self._metric
        metric.factorise(free)
        rows, norms = metric.transform(gradients)
        target = -metric.transform(slope[None])[0][0]
        self.solver.clear()
        halfspaces = Halfspaces(rows, slacks, norms, self._plain[: len(slacks)])
        nearest, weights = self.solver.nearest(halfspaces, target, math.inf)
        return None if nearest is None else (metric.step(nearest), weights)

    def _in_large_box(
        self, center: Point, gradients: Floats, slacks: Floats
    ) -> tuple[Floats, Floats, Floats] | None:
        """A projected gradient step picks the face of the box, and the metric works within it."""
        region, scale, slope = self._level_set.region, self._metric.scale, center.gradients[0]
        lower, upper = region.lower - center.x, region.upper - center.x
        norms = np.linalg.norm(gradients, axis=1)
        halfspaces = Halfspaces(gradients, slacks, norms, self._plain[: len(slacks)])

        def project(target: Floats) -> tuple[Floats | None, Floats]:
            self.solver.clear()
            none = np.zeros(len(slacks))
            return nearest_in_box(self.solver, halfspaces, (lower, upper), target, math.inf, none)

        plain_step, weights = project(-scale * slope)
        if plain_step is None:
            return None
        weights = weights / scale
        is_free = (lower < plain_step) & (plain_step < upper)
        free, held = is_free.astype(np.float64), np.where(is_free, 0.0, plain_step)
        if answer := self._in_metric(slope, gradients, slacks - gradients @ held, free):
            step = project(held + answer[0])[0]
            lagrangian_slope = slope + weights @ gradients
            if step is not None and lagrangian_slope @ step < 0.1 * (lagrangian_slope @ plain_step):
                return step, answer[1], free
        return plain_step, weights, free
