"""A search by values alone for a better point, in the directions that differences cannot see.

A difference along an axis errs by a share of the steepest wall that it climbs, and that can hide
the slope of a narrow valley. Second differences give the valley's direction, and values along it
its slope. Each round resolves curvatures that are up to 1e8 times less than those of the last.
"""

import math
from enum import Enum

import numpy as np

from papex_nb._arrays import EPS, Floats, norm
from papex_nb._svd import singular_axes
from papex_nb.clock import seconds_left
from papex_nb.methods.core.proof import Proof, multipliers_of
from papex_nb.methods.core.run import Run

# The second difference aimed at, in tolerances, and the larger one over which a kink is sought.
_BEND, _KINK_BEND = 1e3, 1e6
_ROUNDS, _TRIES, _LARGEST_CHANGE = 6, 8, 100.0
_ROUND_ENOUGH, _RESOLVED = 1e-3, 1e-8  # Curvatures, as shares of the largest.
# Over a quarter of the move, a parabola's second difference is a sixteenth and a kink's a quarter.
_KINKED = 1 / 6
_FLAT = 1e13  # A move this many times longer than another bends by rounding alone.


class Finding(Enum):
    NOTHING = 0
    KINK = 1  # Second differences mean nothing there.
    BETTER_POINT = 2


class _BetterPoint(Exception):
    pass


def search_valleys(run: Run, proof: Proof) -> Finding:
    lagrangian = _Lagrangian(run, proof)
    directions, finding = lagrangian.free_directions(), Finding.NOTHING
    try:
        for attempt in range(_ROUNDS if len(directions) > 1 else 0):
            if not (bent := [m for d in directions if (m := lagrangian.bent(d)) is not None]):
                break
            moves = np.array(bent)
            lengths = np.linalg.norm(moves / lagrangian.units, axis=1)
            moves = moves[lengths < _FLAT * lengths.min()]
            if not attempt and any(map(lagrangian.is_kinked, moves)):
                finding = Finding.KINK
            slopes, hessian = lagrangian.model(moves)
            if not np.isfinite(hessian).all():
                break
            curvatures, axes = np.linalg.eigh(hessian)
            if not (largest := curvatures[-1]) > 0:
                break
            curvatures = np.maximum(np.abs(curvatures), _RESOLVED * largest)
            newton = -(axes @ (slopes @ axes / curvatures)) @ moves
            for share in (1.0, 0.1):
                lagrangian.rise(share * newton)
            if curvatures.min() > _ROUND_ENOUGH * largest:
                break
            directions = (axes * np.sqrt(largest / curvatures)).T @ moves
    except _BetterPoint:
        return Finding.BETTER_POINT
    return finding


class _Lagrangian:
    """Moves are from the proof's centre, in the given units."""

    def __init__(self, run: Run, proof: Proof) -> None:
        self._run, self._region, center = run, run.problem.region, proof.center
        self._center, self._x, self._tol = center, center.given_x, run.allowed_gap(center)
        total, of_constraints = multipliers_of(proof.weights, run.oracle.constraint_count)
        self._multipliers, self._row_weights = of_constraints / total, proof.weights.of_rows / total
        self._tilt = self._row_weights @ self._region.rows
        self.units = np.ones(len(self._x)) if center.units is None else center.units
        self._steepness = np.abs(center.given_gradient(0))

    def free_directions(self) -> Floats:
        """Return short moves that span the face of the domain on which the proof holds x."""
        region, x, units = self._region, self._x, self.units
        length = 1e-6 * (norm(self._center.x) or 1.0)
        is_free = np.minimum(x - region.lower, region.upper - x) > 1e-3 * length * units
        is_held = (self._row_weights > 0) | (region.limits - region.rows @ x <= region.slack(x))
        rows = region.rows.take(is_held).in_units(units).only(is_free.nonzero()[0]).dense()
        rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-300)
        face = np.eye(is_free.sum())
        if rows.size:
            sizes, axes = singular_axes(rows, is_full=True)
            face = axes[(sizes > len(x) * EPS).sum() :]
        directions = np.zeros((len(face), len(x)))
        directions[:, is_free] = length * face * units[is_free]
        return directions

    def rise(self, move: Floats) -> float:
        """Return the Lagrangian's change, or infinity where it cannot be had."""
        seconds_left()
        if not np.isfinite(move).all() or not self._region.contains(z := self._x + move):
            return math.inf
        try:
            value, constraints = self._run.problem.values(z)
        except (ArithmeticError, ValueError):  # As from `math`, so far from the start.
            return math.inf
        center, rounding = self._center, 8 * EPS * float(self._steepness @ np.abs(z))
        change = value - center.value + float(self._tilt @ move)
        if not math.isfinite(change + constraints.sum()):
            return math.inf
        # A violation within tol is allowed, and what it buys is no evidence.
        bought = 2 * float(self._multipliers @ np.maximum(constraints, 0.0))
        if (
            constraints.max(initial=0.0) <= self._run.tol
            and change + bought + rounding < -self._tol
        ):
            raise _BetterPoint
        return change + float(self._multipliers @ (constraints - center.constraints))

    def _bend(self, move: Floats) -> float:
        return self.rise(move) + self.rise(-move)

    def bent(self, move: Floats, tolerances: float = _BEND) -> Floats | None:
        """Stretch a move until it bends so much, or the domain ends. None if it has no room."""
        longest, wanted = None, tolerances * self._tol
        for _ in range(_TRIES):
            if math.isinf(bend := self._bend(move)) or math.isinf(self._bend(2 * move)):
                if longest is not None:
                    break
                move = move / _LARGEST_CHANGE
                continue
            longest = move
            if wanted / 10 <= bend <= 10 * wanted:
                break
            change = math.sqrt(wanted / bend) if bend > 0 else math.inf
            move = move * min(max(change, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
        return longest

    def is_kinked(self, move: Floats) -> bool:
        if (longer := self.bent(move, _KINK_BEND)) is not None:
            move = longer
        return self._bend(move / 4) > _KINKED * (bend := self._bend(move)) and bend > self._tol

    def model(self, moves: Floats) -> tuple[Floats, Floats]:
        """Return the slopes and the Hessian in the basis of these moves."""
        ahead, back = (np.array([self.rise(way * move) for move in moves]) for way in (1, -1))
        bends = ahead + back
        hessian = np.diag(bends)
        for i, j in zip(*np.triu_indices(len(moves), 1), strict=True):
            hessian[i, j] = hessian[j, i] = (
                self._bend(moves[i] + moves[j]) - bends[i] - bends[j]
            ) / 2
        return (ahead - back) / 2, hessian
