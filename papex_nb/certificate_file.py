"""A certificate's file. docs/certificates.md has the layout."""

import os
from typing import Any

import numpy as np

from papex_nb._archive import Format, Members, Refused

_FORMAT = Format("certificate", 2)
# Each field's kind of number, as NumPy names it, and its number of axes.
_FIELDS = {
    "kind": ("U", 0),
    **dict.fromkeys(("fun", "violation", "gap", "distance", "penalty"), ("f", 0)),
    **dict.fromkeys(("x", "values", "weights", "row_weights", "row_allowances"), ("f", 1)),
    **dict.fromkeys(("point_of_cut", "functions"), ("i", 1)),
    "checksum": ("i", 0),  # Since version 2.
    "points": ("f", 2),
}
_NO_CHECKSUM = -1
_TYPES = {"U": np.str_, "f": np.float64, "i": np.int64}


def write_fields(path: str | os.PathLike[str], fields: dict[str, Any]) -> None:
    allowances, checksum = fields.get("row_allowances"), fields.get("checksum")
    fields = fields | {"checksum": _NO_CHECKSUM if checksum is None else checksum}
    fields = fields | {"row_allowances": () if allowances is None else allowances}
    arrays: dict[str, Any] = {
        name: np.asarray(fields[name], _TYPES[kind]) for name, (kind, _) in _FIELDS.items()
    }
    _FORMAT.write(path, arrays)


def read_fields(path: str | os.PathLike[str]) -> dict[str, Any]:
    return _FORMAT.read(path, _fields_of)


def _fields_of(member: Members, version: int) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, (kind, axes) in _FIELDS.items():
        is_absent = version == 1 and name == "checksum"
        array = np.array(_NO_CHECKSUM) if is_absent else member(name)
        if (array.dtype.kind, array.ndim) != (kind, axes):
            raise Refused(f"is damaged: its {name} is {array.dtype} of shape {array.shape}")
        fields[name] = array.astype(_TYPES[kind]) if axes else array.item()
    if fields["checksum"] == _NO_CHECKSUM:
        fields["checksum"] = None
    return fields | ({} if len(fields["row_allowances"]) else {"row_allowances": None})
