"""The input and the output of one projection."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from papex_nb._arrays import Floats, Ints


class Role(IntEnum):
    """How a row `gradient'step <= slack` enters the problem."""

    UNUSED = 0
    PLAIN = 1  # As it stands.
    OBJECTIVE = 2  # As it stands, and added to `penalty` times each PENALIZED row.
    PENALIZED = 3  # Only in those sums.
    EQUALITY = 4  # With = for <=, and so with a weight of either sign.


class Halfspaces(NamedTuple):
    """A polyhedron of steps from the centre. The sums of pairs are implied and never formed.

    The rows are the sparse ones, in compressed form, and then the dense `gradients`. `slacks`,
    `norms` and `roles` have an entry for each row.
    """

    gradients: Floats
    slacks: Floats
    norms: Floats
    roles: Ints
    penalty: float = 0.0
    leeways: Floats = np.empty(0)  # How far rounding lets each of the first slacks be moved.
    starts: Ints = np.zeros(1, dtype=np.int64)
    columns: Ints = np.empty(0, dtype=np.int64)
    entries: Floats = np.empty(0)
    tolerated: Floats = np.empty(0)  # By how much each of the last rows may be violated.


class Nearest(NamedTuple):
    """The answer: the nearest step, or None if the polyhedron is empty or too far.

    `weights` has a multiplier for each row. With a step, the weighted gradients add up to
    `target - step`, less a normal of the domain. With none, the weighted sum of the rows is one
    halfspace that is itself empty or too far: the proof.
    """

    step: Floats | None
    weights: Floats


class ProjectionFailed(Exception):
    """Neither the active-set kernel nor HiGHS gave an answer that passes its check."""
