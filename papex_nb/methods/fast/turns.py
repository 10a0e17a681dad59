"""Quasi-Newton steps and level stages take turns, in units that either may find to be wrong."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.stops import Stop
from papex_nb.methods.core.units import rescaled
from papex_nb.methods.fast import tuning
from papex_nb.methods.fast.cut_keeper import CutKeeper
from papex_nb.methods.fast.levels import Levels
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.methods.fast.quasi_newton import QuasiNewton
from papex_nb.methods.fast.scaling import NewUnits, have_evened_out, ratios_from_cuts
from papex_nb.methods.fast.termination import Termination
from papex_nb.methods.fast.travel import Travel
from papex_nb.projection.cuts import Point
from papex_nb.projection.halfspaces import ProjectionFailed
from papex_nb.result import Status


def is_stall(end: Exception) -> bool:
    return not isinstance(end, Stop) or end.status is Status.stalled


class Turns:
    """Level stages get ever longer turns, so failing quasi-Newton steps cost a falling share."""

    def __init__(
        self, run: Run, penalty: Penalty, termination: Termination, deferred: Floats | None
    ) -> None:
        self._run, self._penalty, self._termination = run, penalty, termination
        self.keeper, self.travel = CutKeeper(run, penalty), Travel(run, run.best)
        self._steps = QuasiNewton(run, penalty, termination, self.keeper, self.travel)
        self._levels = Levels(run, penalty, termination, self.travel, run.best.without_gradients())
        variables = min(run.problem.dimension, tuning.TURN_VARIABLES)
        self._turn = tuning.FIRST_TURN + tuning.TURN_PER_VARIABLE * variables
        self._end_of_turn = 0  # The oracle call up to which level stages go on.
        self._deferred = deferred  # Ratios that wait until steps in the given units have failed.

    def solve(self) -> None:
        """Return once the problem is solved. Any other end raises."""
        run, remedies, center = self._run, self._other_units(), None
        while True:
            try:
                if self._take_turns(center):
                    return
                center = run.best
            except NewUnits as change:
                self._go_on_in(rescaled(run.units, change.ratios))
                center = change.center.in_units(run.units)
            except (Stop, ProjectionFailed) as end:
                if not is_stall(end) or (ratios := next(remedies, None)) is None:
                    raise
                self._go_on_in(rescaled(run.units, ratios))
                center, self._end_of_turn = run.best, 0

    def _take_turns(self, center: Point | None) -> bool:
        run = self._run
        if run.oracle.calls >= self._end_of_turn:
            if self._descends_in_given_units() or _descends(self._steps, center or run.best):
                return True
            self._end_of_turn, self._turn = run.oracle.calls + self._turn, 2 * self._turn
        self.keeper.begin_stages(run.best)
        return self._levels.descend(run.best, self._end_of_turn, self._steps.last_decrease)

    def _descends_in_given_units(self) -> bool:
        """Give up on them soon, unless by then the steps have reached most of the variables."""
        run, deferred, self._deferred = self._run, self._deferred, None
        if deferred is None:
            return False
        parts = run, self._penalty, self._termination, self.keeper, self.travel
        steps, slopes = QuasiNewton(*parts, keeps_units=True), _slopes(run.best)
        patience, steps.patience = steps.patience, tuning.TRIAL_PATIENCE
        if _descends(steps, run.best):
            return True
        steps.patience = patience
        if not have_evened_out(slopes, _slopes(run.best)):
            self._set_units(rescaled(None, deferred))
        elif _descends(steps, run.best):
            return True
        self._steps = QuasiNewton(*parts)
        return False

    def _set_units(self, units: Floats | None) -> None:
        self._run.set_units(units)
        self.keeper.change_units()
        self._penalty.change_units(self._run.best)

    def _go_on_in(self, units: Floats) -> None:
        old = self._run.units
        self._set_units(units)
        self._steps.change_units(units if old is None else units / old)
        self._levels.change_units()

    def _other_units(self) -> Iterator[Floats]:
        """Yield ratios to try after each stall, for as long as the units may be its cause."""
        run, termination, has_tried_given = self._run, self._termination, False
        for _ in range(tuning.MOST_REMEDIES):
            if (ratios := termination.neglected_variables()) is not None:
                yield ratios
            elif termination.has_reached:
                return
            elif self.keeper.is_open and (ratios := ratios_from_cuts(run)) is not None:
                yield ratios
            elif run.units is None or has_tried_given:
                return
            else:
                has_tried_given = True
                yield 1 / run.units


def _descends(steps: QuasiNewton, center: Point) -> bool:
    with suppress(ProjectionFailed):  # The level sets are better scaled, and may succeed.
        return steps.descend(center)
    return False


def _slopes(point: Point) -> Floats:
    return np.asarray(np.abs(point.gradients[0] if point.norms[0] else point.gradients[-1]))
