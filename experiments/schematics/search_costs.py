"""Split a run's oracle calls into the four terms of the paper's complexity proof."""

from enum import Enum
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from papex_nb._toolkit import Guess, next_guess


class Term(Enum):
    REJECTED = "$S_1$: stages that refute their pair"
    FIRST = "$S_2$: accepted stages, first pair"
    LAST = "$S_3$: accepted stages, last pair"
    BETWEEN = "$S_4$: accepted stages, pairs between"


class Attempt(NamedTuple):
    """One stage tried with one pair of guesses: the oracle calls before and after, and its gap."""

    guess: Guess
    term: Term
    start: int
    end: int
    gap: float


def search_order(first: Guess, diagonals: int) -> list[Guess]:
    """The pairs that ParamAdjust tries on its first diagonals, of which the k-th has k."""
    order = [first]
    while len(order) < diagonals * (diagonals + 1) // 2:
        order.append(next_guess(order[-1], first))
    return order


def attempts(history: NDArray[np.void], first: Guess) -> list[Attempt]:
    """Read the attempts from a history. One was accepted if the next is of a later stage."""
    groups = [
        (stage, Guess(float(penalty), float(growth)), list(rows)[-1])
        for (stage, penalty, growth), rows in groupby(
            history, lambda row: (row["stage"], row["penalty"], row["growth"])
        )
    ]
    found: list[Attempt] = []
    for index, (stage, guess, row) in enumerate(groups):
        if index + 1 < len(groups) and groups[index + 1][0] == stage:
            term = Term.REJECTED
        elif guess == first:
            term = Term.FIRST
        else:
            term = Term.LAST if guess == groups[-1][1] else Term.BETWEEN
        start, end = found[-1].end if found else 0, int(row["inner_steps"])
        found.append(Attempt(guess, term, start, end, float(row["upper"] - row["lower"])))
    return found
