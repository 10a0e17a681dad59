"""Each variable's scale, from how the gradient changes when all of them move at random.

In the right scales, a move of one size in each variable changes each entry of the gradient by about
as much. Multiplying a scale by sqrt(move / change) is Ruiz's iteration on the Hessian: it is exact
at once if that is diagonal, and otherwise halves the logarithm of each error. The method's own
steps would not do, since they follow the present scales and so confirm them.
"""

import math
from collections import deque
from itertools import takewhile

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
    def __init__(self, run: Run) -> None:
        self._run, self._random = run, np.random.default_rng(0)
        self.is_owed = run.units is not None  # Units from slopes alone are only a rough guess.
        # In few variables BFGS learns the scales in fewer steps than that.
        is_small = run.problem.dimension < tuning.DOUBTING_DIMENSION
        self._due = tuning.FIRST_PROBES * (tuning.PROBES_GROWTH if is_small else 1)
        self._steps: deque[Secant] = deque(maxlen=2)
        self._watched, self._is_quadratic = 0, True
        self._first_slopes = np.abs(run.best.given_gradient(0))
        self._next_look: float = 2

    def is_due(self, is_slow: bool) -> bool:
        if self.is_owed:
            return self._watched >= 2  # Those steps may show the scales for nothing.
        return is_slow and self._run.oracle.calls >= self._due

    def _postpone(self) -> None:
        calls = max(self._run.oracle.calls, tuning.FIRST_PROBES)
        self._due, self.is_owed = tuning.PROBES_GROWTH * calls, False

    def watch(self, step: Secant) -> None:
        self._watched += 1
        # Short steps on a function that is not quadratic would agree on a passing curvature.
        if step.skew > tuning.QUADRATIC_SKEW and step.bend > self._run.allowed_gap(self._run.best):
            self._next_look, self._is_quadratic = math.inf, False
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
        same = tuning.SAME_CURVATURE
        is_same = (first < same * second) & (second < same * first)
        if is_same.mean() < tuning.AGREEING_SHARE:
            return None
        self._postpone()
        ratios = second**-0.5 / scales
        ratios = np.where(is_same, ratios / quartiles(ratios[is_same])[1], 1.0)
        return ratios if ratios.max() > same**2 * ratios.min() else None

    def from_probes(
        self, center: Point, direction: Direction, scales: Floats, length: float
    ) -> Floats | None:
        """Return what to multiply the scales by, or None if they are as good as can be told."""
        total, size = None, length / norm(scales)
        count = min(max(self._run.oracle.calls // tuning.CALLS_PER_PROBE, 2), tuning.MOST_PROBES)
        for _ in range(tuning.PROBE_ROUNDS):
            now = scales if total is None else scales * total
            tried = (self._probe(center, direction, size * now) for _ in range(count))
            if len(probes := list(takewhile(lambda probe: probe is not None, tried))) < count:
                break
            ratios, is_final = self._judge(*np.array(probes).transpose(1, 0, 2))
            if ratios is None or not 0 < ratios.min() <= ratios.max() < math.inf:
                break
            total = ratios if total is None else total * ratios
            if is_final:
                break
        is_credible = (
            total is None or self.is_owed or self._is_quadratic or self._fits_start(scales * total)
        )
        self._postpone()
        return total if is_credible else None

    def _fits_start(self, scales: Floats) -> bool:
        """Units show in the first slopes too. A curvature that comes and goes need not."""
        units = scales if self._run.units is None else scales * self._run.units
        if (is_sloped := self._first_slopes > 0).sum() < 2:
            return True
        wanted, shown = np.log(units[is_sloped]), -np.log(self._first_slopes[is_sloped])
        wanted -= np.median(wanted)
        return bool(wanted @ (shown - np.median(shown)) >= tuning.SHOWN_AT_START * wanted @ wanted)

    def _probe(self, center: Point, direction: Direction, sizes: Floats) -> Floats | None:
        """Return the sizes of a random move and of the gradient's change, in units of `sizes`."""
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
            # With no residual, the multipliers count in full.
            step = secant(center, probe, direction._replace(residual=0.0), region)
            rounding = ROUNDING_SHARE * (direction.multipliers @ np.abs(center.gradients))
            change = np.where(np.abs(step.change) > rounding, np.abs(step.change), 0.0) * sizes
            moved = np.abs(step.move) / sizes
            if not 0 < (bend := moved @ change) < math.inf:
                return None
            return np.array([moved / moved.max(), change * (moved.max() / bend)])
        return None

    def _judge(self, moves: Floats, changes: Floats) -> tuple[Floats | None, bool]:
        """From some probes, return the ratios that chance does not explain, and if that is all."""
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
        doubt = 1 + 2 / math.sqrt(count)  # Quartiles of few numbers are far apart by chance.
        is_final = not (high / low > tuning.WIDE_SCALES**doubt or is_outlier.any())
        if _is_diagonal(moves, changes, is_curved & ~is_pinned.any(axis=0)):
            is_uneven = high / low > tuning.UNEVEN_SCALES or is_outlier.any()
        else:
            by_chance = tuning.CHANCE_SCALES ** (doubt / math.sqrt(len(moves)))
            is_uneven = high / low > tuning.UNEVEN_SCALES * by_chance
        if is_uneven or self.is_owed:
            return ratios, is_final
        return (np.where(is_outlier, ratios, 1.0) if is_outlier.any() else None), is_final


def _is_diagonal(moves: Floats, changes: Floats, is_seen: NDArray[np.bool_]) -> bool:
    """Say whether both probes show most variables the same curvature, as coupling would not."""
    if is_seen.sum() < tuning.DOUBTING_DIMENSION:
        return False
    first, second = changes[:2, is_seen] / moves[:2, is_seen]
    low, _, high = quartiles(np.nan_to_num(first / second, nan=1.0))
    return bool(high < tuning.DIAGONAL_AGREEMENT * low)
