"""Random numbers that are the same in every run.

Seeding a generator costs a small solve as much as a step, so the first numbers are drawn only once.
"""

import numpy as np

from papex_nb._arrays import Floats

_KEPT = 2048
_NORMALS = np.random.default_rng(0).standard_normal(_KEPT)
_FRACTIONS = np.random.default_rng(0).random(_KEPT)
_SIGNS = np.random.default_rng(0).choice(np.array([-1.0, 1.0]), _KEPT)


def normals(count: int) -> Floats:
    if count <= _KEPT:
        return _NORMALS[:count].copy()
    return np.random.default_rng(0).standard_normal(count)


def fractions(count: int) -> Floats:
    """They are uniform between 0 and 1."""
    return _FRACTIONS[:count].copy() if count <= _KEPT else np.random.default_rng(0).random(count)


def signs(first: int, count: int) -> Floats:
    """Return a stretch of one endless sequence of -1 and 1."""
    if first + count <= _KEPT:
        return _SIGNS[first : first + count].copy()
    steps, skipped = divmod(first, 2)  # Each step of the generator gives two.
    random = np.random.Generator(np.random.PCG64(0).advance(steps))
    return random.choice(np.array([-1.0, 1.0]), skipped + count)[skipped:]
