"""What each choice gave. The audit turns the same runs into verdicts."""

from experiments.classification.preparations import TITLES
from experiments.classification.runs import FIRST_GROWTH_GUESSES, OWN_RULE, TRUE_ERROR, best_rls
from experiments.harness.experiment import Options
from experiments.harness.record import Record, Row
from experiments.harness.summaries import (
    accurate,
    calls,
    grouped,
    median_and_range,
    missed,
    span,
    stopped,
)
from experiments.harness.tables import Column, Table
from experiments.published import TABLE_NUMBERS, printed_table
from experiments.qcqp.runs import ONE_SPARE_CUT
from experiments.sensitivity import early_stops, last_rows
from experiments.sensitivity.plan import RLS_BUDGET, is_side_run, of_part

_CASES = ("B at least the active count", "B below the active count", "B one above the active count")


def _case(run: Record) -> str:
    size = run.settings["bundle_size"]
    return _CASES[2 if size == ONE_SPARE_CUT else int(size < run.row["active"])]


def _qcqp_row(runs: list[Record], number: int, case: str) -> Row:
    printed = [
        row
        for row in printed_table(number)
        if case == _CASES[row.get("bundle_size", 50) < row["active"]]
    ]
    return {
        "table": number,
        "recipe": runs[0].settings["recipe"],
        "case": case,
        "seeds": len(grouped(runs, "seed")),
        "active": span([run.row["active"] for run in runs]),
        "printed_active": span([row["active"] for row in printed]),
        "stopped": f"{sum(map(stopped, runs))} of {len(runs)}",
        "missed": missed(runs),
        "inner_steps": median_and_range(runs, "inner_steps", ".0f"),
        "printed_steps": span([row["inner_steps"] for row in printed]),
    }


def _qcqp_table(records: list[Record]) -> Table:
    rows = [
        _qcqp_row(runs, TABLE_NUMBERS[part], case)
        for (part, _), group in grouped(of_part(records, *TABLE_NUMBERS), "part", "recipe").items()
        for case in _CASES
        if (runs := [run for run in group if _case(run) == case])
    ]
    columns = [
        *(Column(name, name) for name in ("table", "recipe")),
        Column("case", "runs with"),
        Column("seeds", "seeds"),
        Column("active", "active", printed="printed_active"),
        Column("stopped", "stopped\nin budget"),
        Column("missed", "stopped above\nthe tolerance"),
        Column("inner_steps", "calls"),
        Column("printed_steps", "printed\ncalls"),
    ]
    note = (
        "The paper's method, with the paper's B unless it is one above the active count. In "
        "brackets after the active counts: the paper's. Calls: the median (least to most), "
        "with unfinished runs at their budget."
    )
    title, brief = (
        "Tables 2 to 4 over recipes and seeds",
        ("table", "recipe", "case", "stopped", "missed"),
    )
    finding = (
        f"On the QCQPs, {missed(of_part(records, *TABLE_NUMBERS))} stops were above the tolerance."
    )
    return Table("sensitivity_qcqp", title, columns, rows, note, brief, finding)


def _calls(run: Record) -> str:
    return f"{'' if accurate(run) else 'over '}{calls(run):,}"


def _data_row(runs: list[Record]) -> Row:
    as_printed = [run for run in runs if run.settings.get("mu1") in FIRST_GROWTH_GUESSES]
    by_stop, baseline = grouped(as_printed, "stop"), best_rls(runs)
    return {
        "problem": runs[0].settings["problem"],
        "columns": TITLES[runs[0].settings["preparation"]],
        "optimum": runs[0].row["reference_value"],
        "calls": "; ".join(map(_calls, by_stop[TRUE_ERROR,])) or None,
        "own_rule": "; ".join(f"{run.row['residual']:.1e}" for run in by_stop[OWN_RULE,]) or None,
        "rls_k": baseline and baseline.row["rls_k"],
        "rls": baseline and _calls(baseline),
    }


def _data_table(records: list[Record]) -> Table:
    on_data = of_part(records, "neyman_pearson", "fairness")
    rows = list(map(_data_row, grouped(on_data, "problem", "preparation").values()))
    columns = [
        *(Column(name, name) for name in ("problem", "columns")),
        Column("optimum", "f*", ".8f", "$f^*$"),
        Column("calls", "oracle calls\nto 1e-6"),
        Column("own_rule", "residual at\nthe stop rule"),
        Column("rls_k", "K", latex=r"$\tilde K$"),
        Column("rls", "calls of RLS\nto 1e-6"),
    ]
    note = (
        "Each pair is the paper's method from mu1 = 1 and from 10. The paper does not run its stop "
        "rule on these problems. RLS has the better of its two level factors, and at full size a "
        f"budget of {RLS_BUDGET:,} calls."
    )
    title, brief = (
        "Table 5 over preparations of the data",
        ("problem", "columns", "calls", "own_rule", "rls"),
    )
    by_own_rule = [run for run in on_data if run.settings["stop"] == OWN_RULE]
    finding = f"On the data, {missed(by_own_rule)} stops by its own rule were above the tolerance."
    return Table("sensitivity_data", title, columns, rows, note, brief, finding)


def tables(records: list[Record], options: Options) -> list[Table]:
    usual = [run for run in records if not is_side_run(run.settings)]
    causes = *last_rows.tables(records), early_stops.table(records)
    return [table for table in (_qcqp_table(usual), _data_table(usual), *causes) if table.rows]
