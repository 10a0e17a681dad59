"""Each variable's scale, from how the gradient changes when all of them move at random.

In the right scales, a move of one size in each variable changes each entry of the gradient by about
as much. Multiplying a scale by sqrt(move / change) is Ruiz's iteration on the Hessian: it is exact
at once if that is diagonal, and otherwise halves the logarithm of each error. The method's own
steps would not do, since they follow the present scales and so confirm them.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from papex_nb._arrays import Floats, norm
from papex_nb._draws import signs
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.units import quartiles
from papex_nb.methods.fast.direction import Direction
from papex_nb.methods.fast.secant import Secant, secant
from papex_nb.methods.fast.settings import Settings
from papex_nb.projection.cuts import Point
from papex_nb.reach import ROUNDING_SHARE
from papex_nb.region import Region

_SHARES_OF_A_MOVE = (1.0, 1e-2, 1e-5)  # Each is tried if a function overflows at the one before.


@dataclass
class Probing:
    """Rounds of random probes around one centre. `is_last` says that the steps end after them."""

    scales: Floats
    size: float  # Of a move, in those scales.
    count: int  # Of the probes in a round.
    is_last: bool
    rounds_left: int
    ratios: Floats | None = None  # What the rounds so far would multiply the scales by.
    probes: list[Floats] = field(default_factory=list)
    move: Floats | None = None
    overflows: int = 0  # Along that move.

    @property
    def sizes(self) -> Floats:
        return self.size * (self.scales if self.ratios is None else self.scales * self.ratios)


class Calibration:
    def __init__(self, run: Run, settings: Settings) -> None:
        self._settings, self._signs_used = settings, 0
        self.is_owed = run.units is not None  # Units from slopes alone are only a rough guess.
        # In few variables BFGS learns the scales in fewer steps than that.
        is_small = run.problem.dimension < settings.doubting_dimension
        self._due = settings.first_probes * (settings.probes_growth if is_small else 1)
        self._steps: list[Secant] = []
        self._watched, self._is_quadratic = 0, True
        self._first_slopes = np.abs(run.best.given_gradient(0))
        self._next_look: float = 2

    def is_due(self, run: Run, is_slow: bool) -> bool:
        if self.is_owed:
            return self._watched >= 2  # Those steps may show the scales for nothing.
        return is_slow and run.oracle.calls >= self._due

    def settle(self) -> None:
        """The scales are an earlier run's, which has had its probes."""
        self.is_owed, self._next_look = False, math.inf
        self._due *= self._settings.probes_growth

    def _postpone(self, run: Run) -> None:
        calls = max(run.oracle.calls, self._settings.first_probes)
        self._due, self.is_owed = self._settings.probes_growth * calls, False

    def watch(self, run: Run, step: Secant) -> None:
        self._watched += 1
        # Short steps on a function that is not quadratic would agree on a passing curvature.
        is_descending = step.bend > run.allowed_gap(run.best)
        if step.skew > self._settings.quadratic_skew and is_descending:
            self._next_look, self._is_quadratic = math.inf, False
            self._steps.clear()
        elif not (is_descending or self._is_quadratic) and self._next_look == math.inf:
            self._next_look = self._watched + 1  # At the solution, the curvature is there to stay.
        if self._watched >= self._next_look - 1:
            self._steps = [*self._steps[-1:], step]

    def forget_steps(self) -> None:
        self._steps.clear()

    def from_steps(self, run: Run, scales: Floats | float) -> Floats | None:
        """Return ratios with no probe, if the last two steps show the same diagonal Hessian."""
        if len(self._steps) < 2:
            return None
        first, second = (step.change / step.move for step in self._steps)
        self._steps.clear()
        self._next_look = self._watched + 2 + self._watched // 3
        same = self._settings.same_curvature
        is_same = (first < same * second) & (second < same * first)
        if np.count_nonzero(is_same) / len(is_same) < self._settings.agreeing_share:
            return None
        self._postpone(run)
        ratios = second**-0.5 / scales
        ratios = np.where(is_same, ratios / quartiles(ratios[is_same])[1], 1.0)
        return ratios if ratios.max() > same**2 * ratios.min() else None

    def probing(self, run: Run, scales: Floats, length: float, is_last: bool) -> Probing:
        count = min(
            max(run.oracle.calls // self._settings.calls_per_probe, 2), self._settings.most_probes
        )
        return Probing(scales, length / norm(scales), count, is_last, self._settings.probe_rounds)

    def next_x(self, run: Run, probing: Probing, center: Point) -> Floats | None:
        if not probing.rounds_left:
            return None
        if probing.move is None:
            probing.move = self._random_move(run.region, center.x, probing.sizes)
        return run.inside(center.x + _SHARES_OF_A_MOVE[probing.overflows] * probing.move)

    def take(
        self, run: Run, probing: Probing, center: Point, direction: Direction, probe: Point | None
    ) -> None:
        if probe is None and probing.overflows + 1 < len(_SHARES_OF_A_MOVE):
            probing.overflows += 1
            return
        probing.move, probing.overflows = None, 0
        sizes = None
        if probe is not None:
            sizes = self._measure(run.region, center, direction, probe, probing.sizes)
        if sizes is None:
            probing.rounds_left = 0
            return
        probing.probes.append(sizes)
        if len(probing.probes) == probing.count:
            moves, changes = np.array(probing.probes).transpose(1, 0, 2)
            lengths = probing.sizes if run.units is None else probing.sizes * run.units
            ratios, is_final = self._judge(moves, changes, lengths)
            is_sound = ratios is not None and 0 < ratios.min() <= ratios.max() < math.inf
            if ratios is not None and is_sound:
                probing.ratios = ratios if probing.ratios is None else probing.ratios * ratios
            probing.rounds_left = probing.rounds_left - 1 if is_sound and not is_final else 0
            probing.probes = []

    def verdict(self, run: Run, probing: Probing) -> Floats | None:
        """Return what to multiply the scales by, or None if they are as good as can be told."""
        ratios, needs_no_support = probing.ratios, self.is_owed or self._is_quadratic
        self._postpone(run)
        if ratios is None or needs_no_support or self._fits_start(run, probing.scales * ratios):
            return ratios
        return None

    def _fits_start(self, run: Run, scales: Floats) -> bool:
        """Units show in the first slopes too. A curvature that comes and goes need not."""
        units = scales if run.units is None else scales * run.units
        if (is_sloped := self._first_slopes > 0).sum() < 2:
            return True
        wanted, shown = np.log(units[is_sloped]), -np.log(self._first_slopes[is_sloped])
        wanted -= np.median(wanted)
        return bool(
            wanted @ (shown - np.median(shown)) >= self._settings.shown_at_start * wanted @ wanted
        )

    def _random_move(self, region: Region, x: Floats, sizes: Floats) -> Floats:
        move = sizes * signs(self._signs_used, len(sizes))
        self._signs_used += len(sizes)
        if not region.has_box:
            return move
        # Towards the side with more room, if the other has too little.
        above, below = region.upper - x, x - region.lower
        lengths = np.minimum(sizes, np.maximum(above, below) / 2)
        is_cramped = np.where(move > 0, above, below) < sizes
        return np.where(is_cramped, np.where(above > below, 1.0, -1.0) * lengths, move)

    def _measure(
        self, region: Region, center: Point, direction: Direction, probe: Point, sizes: Floats
    ) -> Floats | None:
        """Return the sizes of a move and of the gradient's change, in units of `sizes`."""
        # With no residual, the multipliers count in full.
        step = secant(center, probe, direction._replace(residual=0.0), region, self._settings)
        rounding = ROUNDING_SHARE * (direction.multipliers @ np.abs(center.gradients))
        change = np.where(np.abs(step.change) > rounding, np.abs(step.change), 0.0) * sizes
        moved = np.abs(step.move) / sizes
        if not 0 < (bend := moved @ change) < math.inf:
            return None
        return np.array([moved / moved.max(), change * (moved.max() / bend)])

    def _judge(self, moves: Floats, changes: Floats, lengths: Floats) -> tuple[Floats | None, bool]:
        """From some probes, return the ratios that chance does not explain, and if that is all.

        `lengths` are the present scales, in the given units.
        """
        is_pinned = moves <= self._settings.pinned * moves.max(axis=1, keepdims=True)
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
        is_outlier = (ratios < 1 / self._settings.outlier) | (
            ratios > self._settings.outlier * count**0.25
        )
        is_outlier |= self._overshortened(ratios, lengths)
        doubt = _doubt(count)
        is_final = not (high / low > self._settings.wide_scales**doubt or is_outlier.any())
        if _is_diagonal(moves, changes, is_curved & ~is_pinned.any(axis=0), self._settings):
            is_uneven = high / low > self._settings.uneven_scales or is_outlier.any()
        else:
            by_chance = self._settings.chance_scales ** (doubt / math.sqrt(len(moves)))
            is_uneven = high / low > self._settings.uneven_scales * by_chance
        if is_uneven or self.is_owed:
            return ratios, is_final
        return (np.where(is_outlier, ratios, 1.0) if is_outlier.any() else None), is_final

    def _overshortened(self, ratios: Floats, lengths: Floats) -> NDArray[np.bool_]:
        """Return all the variables with short scales, if a quarter of them ask for longer ones.

        A steep slope, or coupling to a steep variable, cuts a scale too short. A round gives back
        so little of that, that among many variables it would pass for chance in any single one.
        """
        is_short = self._settings.outlier * lengths < quartiles(lengths)[1]
        if count := int(is_short.sum()):
            is_short &= quartiles(ratios[is_short])[2] > self._settings.wide_scales ** _doubt(count)
        return is_short


def _doubt(count: int) -> float:
    """An exponent for limits on quartiles, since those of few numbers are far apart by chance."""
    return 1 + 2 / math.sqrt(count)


def _is_diagonal(
    moves: Floats, changes: Floats, is_seen: NDArray[np.bool_], settings: Settings
) -> bool:
    """Say whether both probes show most variables the same curvature, as coupling would not."""
    if is_seen.sum() < settings.doubting_dimension:
        return False
    first, second = changes[:2, is_seen] / moves[:2, is_seen]
    agreements = first / second
    agreements[np.isnan(agreements)] = 1.0
    low, _, high = quartiles(agreements)
    return bool(high < settings.diagonal_agreement * low)
