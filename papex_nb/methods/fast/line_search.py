"""A nonmonotone backtracking line search on the penalty function."""

import math
from collections import deque
from typing import NamedTuple

from papex_nb._arrays import Floats, Ints
from papex_nb._jit import vector_kernel
from papex_nb.methods.core.run import Run
from papex_nb.methods.fast import tuning
from papex_nb.methods.fast.boundary import Boundary
from papex_nb.methods.fast.cut_keeper import CutKeeper
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.projection.cuts import Point


class Accepted(NamedTuple):
    point: Point
    length: float  # The share of the step that was taken.
    refused: Point | None  # The last trial point before it.


def line_search(
    run: Run, merit: Penalty, keeper: CutKeeper, recent: deque[Point], step: Floats,
    predicted: float, boundary: Boundary,
) -> Accepted | None:  # fmt: skip
    """Search from the last of the recent centres. Every trial point leaves its cuts."""
    center = recent[-1]
    at_center, length, refused = merit(center), boundary.first_length(center.x, step), None
    for _ in range(tuning.MOST_TRIALS):
        x = run.inside(center.x + length * step)
        if x.tobytes() == center.x.tobytes():
            break
        if (trial := run.oracle.evaluate(x)) is None:
            is_on_boundary = boundary.avoid_if_reached(center.x, x)
            length *= tuning.SHORT_OF_BOUNDARY if is_on_boundary else tuning.LEAST_BACKTRACK
            continue
        keeper.add_trial(trial, center)
        rise, expected = merit(trial) - at_center, length * max(predicted, 0.0)
        if rise < -tuning.SUFFICIENT_DECREASE * expected:
            return Accepted(trial, length, refused)
        noise = max(merit.resolution(center), tuning.NOISE * run.allowed_gap(center))
        room = max(map(merit, recent)) - at_center - tuning.SUFFICIENT_DECREASE * expected
        if rise <= min(room, tuning.LARGEST_RISE * expected) + noise:
            return Accepted(trial, length, refused)
        if not expected:
            break
        refused = trial
        lowest = expected / (2 * (rise + expected))  # Of the parabola that fits.
        if trial.value < center.value and trial.violation > center.violation:
            # The rise is a constraint's, and may all come after the point where that is reached.
            cuts = trial.functions, trial.values, trial.gradients
            lowest = max(lowest, _share_within(center.constraints, *cuts, x - center.x))
        length *= min(max(lowest, tuning.LEAST_BACKTRACK), tuning.MOST_BACKTRACK)
    return None


@vector_kernel
def _share_within(
    before: Floats, functions: Ints, values: Floats, gradients: Floats, move: Floats
) -> float:
    """Return the share of a move up to which each violated constraint's parabola is negative."""
    share = 1.0
    for place in range(1, len(functions)):
        start, slope = before[functions[place]], 0.0
        if values[place] <= max(start, 0.0):
            continue
        if start >= 0.0:
            return 0.0
        for j in range(len(move)):
            slope += gradients[place, j] * move[j]
        bend = max(slope - (values[place] - start), 0.0)
        first_slope = values[place] - start - bend
        root = math.sqrt(first_slope**2 - 4 * bend * start)
        share = min(share, -2 * start / (first_slope + root))
    return share
