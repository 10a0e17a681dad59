"""Where two sets of results differ. Runs are matched by their settings."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from experiments.audit.checks import short_name
from experiments.audit.folder import Audited
from experiments.harness.checkpoint import CheckpointError, read_checkpoint
from experiments.harness.record import Record, Row, describe
from experiments.harness.tables import Column, Table

_REFERENCE_TOLERANCE = 1e-8
# One rounding error can send a run down another path, which ends as well but not as soon.
_COUNT_SHARE = 0.25
_COUNTS = ("oracle_calls", "inner_steps", "one_steps")
_EQUAL = ("status", "verified", "active", "penalty", "growth", "rls_k")

TOLERANCES = (
    f"Runs with the same settings agree if: reference values are within {_REFERENCE_TOLERANCE:g}; "
    "residuals are within the run's tolerance of each other, and on the same side of it; objective "
    "values are within that tolerance times (1 + multiplier norm); oracle calls, inner steps and "
    f"One-Step+ calls are within {_COUNT_SHARE:.0%} of the larger; and {', '.join(_EQUAL)} are "
    "equal. Times are not compared."
)


@dataclass(frozen=True)
class Comparison:
    """`errors` says which of the other folder's checkpoints are damaged or altered."""

    overview: Table
    differences: Table
    errors: list[str]

    @property
    def headline(self) -> str:
        agree, differ = (sum(row[key] for row in self.overview.rows) for key in ("agree", "differ"))
        return f"Of the {agree + differ} runs that both folders have, {differ} differ."


def compare(audits: list[Audited], other: Path) -> Comparison:
    overview: list[Row] = []
    differences: list[Row] = []
    errors = []
    for audit in audits:
        try:
            records = read_checkpoint(other / f"{audit.name}.h5", certificates=False)
        except (CheckpointError, OSError) as error:
            errors.append(str(error))
            continue
        there = {record.key: record for record in records}
        here = {run.record.key: run.record for run in audit.runs}
        both = sorted(here.keys() & there.keys(), key=lambda key: describe(here[key].settings))
        found = [list(_differences(audit.name, here[key], there[key])) for key in both]
        differences += [row for rows in found for row in rows]
        if here or there:
            differing = sum(map(bool, found))
            overview.append(
                {
                    "experiment": audit.name,
                    "agree": len(both) - differing,
                    "differ": differing,
                    "only here": len(here) - len(both),
                    "only there": len(there) - len(both),
                }
            )
    counts = ("experiment", "agree", "differ", "only here", "only there")
    details = ("experiment", "run", "column", "here", "there")
    return Comparison(
        Table("overview", "Runs compared", [Column(n, n) for n in counts], overview, TOLERANCES),
        Table("differences", "Differences", [Column(n, n) for n in details], differences),
        errors,
    )


def _differences(experiment: str, here: Record, there: Record) -> Iterator[Row]:
    for column in ("reference_value", "fun", "residual", *_COUNTS, *_EQUAL):
        ours, theirs = here.row.get(column), there.row.get(column)
        if not _agree(column, ours, theirs, here):
            shown = {"here": _text(ours), "there": _text(theirs), "run": short_name(here)}
            yield {"experiment": experiment, "column": column} | shown


def _agree(column: str, ours: Any, theirs: Any, run: Record) -> bool:
    tol = run.settings.get("tol")
    if column in _EQUAL or not all(isinstance(value, Real) for value in (ours, theirs, tol)):
        return ours == theirs
    tol, apart = run.settings["tol"], abs(ours - theirs)
    if column == "reference_value":
        return apart <= _REFERENCE_TOLERANCE
    if column == "residual":
        return apart <= tol and (ours <= tol) == (theirs <= tol)
    if column == "fun":  # A violation of tol can buy this much of the objective.
        return apart <= tol * (1 + sum(run.arrays.get("reference_multipliers", ())))
    return apart <= _COUNT_SHARE * max(ours, theirs)


def _text(value: object) -> str:
    return format(value, ".12g") if isinstance(value, float) else str(value)
