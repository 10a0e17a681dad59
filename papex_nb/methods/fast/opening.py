"""The phases before the first step: into the domain, to a usable start, and to its units."""

from papex_nb._arrays import Floats
from papex_nb.methods.core.domain_entry import into_domain
from papex_nb.methods.core.start import StartSearch
from papex_nb.methods.core.units import rescaled
from papex_nb.methods.fast.cut_keeper import CutKeeper
from papex_nb.methods.fast.levels import Levels
from papex_nb.methods.fast.quasi_newton import QuasiNewton
from papex_nb.methods.fast.scaling import first_ratios, looks_like_a_power, power_probe
from papex_nb.methods.fast.schedule import Schedule
from papex_nb.methods.fast.state import Phase, State
from papex_nb.methods.fast.termination import Termination
from papex_nb.projection.cuts import Point


def old_point(state: State) -> Phase | Floats:
    return Phase.ENTER


def compare_with_old(state: State, point: Point | None) -> Phase:
    return Phase.ENTER


def enter_domain(state: State) -> Phase:
    if state.run.allowances is not None:  # From a try that the clock stopped.
        state.run.relax_rows(None)
    state.start_search = StartSearch(into_domain(state.run, state.x0, balances=True))
    return Phase.START


def next_start(state: State) -> Phase | Floats:
    x = state.start_search.next_x(state.run)
    return Phase.FIRST_UNITS if x is None else x


def take_start(state: State, point: Point | None) -> Phase:
    state.start_search.take(state.run, point)
    return Phase.START


def guess_units(state: State) -> Phase | Floats:
    run = state.run
    ratios = first_ratios(run, state.settings)
    may_be_a_power = ratios is not None and run.units is None and ratios.min() < 1
    if may_be_a_power and (x := power_probe(run, state.settings)) is not None:
        state.first_ratios = ratios
        return x
    return _set_up(state, ratios, None)


def judge_units(state: State, trial: Point | None) -> Phase:
    if looks_like_a_power(state.run.best, trial, state.settings):
        return _set_up(state, None, state.first_ratios)
    return _set_up(state, state.first_ratios, None)


def _set_up(state: State, ratios: Floats | None, deferred: Floats | None) -> Phase:
    run, settings = state.run, state.settings
    if ratios is not None:
        run.set_units(rescaled(run.units, ratios))
    state.penalty.rescale(run.best)
    state.travel.begin(run)
    state.termination = Termination(run, settings)
    state.keeper = CutKeeper(run, settings, state.penalty.most_cuts)
    state.steps = QuasiNewton(run, settings, is_on_trial=deferred is not None)
    state.levels = Levels(settings, run.best.without_gradients())
    state.schedule = Schedule(run, settings, deferred)
    state.release("start_search", "first_ratios")
    return Phase.TURN
