"""`solve(problem, method="fast")`: the two kinds of step take turns, on one store of cuts."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.methods.fast.judge import Judge
from papex_nb.methods.fast.levels import Levels
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.methods.fast.quasi_newton import QuasiNewton
from papex_nb.methods.run import Run, Stop
from papex_nb.projection.cuts import Point
from papex_nb.projection.halfspaces import ProjectionFailed
from papex_nb.result import Status

# The store of cuts stays under this many floats, 1 GiB, unless that leaves it too few.
_STORE_FLOATS = 2**27
_FIRST_TURN = 200


@dataclass
class FastMethod:
    """It takes no options."""

    def solve(self, run: Run, x0: Floats) -> str:
        """Run until the problem is solved, and return the message. Any other end raises Stop."""
        n = len(x0)
        run.details["metric_steps"] = 0
        penalty = Penalty(most_cuts=max(min(2 * n + 8, _STORE_FLOATS // (4 * n)), 8))
        run.choose = penalty.choose
        start = run.evaluate_start(x0)
        cuts_per_point = 1 + min(run.constraint_count, penalty.most_cuts)
        max_cuts = (4 * n + 40 if n <= 100 else max(44_000 // n, 60)) + 3 * cuts_per_point
        run.open_level_set(max_cuts, x0)
        penalty.rescale(start)
        judge = Judge(run, start)
        try:
            _alternate(run, penalty, judge, start)
        except (Stop, ProjectionFailed) as end:
            stalled = not isinstance(end, Stop) or end.status is Status.stalled
            if not stalled or not judge.settles():
                raise
        return "The gap and the violation are within tol."


def _alternate(run: Run, penalty: Penalty, judge: Judge, start: Point) -> None:
    """Level stages get ever longer turns, so their guarantees hold whatever the other steps do."""
    quasi_newton, levels = QuasiNewton(run, penalty, judge, start), None
    turn = _FIRST_TURN + 4 * min(len(start.x), 100)
    while True:
        with suppress(ProjectionFailed):  # The level sets are better scaled, and may succeed.
            if quasi_newton.descend(run.best or start):
                return
        center = run.best or start
        if levels is None:
            penalty.weight = penalty.weight or float(np.linalg.norm(center.gradients[0]))
            depth = max(10 * quasi_newton.last_decrease, penalty(center) - center.value, run.tol)
            fall = max(penalty(start) - penalty(center), depth)
            length = max(judge.length, penalty.violation(center)) or 1.0
            levels = Levels(run, penalty, judge, depth, length * math.sqrt(depth / fall))
        if levels.descend(center, turn):
            return
        turn *= 2
