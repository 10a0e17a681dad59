"""What becomes of the cuts of quasi-Newton steps, which themselves use only the centre's."""

from papex_nb.methods.core.run import Run
from papex_nb.methods.fast import tuning
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.projection.cuts import Point
from papex_nb.projection.halfspaces import seconds_left
from papex_nb.reach import ROUNDING_SHARE


class CutKeeper:
    """It stores them for the level stages while that is cheap, and always tests them."""

    def __init__(self, run: Run, penalty: Penalty) -> None:
        self._run, self._penalty = run, penalty
        cuts_per_point = 1 + min(run.oracle.constraint_count, penalty.most_cuts)
        dimension = run.problem.dimension
        self.stores = cuts_per_point * dimension <= tuning.COPIED_FLOATS
        wanted = tuning.CUTS_PER_VARIABLE * dimension + tuning.SPARE_CUTS
        self._cheap, self._most = (
            max(min(wanted, floats // dimension), tuning.LEAST_CUTS) + 3 * cuts_per_point
            for floats in (tuning.CHEAP_FLOATS, tuning.GROWN_FLOATS)
        )
        self.is_open = False
        self._carried: list[Point] = []

    def change_units(self) -> None:
        """The next store starts with the cuts of this one."""
        if self.is_open:
            self._carried, self.is_open = self._run.level_set.stored_points(), False

    def begin_steps(self, center: Point) -> None:
        if self.stores:
            self._open(center)
            self._run.level_set.keep_at_most(tuning.CHEAP_FLOATS // len(center.x))
            self._run.recenter(center)
            self._run.add_cuts(center, center)

    def add_trial(self, trial: Point, center: Point) -> None:
        if self.stores:
            self._run.add_cuts(trial, center)
        else:
            self._run.check_cuts(trial, center)

    def move(self, old: Point, new: Point) -> None:
        if self.stores:
            self._run.recenter(new)
        else:
            self._run.check_cuts(old, new)

    def begin_stages(self, center: Point) -> None:
        """Hand the store over to the level stages."""
        self._open(center)
        self._run.level_set.keep_at_most(self._cheap, tuning.CUTS_PER_ACTIVE_CUT)
        if not self.stores:
            self._run.recenter(center)
            self._run.add_cuts(center, center)

    def _open(self, center: Point) -> None:
        if not self.is_open:
            self._run.open_level_set(self._most, center.x, ROUNDING_SHARE)
            level_set, self.is_open = self._run.level_set, True
            level_set.relax_constraints(self._penalty.allowance)
            for point in self._carried:
                seconds_left(self._run.deadline)
                level_set.add(point.in_units(self._run.units))
            self._carried = []
