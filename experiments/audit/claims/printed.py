"""Whether the counts that the paper prints are like ours. Its text claims nothing about them."""

from functools import partial

from experiments.audit.claims import classification
from experiments.audit.claims.variation import SENSITIVITY, over_recipes
from experiments.audit.claims.verdicts import (
    NO_RUNS,
    Claim,
    Kind,
    Outcome,
    Rule,
    Runs,
    most,
    paper_runs,
    whether,
)
from experiments.classification.instances import NAMES
from experiments.harness.summaries import span, stopped
from experiments.published import ROW_SETTINGS, TABLE_NUMBERS, printed_row, printed_table

_LEAST_SEEDS = 5  # Fewer give no range worth the name.


def _within_our_range(name: str, column: str, where: dict[str, int], runs: Runs) -> Outcome:
    """An unfinished run is no match, however many calls it had made."""
    cases, printed, ours = [], [], []
    for row in printed_table(TABLE_NUMBERS[name]):
        alike = paper_runs(runs, name, **{key: row[key] for key in ROW_SETTINGS[name]})
        if where.items() <= row.items() and len(alike) >= _LEAST_SEEDS:
            found = [run.row[column] for run in alike if stopped(run)]
            cases.append(bool(found) and min(found) <= row[column] <= max(found))
            printed.append(row[column])
            ours += found
    spec = "," if column == "inner_steps" else ".1f"
    return most(cases, "rows", f"Printed: {span(printed, spec)}. Ours: {span(ours, spec)}.")


def _rule(text: str, name: str, column: str = "inner_steps", **where: int) -> Rule:
    measure = partial(_within_our_range, name, column, where)
    return Rule(text, over_recipes(measure, name, projections=False))


def _workers(problem: str, runs: Runs) -> Outcome:
    ours = next((run.row["rls_k"] for run in runs[problem] if "rls_k" in run.row), None)
    if ours is None:
        return NO_RUNS
    printed = printed_row(5, problem=problem.removeprefix("fairness_"))["rls_k"]
    return whether(printed / 2 <= ours <= 2 * printed, f"{ours}, against {printed}.")


def _claim(number: int, experiments: tuple[str, ...], statement: str, *rules: Rule) -> Claim:
    name, source = f"printed-table-{number}", f"Table {number}"
    return Claim(name, source, (*experiments, SENSITIVITY), statement, rules, Kind.PRINTED)


_IN_RANGE = "most rows' calls lie within the range of our finished runs over the seeds."

CLAIMS = (
    _claim(
        2,
        ("qcqp_small",),
        "The calls on the small QCQPs, in all and for each One-Step+, are like ours.",
        _rule(f"At condition 5, {_IN_RANGE}", "qcqp_small", largest=5),
        *(_rule(f"So at {each}.", "qcqp_small", largest=each) for each in (10, 100, 1000)),
        _rule("So do most rows' calls for each One-Step+.", "qcqp_small", "steps_per_one_step"),
    ),
    _claim(
        3,
        ("qcqp_active",),
        "The calls with a controlled active set are like ours.",
        _rule(_IN_RANGE.capitalize(), "qcqp_active"),
    ),
    _claim(
        4,
        ("qcqp_large",),
        "The calls on the large QCQPs are like ours.",
        _rule(_IN_RANGE.capitalize(), "qcqp_large"),
    ),
    _claim(
        5,
        ("neyman_pearson", "fairness"),
        "The number K, which sets the workers of RLS, is like ours.",
        *classification.rules(NAMES, "ours is within a factor of 2 of it.", _workers),
    ),
)
