"""Directions in a full BFGS metric, which is kept in the projection's own complete basis.

The active rows and their factorisation then outlast each update, and a step costs a few pivots
however many rows and bounds are active.
"""

import math
from typing import NamedTuple

import numpy as np

from papex_nb._arrays import Floats, Ints, norm
from papex_nb._jit import kernel
from papex_nb.methods.core.run import Run
from papex_nb.methods.fast.direction import Direction, own_cuts
from papex_nb.methods.fast.linear_variables import LinearVariables
from papex_nb.methods.fast.metric import Metric
from papex_nb.methods.fast.settings import Settings
from papex_nb.projection import pivoting
from papex_nb.projection.active_set import ActiveSet
from papex_nb.projection.cuts import Point
from papex_nb.projection.domain_rows import SMALL_DIMENSION, with_cuts


class FullMetric(NamedTuple):
    factor: Floats
    linear: LinearVariables


class DenseModel:
    def __init__(self, run: Run, settings: Settings, metric: Metric, steps: int) -> None:
        self._long_run, self._metric = settings.long_run, metric
        self._solver = ActiveSet(run.problem.dimension, 0)
        self._solver.complete(for_metric=True)
        self._guess = run.active_domain_rows()  # Rows to start from, once the basis is new.
        self._linear = LinearVariables(run.problem.dimension)
        self._restart(steps)
        self._active_functions: Ints = np.empty(0, dtype=np.int64)

    def full_metric(self) -> FullMetric:
        """Pivots only rotate the basis, so it is a factor of the metric whatever is active."""
        return FullMetric(self._solver.factors.basis, self._linear)

    def inherit(self, old: FullMetric) -> None:
        self._solver.renew_metric()[:], self._linear, self._is_fresh = old.factor, old.linear, False

    def _restart(self, steps: int) -> None:
        """Go on from the limited-memory metric, whose scale follows the latest step."""
        if self._solver.count:
            self._guess = self._solver.members.copy()
        self._metric.write_factor(self._solver.renew_metric(), self._linear.mask)
        self._is_fresh, self._misjudged, self._restarted_at = True, 0, steps
        self._is_guessed = False

    def direction(self, run: Run, center: Point, allowance: float, steps: int) -> Direction | None:
        solver = self._solver
        domain = run.domain_rows.around(center.x, with_bounds=True)
        cuts, first_cut = own_cuts(center, allowance, run.region), len(domain.roles)
        self._rows = rows = with_cuts(domain, *cuts)
        try:
            if not self._is_guessed:
                self._is_guessed = True
                solver.admit(rows, self._guess)
            if len(self._active_functions):
                solver.admit(rows, _rows_of(self._active_functions, center.functions, first_cut))
            verdict, step, weights = solver.pivot(rows, -center.gradients[0], math.inf)
        finally:  # Also if the clock stops it.
            solver.release_from(first_cut)
        if verdict != pivoting.FOUND:
            if self._is_fresh:
                self._guess = self._guess[:0]
                return None
            self._restart(steps)
            return self.direction(run, center, allowance, steps)
        self._is_fresh = False

        weights[first_cut] = 1.0
        gradient, of_bounds = np.zeros((2, len(step)))
        of_others = weights.copy()
        of_others[run.domain_rows.general : first_cut] = 0.0
        pivoting.add_rows(gradient, of_others, rows)
        pivoting.add_rows(of_bounds, weights - of_others, rows)
        self._residual = gradient + of_bounds
        multipliers = weights[first_cut : first_cut + len(center.values)]
        self._active_functions = center.functions[1:][multipliers[1:] > 0]
        return Direction(
            step,
            multipliers,
            run.domain_rows.region_weights(weights),
            weights[-1] if run.region.has_ball else 0.0,
            gradient,
            norm(self._residual),
            float(center.gradients[0] @ step),
        )

    def learn(
        self, move: Floats, change: Floats, length: float, flat_growth: float, steps: int
    ) -> None:
        """Take in the gradient's change over a move of this share of the last direction."""
        self._misjudged += self._linear.watch(move, change)
        # A restart means a new factorisation, so each waits twice as long.
        is_worth_it = len(move) <= SMALL_DIMENSION or self._misjudged or not steps
        if is_worth_it and 2 * self._restarted_at <= steps <= self._long_run:
            self._restart(steps)
            return
        # A ball bends the move a little, and with it the update. That is still positive definite.
        growth = self._solver.update_metric(self._rows, move, -length * self._residual, change)
        # BFGS is slow to correct steps that are too short, so lengthen them all.
        if (growth := max(growth, 1.0) if growth else flat_growth) != 1:
            self._solver.lengthen_steps(growth)


@kernel
def _rows_of(wanted: Ints, functions: Ints, first_cut: int) -> Ints:
    """Return, as members, the cuts of the wanted functions. Both lists rise."""
    members, count = np.full((len(wanted), 2), pivoting.NO_ROW), 0
    for place, function in enumerate(functions):
        if count < len(wanted) and function == wanted[count]:
            members[count, 0], count = first_cut + place, count + 1
    return members[:count]
