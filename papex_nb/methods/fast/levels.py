"""Restarted Penalty APEX with kept cuts: the part of the fast method that needs no smoothness.

Its level sets ask for `f <= level` and `G <= 0` apart, the limit of an infinite penalty. A stage's
proof therefore bounds f* itself, and its weights tell which guess was wrong: the multipliers raise
the penalty, and only a descent below a certified level lowers the growth.
"""

import math

import numpy as np

from papex_nb._arrays import EPS, norm
from papex_nb.methods.core.proof import multipliers_of
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.stops import stalled_by_rounding
from papex_nb.methods.fast import tuning
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.methods.fast.scaling import NewUnits, ratios_from_cuts
from papex_nb.methods.fast.stage import Stage
from papex_nb.methods.fast.termination import Termination
from papex_nb.methods.fast.travel import Travel
from papex_nb.projection.cuts import Point, Weights

_TINY = 1e-200  # Cuts that contradict each other can drive the growth guess down to nothing.


class Levels:
    def __init__(
        self, run: Run, penalty: Penalty, termination: Termination, travel: Travel, start: Point
    ) -> None:
        self._run, self._penalty, self._termination = run, penalty, termination
        self._travel, self._start = travel, start
        self._depth = 0.0  # How far below the centre's merit the level is.
        self._next_look: float = tuning.FIRST_LOOK
        self._looks = 0
        self.change_units()

    def change_units(self) -> None:
        """Forget what was measured in lengths."""
        self._growth = 0.0
        self._certified = -math.inf  # The highest level certified under this growth guess.
        self._least_weight = 0.0
        self._descents = 0
        self._stretch = 1.0  # Of the trust radius, beyond what the growth guess asks for.
        self._is_new = True

    def _guess(self, center: Point, last_decrease: float) -> None:
        """Take the first depth and growth from what the steps so far have done."""
        penalty = self._penalty
        penalty.weight = penalty.weight or center.norms[0]
        self._depth = max(
            self._depth or tuning.FIRST_DEPTH * last_decrease,
            penalty(center) - center.value,
            self._run.allowed_gap(center),
        )
        fall = max(penalty(self._start) - penalty(center), self._depth)
        length = max(self._travel.length, penalty.violation(center)) or 1.0
        self._growth, self._is_new = 2 * fall / length**2, False

    def descend(self, center: Point, last_call: int, last_decrease: float) -> bool:
        """Run stages until the problem is solved (True) or about this oracle call is made."""
        run, penalty, termination = self._run, self._penalty, self._termination
        self._travel.observe(center)
        if self._is_new:
            self._guess(center, last_decrease)
        penalty.horizon = math.inf
        idle = 0
        while run.oracle.calls < last_call:
            least_depth, resolution = run.allowed_gap(center) / 2, penalty.resolution(center)
            if least_depth < resolution:  # Out of the question: settle for a bound that can be had.
                least_depth = tuning.ATTAINABLE_DEPTH * resolution
            self._depth = max(self._depth, least_depth)
            at_least_depth, calls_before = self._depth == least_depth, run.oracle.calls
            if self._next_look <= calls_before and self._depth > 4 * least_depth:
                self._look_at_units(center)
            stage = self._stage(center)
            certified = stage.certify_or_descend()
            weights = run.level_set.proof()
            objective_weight, totals = multipliers_of(weights, run.oracle.constraint_count)
            active = totals.nonzero()[0]
            run.history.count("stages")
            if stage.best is not center:
                center = stage.best
                self._travel.observe(center)

            needed = penalty.activate(active, totals[active])
            needed = needed / objective_weight if objective_weight else math.inf
            if not certified:
                self._after_descent(stage)
            else:
                run.incumbent.suggest(center, weights, self._travel.distance)
                if at_least_depth and termination.solves(center, weights, 2 * least_depth):
                    return True
                if not (
                    self._allow_conflict(center, weights)
                    or self._adapt_penalty(stage, needed, at_least_depth)
                ):
                    self._after_certificate(stage, at_least_depth)
            penalty.rescale(center)
            idle = idle + 1 if run.oracle.calls == calls_before else 0
            if idle > tuning.MOST_IDLE_STAGES:
                raise stalled_by_rounding()
        return False

    def _look_at_units(self, center: Point) -> None:
        calls, self._looks = self._run.oracle.calls, self._looks + 1
        self._next_look = 2 * calls if self._looks < tuning.MOST_LOOKS else math.inf
        if (ratios := ratios_from_cuts(self._run)) is not None:
            raise NewUnits(ratios, center)

    def _stage(self, center: Point) -> Stage:
        run, penalty, upper = self._run, self._penalty, self._penalty(center)
        run.history.estimate(upper, upper - self._depth, self._penalty.weight, self._growth)
        # What a unit of the merit is in each constraint, and last in the objective.
        units = np.append(1 / ((penalty.weight or math.inf) * penalty.scales), 1.0)
        run.level_set.tolerate(tuning.TOLERATED * self._depth * units)
        radius = self._stretch * math.sqrt(2 * self._depth / max(self._growth, _TINY))
        return Stage(run, penalty, center, self._depth, radius)

    def _after_descent(self, stage: Stage) -> None:
        merit = self._penalty(stage.best)
        self._descents += 1
        if merit < self._certified:
            self._growth, self._certified = self._growth / tuning.GROWTH_CUT, -math.inf
        if self._descents > 1 and not stage.shortened:
            self._depth *= tuning.GROW
            self._stretch = max(self._stretch / tuning.RADIUS_GROWTH, 1.0)
        self._depth = max(self._depth, self._penalty(stage.center) - merit)

    def _after_certificate(self, stage: Stage, at_least_depth: bool) -> None:
        self._descents, self._certified = 0, max(self._certified, stage.level)
        self._depth = tuning.SHRINK * (self._penalty(stage.best) - stage.level)
        if at_least_depth:
            if self._stretch > tuning.LARGEST_STRETCH_OF_RADIUS:
                raise stalled_by_rounding()
            # Beyond 1 / EPS a longer radius seldom helps, so hurry to the stall.
            self._stretch *= max(tuning.RADIUS_GROWTH, self._stretch * EPS)

    def _allow_conflict(self, center: Point, weights: Weights) -> bool:
        """Stop if the constraints conflict. If they do by less than tol, relax them by as much."""
        run, penalty = self._run, self._penalty
        if center.violation <= penalty.allowance or run.oracle.least_violation <= penalty.allowance:
            return False
        margin = self._termination.check_infeasible(center, weights)
        if margin <= penalty.allowance:
            return False
        penalty.allowance = min(tuning.RELAXATION * margin, tuning.LARGEST_RELAXATION * run.tol)
        run.level_set.relax_constraints(penalty.allowance)
        return True

    def _adapt_penalty(self, stage: Stage, needed: float, at_least_depth: bool) -> bool:
        """Move the penalty towards what the proof's multipliers need. Return whether it moved."""
        penalty, center = self._penalty, stage.best
        violation, weight = penalty.violation(center), penalty.weight
        enough = max(tuning.PENALTY_TARGET * needed, norm(center.gradients[0]), self._least_weight)
        is_attainable = self._depth < self._run.allowed_gap(center)
        if violation and at_least_depth and is_attainable and self._run.tol < center.violation:
            # The violation is too small for the merit to see, but too large for tol.
            weight = self._least_weight = max(
                tuning.PENALTY_LEAST_RISE * weight, self._depth / violation
            )
        elif violation and weight < tuning.PENALTY_MARGIN * needed:
            weight = min(enough, tuning.PENALTY_LARGEST_RISE * weight or self._depth / violation)
        elif weight > tuning.PENALTY_EXCESSIVE * enough > 0:
            # Left over from early multipliers, it would only magnify rounding.
            self._depth *= tuning.PENALTY_AMPLE * enough / weight
            self._growth *= tuning.PENALTY_AMPLE * enough / weight
            weight = tuning.PENALTY_AMPLE * enough
        else:
            return False
        self._depth += max(weight - penalty.weight, 0.0) * violation
        penalty.weight, self._certified = weight, -math.inf
        return True
