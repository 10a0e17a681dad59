"""The finding on Table 4, in its two halves."""

from statistics import median

from experiments.audit.claims.variation import SENSITIVITY, over_recipes
from experiments.audit.claims.verdicts import (
    NO_RUNS,
    Claim,
    Outcome,
    Rule,
    Runs,
    all_stop,
    every,
    paper_runs,
    spread,
    whether,
)
from experiments.harness.record import Record
from experiments.harness.summaries import stopped
from experiments.published import printed_table
from experiments.qcqp_large import BUNDLE_SIZE

NAME = "qcqp_large"
_SOURCE = "Section 6.1, finding on Table 4"
_LONGEST_PRINTED = max(row["seconds"] for row in printed_table(4))


def _as_printed(runs: Runs, **wanted: object) -> list[Record]:
    return paper_runs(runs, NAME, bundle_size=BUNDLE_SIZE, **wanted)


def _few_active(runs: Runs) -> list[Record]:
    return [run for run in _as_printed(runs) if run.row["active"] <= BUNDLE_SIZE]


def _times(runs: Runs, **wanted: object) -> list[float]:
    return [run.row["seconds"] for run in _as_printed(runs, **wanted) if stopped(run)]


def _slower_with_n(runs: Runs) -> Outcome:
    smaller, larger = _times(runs, n=10_000), _times(runs, n=20_000)
    if not (smaller and larger):
        return NO_RUNS
    ratio = median(larger) / median(smaller)
    return whether(ratio > 1, f"{len(larger)} runs against {len(smaller)}: {ratio:.2g} times.")


def _manageable(runs: Runs) -> Outcome:
    times = _times(runs, n=20_000, m=100)
    return every([time <= _LONGEST_PRINTED for time in times], "runs", spread("Seconds", times))


CLAIMS = (
    Claim(
        "large-bundle",
        _SOURCE,
        (NAME, SENSITIVITY),
        "On large QCQPs, five cuts are enough, though there are many more constraints.",
        (
            Rule(
                "Every run with five cuts meets the stop rule within our budget, which is twice "
                "the most that the paper prints.",
                over_recipes(lambda runs: all_stop(_as_printed(runs)), NAME),
            ),
            Rule(
                "Every one with at most five active constraints at the optimum does. The paper "
                "reports 1 to 5, but counts at its last point, which can give fewer.",
                over_recipes(lambda runs: all_stop(_few_active(runs)), NAME),
            ),
        ),
    ),
    Claim(
        "large-time",
        _SOURCE,
        (NAME, SENSITIVITY),
        "Time tends to grow with the dimension, and stays practical at the largest size.",
        (
            Rule(
                "Of the finished runs with five cuts, those with n = 20,000 "
                "have a longer median time than those with n = 10,000.",
                over_recipes(_slower_with_n, NAME, projections=False),
            ),
            Rule(
                "Every such run with n = 20,000 and m = 100 takes at most the longest printed "
                f"time, {_LONGEST_PRINTED:.0f} s. Our times are as recorded, on another machine.",
                over_recipes(_manageable, NAME, projections=False),
            ),
        ),
    ),
)
