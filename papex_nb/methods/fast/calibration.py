"""Each variable's scale, from how the gradient changes when all of them move at random.

In the right scales, a move of one size in each variable changes each entry of the gradient by about
as much. Multiplying a scale by sqrt(move / change) is Ruiz's iteration on the Hessian: it is exact
at once if that is diagonal, and otherwise halves the logarithm of each error. The method's own
steps would not do, since they follow the present scales and so confirm them.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from papex_nb._arrays import Floats, norm
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.units import quartiles
from papex_nb.methods.fast import tuning
from papex_nb.methods.fast.direction import Direction
from papex_nb.methods.fast.secant import Secant, secant
from papex_nb.projection.cuts import Point
from papex_nb.reach import ROUNDING_SHARE


class Calibration:
    def __init__(self, run: Run, is_guessed: bool) -> None:
        """`is_guessed` says that the units are no longer the given ones, but a rough guess."""
        self._run = run
        self._random = np.random.default_rng(0)
        self.due = (
            0 if is_guessed else tuning.FIRST_CALIBRATION * (1 if run.problem.dimension >= 8 else 4)
        )  # An oracle call.
        self._steps: deque[Secant] = deque(maxlen=2)
        self._watched = 0
        self._next_look: float = 2

    @property
    def is_owed(self) -> bool:
        return not self.due

    def is_due(self, is_slow: bool) -> bool:
        return (self.is_owed and self._watched >= 2) or (
            is_slow and not self.is_owed and self._run.oracle.calls >= self.due
        )

    def watch(self, step: Secant) -> None:
        self._watched += 1
        # Short steps on a function that is not quadratic would agree on a passing curvature.
        if step.skew > tuning.QUADRATIC_SKEW and step.bend > self._run.allowed_gap(self._run.best):
            self._next_look = math.inf
            self._steps.clear()
        if self._watched >= self._next_look - 1:
            self._steps.append(step)

    def forget_steps(self) -> None:
        self._steps.clear()

    def from_steps(self, scales: Floats | float) -> Floats | None:
        """Return ratios with no probe, if the last two steps show the same diagonal Hessian."""
        if len(self._steps) < 2:
            return None
        first, second = (step.change / step.move for step in self._steps)
        self._steps.clear()
        self._next_look = self._watched + 2 + self._watched // 3
        is_same = (first < 1.05 * second) & (second < 1.05 * first) & (first < np.inf)
        if is_same.mean() < 0.9:
            return None
        ratios = second**-0.5 / scales
        ratios = np.where(is_same, ratios / quartiles(ratios[is_same])[1], 1.0)
        self.due = max(self.due, tuning.CALIBRATION_GROWTH * self._run.oracle.calls)
        return ratios if ratios.max() > 1.1 * ratios.min() else None

    def from_probes(
        self, center: Point, direction: Direction, scales: Floats, length: float
    ) -> Floats | None:
        """Return what to multiply the scales by, or None if they are as good as can be told."""
        total, size = None, length / norm(scales)
        count = min(max(self._run.oracle.calls // 12, 2), 8)
        for _ in range(tuning.CALIBRATION_ROUNDS):
            now = scales if total is None else scales * total
            probes = [self._probe(center, direction, size * now) for _ in range(count)]
            if any(probe is None for probe in probes):
                break
            ratios, is_final = self._judge(*np.transpose(probes, (1, 0, 2)))
            if ratios is not None and not 0 < ratios.min() <= ratios.max() < math.inf:
                break
            if ratios is not None:
                total = ratios if total is None else total * ratios
            if is_final:
                break
        self.due = max(tuning.CALIBRATION_GROWTH * self._run.oracle.calls, 32)
        return total

    def _probe(self, center: Point, direction: Direction, sizes: Floats) -> Floats | None:
        """Return the size of a random move and of the gradient's change, in the moves' own units."""
        run, region = self._run, self._run.region
        move = sizes * self._random.choice([-1.0, 1.0], len(sizes))
        if region.has_box:  # Towards the side with more room, if the other has too little.
            above, below = region.upper - center.x, center.x - region.lower
            is_cramped = np.where(move > 0, above, below) < sizes
            inward = np.where(above > below, 1.0, -1.0) * np.minimum(
                sizes, np.maximum(above, below) / 2
            )
            move = np.where(is_cramped, inward, move)
        for share in (1.0, 1e-2, 1e-5):
            if (probe := run.oracle.evaluate(run.inside(center.x + share * move))) is None:
                continue
            step = secant(
                center, probe, direction._replace(residual=0.0), region
            )  # Full multipliers.
            rounding = ROUNDING_SHARE * (direction.multipliers @ np.abs(center.gradients))
            change = np.where(np.abs(step.change) > rounding, np.abs(step.change), 0.0) * sizes
            moved = np.abs(step.move) / sizes
            if not 0 < (bend := moved @ change) < math.inf:
                return None
            return np.array([moved / moved.max(), change * (moved.max() / bend)])
        return None

    def _judge(self, moves: Floats, changes: Floats) -> tuple[Floats | None, bool]:
        """From two probes, return the ratios that chance does not explain, and if that is all."""
        is_pinned = moves <= tuning.PINNED * moves.max(axis=1, keepdims=True)
        moves = np.where(is_pinned, moves.max(axis=1, keepdims=True), moves)
        changes = np.where(is_pinned & ~is_pinned.all(axis=0), changes.max(axis=0), changes)
        is_curved = changes.any(axis=0)
        if (count := int(is_curved.sum())) < 2:
            return None, True
        ratios = ((moves**2).sum(axis=0) / (changes**2).sum(axis=0)) ** 0.25
        is_moved = is_curved & ~is_pinned.all(axis=0)
        low, middle, high = quartiles(ratios[is_moved if is_moved.any() else is_curved])
        ratios = np.where(is_curved, ratios / middle, 1.0)
        # A variable that the domain holds shows only how much the others move its slope.
        ratios = np.where(is_pinned.all(axis=0), ratios.clip(max=1.0), ratios)
        is_outlier = (ratios < 1 / tuning.OUTLIER) | (ratios > tuning.OUTLIER * count**0.25)
        is_wide = high / low > tuning.WIDE_SCALES ** (1 + 2 / math.sqrt(count))
        if _is_diagonal(moves, changes, is_curved & ~is_pinned.any(axis=0)):
            if high / low > tuning.UNEVEN_SCALES or is_outlier.any() or not self.due:
                return ratios, not (is_wide or is_outlier.any())
            return None, True
        is_off = high / low > 1.25 * 1.6 ** (len(moves) ** -0.5 * (1 + 2 / math.sqrt(count)))
        if is_off or self.is_owed:
            return ratios, not (is_wide or is_outlier.any())
        return (np.where(is_outlier, ratios, 1.0), False) if is_outlier.any() else (None, True)


def _is_diagonal(moves: Floats, changes: Floats, is_seen: NDArray[np.bool_]) -> bool:
    """Say whether both probes show most variables the same curvature, as coupling would not."""
    if is_seen.sum() < 8:
        return False
    first, second = changes[:2, is_seen] / moves[:2, is_seen]
    low, _, high = quartiles(np.nan_to_num(first / second, nan=1.0))
    return bool(high < tuning.DIAGONAL_AGREEMENT * low)
