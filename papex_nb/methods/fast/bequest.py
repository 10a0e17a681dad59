"""What a run leaves to a warm start."""

import copy

import numpy as np

from papex_nb.methods.fast.curvature import Curvature
from papex_nb.methods.fast.legacy import Legacy, Lessons
from papex_nb.methods.fast.state import State
from papex_nb.projection.cuts import Point
from papex_nb.result import Status


def legacy_of(state: State, same_functions: bool) -> Legacy | None:
    """It shares nothing with the state that either will change."""
    run = state.run
    if state.status is Status.unbounded:
        return None
    if not run.has_begun:  # It passes on what it was left, unless that is of unchecked functions.
        old = copy.deepcopy(state.legacy)
        return old and Legacy(old.best, old.points, old.lessons, same_functions and old.is_own)
    legacy = Legacy(run.best.in_units(None), kept_points(state), same_functions=same_functions)
    if _is_sound(state):
        is_in_stages = hasattr(state, "stage")
        of_steps = state.levels.pace(state.penalty) if is_in_stages else state.steps.curvature()
        legacy.lessons = copy.deepcopy(Lessons(run.units, state.penalty, of_steps))
        if isinstance(curvature := legacy.lessons.of_steps, Curvature):
            _recall_whole_move(state, curvature, legacy.points)
    return legacy


def kept_points(state: State) -> list[Point]:
    """Return, in the given units, the points whose cuts are kept and above suspicion."""
    if not _is_sound(state) or state.was_contradicted or state.run.problem.is_from_values:
        return []
    return [point.in_units(None) for point in state.keeper.points(state.run)]


def _is_sound(state: State) -> bool:
    return state.is_whole and state.is_set_up and state.status is not Status.not_convex


def _recall_whole_move(state: State, curvature: Curvature, points: list[Point]) -> None:
    """With no constraint active, the objective's gradients are those that the metric is about."""
    units, first = state.run.units, next((p for p in points if np.array_equal(p.x, state.x0)), None)
    if first is not None and not len(state.penalty.active):
        first, best = first.in_units(units), state.run.best.in_units(units)
        curvature.recall(best.x - first.x, best.gradients[0] - first.gradients[0])
