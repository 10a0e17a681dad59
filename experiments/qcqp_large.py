"""Table 4: QCQPs with up to 20,000 variables, with the residuals that the paper had to omit."""

from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

import papex_nb as px
from experiments.harness.cli import main
from experiments.harness.experiment import Experiment, Options
from experiments.harness.record import Record, Settings
from experiments.harness.tables import Column, Table
from experiments.qcqp import runs as qcqp_runs
from experiments.qcqp.instances import LARGE_SIZES, large_instance
from experiments.qcqp.runs import KEPT_CUTS, ONE_SPARE_CUT, Case, compared
from experiments.reference.qcqp import shared_basis_reference
from papex_nb._toolkit import Oracle

QUICK_SIZES = [(1000, 50), (1000, 100)]
BUNDLE_SIZE = 5
TOLERANCE_BY_M = {50: 1e-6, 100: 1e-3}
# Twice the most that the paper prints. A slow run keeps its cuts, so this also bounds memory.
MAX_ORACLE_CALLS = 1_500
SPARE_CUT_BUDGET = 5_000  # The theory's bound grows with B.
NEAR_LARGEST = 1e-8  # The paper counts as active the constraints this close to the largest.

COLUMNS = [
    *qcqp_runs.SIZES,
    Column("tol", "tol", ".0e", r"$\varepsilon$"),
    qcqp_runs.METHOD,
    qcqp_runs.BUNDLE_SIZE,
    Column("near_largest", "near\nlargest", printed="printed_active"),
    qcqp_runs.SECONDS,
    compared("one_steps", "One-Step+\ncalls"),
    *qcqp_runs.OUTCOME,
]


def printed_grid(options: Options) -> list[Settings]:
    return [
        settings
        for seed in options.seed_range
        for n, m in (QUICK_SIZES if options.quick else LARGE_SIZES)
        for settings in qcqp_runs.method_settings(
            {"n": n, "m": m, "seed": seed},
            [1000],
            bundle_size=BUNDLE_SIZE,
            tol=TOLERANCE_BY_M[m],
            max_oracle_calls=MAX_ORACLE_CALLS,
        )
    ]


def grid(options: Options, keeps_cuts: bool = True) -> list[Settings]:
    """A grid solves nothing and so knows no active count: every instance gets the added runs."""
    runs = []
    for settings in printed_grid(options):
        runs.append(settings)
        if settings["method"] == "paper":
            added = {"bundle_size": ONE_SPARE_CUT, "max_oracle_calls": SPARE_CUT_BUDGET}
            runs.append(settings | added)
            runs += [settings | KEPT_CUTS] if keeps_cuts else []
    return runs


def is_tabulated(run: Record) -> bool:
    is_added = run.settings.get("bundle_size") == ONE_SPARE_CUT or "keep_cuts" in run.settings
    return not is_added or run.row["active"] > BUNDLE_SIZE


def _instance_key(settings: Settings) -> tuple[int, int, int, str]:
    return settings["n"], settings["m"], settings["seed"], qcqp_runs.recipe_of(settings)


def problem(settings: Settings, data_dir: Path | None = None) -> Oracle:
    return px.SharedBasisQCQP(*large_instance(*_instance_key(settings)))


@lru_cache(maxsize=1)  # The runs of an instance follow each other.
def _case(n: int, m: int, seed: int, recipe: str) -> Case:
    instance = large_instance(n, m, seed, recipe)
    return Case(px.SharedBasisQCQP(*instance), shared_basis_reference(*instance))


def run(settings: Settings, data_dir: Path | None = None) -> Record:
    case = _case(*_instance_key(settings))
    record = qcqp_runs.solve_case(case, settings)
    constraints = case.problem.evaluate(record.x).constraints
    near_largest = int(np.count_nonzero(constraints >= constraints.max() - NEAR_LARGEST))
    return replace(record, row=record.row | {"near_largest": near_largest})


def tables(records: list[Record], options: Options) -> list[Table]:
    if not (records := list(filter(is_tabulated, records))):
        return []
    note = qcqp_runs.table_note(
        records,
        "Active counts the constraints that bind at the reference. Near largest is the paper's "
        f"count: those within {NEAR_LARGEST:g} of the largest at the point returned. "
        f"{qcqp_runs.ADDED_ROW} {qcqp_runs.TIMES_DIFFER}",
    )
    rows = qcqp_runs.table_rows(records, "qcqp_large")
    title = "Table 4. Large convex QCQPs, mu1 = 1000"
    brief = ("n", "m", "bundle_size", *qcqp_runs.BRIEF_OUTCOME)
    return [Table("table_4", title, COLUMNS, rows, note, brief, qcqp_runs.finding(records))]


EXPERIMENT = Experiment(
    "qcqp_large",
    "Table 4: large QCQPs.",
    grid,
    run,
    problem,
    tables,
    lambda records: {},
    former_grids=(printed_grid, partial(grid, keeps_cuts=False)),
)

if __name__ == "__main__":
    raise SystemExit(main(EXPERIMENT))
