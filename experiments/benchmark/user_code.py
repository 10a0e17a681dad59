"""A user's function, given as FILE.py:FUNCTION or module:FUNCTION."""

import hashlib
import importlib
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import experiments
from experiments.harness.race import LOADING_SECONDS
from experiments.harness.sandbox import Failed, sandboxed


@dataclass(frozen=True)
class UserFunction:
    """`module` is None for a file. `digest` changes with the code, and so names its runs."""

    name: str
    function: str
    module: str | None
    path: Path  # The file, or the folder from which the module is imported.
    digest: str = ""

    @property
    def folder(self) -> Path:
        return self.path if self.module else self.path.parent

    def load(self) -> Callable[..., Any]:
        try:
            return getattr(_imported(self), self.function)
        except ModuleNotFoundError as error:
            if not (error.name or "").startswith("experiments."):
                raise
            raise ValueError(
                f"{error}: the package experiments is papex_nb's own here. It adds the modules of "
                f"{self.folder / 'experiments'}, except those whose names it has itself."
            ) from None


def user_function(text: str) -> UserFunction:
    """Raise ValueError for a mistyped name. Code that fails to load is left to fail in its runs."""
    source, _, function = text.rpartition(":")
    if source.endswith(".py"):
        path = Path(source).expanduser().resolve()
        if not path.is_file():
            raise ValueError(f"there is no file {source}")
        found = UserFunction(f"{path.name}:{function}", function, None, path)
    elif all(part.isidentifier() for part in source.split(".")):
        found = UserFunction(text, function, source, Path.cwd())
    else:
        raise ValueError(f"expected FILE.py:FUNCTION or module:FUNCTION, got {text!r}")
    try:
        defined, files = sandboxed(lambda: _inspect(found), LOADING_SECONDS)
    except Failed:
        defined, files = True, set() if found.module else {found.path}
    if not defined:
        raise ValueError(f"{source} has no function {function!r}")
    return replace(found, digest=files_digest(files))


def files_digest(files: Iterable[Path]) -> str:
    each = sorted(hashlib.sha256(file.read_bytes()).digest() for file in files)
    return hashlib.sha256(b"".join(each)).hexdigest()[:12]


@cache
def _imported(code: UserFunction) -> ModuleType:
    """As for a script, the file's own folder is searched first for what it imports."""
    # Our `experiments` is already imported, and would hide the user's package of that name.
    experiments.__path__ = [*experiments.__path__, str(code.folder / "experiments")]
    sys.path.insert(0, str(code.folder))
    PathFinder.invalidate_caches()
    if code.module:
        return importlib.import_module(code.module)
    # Compiled afresh: Python's byte-code cache misses an edit within the same second.
    module = ModuleType(f"_benchmarked_{code.path.stem}")
    module.__file__, sys.modules[module.__name__] = str(code.path), module
    exec(compile(code.path.read_bytes(), code.path, "exec"), vars(module))
    return module


def _inspect(code: UserFunction) -> tuple[bool, set[Path]]:
    """Whether the function exists, and its file with those that it imports from beside it."""
    before = set(sys.modules)
    module = _imported(code)
    defined = callable(getattr(module, code.function, None))
    if (own := getattr(module, "__file__", None)) is None:
        return defined, set()
    new = (getattr(sys.modules[name], "__file__", None) for name in sys.modules.keys() - before)
    beside = {
        file
        for file in map(Path, filter(None, new))
        if file.is_relative_to(Path(own).parent) and "site-packages" not in file.parts
    }
    return defined, {Path(own), *beside}
