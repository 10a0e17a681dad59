"""Table 5, which spans both classification experiments."""

from experiments.classification.instances import NAMES
from experiments.classification.preparations import STANDARDISED, TITLES, preparation_of
from experiments.classification.runs import TRUE_ERROR, best_rls
from experiments.harness.checkpoint import CheckpointError
from experiments.harness.experiment import Options, load_experiment
from experiments.harness.record import Record, Row
from experiments.harness.summaries import accurate, calls
from experiments.harness.tables import Column, Table
from experiments.published import printed_row
from experiments.qcqp.runs import compared

_SIZES = ("features", "constraints", "samples")
_COLUMNS = [
    Column("title", "problem\n(d, m, n)", latex="problem\n$(d, m, n)$"),
    Column("method", "method"),
    Column("mu1", "mu1", latex=r"$\hat\mu_1$"),
    Column("stop", "stopped\nby"),
    compared("penalty", "final\npenalty", "g", r"$\hat\gamma_S$"),
    compared("growth", "final\ngrowth", ".5g", r"$\hat\mu_S$"),
    compared("certified_gap", "certificate\nproduct", ".1e", r"$\iota_c\nu_c$"),
    compared("rls_k", "K", latex=r"$\tilde K$"),
    Column("calls", "calls"),
    Column("oracle_calls", "points\nevaluated"),
    Column("calls_per_worker", "calls over\nK + 1", ".1f", "calls over\n$\\tilde K + 1$"),
    Column("rounds", "rounds"),
    Column("residual", "residual", ".1e"),
    Column("verified", "verified"),
]
_NOTE = (
    "In brackets: the figure printed in the paper, which does not say how it prepared the data. "
    "The calls of its method are inner steps, as it counts them. "
    "The residual is max(f - f*, G, 0). As in the paper, a run stopped by the true error ends once "
    "its residual is at most 1e-6; one stopped by its own rule does not know f*. RLS has the "
    "better of its two level factors, and is charged once for each distinct point. Workers share "
    "points, so its calls over K + 1 can be fewer than its rounds, in which each worker takes a "
    "step. Serial RLS is RLS 0.5 without the steps that a restart discards."
)
ADOPTED_LATE = (
    "We adopted standardised COMPAS, the usual preparation, after seeing results both with it and "
    "with only the counts standardised."
)


def table_5(other_experiment: str, records: list[Record], options: Options) -> list[Table]:
    """Tabulate these runs, with those that the other experiment has stored in the same folder."""
    try:
        records = records + load_experiment(other_experiment).stored(options)
        cause = "not run yet"
    except CheckpointError:
        cause = f"{other_experiment}.h5 cannot be read"
    by_problem = {name: [r for r in records if r.settings["problem"] == name] for name in NAMES}
    rows = [row for name, runs in by_problem.items() for row in _problem_rows(name, runs)]
    solvers = sorted({record.row["reference_solver"] for record in records})
    note = f"{_NOTE} Reference: {', '.join(solvers)}."
    prepared = {name: preparation_of(runs[0].settings) for name, runs in by_problem.items() if runs}
    note += f" Columns: {'; '.join(f'{name}, {TITLES[how]}' for name, how in prepared.items())}."
    if STANDARDISED in (prepared.get("fairness_smooth"), prepared.get("fairness_nonsmooth")):
        note += f" {ADOPTED_LATE}"
    if absent := [name for name, runs in by_problem.items() if not runs]:
        note += f" Missing ({cause}): {', '.join(absent)}."
    reached = sum(map(accurate, records))
    finding = f"{reached} of {len(records)} runs, those of RLS included, reached their tolerance."
    brief = ("title", "method", "mu1", "stop", "calls", "residual", "verified")
    title = "Table 5. Classification on real data"
    return [Table("table_5", title, _COLUMNS, rows, note, brief, finding)]


def _problem_rows(name: str, runs: list[Record]) -> list[Row]:
    printed_name, baseline = name.removeprefix("fairness_"), best_rls(runs)
    published_rls = [run for run in runs if run.settings.get("serial") is False]
    rows = [_row(run, printed_name) for run in runs if run not in published_rls or run is baseline]
    if rows:
        printed = printed_row(5, problem=printed_name)
        sizes = f"({', '.join(str(rows[0][size]) for size in _SIZES)})"
        for row, title in zip(rows, [printed_name, printed["dataset"], sizes], strict=False):
            row["title"] = title
    return rows


def _row(run: Record, printed_name: str) -> Row:
    row: Row = run.settings | run.row | {"title": "", "calls": calls(run)}
    if row["method"] == "rls":
        row["method"] = "serial RLS" if row["serial"] else f"RLS {row['level_factor']:g}"
        row["printed_rls_k"] = printed_row(5, problem=printed_name)["rls_k"]
        if row["serial"]:
            row["calls_per_worker"] = None  # Its workers take turns, so the quotient means nothing.
    elif row["method"] == "fast":
        row |= {"penalty": None, "growth": None, "certified_gap": None}  # The paper's quantities.
    elif row["stop"] == TRUE_ERROR:
        printed = printed_row(5, problem=printed_name, mu1=row["mu1"])
        for key in ("penalty", "growth", "certified_gap"):
            row[f"printed_{key}"] = printed[key]
    endings = {"interrupted": "true error", "solved": "own rule", "limit": "budget"}
    return row | {"stop": endings.get(row["status"], row["status"])}
