"""What made a run: versions, commit and machine. No host name, user name or path is recorded."""

import hashlib
import json
import os
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil
from numba.core.registry import cpu_target
from threadpoolctl import threadpool_info

import papex_nb

_PACKAGES = (
    "papex_nb", "numpy", "scipy", "numba", "llvmlite", "highspy", "h5py",
    "cyipopt", "clarabel", "nlopt",
)  # fmt: skip
_VECTOR_BITS = {"+avx512f": 512, "+avx": 256}
_ROOT = Path(__file__).resolve().parents[2]


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(_ROOT), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def _commit() -> str:
    """The commit of a checkout, or of an install from a git address. A wheel has none."""
    # Git is asked only in our own checkout: an environment may lie inside another repository.
    if (_ROOT / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            changed = _git("status", "--porcelain", "--", "papex_nb", "experiments")
            return _git("rev-parse", "HEAD") + ("-dirty" if changed else "")
    with suppress(metadata.PackageNotFoundError, KeyError):
        origin = metadata.distribution("papex_nb").read_text("direct_url.json")
        return json.loads(origin or "{}")["vcs_info"]["commit_id"]
    return "unknown"


def source_digest() -> str:
    """Tells two versions of the code apart, also in a wheel and before a commit."""
    digest = hashlib.sha256()
    for package in (Path(papex_nb.__file__).parent, Path(__file__).parents[1]):
        for source in sorted(package.rglob("[!.]*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _processor() -> dict[str, str]:
    """A cloud names every generation alike, and only the family and the model tell them apart."""
    fields: dict[str, str] = {}
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            name, _, value = line.partition(":")
            fields.setdefault(name.strip(), value.strip())
    return {
        "processor": fields.get("model name") or platform.processor() or platform.machine(),
        "family": fields.get("cpu family") or fields.get("CPU architecture", "unknown"),
        "model": fields.get("model") or fields.get("CPU part", "unknown"),
    }


def _compiled_for() -> dict[str, Any]:
    """What Numba's kernels may use. The width of a vector decides the order of a sum."""
    _, name, features = cpu_target.target_context.codegen().magic_tuple()
    present = features.split(",")
    widths = (bits for feature, bits in _VECTOR_BITS.items() if feature in present)
    return {"numba_target": name, "vector_bits": next(widths, 128)}


def _blas() -> str:
    """NumPy and SciPy may each bring a library, and OpenBLAS picks its kernel as it loads."""
    import scipy.linalg  # noqa: F401

    names = {
        f"{library['internal_api']} {library.get('architecture') or ''}".strip()
        for library in threadpool_info()
        if library["user_api"] == "blas"
    }
    return ", ".join(sorted(names)) or "unknown"


@cache
def provenance() -> dict[str, Any]:
    machine = {
        "system": platform.system(),
        "architecture": platform.machine(),
        **_processor(),
        **_compiled_for(),
        "blas": _blas(),
        "cores": os.cpu_count(),
        "memory_gib": round(psutil.virtual_memory().total / 2**30, 1),
    }
    code = {"commit": _commit(), "source": source_digest()}
    return {"versions": _versions(), **code, "machine": machine}
