"""Hold a run's counts against its own history. Only solving again could confirm them."""

import numpy as np
from numpy.typing import NDArray

from experiments.audit.checks import NotChecked, require, require_figure, require_thinned
from experiments.harness.record import Record
from experiments.harness.tables import Column, Table
from experiments.qcqp.runs import ONE_SPARE_CUT
from experiments.qcqp_small import condition_estimate

History = NDArray[np.void]

_SPOT_CALLS, _CALLS_OF_A_STEP = 2, 250
_NO_TRACE = "cannot be checked: the history does not record it"
_HOW_CHECKED = {
    "Oracle calls": "equal to the history's last, or to the budget if that ended the run in "
    "mid-step. A fast run may have two more. With up to 250 more, it counts as not checked",
    "Inner steps and One-Step+ calls": "for the paper's method, equal to the history's, or at most "
    "one One-Step+ call beyond it if the run ended in mid-step. For a fast run, inner steps are at "
    "least the history's, and One-Step+ calls at most its length and one more",
    "Final penalty and growth": "for the paper's method, equal to the history's last, unless the "
    "run ended in mid-step",
    "Changes of the guesses": "at least those that the history shows. It omits guesses that are "
    "refuted at once",
    "Early stops": "a whole number, at most the One-Step+ calls, and for the paper's method at "
    "least those that took fewer than B inner steps. Between these it cannot be checked",
    "Constraint gradients": "for the paper's method, at most one for each oracle call. For a fast "
    "run they cannot be checked",
    "Ratios of counts": "computed again",
    "Rounds and restarts of RLS": "at most one restart a round. The numbers themselves cannot be "
    "checked",
    "L_avg, inner steps and the other measurements of rates": _NO_TRACE,
    "Fallbacks to HiGHS, and seconds": _NO_TRACE,
}


def count_table() -> Table:
    rows = [
        {"count": count, "how": f"{how[0].upper()}{how[1:]}."}
        for count, how in _HOW_CHECKED.items()
    ]
    columns = [Column("count", "count"), Column("how", "what the audit requires")]
    return Table("counts", "How far each count is checked", columns, rows)


def check_counts(record: Record) -> None:
    _check_row(record)
    if (history := record.history) is None:
        require_thinned(record, "history")
    row, method = record.row, record.settings["method"]
    calls = np.append(history["oracle_calls"], row["oracle_calls"])
    require((np.diff(calls) >= 0).all(), "its history does not rise to its oracle_calls")
    if method not in ("paper", "fast"):  # The history of any other ends with the run.
        require_figure(record, "oracle_calls", history["oracle_calls"][-1])
        return
    steps = np.append(history["inner_steps"], row["inner_steps"])
    require((np.diff(steps) >= 0).all(), "its history does not rise to its inner_steps")
    require(row["one_steps"] <= len(history) + 1, "it has more one_steps than its history")
    if method == "paper":
        _check_paper_history(record, history)
        _check_early_stops(record, history)
    else:
        _check_last_calls(record, history)


def _check_last_calls(record: Record, history: History) -> None:
    """Only a step that a limit or a stall cut short leaves more calls out of the history."""
    row, most = record.row, record.settings["max_oracle_calls"]
    unrecorded = row["oracle_calls"] - history["oracle_calls"].max(initial=1)
    require(row["oracle_calls"] <= most, "it has more oracle_calls than its budget")
    require(unrecorded <= _CALLS_OF_A_STEP, "it has more oracle_calls than its history")
    if unrecorded > _SPOT_CALLS and row["oracle_calls"] < most:
        raise NotChecked("its last oracle calls came after the last step of its history")


def _check_early_stops(record: Record, history: History) -> None:
    """A step of fewer than B inner steps stopped early, unless it shortened a probe."""
    row = record.row
    if row["one_steps"]:
        steps, calls = (
            np.diff(history[name], prepend=0) for name in ("inner_steps", "oracle_calls")
        )
        is_early = (steps < (record.settings | row)["bundle_size"]) & (calls <= steps + 1)
        early = round(row["early_stop_ratio"] * row["one_steps"])
        require(early >= is_early.sum(), "its history shows a higher early_stop_ratio")


def _check_row(record: Record) -> None:
    row, settings = record.row, record.settings
    if row.get("one_steps"):
        require_figure(record, "steps_per_one_step", row["inner_steps"] / row["one_steps"])
        early = min(max(round(row["early_stop_ratio"] * row["one_steps"]), 0), row["one_steps"])
        require_figure(record, "early_stop_ratio", early / row["one_steps"])
    if settings["method"] == "rls":
        require(0 <= row["restarts"] <= row["rounds"], "it has more restarts than rounds")
        require_figure(record, "calls_per_worker", row["oracle_calls"] / (row["rls_k"] + 1))
    if settings["method"] == "paper":
        gradients = row["constraint_gradients"]
        require(0 <= gradients <= row["oracle_calls"], "it has more gradients than oracle_calls")
        if "largest" in settings:
            estimate = condition_estimate(settings["largest"], row["penalty"], row["growth"])
            require_figure(record, "condition", estimate)
        if settings["bundle_size"] == ONE_SPARE_CUT:
            require_figure(record, "bundle_size", row["active"] + 1)


def _check_paper_history(record: Record, history: History) -> None:
    row = record.row
    changes = np.count_nonzero(
        (np.diff(history["penalty"]) != 0) | (np.diff(history["growth"]) != 0)
    )
    require(row["parameter_changes"] >= changes, "its history shows more parameter_changes")
    if row["status"] in ("solved", "interrupted"):  # Either ends a run between two steps.
        require_figure(record, "one_steps", len(history))
        for column in ("oracle_calls", "inner_steps", "penalty", "growth"):
            require_figure(record, column, history[column][-1])
        if row["status"] == "interrupted":
            require_figure(record, "certified_gap", history["certified_gap"][-1])
        return
    bundle_size = (record.settings | row)["bundle_size"]
    require(row["one_steps"] >= len(history), "it has fewer one_steps than its history")
    unrecorded = row["inner_steps"] - history["inner_steps"].max(initial=0)
    require(unrecorded <= bundle_size, "its inner_steps are more than one step past its history")
    if row["oracle_calls"] != history["oracle_calls"].max(initial=1) and row["status"] == "limit":
        require_figure(record, "oracle_calls", record.settings["max_oracle_calls"])
