"""A limited-memory BFGS matrix on a diagonal that is itself learnt from the steps.

Costs over a sparse polyhedron are mostly separable, or linear in most variables. Each of a few
diagonals is scored by how well it foresaw the steps, and the best is used.
"""

import numpy as np

from papex_nb._arrays import Floats, norm
from papex_nb.methods.fast.settings import Settings

# The diagonals: even in the run's units, even in the given ones, and each variable's curvature,
# as the mean over the steps and as the latest showed it.
_EVEN, _GIVEN, _MEAN, _LATEST = range(4)
_WIDEST = 1e8  # The most by which a curvature differs from the typical one.
_FASTEST_FALL = 8.0  # Of a curvature, in one step: it may be that of a flat stretch.
_STILL = 1e-9  # As a share of the longest move.
_WORST_CONDITION = 1e10


class SparseMetric:
    def __init__(
        self, settings: Settings, dimension: int, scale: float, units: Floats | None
    ) -> None:
        self._settings, self._curvature, self._of_linear = (
            settings,
            1 / scale,
            1 / settings.linear_scale,
        )
        self._pairs: list[tuple[Floats, Floats]] = []
        self._has_moved, self._is_curved, self._is_measured = np.zeros((3, dimension), bool)
        self._squares = np.zeros((2, dimension))  # Of the moves and of the changes, summed.
        self._shapes, self._misfits = np.ones((4, dimension)), np.zeros(4)
        if units is not None:
            self._shapes[_GIVEN] = units**2

    def learn(self, move: Floats, change: Floats) -> bool:
        """Return False if the move is flat."""
        self._has_moved |= np.abs(move) > 1e-6 * np.abs(move).max()
        self._is_curved |= change != 0
        if not (bend := float(move @ change)) > 1e-12 * norm(move * self._is_curved) * norm(change):
            return False
        move, change = move / bend**0.5, change / bend**0.5
        curved = move * self._is_curved
        self._pairs = [*self._pairs, (move, change)][-self._settings.sparse_memory :]
        # The change at a variable that a bound holds says nothing of its own curvature.
        change = change * (np.abs(move) > _STILL * np.abs(curved).max())
        if not change.any():
            return True
        if (
            len(self._pairs) > 1
        ):  # Each is the logarithm of 1 / cosine^2 of the pair, in that metric.
            misfits = np.log((self._shapes @ curved**2) * (1 / self._shapes @ change**2))
            self._misfits = self._settings.recall_of_misfits * self._misfits + misfits
        self._measure(move, change, norm(change) / norm(curved))
        shape = self._shapes[self._misfits.argmin()]
        self._curvature = float(np.sqrt((1 / shape @ change**2) / (shape @ curved**2)))
        # The curvature that stands in for none must not be what holds the steps back.
        held = self._linear_curvature() * norm(move - curved) ** 2
        self._of_linear = max(self._of_linear * min(max(0.01 / (held + 1e-300), 1e-3), 1.0), 1e-14)
        return True

    def _measure(self, move: Floats, change: Floats, typical: float) -> None:
        self._squares = self._settings.recall_of_curvatures * self._squares + [move**2, change**2]
        means = np.sqrt(self._squares[1] / self._squares[0])
        self._shapes[_MEAN] = np.where((self._squares > 0).all(axis=0), means, typical)
        is_shown = (move * change > 0) & (move**2 > 1e-16 * self._squares[0])
        self._is_measured |= is_shown
        earlier = np.where(self._is_measured, self._shapes[_LATEST], typical)
        self._shapes[_LATEST] = np.where(
            is_shown, np.maximum(change / move, earlier / _FASTEST_FALL), earlier
        )
        self._shapes[_MEAN:] = self._shapes[_MEAN:].clip(typical / _WIDEST, typical * _WIDEST)

    def _linear_curvature(self) -> float:
        typical = np.median(self._shapes[self._misfits.argmin()][self._is_curved])
        return float(self._of_linear * self._curvature * typical)

    def lengthen_steps(self, factor: float) -> None:
        self._curvature = min(max(self._curvature / factor, 1e-100), 1e100)

    def change_units(self, ratios: Floats) -> None:
        self._pairs = [(move / ratios, change * ratios) for move, change in self._pairs]
        self._squares *= [ratios**-2, ratios**2]
        self._shapes[_GIVEN:] *= ratios**2

    def compact_form(self) -> tuple[Floats, Floats, Floats]:
        """Return the parts of a `Hessian`, by Byrd, Nocedal and Schnabel's formula."""
        best, moved, is_curved = self._misfits.argmin(), self._has_moved, self._is_curved
        diagonal = self._curvature * self._shapes[best]
        if self._pairs:
            # A variable that has not moved is taken to be like most that have.
            is_linear = ~is_curved & (moved | (2 * (moved & is_curved).sum() < moved.sum()))
            diagonal[is_linear] = self._linear_curvature()
        pairs = np.array([] if best == _LATEST else self._pairs).reshape(-1, 2, len(diagonal))
        while True:
            moves, changes = pairs[:, 0], pairs[:, 1]
            products, pulls = moves @ changes.T, diagonal * moves
            earlier = np.tril(products, -1)
            middle = np.block(
                [[pulls @ moves.T, earlier], [earlier.T, -np.diag(products.diagonal())]]
            )
            if len(pairs) <= 1 or np.linalg.cond(middle) < _WORST_CONDITION:
                return diagonal, np.vstack([pulls, changes]), middle
            pairs = pairs[1:]
