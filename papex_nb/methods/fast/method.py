"""`solve(problem, method="fast")`: the two kinds of step take turns, on one store of cuts."""

from dataclasses import dataclass

from papex_nb._arrays import Floats
from papex_nb.methods.core.outcome import GapTracker
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.start import begin
from papex_nb.methods.core.stops import Stop
from papex_nb.methods.core.units import rescaled
from papex_nb.methods.fast import tuning
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.methods.fast.scaling import first_ratios, looks_like_a_power
from papex_nb.methods.fast.spot_check import spot_check
from papex_nb.methods.fast.termination import Termination
from papex_nb.methods.fast.turns import Turns, is_stall
from papex_nb.projection.halfspaces import ProjectionFailed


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
        begin(run, x0)
        ratios = first_ratios(run, run.best)
        is_a_power = (
            ratios is not None
            and run.units is None
            and ratios.min() < 1
            and looks_like_a_power(run, run.best)
        )
        if ratios is not None and not is_a_power:
            run.set_units(rescaled(run.units, ratios))
        penalty.rescale(run.best)
        termination = Termination(run, penalty)
        turns = Turns(run, penalty, termination, ratios if is_a_power else None)
        try:
            turns.solve()
        except (Stop, ProjectionFailed) as end:
            if not is_stall(end):
                raise
            if not termination.solves_after_stall():
                if not termination.has_reached:
                    turns.travel.observe(run.best, tuning.UNBOUNDED_NORM_AFTER_STALL)
                raise
        finally:
            run.history.note(metric_steps=run.history.counts["metric_steps"])
        if run.problem._gradients_may_be_wrong:
            center = run.best.in_units(run.units)
            spot_check(run, center, turns.travel.length, stored=turns.keeper.stores)
        if run.allowed_gap(run.best) > run.tol:
            return "The gap is within rtol * |fun|, and the violation within tol."
        return "The gap and the violation are within tol."
