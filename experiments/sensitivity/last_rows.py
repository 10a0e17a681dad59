"""Why the rows with more active constraints than cuts do not end, and what makes them end."""

from collections.abc import Callable, Sequence

from experiments.harness.record import Record, Row
from experiments.harness.summaries import accurate, calls, span, stopped
from experiments.harness.tables import Column, Table
from experiments.published import printed_table
from experiments.qcqp.instances import PARALLEL
from experiments.qcqp.runs import ONE_SPARE_CUT
from experiments.sensitivity.plan import PROJECTIONS, of_part, projection_name

_EXACT, _PARALLEL, _KEPT = "exact projections", "nearly parallel gradients", "kept cuts"
_INEXACT = tuple(map(projection_name, PROJECTIONS))

_COLUMNS = [
    Column("choice", "run with"),
    Column("stopped", "stopped\nin budget"),
    Column("early", "above the\ntolerance"),
    Column("calls", "calls"),
    Column("penalty", "final\npenalty"),
    Column("growth", "final\ngrowth"),
    Column("residual", "residual"),
    Column("lower", "lower bound\nabove f*"),
    Column("others", "other rows: stops\nabove the tolerance"),
]
_NOTE = (
    "Over seeds. From the third column on, only the runs that stopped count. Kept cuts depart from "
    "Algorithm 1. All but the last column are of the runs with more active constraints than cuts."
)


def _choice(run: Record) -> str:
    settings = run.settings
    if "projection_tol" in settings:
        return projection_name(settings)
    if "keep_cuts" in settings:
        return _KEPT
    return _PARALLEL if settings["recipe"] == PARALLEL else _EXACT


def _is_crowded(run: Record) -> bool:
    size = run.settings["bundle_size"]
    return size != ONE_SPARE_CUT and run.row["active"] > size


def _ends_above(run: Record) -> bool:
    return run.history is not None and run.history["lower"][-1] > run.row["reference_value"]


def has_signature(run: Record) -> bool:
    """Of the paper's last row: an early stop, with the first growth guess never lowered."""
    is_early = _is_crowded(run) and stopped(run) and not accurate(run)
    return is_early and run.row["growth"] == run.settings["mu1"] and _ends_above(run)


def _share(test: Callable[[Record], bool], runs: Sequence[Record]) -> str:
    return f"{sum(map(test, runs))} of {len(runs)}"


def _early(runs: Sequence[Record]) -> str | None:
    ended = list(filter(stopped, runs))
    return _share(lambda run: not accurate(run), ended) if ended else None


def _row(choice: str, runs: list[Record]) -> Row:
    crowded = list(filter(_is_crowded, runs))
    ended = list(filter(stopped, crowded))
    return {
        "choice": choice,
        "stopped": _share(stopped, crowded),
        "early": _early(ended),
        "calls": span(list(map(calls, ended)), ","),
        "penalty": span([run.row["penalty"] for run in ended], ",.0f"),
        "growth": span([run.row["growth"] for run in ended], ".4g"),
        "residual": span([run.row["residual"] for run in ended], ".0e"),
        "lower": _share(_ends_above, ended) if ended else None,
        "others": _early([run for run in runs if not _is_crowded(run)]),
    }


def _printed(rows: list[Row], **known: str) -> Row:
    return {
        "choice": "the paper",
        "stopped": f"{len(rows)} of {len(rows)}",
        "calls": span([row["inner_steps"] for row in rows], ","),
        "penalty": span([row["penalty"] for row in rows], ",.0f"),
        "growth": span([row["growth"] for row in rows], ".4g"),
        "residual": span([row["residual"] for row in rows if "residual" in row], ".0e"),
    } | known


def _finding(subject: str, by_choice: dict[str, list[Record]]) -> str:
    def crowded(*choices: str) -> list[Record]:
        return [run for choice in choices for run in by_choice.get(choice, ()) if _is_crowded(run)]

    def ends_well(run: Record) -> bool:
        return stopped(run) and accurate(run)

    words = [f"{subject} With exact projections, {_share(stopped, crowded(_EXACT))} runs stop."]
    if runs := crowded(*_INEXACT):
        words.append(f"With Clarabel's, {_share(stopped, runs)} do.")
        if signed := sum(map(has_signature, runs)):
            words.append(
                f"Of those, {signed} stop too early, with the first growth guess and a lower bound "
                "above f*."
            )
    others = [run for name in _INEXACT for run in by_choice.get(name, ()) if not _is_crowded(run)]
    if early := _early(others):
        words.append(f"On the other rows, {early} of its stops are too early.")
    for choice in (_PARALLEL, _KEPT):
        if runs := crowded(choice):
            words.append(f"With {choice}, {_share(ends_well, runs)} stop within the tolerance.")
    return " ".join(words)


def _table(records: list[Record], part: str, number: int, subject: str, printed: Row) -> Table:
    runs = [run for run in of_part(records, part) if run.settings["bundle_size"] != ONE_SPARE_CUT]
    by_choice = {
        choice: found
        for choice in (_EXACT, *_INEXACT, _PARALLEL, _KEPT)
        if any(map(_is_crowded, found := [run for run in runs if _choice(run) == choice]))
    }
    rows = [printed, *(_row(*pair) for pair in by_choice.items())] if by_choice else []
    title = f"What ends the unfinished rows of Table {number}"
    brief = ("choice", "stopped", "early", "calls", "others")
    finding = _finding(subject, by_choice)
    return Table(f"sensitivity_table_{number}", title, _COLUMNS, rows, _NOTE, brief, finding)


def tables(records: list[Record]) -> list[Table]:
    last = _printed(printed_table(3)[-1:], early="1 of 1", lower="1 of 1", others="0 of 3")
    of_3 = "Table 3's last row has 100 active constraints and 50 cuts."
    of_4 = "Most of our instances of Table 4 have more active constraints than its 5 cuts."
    return [
        _table(records, "qcqp_active", 3, of_3, last),
        _table(records, "qcqp_large", 4, of_4, _printed(printed_table(4))),
    ]
