"""Why our runs differ from the paper's: a paragraph for each difference, from the audited runs."""

from collections.abc import Iterator

from experiments.audit.claims.variation import SENSITIVITY, pooled
from experiments.audit.claims.verdicts import Runs, paper_runs
from experiments.harness.record import Record
from experiments.harness.summaries import calls, span, stopped
from experiments.harness.tables import Table
from experiments.published import TABLE_NUMBERS, printed_table
from experiments.rates.sweeps import TWO_POINT
from experiments.sensitivity import early_stops, last_rows
from experiments.sensitivity.plan import CLIFF, is_side_run, of_part

_WHAT_FOLLOWS = (
    "The paper's last row stops too early as Clarabel's do, so inexact projections are a possible "
    "cause of its stop. That is not proved: few of our seeds show it, and the paper used MOSEK, at "
    "a tolerance that it does not give."
)
_CONDITION = 100  # Where Table 2's printed calls lie furthest from ours.


def tables(runs: Runs) -> list[Table]:
    records = list(runs.get(SENSITIVITY, ()))
    return [each for each in (*last_rows.tables(records), early_stops.table(records)) if each.rows]


def _stop_rule(runs: Runs, on_data: list[str]) -> Iterator[str]:
    repeats = of_part(list(runs.get(SENSITIVITY, ())), *TABLE_NUMBERS, CLIFF)
    on_qcqps = [run for run in repeats if not is_side_run(run.settings)]
    two_point = [run for run in runs.get("rates", ()) if run.settings.get("mu1") == TWO_POINT]
    words = []
    if on_qcqps:
        words.append(f"On the QCQPs, {early_stops.how_often(SENSITIVITY, on_qcqps)}.")
    words += on_data
    if any(map(stopped, two_point)):
        words.append(f"From the two-point bound, {early_stops.how_often('rates', two_point)}.")
    if words:
        yield " ".join(
            [
                "The stop rule can end a run above its tolerance, since it does not check its "
                "guesses. The paper warns of that.",
                *words,
                "A range covers what other rounding made of the released runs.",
            ]
        )


def _small_counts(ours: list[Record]) -> Iterator[str]:
    printed = [row for row in printed_table(2) if row["largest"] == _CONDITION]
    theirs = [row["inner_steps"] for row in printed]
    if ours and max(map(calls, ours)) < min(theirs):
        active, printed_active = [r.row["active"] for r in ours], [r["active"] for r in printed]
        yield (
            f"At condition {_CONDITION}, Table 2 prints {span(theirs)} calls, and our {len(ours)} "
            f"runs take {span(list(map(calls, ours)))}. We have not found the cause. It is not the "
            f"active count, which is {span(printed_active)} there and {span(active)} here."
        )


def causes(runs: Runs) -> list[str]:
    findings = {table.name: table.finding for table in tables(runs)}
    found = []
    if of_3 := findings.get("sensitivity_table_3"):
        is_explained = any(
            map(last_rows.has_signature, of_part(list(runs[SENSITIVITY]), "qcqp_active"))
        )
        found.append(f"{of_3} {_WHAT_FOLLOWS}" if is_explained else of_3)
    if of_4 := findings.get("sensitivity_table_4"):
        found.append(of_4)
    on_data = [findings[name] for name in ("sensitivity_stops",) if name in findings]
    small = paper_runs(pooled(runs), "qcqp_small", largest=_CONDITION)
    return [*found, *_stop_rule(runs, on_data), *_small_counts(small)]
