"""Table 2 and Figure 3: small dense QCQPs, from four first guesses of the growth modulus."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import papex_nb as px
from experiments.harness.cli import main
from experiments.harness.experiment import Experiment, Figures, Options
from experiments.harness.record import Record, Settings
from experiments.harness.tables import Column, Table
from experiments.qcqp import runs as qcqp_runs
from experiments.qcqp.instances import SMALL_CONSTRAINT_SCALE, SMALL_SIZES, small_instance
from experiments.qcqp.runs import Case, compared
from experiments.reference.qcqp import dense_reference
from papex_nb._toolkit import Oracle

FIRST_GROWTH_GUESSES = [1, 10, 100, 1000]
FIGURE_SIZE = (50, 10)  # The m and L of Figure 3.
QUICK_SIZES = [(50, 5), FIGURE_SIZE]

COLUMNS = [
    Column("m", "m", latex="$m$"),
    Column("largest", "kappa+", latex=r"$\kappa^+$"),
    compared("multiplier_norm", "multiplier\nnorm", ".2f", r"$\|\lambda^*\|_1$"),
    qcqp_runs.ACTIVE,
    qcqp_runs.METHOD,
    Column("mu1", "mu1", latex=r"$\hat\mu_1$"),
    compared("condition", "kappa+\nestimate", ".4g", r"$\hat\kappa$"),
    *qcqp_runs.OUTCOME,
]


def grid(options: Options) -> list[Settings]:
    return [
        settings
        for seed in options.seed_range
        for m, largest in (QUICK_SIZES if options.quick else SMALL_SIZES)
        for settings in qcqp_runs.method_settings(
            {"n": 100, "m": m, "largest": largest, "seed": seed}, FIRST_GROWTH_GUESSES
        )
    ]


def _instance_key(settings: Settings) -> tuple[int, int, int, int, str]:
    recipe = qcqp_runs.recipe_of(settings)
    return settings["m"], settings["largest"], settings["seed"], settings["n"], recipe


def problem(settings: Settings, data_dir: Path | None = None) -> Oracle:
    return px.QCQP(*small_instance(*_instance_key(settings)))


@lru_cache(maxsize=1)  # The runs of an instance follow each other.
def _case(m: int, largest: int, seed: int, n: int, recipe: str) -> Case:
    instance = small_instance(m, largest, seed, n, recipe)
    return Case(px.QCQP(*instance), dense_reference(*instance))


def condition_estimate(largest: float, penalty: float, growth: float) -> float:
    """The formula that gives the paper's column. That of its caption is L in every row."""
    return (largest + penalty * SMALL_CONSTRAINT_SCALE * largest) / growth


def run(settings: Settings, data_dir: Path | None = None) -> Record:
    record = qcqp_runs.solve_case(_case(*_instance_key(settings)), settings)
    row, condition = record.row, None
    if settings["method"] == "paper":
        condition = condition_estimate(settings["largest"], row["penalty"], row["growth"])
    return replace(record, row=row | {"condition": condition})


def tables(records: list[Record], options: Options) -> list[Table]:
    rows = qcqp_runs.table_rows(records, "qcqp_small")
    note = qcqp_runs.table_note(
        records,
        "The condition number kappa+ equals the largest eigenvalue. Its estimate is "
        "(L_f + penalty L_G) / growth, as in the paper's column and unlike its caption.",
    )
    title, brief = (
        "Table 2. Small convex QCQPs, n = 100",
        ("m", "largest", "mu1", *qcqp_runs.BRIEF_OUTCOME),
    )
    return [Table("table_2", title, COLUMNS, rows, note, brief, qcqp_runs.finding(records))]


def figures(records: list[Record]) -> Figures:
    from experiments.qcqp.figures import small_figures  # Importing matplotlib is slow.

    return small_figures(records, FIGURE_SIZE)


EXPERIMENT = Experiment(
    "qcqp_small", "Table 2 and Figure 3: small QCQPs.", grid, run, problem, tables, figures
)

if __name__ == "__main__":
    raise SystemExit(main(EXPERIMENT))
