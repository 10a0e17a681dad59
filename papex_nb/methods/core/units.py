"""Units for the variables, in which gradients and rows have entries of one size."""

import math

import numpy as np

from papex_nb._arrays import Floats, Ints
from papex_nb._jit import allocating_kernel, inner_kernel

# Sweeps over the entries: at most so many, and within this many operations.
_MOST_SWEEPS, _WORK = 200, 2**24
# Over a long sparse matrix, more would drift along its chains of variables to absurd units.
_SWEEPS_OF_LARGE = 4
_SETTLED = 1.05
# A column that is this many times the median is not so by chance. Nor is one that is this many
# times less: for the rows' exact data, and for each variable of a gradient.
_STEEP, _FAINT_IN_ROWS, _FAINT = 2.0**8, 2.0**12, 2.0**11
# Limits on steepness, each a quarter of the last. By Zipf's law, four times more columns pass each.
_TAIL_LIMITS = _STEEP / 4.0 ** np.arange(4)
_VANISHED = 2.0**44  # A gradient's entry that is this much less may be the rounding of a zero.
# The ratio of the quartiles of |N(0, 1)|, and the ratio that is worth new units if it is certain.
_QUARTILES_BY_CHANCE, _WORTHWHILE = 3.6, 2.0
_LARGEST_UNIT = 2.0**200  # Its square, times a gradient's, stays finite.


def balancing_ratios(
    rows: tuple[Ints, Ints, Floats], gradients: Floats, is_large: bool = False
) -> Floats | None:
    """Return what to multiply each unit by, or None if chance would explain the columns' sizes.

    The ratios give each row and each column nonzero entries of mean square 1. Those scaled entries
    are the same whatever units the variables and the functions came in.
    """
    starts, columns, _ = rows
    entries = starts[-1] + gradients.size
    sweeps = min(max(_WORK // (entries + 1), 2), _SWEEPS_OF_LARGE if is_large else _MOST_SWEEPS)
    if len(starts) + len(gradients) < 2:  # There is no row.
        return None
    ratios, counts = _balance(*rows, gradients, sweeps)
    if (count := len(seen := counts.nonzero()[0])) < 2:
        return None
    of_seen = ratios[seen]
    least, largest = of_seen[of_seen.argmin()], of_seen[of_seen.argmax()]
    if largest <= _WORTHWHILE * least:
        return None
    low, middle, high = quartiles(of_seen)
    doubt = (1 + 6 / math.sqrt(count)) / math.sqrt(_median(counts[seen]))
    is_by_chance = high / low <= _WORTHWHILE * _QUARTILES_BY_CHANCE**doubt
    if is_by_chance and least / middle >= 1 / _STEEP and largest / middle <= _FAINT:
        return None
    ratios = np.where(counts, ratios / middle, 1.0)
    if is_by_chance:
        is_in_rows = np.bincount(columns[: starts[-1]], minlength=len(ratios)) > 0
        is_faint = np.where(
            is_in_rows, ratios > _FAINT_IN_ROWS, (ratios > _FAINT * count) & (ratios < _VANISHED)
        )
        tail = _steepness_of_tail(ratios)
        is_steep = ratios * tail < 1 / _STEEP
        if not (is_steep | is_faint).any():
            return None
        ratios = np.where(is_steep, ratios * tail, np.where(is_faint, ratios, 1.0))
    else:  # An entry may be small by chance, and too long a unit does more harm than too short.
        longest = high * (high / low) ** 0.5
        ratios[(longest < ratios) & (ratios < _FAINT * count * longest)] = longest
    return ratios if np.isfinite(ratios).all() else None


def _steepness_of_tail(ratios: Floats) -> float:
    """Return the multiple of the median column against which steep ones are to be judged.

    It is 1 unless they are the end of a heavy tail, as frequent words are: each lower limit then
    admits over twice as many columns. Such a column's curvature grows like its slope, and not like
    its square, so a unit from its slope would be far too short.
    """
    tail = 1.0
    while True:
        counts = np.count_nonzero(ratios * tail < 1 / _TAIL_LIMITS[:, None], axis=1)
        if not (counts[0] and (counts[1:] > 2 * counts[:-1]).all()):
            return tail
        tail *= 4


def _median(counts: Ints) -> float:
    """`np.median` costs more than all the rest of a small problem's balancing."""
    counts.sort()
    return (int(counts[len(counts) // 2]) + int(counts[(len(counts) - 1) // 2])) / 2


def quartiles(numbers: Floats) -> tuple[float, float, float]:
    """Return the three quartiles, of a sample if there are many numbers."""
    sample = numbers[:: len(numbers) // 2048 + 1].copy()
    sample.sort()
    return sample[len(sample) // 4], sample[len(sample) // 2], sample[len(sample) * 3 // 4]


def rescaled(units: Floats | None, ratios: Floats) -> Floats:
    """Return new units, as powers of two, in which a point or a gradient has the same digits."""
    wanted = ratios if units is None else units * ratios
    return np.exp2(np.round(np.log2(wanted.clip(1 / _LARGEST_UNIT, _LARGEST_UNIT))))


@allocating_kernel
def _balance(
    starts: Ints, columns: Ints, entries: Floats, gradients: Floats, sweeps: int
) -> tuple[Floats, Ints]:
    """Sinkhorn's iteration on the squares. Return the columns' factors and counts of nonzeros."""
    n = gradients.shape[1]
    ratios, squares = np.empty(n), np.empty(n)
    counts, everyone = np.empty(n, np.int64), np.empty(n, np.int64)
    for j in range(n):
        ratios[j], everyone[j] = 1.0, j
    for _ in range(sweeps):
        for j in range(n):
            squares[j], counts[j] = 0.0, 0
        for i in range(len(starts) - 1):
            first, end = starts[i], starts[i + 1]
            _add_unit_row(squares, counts, ratios, columns[first:end], entries[first:end])
        for i in range(len(gradients)):
            _add_unit_row(squares, counts, ratios, everyone, gradients[i])
        largest_change = 1.0
        for j in range(n):
            if squares[j]:
                change = math.sqrt(counts[j] / squares[j])
                ratios[j] *= change
                largest_change = max(largest_change, max(change, 1 / change))
        if largest_change < _SETTLED:
            break
    return ratios, counts


@inner_kernel
def _add_unit_row(
    squares: Floats, counts: Ints, ratios: Floats, columns: Ints, entries: Floats
) -> None:
    total, nonzeros = 0.0, 0
    for k in range(len(entries)):
        entry = entries[k] * ratios[columns[k]]
        total += entry * entry
        nonzeros += entries[k] != 0.0
    if nonzeros > 1 and total > 0.0:  # One entry alone compares no variable with another.
        for k in range(len(entries)):
            entry = entries[k] * ratios[columns[k]]
            squares[columns[k]] += entry * entry * (nonzeros / total)
            counts[columns[k]] += entries[k] != 0.0
