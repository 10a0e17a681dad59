"""How a run goes on at another tolerance, or after an error that came in the middle of a phase."""

import numpy as np

from papex_nb.methods.fast import closing
from papex_nb.methods.fast.state import Phase, State
from papex_nb.result import Status


def resumed(state: State, tol: float, rtol: float) -> State:
    """Return the state to go on from: this one, or a new one that starts at its best point."""
    run = state.run
    was = run.tol, run.rtol
    if state.is_whole and (tol, rtol) == was:
        return state
    is_whole, state.is_whole = state.is_whole, False
    run.set_accuracy(tol, rtol)
    is_tighter, is_looser = tol < was[0] or rtol < was[1], tol > was[0] or rtol > was[1]
    with np.errstate(all="ignore"):
        if not (is_whole and _goes_on(state, is_tighter, is_looser)):
            return _started_again(state)
    state.is_whole = True
    return state


def _goes_on(state: State, is_tighter: bool, is_looser: bool) -> bool:
    run = state.run
    status = state.status
    if status is Status.not_convex:  # What the oracle has said cannot be unsaid.
        return True
    if status is Status.infeasible:
        return not is_looser
    if status is Status.solved and not is_tighter:
        return True
    if not state.is_set_up or (is_tighter and run.is_relaxed_by_more_than(run.tol / 2)):
        return False
    if status is Status.stalled and state.phase is Phase.ENDED and _proof_suffices(state):
        return True
    if status is Status.solved:
        assert state.solved_in is not None
        run.incumbent.reopen()
        state.phase, state.asked = state.solved_in, None
    elif status is not None:
        return False
    state.termination.change_accuracy()
    state.levels.change_accuracy()
    if hasattr(state, "descent"):
        state.descent.smoothness.change_accuracy(run.allowed_gap(run.best))
    if is_tighter and state.penalty.allowance:  # The conflict is found again, and judged anew.
        state.penalty.allow(0.0)
        if state.keeper.is_open:
            run.level_set.relax_constraints(0.0)
    return True


def _proof_suffices(state: State) -> bool:
    """A stalled run may have proved all that a larger tolerance asks for."""
    run, proof = state.run, state.run.incumbent.proof
    if proof is None or state.was_contradicted:
        return False
    proof = state.termination.solution_proof(
        run, proof.center, proof.weights, state.penalty.allowance
    )
    if proof is not None:
        state.phase = closing.solved(state, proof, Phase.TURN)
    return proof is not None


def _started_again(state: State) -> State:
    """The counts and the history go on."""
    run = state.run
    x0 = run.best.given_x if run.has_begun else state.x0
    run.begin_again()
    track_gap = state.gap_tracker is not None
    return State(run, x0, state.settings, track_gap=track_gap, legacy=state.legacy)
