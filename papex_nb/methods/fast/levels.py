"""Restarted Penalty APEX with kept cuts: the part of the fast method that needs no smoothness.

Its level sets ask for `f <= level` and `G <= 0` apart, the limit of an infinite penalty. A stage's
proof therefore bounds f* itself, and its weights tell which guess was wrong: the multipliers raise
the penalty, and only a descent below a certified level lowers the growth.
"""

import math

import numpy as np

from papex_nb.methods.fast.judge import Judge
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.methods.gap_reduction import certify_or_descend
from papex_nb.methods.one_step import Search
from papex_nb.methods.proof import multipliers_of
from papex_nb.methods.run import Run, stalled_by_rounding
from papex_nb.projection.cuts import Point, Weights

import os

_BUNDLE_SIZE = 50
_SHRINK = float(os.environ.get("SHRINK", 0.5))  # Of the depth, after a level is certified.
_DESCENT = float(
    os.environ.get("DESCENT", 0.3)
)  # The share of the depth by which a stage must descend.
_GROW = float(os.environ.get("GROW", 2))
_WILDEST_RISE = 1e6
_FARTHER = 16.0  # Of the reach, when a proof at the tolerance is not yet conclusive.
_MOST_IDLE_STAGES = 200


class Levels:
    def __init__(self, run: Run, penalty: Penalty, judge: Judge) -> None:
        self._run, self._penalty, self._judge = run, penalty, judge
        self.depth = self.growth = math.nan  # How far below the centre the level is, and mu.
        self._certified = -math.inf  # The highest level certified under this growth guess.

    def descend(self, center: Point, calls: int) -> bool:
        """Run stages until the problem is solved (True) or about this many calls are spent."""
        run, penalty, judge = self._run, self._penalty, self._judge
        last_call, idle, descents = run.oracle_calls + calls, 0, 0
        while run.oracle_calls < last_call:
            least_depth = max(run.tol / 2, penalty.resolution(center))
            self.depth = max(self.depth, least_depth)
            calls_before = run.oracle_calls
            search = self._stage(center)
            certified = certify_or_descend(search, search.goal)
            weights = run.level_set.proof()
            run.stage += 1
            idle = idle + 1 if run.oracle_calls == calls_before else 0
            if idle > _MOST_IDLE_STAGES:
                raise stalled_by_rounding()
            if search.best is not center:
                center = search.best
                judge.observe(center)

            if certified:
                descents = 0
                run.suggest(center, weights, min(search.reach, judge.distance(center)))
                at_least_depth = self.depth == least_depth
                if at_least_depth and judge.accepts(center, weights):
                    return True
                if not self._raise_penalty(center, weights, at_least_depth):
                    self._certified = max(self._certified, search.level)
                    self.depth = _SHRINK * (penalty(center) - search.level)
                    if at_least_depth:
                        self.growth /= _FARTHER**2
            elif search.shortened:
                self.depth /= 4
            else:
                descents += 1
                if penalty(center) < self._certified:
                    self.growth, self._certified = self.growth / 4, -math.inf
                if descents > 1:
                    self.depth *= _GROW
            penalty.rescale(center)
            penalty.active = np.flatnonzero(multipliers_of(weights, run.constraint_count)[1])
        return False

    def _stage(self, center: Point) -> Search:
        run, upper = self._run, self._penalty(center)
        run.upper, run.lower = upper, upper - self.depth
        run.penalty, run.growth = self._penalty.weight, self.growth
        return Search(
            run,
            self._penalty,
            center,
            level=upper - self.depth,
            bundle_size=_BUNDLE_SIZE,
            reach=math.sqrt(2 * self.depth / max(self.growth, 1e-200)),
            keeps_cuts=True,
            goal=upper - _DESCENT * self.depth,
            wildest_rise=_WILDEST_RISE,
        )

    def _raise_penalty(self, center: Point, weights: Weights, at_least_depth: bool) -> bool:
        """Raise the penalty if it, and not the level, is why an infeasible centre cannot improve."""
        run, penalty = self._run, self._penalty
        if (violation := penalty.violation(center)) == 0:
            return False
        if margin := self._judge.check_infeasible(center, weights):
            # The constraints conflict by less than tol, so a point within tol of them may exist.
            allowance = min(2 * (penalty.allowance + margin), 0.9 * run.tol)
            penalty.allowance = run.level_set.allowance = allowance
            return True
        objective_weight, totals = multipliers_of(weights, run.constraint_count)
        active = np.flatnonzero(totals)
        needed = penalty.needed(active, totals[active])
        too_low = needed > penalty.weight * objective_weight / 1.2
        if not (too_low or (at_least_depth and center.violation > run.tol)):
            return False
        wanted = 2 * needed / objective_weight if objective_weight else math.inf
        weight = max(penalty.weight, 1e-3 * self.depth / violation if not penalty.weight else 0)
        weight = min(max(wanted, 2 * weight), 10 * weight)
        self.depth += (weight - penalty.weight) * violation
        penalty.weight, self._certified = weight, -math.inf
        return True
