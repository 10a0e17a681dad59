"""What a solve returns, and what it reports on the way."""

import math
import textwrap
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from papex_nb._arrays import Floats
from papex_nb.certificate import Certificate


class Status(StrEnum):
    """Why a solve ended. Each member equals its name as a string."""

    solved = "solved"
    infeasible = "infeasible"
    unbounded = "unbounded"
    not_convex = "not_convex"
    stalled = "stalled"
    limit = "limit"
    interrupted = "interrupted"


# A row for each step: a call of One-Step+, or a quasi-Newton step of the fast method.
HISTORY = np.dtype(
    [
        ("oracle_calls", np.int64),
        ("inner_steps", np.int64),
        ("stage", np.int64),  # Stages accepted before this step.
        ("fun", np.float64),  # Of the best point so far.
        ("violation", np.float64),
        ("upper", np.float64),  # The penalised objective at the stage's centre.
        ("lower", np.float64),  # The working lower bound, which may rest on the two guesses.
        ("penalty", np.float64),
        ("growth", np.float64),
        ("certified_gap", np.float64),  # Of the latest certificate; infinite before the first.
    ]
)


class Progress(NamedTuple):
    """What a callback is given after each step: the best point so far."""

    x: Floats
    fun: float
    violation: float
    oracle_calls: int


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best point of a solve, and what is proved about it.

    `fun - f* <= gap` if some optimum lies within `distance` of `x`. An infinite distance means that
    the bound is proved outright, and an infinite gap that nothing is proved.
    """

    x: Floats
    fun: float
    violation: float
    gap: float
    distance: float
    multipliers: Floats
    status: Status
    message: str
    certificate: Certificate | None
    history: NDArray[np.void]
    oracle_calls: int
    inner_steps: int
    constraint_gradients: int
    fallbacks: int
    details: dict[str, float] = field(default_factory=dict)

    @property
    def success(self) -> bool:
        return self.status is Status.solved

    def __repr__(self) -> str:
        if math.isinf(self.gap):
            gap = "nothing proved"
        elif math.isinf(self.distance):
            gap = f"at most {self.gap:.2e}, proved outright"
        else:
            gap = f"at most {self.gap:.2e}, if an optimum lies within {self.distance:.2e} of x"
        x = np.array2string(self.x, precision=6, threshold=6, max_line_width=200)
        message = textwrap.fill(f"     message: {self.message}", 100, subsequent_indent=" " * 14)
        return (
            f"      status: {self.status}\n"
            f"{message}\n"
            f"           x: {x}\n"
            f"         fun: {self.fun:.10g}\n"
            f"   violation: {self.violation:.2e}\n"
            f"    fun - f*: {gap}\n"
            f"oracle calls: {self.oracle_calls}"
        )
