"""Table 3 and Figure 4: QCQPs with a planted optimum and a chosen number of active constraints."""

from functools import lru_cache, partial
from pathlib import Path

import papex_nb as px
from experiments.harness.cli import main
from experiments.harness.experiment import Experiment, Figures, Options
from experiments.harness.record import Record, Settings
from experiments.harness.tables import Column, Table
from experiments.qcqp import runs as qcqp_runs
from experiments.qcqp.instances import ACTIVE_SIZES, active_instance
from experiments.qcqp.runs import KEPT_CUTS, Case
from papex_nb._toolkit import Oracle

QUICK_SIZES = [(1000, 2), (1000, 10)]
BUNDLE_SIZE = 50

COLUMNS = [
    *qcqp_runs.SIZES,
    qcqp_runs.METHOD,
    qcqp_runs.BUNDLE_SIZE,
    qcqp_runs.SECONDS,
    Column("constraint_gradients", "constraint\ngradients"),
    *qcqp_runs.OUTCOME,
]


def printed_grid(options: Options) -> list[Settings]:
    return [
        settings
        for seed in options.seed_range
        for m, active in (QUICK_SIZES if options.quick else ACTIVE_SIZES)
        for settings in qcqp_runs.method_settings(
            {"n": 100, "m": m, "active": active, "seed": seed}, [1000], bundle_size=BUNDLE_SIZE
        )
    ]


def grid(options: Options, keeps_cuts: bool = True) -> list[Settings]:
    runs = []
    for settings in printed_grid(options):
        runs.append(settings)
        if settings["method"] == "paper" and settings["active"] > BUNDLE_SIZE:
            runs.append(settings | {"bundle_size": settings["active"] + 1})
            runs += [settings | KEPT_CUTS] if keeps_cuts else []
    return runs


@lru_cache(maxsize=1)  # The runs of an instance follow each other.
def _case(m: int, active: int, seed: int, n: int, recipe: str) -> Case:
    instance, optimum = active_instance(m, active, seed, n, recipe)
    return Case(px.SharedBasisQCQP(*instance), optimum)


def _case_of(settings: Settings) -> Case:
    sizes = (settings[name] for name in ("m", "active", "seed", "n"))
    return _case(*sizes, qcqp_runs.recipe_of(settings))


def problem(settings: Settings, data_dir: Path | None = None) -> Oracle:
    return _case_of(settings).problem


def run(settings: Settings, data_dir: Path | None = None) -> Record:
    return qcqp_runs.solve_case(_case_of(settings), settings)


def tables(records: list[Record], options: Options) -> list[Table]:
    rows = qcqp_runs.table_rows(records, "qcqp_active")
    note = qcqp_runs.table_note(records, f"{qcqp_runs.ADDED_ROW} {qcqp_runs.TIMES_DIFFER}")
    title = "Table 3. QCQPs with a controlled active set, mu1 = 1000"
    brief = ("m", "active", "bundle_size", *qcqp_runs.BRIEF_OUTCOME)
    return [Table("table_3", title, COLUMNS, rows, note, brief, qcqp_runs.finding(records))]


def figures(records: list[Record]) -> Figures:
    from experiments.qcqp.figures import active_figures  # Importing matplotlib is slow.

    return active_figures(records, BUNDLE_SIZE)


EXPERIMENT = Experiment(
    "qcqp_active",
    "Table 3 and Figure 4: QCQPs with a controlled active set.",
    grid,
    run,
    problem,
    tables,
    figures,
    former_grids=(printed_grid, partial(grid, keeps_cuts=False)),
)

if __name__ == "__main__":
    raise SystemExit(main(EXPERIMENT))
