"""The SVD, with a second try.

NumPy's divides and conquers, which now and then fails to converge on clustered singular values. The
slower QR iteration then succeeds.
"""

import numpy as np

from papex_nb._arrays import EPS, Floats


def solution_of_least_norm(matrix: Floats, target: Floats, rcond: float | None = None) -> Floats:
    try:
        solution = np.linalg.lstsq(matrix, target, rcond)[0]
    except np.linalg.LinAlgError:
        from scipy import linalg  # Slow to load, and few problems need it.

        cutoff = EPS * max(matrix.shape) if rcond is None else rcond  # As NumPy's.
        solution = linalg.lstsq(matrix, target, cutoff, lapack_driver="gelss")[0]
    return np.asarray(solution, np.float64)


def singular_axes(matrix: Floats, *, is_full: bool) -> tuple[Floats, Floats]:
    """Return the singular values, and the right singular vectors as rows."""
    try:
        _, sizes, axes = np.linalg.svd(matrix, is_full)
    except np.linalg.LinAlgError:
        from scipy import linalg

        _, sizes, axes = linalg.svd(matrix, is_full, lapack_driver="gesvd")
    return sizes, axes
