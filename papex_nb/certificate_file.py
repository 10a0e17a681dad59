"""A certificate's file. docs/certificates.md has the layout."""

import io
import math
import os
import uuid
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from papex_nb._memory import require_memory

_FORMAT, _VERSION = "papex_nb certificate", 2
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


class _Refused(Exception):
    """The message completes a sentence that begins with the file's name."""


def write_fields(path: str | os.PathLike[str], fields: dict[str, Any]) -> None:
    allowances, checksum = fields.get("row_allowances"), fields.get("checksum")
    fields = fields | {"checksum": _NO_CHECKSUM if checksum is None else checksum}
    fields = fields | {"row_allowances": () if allowances is None else allowances}
    arrays: dict[str, Any] = {
        name: np.asarray(fields[name], _TYPES[kind]) for name, (kind, _) in _FIELDS.items()
    }
    target = Path(path).resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("wb") as file:
            np.savez(file, format=_FORMAT, format_version=_VERSION, **arrays)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        scratch.unlink(missing_ok=True)


def read_fields(path: str | os.PathLike[str]) -> dict[str, Any]:
    # Opened here, so that an absent or forbidden file is not mistaken for a damaged one.
    with Path(path).open("rb") as file:
        try:
            return _fields_of(file)
        except _Refused as refusal:
            raise ValueError(f"{path} {refusal}") from None
        except Exception as error:  # zipfile and NumPy report damage through many types.
            raise ValueError(f"{path} is damaged, or is not a certificate ({error})") from None


def _fields_of(file: BinaryIO) -> dict[str, Any]:
    with zipfile.ZipFile(file) as archive:
        require_memory("it", sum(member.file_size for member in archive.infolist()) // 4)
        if "format.npy" not in archive.namelist() or str(_array(archive, "format")) != _FORMAT:
            raise _Refused("is an archive, but not a certificate of papex_nb")
        version = int(_array(archive, "format_version"))
        if version > _VERSION:
            raise _Refused(
                f"has format version {version} and needs a newer papex_nb, as this one reads "
                f"versions up to {_VERSION}"
            )
        if version < 1:
            raise _Refused(f"is damaged: there is no format version {version}")
        fields: dict[str, Any] = {}
        for name, (kind, axes) in _FIELDS.items():
            is_absent = version == 1 and name == "checksum"
            array = np.array(_NO_CHECKSUM) if is_absent else _array(archive, name)
            if (array.dtype.kind, array.ndim) != (kind, axes):
                raise _Refused(f"is damaged: its {name} is {array.dtype} of shape {array.shape}")
            fields[name] = array.astype(_TYPES[kind]) if axes else array.item()
    if fields["checksum"] == _NO_CHECKSUM:
        fields["checksum"] = None
    return fields | ({} if len(fields["row_allowances"]) else {"row_allowances": None})


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """Read a member whole, which checks its CRC, and allocate no more than it holds."""
    content = archive.read(f"{name}.npy")
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise _Refused(f"is damaged: its {name} does not hold an array of shape {shape}")
    return np.load(io.BytesIO(content), allow_pickle=False)
