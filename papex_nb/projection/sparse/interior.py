"""Mehrotra's predictor-corrector method, from a centred point near an earlier answer."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from papex_nb._arrays import EPS, Floats, norm
from papex_nb.projection.halfspaces import ProjectionFailed
from papex_nb.projection.sparse.newton import Newton
from papex_nb.projection.sparse.program import Answer, Inequalities

_TO_THE_BOUNDARY = 0.995
_CORRECTORS, _LONG_ENOUGH = 2, 0.7


class Change(NamedTuple):
    """The fields are those of `Iterate`."""

    step: Floats
    weights: Floats
    rooms: Floats
    duals: Floats


@dataclass
class Iterate:
    step: Floats
    weights: Floats  # Of all the rows.
    rooms: Floats  # Of the inequalities, as are the next two.
    duals: Floats
    is_active: NDArray[np.bool_]
    sizes: tuple[float, float]  # How far from 0 its rooms and its duals started.
    left: float = 1.0  # The share of the first residuals that the steps have left.
    short_steps: int = 0

    @classmethod
    def near(
        cls,
        sides: Inequalities,
        weights: Floats,
        pushes: Floats,
        least: tuple[float, float] = (1e-140, 1e-140),
    ) -> "Iterate":
        """Start as far from the boundary as these multipliers are from an answer."""
        program, norms = sides.program, sides.norms
        duals = np.maximum(sides.joined(weights, pushes, -pushes), 0.0)
        is_active = duals * sides.yields > np.maximum(sides.limits, 0.0)
        pull = ~sides.is_fixed * np.abs(program.gradient + program.sum_of_rows(weights) + pushes)
        # What would have to vanish: the room of an active one, and the dual of any other.
        spare = np.where(
            is_active, np.abs(sides.limits), np.maximum(-sides.limits, duals * sides.yields)
        )
        moves = max(sides.lacking, (spare / norms).max(initial=0.0))
        sizes = (
            max(least[0], moves, (pull / program.hessian.diagonal).max()),
            max(
                least[1],
                sides.curvature * sides.lacking,
                pull.max(),
                (spare / sides.yields * norms).max(initial=0.0),
            ),
        )
        larger = np.maximum(
            np.where(is_active, duals * norms / sizes[1], sides.limits / norms / sizes[0]), 1.0
        )
        ratios = np.where(is_active, 1 / larger, larger)
        rooms, duals = sizes[0] * ratios * norms, sizes[1] / ratios / norms
        step, weights = np.where(sides.is_fixed, program.lower, 0.0), weights * program.is_equality
        return cls(step, sides.of_rows(duals, weights), rooms, duals, is_active, sizes)

    @property
    def gap(self) -> float:
        return float(self.rooms @ self.duals)

    def answer(self, sides: Inequalities) -> Answer:
        return Answer(self.step, self.weights, sides.of_variables(self.duals))

    def advance(self, sides: Inequalities, caution: float) -> None:
        change, centring = self._corrected(_Linearised(sides, self, caution))
        length = min(max(_TO_THE_BOUNDARY, 1 - centring**0.5 - 1e-6) * self._longest(change), 1.0)
        if not np.isfinite(length * (norm(change.step) + norm(change.weights))):
            raise ProjectionFailed
        self.is_active = (
            change.rooms / self.rooms < change.duals / self.duals
        )  # Tapia's indicators.
        self.step, self.weights = (
            self.step + length * change.step,
            self.weights + length * change.weights,
        )
        self.rooms, self.duals = (
            self.rooms + length * change.rooms,
            self.duals + length * change.duals,
        )
        self.left *= 1 - length * (1 - centring)
        self.short_steps += bool(length * (1 - centring) < 0.5)

    def _corrected(self, system: "_Linearised") -> tuple[Change, float]:
        """Return also the share of the gap that the change aims to leave."""
        products = -self.rooms * self.duals
        if not len(products):
            return system.change(products, 1.0), 0.0
        predicted = system.change(products, 1.0, accuracy=1e-2)
        length = min(self._longest(predicted), 1.0)
        centring = min(self._products(predicted, length).sum() / self.gap, 0.95) ** 3
        mean = centring * self.gap / len(products)
        products += mean - (1.0 if length > 0.1 else length) * predicted.rooms * predicted.duals
        # Residuals that fell faster than the gap would blow up a flat domain's multipliers.
        change = system.change(products, 1 - centring)
        for _ in range(_CORRECTORS):  # Gondzio's: they even out the products of a longer step.
            if (length := self._longest(change)) > _LONG_ENOUGH:
                break
            reached = self._products(change, min(1.5 * length + 0.3, 1.0))
            products += np.maximum(reached.clip(mean / 10, 10 * mean) - reached, -10 * mean)
            if self._longest(better := system.change(products, 1 - centring)) < 1.05 * length:
                break
            change = better
        return change, centring

    def _products(self, change: Change, length: float) -> Floats:
        return (self.rooms + length * change.rooms) * (self.duals + length * change.duals)

    def _longest(self, change: Change) -> float:
        falls = change.rooms / self.rooms, change.duals / self.duals
        return 1 / max(EPS, *(-float(each.min(initial=0.0)) for each in falls))


class _Linearised:
    """The optimality conditions at an iterate, factorised."""

    def __init__(self, sides: Inequalities, point: Iterate, caution: float) -> None:
        self._sides, self._point, program = sides, point, sides.program
        step, rooms, duals, moved = (
            point.step,
            point.rooms,
            point.duals,
            program.rows_times(point.step),
        )
        self._pull = (
            program.gradient + program.hessian.times(step) + program.sum_of_rows(point.weights)
        )
        self._pull += sides.of_variables(duals)
        self._misses, self._lacking = (
            sides.joined(moved, step, -step) + rooms - sides.limits,
            program.slacks - moved,
        )
        stiffness = np.where(sides.is_fixed, np.inf, sides.of_variables(duals / rooms, 1.0))
        softness = sides.of_rows(rooms / duals, np.where(program.is_equality, 0.0, np.inf))
        self._newton = Newton(sides, stiffness, softness, caution)

    def change(self, products: Floats, share: float, accuracy: float = 1e-9) -> Change:
        """Add `products` to each room times its dual, and take away this share of the residuals."""
        sides, rooms, duals, closed = (
            self._sides,
            self._point.rooms,
            self._point.duals,
            share * self._misses,
        )
        of_variables = -share * self._pull - sides.of_variables((products + duals * closed) / rooms)
        of_rows = sides.of_rows(-closed - products / duals, share * self._lacking)
        step, weights = self._newton.solve(of_variables, of_rows, accuracy)
        of_rooms = -closed - sides.joined(sides.program.rows_times(step), step, -step)
        of_duals, count = (products - duals * of_rooms) / rooms, len(sides.rows)
        of_duals[:count] = weights[sides.rows]
        # A small room is lost in the rounding of its row, so it follows from its dual.
        small = (rooms < duals * sides.yields)[:count].nonzero()[0]
        of_rooms[small] = (products[small] - rooms[small] * of_duals[small]) / duals[small]
        return Change(step, weights, of_rooms, of_duals)
