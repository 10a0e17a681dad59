"""What becomes of the cuts of quasi-Newton steps, which themselves use only the centre's."""

from papex_nb.clock import seconds_left
from papex_nb.methods.core.run import Run
from papex_nb.methods.fast.settings import Settings
from papex_nb.projection.cuts import Point, Weights
from papex_nb.reach import ROUNDING_SHARE


class CutKeeper:
    """It stores them for the level stages while that is cheap, and always tests them."""

    def __init__(self, run: Run, settings: Settings, most_cuts: int) -> None:
        self._settings, dimension = settings, run.problem.dimension
        cuts_per_point = 1 + min(run.oracle.constraint_count, most_cuts)
        self.stores = cuts_per_point * dimension <= settings.copied_floats
        wanted = settings.cuts_per_variable * dimension + settings.spare_cuts
        self._cheap, self._most = (
            max(min(wanted, floats // dimension), settings.least_cuts) + 3 * cuts_per_point
            for floats in (settings.cheap_floats, settings.grown_floats)
        )
        self.is_open = False
        self._carried: list[Point] = []  # They wait for the next store, the first to go in last.

    def points(self, run: Run) -> list[Point]:
        """Return those whose cuts are kept, with the ones used last at the end."""
        return (run.level_set.stored_points() if self.is_open else []) + self._carried[::-1]

    def close(self, run: Run) -> None:
        """The next store starts with the cuts of this one."""
        self._carried, self.is_open = self.points(run)[::-1], False

    def inherit(self, points: list[Point]) -> None:
        self._carried = points[::-1]

    def drop_guides(self, run: Run, weights: Weights, center: Point, allowance: float) -> None:
        """Make room for the cuts that must replace these in a proof."""
        dropped = {id(point.x) for point in weights.points if point.is_guide}
        self.close(run)
        self._carried = [
            point for point in self._carried if not (point.is_guide and id(point.x) in dropped)
        ]
        self._open(run, center, allowance)
        run.level_set.keep_at_most(self._cheap, self._settings.cuts_per_active_cut)

    def begin_steps(self, run: Run, center: Point, allowance: float) -> None:
        if self.stores:
            self._open(run, center, allowance)
            run.level_set.keep_at_most(self._settings.cheap_floats // len(center.x))
            run.recenter(center)
            run.add_cuts(center, center)

    def add_trial(self, run: Run, trial: Point, center: Point) -> None:
        if self.stores:
            run.add_cuts(trial, center)
        else:
            run.check_cuts(trial, center)

    def move(self, run: Run, old: Point, new: Point) -> None:
        if self.stores:
            run.recenter(new)
        else:
            run.check_cuts(old, new)

    def begin_stages(self, run: Run, allowance: float) -> None:
        """Hand the store over to the level stages."""
        self._open(run, center := run.best, allowance)
        run.level_set.keep_at_most(self._cheap, self._settings.cuts_per_active_cut)
        if not self.stores:
            run.recenter(center)
            run.add_cuts(center, center)

    def _open(self, run: Run, center: Point, allowance: float) -> None:
        if not self.is_open:
            is_sparse = run.domain_rows.suit_sparse_engine(with_cuts=True)
            run.open_level_set(self._most, center.x, ROUNDING_SHARE, is_sparse=is_sparse)
            run.level_set.relax_constraints(allowance)
            self.is_open = True
        while self._carried:
            seconds_left()
            run.level_set.add(self._carried.pop().in_units(run.units))
