"""What the three QCQP experiments share: the settings of a run, its record, and its columns."""

from functools import partial
from typing import NamedTuple

import numpy as np

from experiments.harness.measure import measured_solve
from experiments.harness.record import Record, Row, Settings
from experiments.harness.tables import Column
from experiments.published import printed_for
from experiments.qcqp.instances import MAIN, PlantedOptimum
from experiments.qcqp.interior_point import nearest_by_clarabel
from experiments.reference import Reference
from papex_nb._toolkit import Oracle, solve_with_projector

# The paper states no budget, but with more active constraints than cuts its method can crawl for
# ever. This is over three times the most that it prints for Tables 2 and 3.
MAX_ORACLE_CALLS = 30_000
ACTIVE_TOLERANCE = 1e-6  # The paper's, from the caption of Table 2.
ONE_SPARE_CUT = "active + 1"  # As a bundle size, where only the reference tells the active count.
TIMES_DIFFER = (
    "The printed times come from another machine and may include a change of basis that ours do "
    "not, so their ratio is no speed-up."
)
KEPT_CUTS = {"keep_cuts": True}
ADDED_ROW = (
    "Where the paper's B is below the active count, we add a row with B one above that count, and "
    "one with kept cuts (keep_cuts=True), which departs from its Algorithm 1."
)

_SOLVE_OPTIONS = (
    "method", "tol", "max_oracle_calls", "mu1", "gamma1", "bundle_size", "theta", "beta",
    "keep_cuts",
)  # fmt: skip


class Case(NamedTuple):
    """An instance with its known optimum, which all of its runs share."""

    problem: Oracle
    optimum: Reference | PlantedOptimum


def method_settings(
    instance: Settings,
    mu1s: list[int],
    *,
    bundle_size: int = 50,
    tol: float = 1e-6,
    max_oracle_calls: int = MAX_ORACLE_CALLS,
) -> list[Settings]:
    """An instance's runs: the paper's method from each growth guess, and then the fast one."""
    common = {"tol": tol, "max_oracle_calls": max_oracle_calls}
    printed = {"gamma1": 2, "bundle_size": bundle_size, "theta": 0.75, "beta": 1}
    paper = [instance | {"method": "paper", "mu1": mu1} | printed | common for mu1 in mu1s]
    return [*paper, instance | {"method": "fast"} | common]


def recipe_of(settings: Settings) -> str:
    return settings.get("recipe", MAIN)


def method_name(settings: Settings) -> str:
    """A run that departs from the printed algorithm is never called the paper's."""
    return "kept-cuts" if settings.get("keep_cuts") else settings["method"]


def solve_case(case: Case, settings: Settings) -> Record:
    problem, optimum = case
    options = {name: settings[name] for name in _SOLVE_OPTIONS if name in settings}
    at_optimum = problem.evaluate(optimum.x).constraints
    active = int(np.count_nonzero(np.abs(at_optimum) <= ACTIVE_TOLERANCE))
    bundle: Settings = (
        {"bundle_size": active + 1} if options.get("bundle_size") == ONE_SPARE_CUT else {}
    )
    if "projection_tol" in settings:
        in_step = settings.get("projection_in") == "step"
        project = partial(nearest_by_clarabel, settings["projection_tol"], in_step)
        options["solve"] = partial(solve_with_projector, project=project)
        del options["method"]
    result, row = measured_solve(problem, optimum.value, **options | bundle)
    row |= bundle | {"active": active}
    row["multiplier_norm"] = float(optimum.multipliers.sum())
    if isinstance(optimum, Reference):
        row["reference_solver"] = optimum.solver
        row["reference_kkt_residual"] = optimum.kkt_residual
        row["check_solver"] = optimum.check_solver
        row["check_value"] = optimum.check_value
    else:
        row["reference_solver"] = "planted"
    reference = {"reference_x": optimum.x, "reference_multipliers": optimum.multipliers}
    return Record(
        settings, row, result.x, result.multipliers, result.certificate, result.history, reference
    )


def first_seed(records: list[Record]) -> list[Record]:
    """The paper has one instance for each row, so tables and figures show one seed."""
    return [r for r in records if r.settings["seed"] == records[0].settings["seed"]]


def table_rows(records: list[Record], experiment: str) -> list[Row]:
    """The first seed's rows, each with the `printed_` figures of the paper's row, if it has one."""
    rows = []
    for record in first_seed(records):
        row = record.settings | record.row | {"method": method_name(record.settings)}
        printed = printed_for(experiment, record.settings)
        row |= {f"printed_{name}": value for name, value in printed.items()}
        if row["method"] == "fast":
            row |= {"early_stop_ratio": None, "steps_per_one_step": None}  # It has other steps too.
        rows.append(row)
    return rows


def table_note(records: list[Record], own: str) -> str:
    """What a reader needs below a table, and how all the seeds fared."""
    seeds = list(dict.fromkeys(record.settings["seed"] for record in records))
    solvers = sorted({record.row["reference_solver"] for record in records})
    if any(record.row["status"] == "limit" for record in records):
        own += " Status limit: the stop rule had not fired within our budget of oracle calls."
    return (
        f"Seed {seeds[0]}. In brackets: the figure printed in the paper, whose instances are not "
        "ours. Inner steps are what it counts as oracle calls. "
        f"The residual is max(f - f*, G, 0); reference: {', '.join(solvers)}. {own} "
        f"{finding(records)}"
    )


def finding(records: list[Record]) -> str:
    seeds = len({record.settings["seed"] for record in records})
    misses = []
    for method in dict.fromkeys(method_name(record.settings) for record in records):
        runs = [record for record in records if method_name(record.settings) == method]
        missed = sum(not run.row["residual"] <= run.settings["tol"] for run in runs)
        misses.append(f"{missed} of {len(runs)} {method} runs")
    scope = f"Over all {seeds} seeds, the" if seeds > 1 else "The"
    return f"{scope} residual is above the tolerance in {' and '.join(misses)}."


def compared(key: str, heading: str, spec: str = "", latex: str | None = None) -> Column:
    """A column of ours, with the paper's figure in brackets."""
    return Column(key, heading, spec, latex, printed=f"printed_{key}")


METHOD = Column("method", "method")
ACTIVE = compared("active", "active", latex=r"$|\mathcal{A}^*|$")
BUNDLE_SIZE = Column("bundle_size", "B", latex="$B$")
SIZES = [
    Column("n", "n", latex="$n$"),
    Column("m", "m", latex="$m$"),
    ACTIVE._replace(printed=None),
]
SECONDS = compared("seconds", "seconds", ".3g")
BRIEF_OUTCOME = ("method", "residual", "inner_steps", "oracle_calls", "verified", "status")
OUTCOME = [
    compared("penalty", "final\npenalty", "g", r"$\hat\gamma_S$"),
    compared("growth", "final\ngrowth", ".4g", r"$\hat\mu_S$"),
    compared("inner_steps", "inner\nsteps"),
    Column("oracle_calls", "points\nevaluated"),
    compared("residual", "residual", ".1e"),
    compared("early_stop_ratio", "early\nstops", ".0%"),
    compared("steps_per_one_step", "steps per\nOne-Step+", ".1f"),
    Column("status", "status"),
    Column("verified", "verified"),
]
