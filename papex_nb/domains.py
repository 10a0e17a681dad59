"""The sets that a problem's variables can be confined to."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from papex_nb._arrays import Floats, as_floats, finite_array, number_between


def _ends(owner: str, lower: Any, upper: Any) -> tuple[Floats, Floats]:
    """Check two sides of an interval, in which None is an open end."""
    sides = []
    for name, side, open_end in (("lower", lower, -np.inf), ("upper", upper, np.inf)):
        if isinstance(side, list | tuple):
            side = [open_end if end is None else end for end in side]
        ends = as_floats(f"{owner} {name}", open_end if side is None else side)
        if ends.ndim > 1:
            raise ValueError(f"{owner} {name} must be a number or a vector, got shape {ends.shape}")
        if np.isnan(ends).any() or (ends == -open_end).any():
            raise ValueError(f"{owner} {name} must not hold NaN or {-open_end}")
        sides.append(ends)
    low, high = sides
    if low.ndim == high.ndim == 1 and low.shape != high.shape:
        raise ValueError(
            f"{owner} lower and upper must have one length, got {low.size} and {high.size}"
        )
    low, high = np.broadcast_arrays(low, high)
    if (low > high).any():
        i = int(np.argmax(low > high))
        raise ValueError(
            f"{owner} lower must not be above upper, got {low.flat[i]} > {high.flat[i]} "
            f"at index {i}"
        )
    return low.copy(), high.copy()


class Box:
    """`lower <= x <= upper`. A number applies to every variable; None or infinity is no bound."""

    def __init__(self, lower: ArrayLike | None, upper: ArrayLike | None) -> None:
        self.lower, self.upper = _ends("Box", lower, upper)

    def __repr__(self) -> str:
        return f"Box({self.lower}, {self.upper})"


class Ball:
    """`|x - center| <= radius` in the Euclidean norm. The default centre is the origin."""

    def __init__(self, radius: float, center: ArrayLike | None = None) -> None:
        self.radius = number_between("Ball radius", radius)
        if self.radius > 1e100:
            raise ValueError(f"Ball radius must be at most 1e100, got {radius}: give no domain")
        self.center = None if center is None else finite_array("Ball center", center, (None,))

    def __repr__(self) -> str:
        return f"Ball({self.radius}, center={self.center})"


class Polyhedron:
    """`lower <= A x <= upper`, inside `box` if one is given. Equal ends make an equality."""

    def __init__(
        self, A: Any, lower: ArrayLike | None, upper: ArrayLike | None, *, box: Box | None = None
    ) -> None:
        matrix = np.atleast_2d(as_floats("Polyhedron A", A, copy=False))
        self.A = finite_array("Polyhedron A", matrix, (None, None))
        low, high = _ends("Polyhedron", lower, upper)
        rows = len(self.A)
        if low.ndim == 1 and low.size != rows:
            raise ValueError(
                f"Polyhedron lower and upper must have one entry for each of the {rows} rows of A, "
                f"got {low.size}"
            )
        if box is not None and not isinstance(box, Box):
            raise TypeError(f"Polyhedron box must be a Box or None, got {box!r:.60}")
        self.lower, self.upper = np.full(rows, low), np.full(rows, high)
        self.box = box

    def __repr__(self) -> str:
        return f"Polyhedron({len(self.A)} rows, {self.A.shape[1]} variables, box={self.box})"


Domain = Box | Ball | Polyhedron
