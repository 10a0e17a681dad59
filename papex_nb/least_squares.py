"""The least-squares solution of least norm, by the SVD if that is cheap, and else sparsely."""

from typing import Any

import numpy as np

from papex_nb._arrays import Floats, norm
from papex_nb._svd import solution_of_least_norm
from papex_nb.factorisation import factorised
from papex_nb.rows import Rows

# Rows times columns times the lesser. The SVD gets what is this small, or this dense.
_SMALL_WORK, _DENSE_SHARE = 3e7, 0.05
# A sparse solution leaves out what belongs to singular values of less than about this.
_DAMPING, _ROUNDS = 1e-7, 6


def work_of_the_svd(rows: Rows) -> float:
    """Return 0 if the rows are solved sparsely."""
    size = len(rows) * rows.width
    work = size * min(len(rows), rows.width)
    return work if work <= _SMALL_WORK or len(rows.entries) > _DENSE_SHARE * size else 0


def least_squares(rows: Rows, target: Floats, rcond: float | None = None) -> Floats:
    """The rows or the columns should be of about unit length."""
    if not len(rows.entries):
        return np.zeros(rows.width)
    if work_of_the_svd(rows):
        return solution_of_least_norm(rows.dense(), target, rcond)
    return _damped(rows.csr(), target)


def _damped(matrix: Any, target: Floats) -> Floats:
    """Iterated Tikhonov regularisation, on the augmented system."""
    from scipy import sparse

    count, width = matrix.shape
    blocks = [
        [_DAMPING * sparse.eye_array(width), matrix.T],
        [None, -_DAMPING * sparse.eye_array(count)],
    ]
    factors = factorised(sparse.block_array(blocks, format="csc"))
    solution, left = np.zeros(width), target
    for _ in range(_ROUNDS):
        better = solution + factors.solve(np.append(np.zeros(width), left))[:width]
        if not norm(still_left := target - matrix @ better) < norm(left):
            break
        solution, left = better, still_left
    return solution
