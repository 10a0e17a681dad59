"""The finding on Table 4, in its two halves."""

from experiments.audit.claims.verdicts import (
    Claim,
    Outcome,
    Rule,
    Runs,
    all_accurate,
    all_stop,
    every,
    most,
    paper_runs,
    ratios,
    spread,
    stopped,
)
from experiments.published import printed_table

NAME = "qcqp_large"
_LONGEST_PRINTED = max(row["seconds"] for row in printed_table(4))


def _slower_with_n(runs: Runs) -> Outcome:
    larger, smaller = paper_runs(runs, NAME, n=20_000), paper_runs(runs, NAME, n=10_000)
    found = ratios("seconds", filter(stopped, larger), smaller, "m", "seed")
    return most([ratio > 1 for ratio in found], "pairs of runs", spread("Ratio", found))


def _manageable(runs: Runs) -> Outcome:
    largest = paper_runs(runs, NAME, n=20_000, m=100)
    times = [run.row["seconds"] for run in largest if stopped(run)]
    return every([time <= _LONGEST_PRINTED for time in times], "runs", spread("Seconds", times))


CLAIMS = (
    Claim(
        "large-bundle",
        "Table 4",
        (NAME,),
        "On the large QCQPs, five cuts are enough, though there are many more constraints.",
        (
            Rule(
                "Every run meets the stop rule within our budget.",
                lambda runs: all_stop(paper_runs(runs, NAME)),
            ),
            Rule(
                "Every run's residual, which the paper could not measure, is within its tolerance.",
                lambda runs: all_accurate(paper_runs(runs, NAME)),
            ),
        ),
    ),
    Claim(
        "large-time",
        "Table 4",
        (NAME,),
        "Time tends to grow with the dimension, and stays practical at the largest size.",
        (
            Rule("In most pairs of finished runs, the larger n takes longer.", _slower_with_n),
            Rule(
                "Every finished run with n = 20,000 and m = 100 takes at most the longest printed "
                f"time, {_LONGEST_PRINTED:.0f} s. Our times are as recorded, on another machine.",
                _manageable,
            ),
        ),
    ),
)
