"""Sort stored runs into groups, and say in a few words how a group fared."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any

from experiments.harness.record import Record


def grouped(runs: Iterable[Record], *settings: str) -> dict[tuple[Any, ...], list[Record]]:
    """Group by the values of these settings. One that a run lacks counts as None."""
    groups = defaultdict(list)
    for run in runs:
        groups[tuple(map(run.settings.get, settings))].append(run)
    return groups


def call_column(run: Record) -> str:
    """The paper counts a call for each projection. Any other method pays for each evaluation."""
    is_papers = run.settings["method"] != "fast" and "inner_steps" in run.row
    return "inner_steps" if is_papers else "oracle_calls"


def calls(run: Record) -> int:
    """The one count behind every verdict and figure."""
    return run.row[call_column(run)]


def stopped(run: Record) -> bool:
    """For the paper's method, "solved" says only that its stop rule fired."""
    return run.row["status"] == "solved"


def accurate(run: Record) -> bool:
    return run.row["residual"] <= run.settings["tol"]


def missed(runs: Iterable[Record]) -> str:
    """How many of the runs that stopped did so above their tolerance."""
    ended = list(filter(stopped, runs))
    return f"{sum(not accurate(run) for run in ended)} of {len(ended)}"


def span(values: Sequence[float], spec: str = "") -> str | None:
    ends = dict.fromkeys(format(end(values), spec) for end in (min, max) if values)
    return " to ".join(ends) or None


def median_and_range(runs: Sequence[Record], column: str, spec: str) -> str:
    values = [run.row[column] for run in runs]
    return f"{median(values):{spec}} ({min(values):{spec}} to {max(values):{spec}})"


def reference_notice(runs: Iterable[Record]) -> str:
    """One line if another solver stood in for Ipopt, and otherwise none."""
    others = {run.row.get("reference_solver", "") for run in runs} & {"SLSQP", "HiGHS"}
    return (
        f"Reference values: {' and '.join(sorted(others))} stood in for Ipopt, which the paper "
        "uses beside MOSEK. To add it: conda install -c conda-forge cyipopt"
    ) * bool(others)
