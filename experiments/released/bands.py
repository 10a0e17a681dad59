"""The released runs as far as a comparison needs them, each with what other rounding made of it.

They ship in the package, as `NAME.csv`. `reproduce/perturb.py` writes those files.
"""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

from experiments.harness.record import Record, Row
from experiments.harness.summaries import calls

FOLDER = Path(__file__).parent
_OF_EACH_ENDING = ("calls", "residuals", "statuses")


class Ending(NamedTuple):
    """How a run ended. One that its budget ended has that budget for its calls."""

    calls: int
    residual: float
    status: str


class Released(NamedTuple):
    reference_value: float
    active: int | None
    rls_k: int | None
    endings: list[Ending]  # Its own, and then one for each perturbation.


def ending_of(run: Record) -> Ending:
    status = run.row["status"]
    made = run.settings["max_oracle_calls"] if status == "limit" else calls(run)
    return Ending(made, run.row["residual"], status)


def as_row(run: Record, perturbed: list[Ending]) -> Row:
    endings = [ending_of(run), *perturbed]
    return {
        "key": run.key,
        **{name: run.row.get(name) for name in ("reference_value", "active", "rls_k")},
        "calls": " ".join(str(each.calls) for each in endings),
        "residuals": " ".join(f"{each.residual:.3g}" for each in endings),
        "statuses": " ".join(each.status for each in endings),
    }


@cache
def released(experiment: str) -> dict[str, Released]:
    """By the key of each run's settings."""
    found = {}
    for row in csv.DictReader((FOLDER / f"{experiment}.csv").read_text("utf-8").splitlines()):
        counts, residuals, statuses = (row[name].split() for name in _OF_EACH_ENDING)
        endings = map(Ending, map(int, counts), map(float, residuals), statuses)
        active, rls_k = (int(row[name]) if row[name] else None for name in ("active", "rls_k"))
        found[row["key"]] = Released(float(row["reference_value"]), active, rls_k, list(endings))
    return found
