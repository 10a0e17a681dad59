"""The rows of a constraint that become part of the domain, and the test that they are affine.

A function held between two finite limits has to be both convex and concave. No finite test proves
that of a black box, so it is probed before the solve, and checked again at the solution.
"""

from collections.abc import Iterator

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.domains import Box
from papex_nb.scipy_interface.constraints import Constraint

# Rounding may move a value by this share of its terms, and a gradient by this share of its size.
_TOLERANCE = 1e-10
# Probes lie within these multiples of the start's size from the start.
_REACHES = (1.0, 30.0)


class AffineRows:
    """Rows `rows` of the constraint are `matrix @ x + offset` inside the box."""

    def __init__(self, constraint: Constraint, box: Box, start: Floats) -> None:
        self.constraint = constraint
        has_lower, has_upper = np.isfinite(constraint.lower), np.isfinite(constraint.upper)
        exact = has_lower | has_upper if constraint.is_linear else has_lower & has_upper
        self.rows = np.flatnonzero(exact)
        self.matrix, self.offset = np.empty((0, len(start))), np.empty(0)
        if not len(self.rows):
            return
        self._is_free = box.lower < box.upper
        self._size = float(np.abs(start).max()) or 1.0
        # Near the origin, the offset is found with the least cancellation.
        self._anchor = np.clip(0.0, box.lower, box.upper)
        with np.errstate(all="ignore"):
            self.matrix = constraint.gradients(self._anchor, self.rows)
            self.offset = constraint.values(self._anchor)[self.rows] - self.matrix @ self._anchor
        for probe in _probes(box, start, self._size):
            self.check(probe, "at a point inside the bounds")

    def check(self, x: Floats, where: str) -> None:
        if self.constraint.is_linear or not len(self.rows):
            return
        with np.errstate(all="ignore"):
            values = self.constraint.values(x)[self.rows]
            change = np.abs(self.constraint.gradients(x, self.rows) - self.matrix)
            miss = np.abs(values - self.matrix @ x - self.offset)
            sizes = np.abs(self.matrix)
            terms = sizes @ (np.abs(x) + np.abs(self._anchor) + self._size) + np.abs(self.offset)
        turn = change[:, self._is_free].max(axis=1, initial=0.0)
        is_straight = np.isfinite(miss) & (turn <= _TOLERANCE * sizes.max(axis=1))
        if not is_straight.all():
            raise self._refusal(int(is_straight.argmin()), f"its gradient changes {where}")
        if not (fits := miss <= _TOLERANCE * terms).all():
            place = int(fits.argmin())
            raise self._refusal(
                place,
                f"{where} it is {miss[place]:.2e} from what its 'jac' predicts (if it is meant "
                "to be affine, check that 'jac')",
            )

    def _refusal(self, place: int, evidence: str) -> ValueError:
        constraint, row = self.constraint, self.rows[place]
        if constraint.lower[row] == constraint.upper[row]:
            kind, advice = "an equality", "If an inequality would do, write that"
        else:
            kind, advice = "two-sided", "If one side cannot bind, make that side infinite"
        return ValueError(
            f"{constraint.name_of(row)} is not convex: it is {kind}, so its function must be "
            f"affine, but {evidence}. {advice}; otherwise use a local solver such as SLSQP."
        )


def _probes(box: Box, start: Floats, size: float) -> Iterator[Floats]:
    """Yield the start, then mirrored pairs of points, so that each variable moves both ways."""
    yield start
    random = np.random.default_rng(0)
    for reach in _REACHES:
        low = np.maximum(box.lower, start - reach * size)
        high = np.minimum(box.upper, start + reach * size)
        shares = random.random(len(start))
        for share in (shares, 1 - shares):
            yield np.clip(low + share * (high - low), box.lower, box.upper)
