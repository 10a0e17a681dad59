"""Restarted Penalty APEX with kept cuts: the part of the fast method that needs no smoothness.

Its level sets ask for `f <= level` and `G <= 0` apart, the limit of an infinite penalty. A stage's
proof therefore bounds f* itself, and its weights tell which guess was wrong: the multipliers raise
the penalty, and only a descent below a certified level lowers the growth.
"""

import math

from papex_nb._arrays import norm
from papex_nb.methods.fast.judge import Judge
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.methods.gap_reduction import certify_or_descend
from papex_nb.methods.one_step import Search
from papex_nb.methods.proof import multipliers_of
from papex_nb.methods.run import Run
from papex_nb.methods.stops import stalled_by_rounding
from papex_nb.projection.cuts import Point, Weights

_BUNDLE_SIZE = 50
_DESCENT = 0.2  # The share of the depth by which a stage must descend.
_SHRINK = 0.5  # Of the depth, after a level is certified.
_GROW = 2.0  # Of the depth, from the second descent in a row.
_WILDEST_RISE = 1e6  # In depths: a worse trial point is replaced by a nearer one.
_FARTHER = 16.0  # Of the reach, when a proof at the least depth is not yet conclusive.
_HOPELESS_REACH = 1e9  # In multiples of the distance that the judge asks for.
_ATTAINABLE = 64.0  # The least depth, in resolutions, when tol is below rounding.
_MOST_IDLE_STAGES = 400  # In a row, with no oracle call.


class Levels:
    def __init__(
        self, run: Run, penalty: Penalty, judge: Judge, depth: float, reach: float
    ) -> None:
        self._run, self._penalty, self._judge = run, penalty, judge
        self._depth = depth  # How far below the centre's merit the level is.
        self._growth = 2 * depth / reach**2
        self._certified = -math.inf  # The highest level certified under this growth guess.
        self._least_weight = 0.0
        self._descents = 0
        self._stretch = 1.0  # Of the reach, beyond what the growth guess asks for.

    def descend(self, center: Point, calls: int) -> bool:
        """Run stages until the problem is solved (True) or about this many calls are spent."""
        run, penalty, judge = self._run, self._penalty, self._judge
        judge.observe(center)
        penalty.horizon = math.inf
        last_call, idle = run.oracle_calls + calls, 0
        while run.oracle_calls < last_call:
            least_depth, resolution = run.tol / 2, penalty.resolution(center)
            if least_depth < resolution:  # Out of the question: settle for a bound that can be had.
                least_depth = _ATTAINABLE * resolution
            self._depth = max(self._depth, least_depth)
            at_least_depth, calls_before = self._depth == least_depth, run.oracle_calls
            search = self._stage(center)
            certified = certify_or_descend(search, search.goal)
            weights = run.level_set.proof()
            objective_weight, totals = multipliers_of(weights, run.constraint_count)
            active = totals.nonzero()[0]
            run.stage += 1
            if search.best is not center:
                center = search.best
                judge.observe(center)

            needed = penalty.activate(active, totals[active])
            needed = needed / objective_weight if objective_weight else math.inf
            if not certified:
                self._after_descent(search)
            else:
                run.suggest(center, weights, judge.distance)
                if at_least_depth and judge.accepts(center, weights):
                    return True
                if not (
                    self._allow_conflict(center, weights)
                    or self._adapt_penalty(search, needed, at_least_depth)
                ):
                    self._after_certificate(search, at_least_depth)
            penalty.rescale(center)
            idle = idle + 1 if run.oracle_calls == calls_before else 0
            if idle > _MOST_IDLE_STAGES:
                raise stalled_by_rounding()
        return False

    def _stage(self, center: Point) -> Search:
        run, upper = self._run, self._penalty(center)
        run.upper, run.lower = upper, upper - self._depth
        run.penalty, run.growth = self._penalty.weight, self._growth
        return Search(
            run,
            self._penalty,
            center,
            level=run.lower,
            bundle_size=_BUNDLE_SIZE,
            reach=self._stretch * math.sqrt(2 * self._depth / self._growth),
            keeps_cuts=True,
            goal=upper - _DESCENT * self._depth,
            wildest_rise=_WILDEST_RISE,
        )

    def _after_descent(self, search: Search) -> None:
        merit = self._penalty(search.best)
        self._descents += 1
        if merit < self._certified:
            self._growth, self._certified = self._growth / 4, -math.inf
        if self._descents > 1 and not search.shortened:
            self._depth *= _GROW
            self._stretch = max(self._stretch / _FARTHER, 1.0)
        self._depth = max(self._depth, self._penalty(search.center) - merit)

    def _after_certificate(self, search: Search, at_least_depth: bool) -> None:
        self._descents, self._certified = 0, max(self._certified, search.level)
        self._depth = _SHRINK * (self._penalty(search.best) - search.level)
        if at_least_depth:
            if search.reach > _HOPELESS_REACH * self._judge.distance:
                raise stalled_by_rounding()
            self._stretch *= _FARTHER

    def _allow_conflict(self, center: Point, weights: Weights) -> bool:
        """Stop if the constraints conflict. If they do by less than tol, relax them by as much."""
        run, penalty = self._run, self._penalty
        if center.violation <= penalty.allowance or run.least_violation <= penalty.allowance:
            return False
        margin = self._judge.check_infeasible(center, weights)
        if margin <= penalty.allowance:
            return False
        penalty.allowance = run.level_set.allowance = min(2 * margin, 0.95 * run.tol)
        return True

    def _adapt_penalty(self, search: Search, needed: float, at_least_depth: bool) -> bool:
        """Move the penalty towards what the proof's multipliers need. Return whether it moved."""
        penalty, center = self._penalty, search.best
        violation, weight = penalty.violation(center), penalty.weight
        enough = max(3 * needed, norm(center.gradients[0]), self._least_weight)
        if violation and at_least_depth and self._depth < self._run.tol < center.violation:
            # The violation is too small for the merit to see, but too large for tol.
            weight = self._least_weight = max(4 * weight, self._depth / violation)
        elif violation and weight < 1.5 * needed:
            weight = min(enough, 10 * weight or self._depth / violation)
        elif weight > 100 * enough > 0:
            # Left over from early multipliers, it would only magnify rounding.
            self._depth *= 10 * enough / weight
            self._growth *= 10 * enough / weight
            weight = 10 * enough
        else:
            return False
        self._depth += max(weight - penalty.weight, 0.0) * violation
        penalty.weight, self._certified = weight, -math.inf
        return True
