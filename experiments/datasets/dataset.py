"""What is known of a data set, and the check that parsed values are that set's."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Named arrays with a row for each sample. Numbers are float64, and words are in lower case.
Values = dict[str, NDArray[Any]]


class DataUnavailable(Exception):
    """A real data set cannot be had. The message gives the cause, and which file to put where."""


class BadFile(ValueError):
    """A file is not what it should be. The message gives the cause."""


class File(NamedTuple):
    """`names` are those accepted in a data folder, the publisher's first."""

    names: tuple[str, ...]
    member: str | None  # Its path in the publisher's ZIP archive, if it comes in one.
    read: Callable[[str], Values]
    fingerprints: dict[str, str]


@dataclass(frozen=True)
class Dataset:
    title: str
    folder: str
    url: str
    rows: int
    files: tuple[File, ...]


def fingerprint(array: NDArray[Any]) -> str:
    """Hash an array's values. A file's bytes change with every program that saves it.

    Numbers are hashed in single precision. No real value is so near a rounding boundary that a
    change in its 15th digit, the last that a spreadsheet keeps, would cross it. With a few digits
    fewer, some values do.
    """
    if array.dtype.kind == "U":
        content = "\n".join(array.tolist()).encode()
    else:
        with np.errstate(over="ignore"):
            content = (array + 0.0).astype("<f4").tobytes()  # Adding 0 turns -0 into 0.
    return hashlib.sha256(str(array.shape).encode() + content).hexdigest()[:16]


def require_real(values: Values, rows: int, fingerprints: dict[str, str]) -> None:
    """Raise `BadFile` unless these are the publisher's values, in the publisher's order."""
    found = len(next(iter(values.values())))
    if found != rows:
        raise BadFile(f"it has {found:,} rows of data, and the real set has {rows:,}")
    changed = [name for name, array in values.items() if fingerprint(array) != fingerprints[name]]
    if not changed:
        return
    if len(changed) == len(values):
        cause = "The rows were sorted or edited, or this is other data"
    elif all(values[name].dtype.kind == "f" and (values[name] % 1).any() for name in changed):
        cause = (
            "Only columns with decimals differ, so they were probably rounded to fewer than "
            "15 digits, as a spreadsheet does when it saves numbers as they are shown"
        )
    else:
        cause = "They were edited or recoded, or a thousands separator reads as a decimal mark"
    raise BadFile(f"its values of {', '.join(changed)} differ from the real set's. {cause}")
