"""`solve(problem, method="fast")`: the two kinds of step take turns, on one store of cuts."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from papex_nb._arrays import Floats
from papex_nb.methods.core.outcome import GapTracker
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.start import begin
from papex_nb.methods.core.stops import Stop
from papex_nb.methods.core.units import rescaled
from papex_nb.methods.fast import tuning
from papex_nb.methods.fast.cut_keeper import CutKeeper
from papex_nb.methods.fast.levels import Levels
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.methods.fast.quasi_newton import QuasiNewton
from papex_nb.methods.fast.scaling import NewUnits, first_ratios, ratios_from_cuts
from papex_nb.methods.fast.spot_check import spot_check
from papex_nb.methods.fast.termination import Termination
from papex_nb.methods.fast.travel import Travel
from papex_nb.projection.cuts import Point
from papex_nb.projection.halfspaces import ProjectionFailed
from papex_nb.result import Status


@dataclass
class FastMethod:
    """With `track_gap`, each row of the history gets a proved gap, at some cost in time."""

    track_gap: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.track_gap, bool):
            raise TypeError(f"track_gap must be True or False, got {self.track_gap!r:.60}")

    def solve(self, run: Run, x0: Floats) -> str:
        """Run until the problem is solved, and return the message. Any other end raises Stop."""
        n = len(x0)
        if self.track_gap:
            run.track_gap(GapTracker(run))
        penalty = Penalty(most_cuts=max(min(2 * n + 8, tuning.STORE_FLOATS // (4 * n)), 8))
        run.oracle.cut_by(penalty.choose)
        start = begin(run, x0).without_gradients()  # The incumbent has them, while it needs them.
        if (ratios := first_ratios(run, run.best)) is not None:
            run.set_units(rescaled(run.units, ratios))
        penalty.rescale(run.best)
        keeper, travel = CutKeeper(run, penalty), Travel(run, run.best)
        termination = Termination(run, penalty)
        try:
            _alternate(run, penalty, termination, start, keeper, travel)
        except (Stop, ProjectionFailed) as end:
            if not _is_stall(end):
                raise
            if not termination.solves_after_stall():
                if run.incumbent.proof is None:
                    travel.observe(run.best, tuning.UNBOUNDED_NORM_AFTER_STALL)
                raise
        finally:
            run.history.note(metric_steps=run.history.counts["metric_steps"])
        if run.problem._gradients_may_be_wrong:
            spot_check(run, run.best.in_units(run.units), travel.length, stored=keeper.stores)
        if run.allowed_gap(run.best) > run.tol:
            return "The gap is within rtol * |fun|, and the violation within tol."
        return "The gap and the violation are within tol."


def _alternate(
    run: Run, penalty: Penalty, termination: Termination, start: Point, keeper: CutKeeper,
    travel: Travel,
) -> None:  # fmt: skip
    """Level stages get ever longer turns, so failing quasi-Newton steps cost a falling share."""
    quasi_newton = QuasiNewton(run, penalty, termination, keeper, travel)
    levels, center = Levels(run, penalty, termination, travel, start), run.best
    turn = tuning.FIRST_TURN + tuning.TURN_PER_VARIABLE * min(len(start.x), tuning.TURN_VARIABLES)
    remedies, last_call = _other_units(run, termination), 0
    while True:
        try:
            if run.oracle.calls >= last_call:
                with suppress(ProjectionFailed):  # Level sets are better scaled, and may succeed.
                    if quasi_newton.descend(center):
                        return
                last_call, turn = run.oracle.calls + turn, 2 * turn
            keeper.begin_stages(run.best)
            if levels.descend(run.best, last_call, quasi_newton.last_decrease):
                return
            center = run.best
            continue
        except NewUnits as change:
            ratios, center = change.ratios, change.center
        except (Stop, ProjectionFailed) as end:
            if not _is_stall(end) or (found := next(remedies, None)) is None:
                raise
            ratios, center, last_call = found, run.best, 0
        old = run.units
        run.set_units(units := rescaled(old, ratios))
        center = center.in_units(units)
        keeper.change_units()
        penalty.change_units(center)
        quasi_newton.change_units(units if old is None else units / old)
        levels.change_units()


def _other_units(run: Run, termination: Termination) -> Iterator[Floats]:
    """Yield ratios to try after each stall, for as long as the units may be its cause."""
    has_tried_given = False
    for _ in range(tuning.MOST_STRETCHES):
        if (ratios := termination.neglected_variables()) is not None:
            yield ratios
        elif termination.has_reached:
            return
        elif (ratios := ratios_from_cuts(run)) is not None:
            yield ratios
        elif run.units is None or has_tried_given:
            return
        else:
            has_tried_given = True
            yield 1 / run.units


def _is_stall(end: Exception) -> bool:
    return not isinstance(end, Stop) or end.status is Status.stalled
