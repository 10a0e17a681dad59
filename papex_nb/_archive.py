"""A versioned .npz file without pickles, which is written whole or not at all."""

import io
import math
import os
import shutil
import uuid
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np
from numpy.typing import NDArray

from papex_nb._memory import require_memory

Content = TypeVar("Content")
Members = Callable[[str], NDArray[Any]]  # Reads one array by its name.


class Refused(Exception):
    """The message completes a sentence that begins with the file's name."""


@dataclass(frozen=True)
class Format:
    noun: str
    version: int

    @property
    def _label(self) -> str:
        return f"papex_nb {self.noun}"

    def write(self, path: str | os.PathLike[str], arrays: dict[str, Any]) -> None:
        target = Path(path).resolve()
        scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            with scratch.open("wb") as file:
                np.savez(file, format=self._label, format_version=self.version, **arrays)
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        except OSError as error:
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        finally:
            scratch.unlink(missing_ok=True)

    def read(
        self, path: str | os.PathLike[str], content: Callable[[Members, int], Content]
    ) -> Content:
        """`content` gets the file's members and its version."""
        # Opened here, so that an absent or forbidden file is not mistaken for a damaged one.
        with Path(path).open("rb") as file:
            try:
                return self._read(file, content)
            except Refused as refusal:
                raise ValueError(f"{path} {refusal}") from None
            except Exception as error:  # zipfile and NumPy report damage through many types.
                raise ValueError(f"{path} is damaged, or is not a {self.noun} ({error})") from error

    def _read(self, file: BinaryIO, content: Callable[[Members, int], Content]) -> Content:
        with zipfile.ZipFile(file) as archive:
            require_memory("it", sum(member.file_size for member in archive.infolist()) // 4)
            is_labelled = "format.npy" in archive.namelist()
            if not is_labelled or str(_array(archive, "format")) != self._label:
                raise Refused(f"is an archive, but not a {self.noun} of papex_nb")
            version = int(_array(archive, "format_version"))
            if version > self.version:
                raise Refused(
                    f"has format version {version} and needs a newer papex_nb, as this one reads "
                    f"versions up to {self.version}"
                )
            if version < 1:
                raise Refused(f"is damaged: there is no format version {version}")
            return content(lambda name: _array(archive, name), version)


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """Read a member whole, which checks its CRC, and allocate no more than it holds."""
    content = archive.read(f"{name}.npy")
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise Refused(f"is damaged: its {name} does not hold an array of shape {shape}")
    return np.load(io.BytesIO(content), allow_pickle=False)
