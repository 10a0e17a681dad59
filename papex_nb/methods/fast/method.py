"""`solve(problem, method="fast")`: the two kinds of step take turns, on one store of cuts."""

import math
from contextlib import suppress
from dataclasses import dataclass

from papex_nb._arrays import Floats, norm
from papex_nb.methods.fast.judge import Judge
from papex_nb.methods.fast.levels import Levels
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.methods.fast.quasi_newton import QuasiNewton
from papex_nb.methods.fast.spot_check import spot_check
from papex_nb.methods.run import Run
from papex_nb.methods.stops import Stop
from papex_nb.projection.cuts import Point
from papex_nb.projection.halfspaces import ProjectionFailed
from papex_nb.result import Status

# The store of cuts stays under this many floats, 1 GiB, unless that leaves it too few.
_STORE_FLOATS = 2**27
_CHEAP_FLOATS = 44_000  # A store of this size stays in the processor's cache.
_FIRST_TURN = 200  # Oracle calls.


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
        run.open_level_set(_bundle(n) + 3 * cuts_per_point, x0)
        penalty.rescale(start)
        judge = Judge(run, start)
        try:
            _alternate(run, penalty, judge, start)
        except (Stop, ProjectionFailed) as end:
            stalled = not isinstance(end, Stop) or end.status is Status.stalled
            if not stalled or not judge.settles():
                raise
        if run.problem._gradients_may_be_wrong and run.best is not None:
            spot_check(run, run.best.x, judge.length)
        return "The gap and the violation are within tol."


def _bundle(n: int) -> int:
    """A few times n cuts surround an optimum, and end a nonsmooth run quickly."""
    return max(min(4 * n + 40, _CHEAP_FLOATS // n), 60)


def _alternate(run: Run, penalty: Penalty, judge: Judge, start: Point) -> None:
    """Level stages get ever longer turns, so failing quasi-Newton steps cost a falling share."""
    quasi_newton, levels = QuasiNewton(run, penalty, judge, start), None
    turn = _FIRST_TURN + 4 * min(len(start.x), 100)
    most_cuts = run.level_set.wanted_cuts
    while True:
        # These steps use only the centre's cuts, and keep others only while that is cheap.
        run.level_set.wanted_cuts = _CHEAP_FLOATS // len(start.x)
        with suppress(ProjectionFailed):  # The level sets are better scaled, and may succeed.
            if quasi_newton.descend(run.best or start):
                return
        center, run.level_set.wanted_cuts = run.best or start, most_cuts
        if levels is None:
            penalty.weight = penalty.weight or norm(center.gradients[0])
            depth = max(10 * quasi_newton.last_decrease, penalty(center) - center.value, run.tol)
            fall = max(penalty(start) - penalty(center), depth)
            length = max(judge.length, penalty.violation(center)) or 1.0
            levels = Levels(run, penalty, judge, depth, length * math.sqrt(depth / fall))
        if levels.descend(center, turn):
            return
        turn *= 2
