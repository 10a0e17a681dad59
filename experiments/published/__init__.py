"""The figures printed in the paper's five tables, under the names of our own columns.

The paper's "first-order oracle calls" are `inner_steps`, and its percentages are fractions.
"""

import csv
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any

TABLE_NUMBERS = {"qcqp_small": 2, "qcqp_active": 3, "qcqp_large": 4}
# The settings of a run that name its row in the paper's table.
ROW_SETTINGS = {
    "qcqp_small": ("m", "largest", "mu1"),
    "qcqp_active": ("n", "m", "active", "bundle_size"),
    "qcqp_large": ("n", "m", "bundle_size"),
}


def _parse(cell: str) -> int | float | str:
    for number in (int, float):
        with suppress(ValueError):
            return number(cell)
    return cell


@cache
def printed_table(number: int) -> list[dict[str, Any]]:
    lines = files(__name__).joinpath(f"table_{number}.csv").read_text("utf-8").splitlines()
    return [{name: _parse(cell) for name, cell in row.items()} for row in csv.DictReader(lines)]


def printed_row(number: int, **wanted: object) -> dict[str, Any]:
    """The first row of a table that has these values. It is empty if the paper has no such row."""
    matches = (row for row in printed_table(number) if wanted.items() <= row.items())
    return dict(next(matches, {}))


def printed_for(experiment: str, settings: dict[str, Any]) -> dict[str, Any]:
    """The row that the paper prints for a run of a QCQP. It is empty for any run of our own."""
    if experiment not in ROW_SETTINGS or settings["method"] != "paper" or "keep_cuts" in settings:
        return {}
    wanted = {name: settings[name] for name in ROW_SETTINGS[experiment]}
    return printed_row(TABLE_NUMBERS[experiment], **wanted)
