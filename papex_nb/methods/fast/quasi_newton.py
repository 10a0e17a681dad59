"""Quasi-Newton steps on the penalty function, for as long as the problem behaves smoothly."""

from collections import deque

import numpy as np

from papex_nb._arrays import Floats, norm
from papex_nb.methods.core.run import Run
from papex_nb.methods.fast import tuning
from papex_nb.methods.fast.boundary import Boundary
from papex_nb.methods.fast.calibration import Calibration
from papex_nb.methods.fast.cut_keeper import CutKeeper
from papex_nb.methods.fast.dense_model import DenseModel
from papex_nb.methods.fast.direction import Direction
from papex_nb.methods.fast.limited_model import LimitedModel
from papex_nb.methods.fast.line_search import line_search
from papex_nb.methods.fast.metric import Metric
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.methods.fast.refinement import Blend, refines
from papex_nb.methods.fast.scaling import NewUnits
from papex_nb.methods.fast.secant import Secant, Smoothness, secant
from papex_nb.methods.fast.termination import Termination
from papex_nb.methods.fast.travel import Travel
from papex_nb.methods.fast.whitening import whitening_of
from papex_nb.projection.cuts import Point


class QuasiNewton:
    def __init__(
        self, run: Run, penalty: Penalty, termination: Termination, keeper: CutKeeper,
        travel: Travel, *, keeps_units: bool = False,
    ) -> None:  # fmt: skip
        self._keeper, self._travel, start = keeper, travel, run.best
        self._run, self._penalty, self._termination = run, penalty, termination
        model = DenseModel if run.domain_rows.suit_complete_basis() else LimitedModel
        holds_faces = run.region.has_box and model is LimitedModel  # Whitening would mix them up.
        hessian = None if holds_faces else run.problem._first_metric()
        if hessian is not None and run.units is not None:
            hessian = run.units[:, None] * hessian * run.units
        whitening = whitening_of(hessian)
        scale = _first_scale(run, start) if whitening is None else 1.0
        self._metric = Metric(len(start.x), scale, whitening)
        self._model: DenseModel | LimitedModel = model(run, self._metric)
        self._boundary, self.last_decrease = Boundary(run.region), 0.0
        self._calibration, self._has_curved = Calibration(run), False
        self._keeps_units = keeps_units
        patience = tuning.PATIENCE + tuning.PATIENCE_PER_VARIABLE * len(start.x)
        self.patience = min(patience, tuning.MOST_PATIENCE)  # In steps that halve no residual.

    def change_units(self, ratios: Floats) -> None:
        """Go on after the run's units were multiplied by these ratios."""
        self._metric.change_units(ratios)
        self._calibration.forget_steps()
        self._model = type(self._model)(self._run, self._metric)
        self._boundary.region = self._run.region

    def descend(self, center: Point) -> bool:
        """Step from `center` until it is solved (True) or the steps stop paying (False)."""
        run, penalty, termination = self._run, self._penalty, self._termination
        self._keeper.begin_steps(center)
        self._travel.observe(center)
        recent = deque([center.without_gradients()], maxlen=tuning.WINDOW)
        best, is_minute = center, False
        smoothness = Smoothness(self.patience, run.allowed_gap(center))
        while (direction := self._model.direction(center, penalty.allowance)) is not None:
            run.history.count("inner_steps")
            predicted = self._adapt_penalty(center, direction)
            weights = direction.weights(center)
            run.incumbent.suggest(center, weights, self._travel.distance)
            if termination.is_close(center, direction, predicted) and termination.solves(
                center, weights
            ):
                return True
            reach = norm(direction.step)
            is_minute = reach <= tuning.MINUTE_STEP * self._travel.length
            if not smoothness.holds(direction.residual, predicted, is_minute):
                break
            if self._finds_scales:
                self._stretch(self._calibration.from_steps(self._scales), center)
                if self._has_curved and self._calibration.is_due(smoothness.is_slow):
                    self._calibrate(center, direction)
            penalty.horizon = tuning.HORIZON * reach
            noise = termination.noise(center, direction)
            found = line_search(
                run, penalty, self._keeper, recent, direction.step, predicted, self._boundary
            )
            if found is None:
                break

            trial, length, refused = found
            step = secant(center, trial, direction, run.region)
            smoothness.watch(step, center.value)
            longest = step if refused is None else secant(center, refused, direction, run.region)
            if refused is not None:
                smoothness.watch_refused(longest)
            if longest.skew > tuning.BOUNDARY_SKEW and longest.bend > run.tol:
                self._boundary.avoid_if_reached(center.x, (refused or trial).x)
            if noise and norm(step.change) <= 2 * (noise + termination.noise(center, direction)):
                step.change[:] = 0.0  # Rounding is no curvature.
            self._learn(step, length)
            self._keeper.move(center, trial)
            center, found, refused = trial, None, None  # In many variables, each point is large.
            recent.append(center.without_gradients())
            penalty.rescale(center)
            self._travel.observe(center)

            self.last_decrease = predicted
            merit = penalty(center)
            run.history.count("metric_steps")
            run.history.estimate(merit, merit - predicted, penalty.weight)
            best = center if merit <= penalty(best) else best
            run.end_step(best)
        if direction is not None and is_minute and self._refines(center):
            return True
        if direction is not None and self._finds_scales and self._calibration.is_owed:
            self._calibrate(center, direction)
        return False

    def _refines(self, center: Point) -> bool:
        def learn(probe: Point, step: Secant, length: float) -> None:
            self._keeper.add_trial(probe, center)
            self._learn(step, length)

        blend = Blend(center, self._penalty.active)
        return refines(
            self._run, self._termination, blend, lambda at: self._model.direction(at, 0.0), learn
        )

    @property
    def _finds_scales(self) -> bool:
        """A whitening has them, and new ones would cost a full metric what it has learnt."""
        steps = self._run.history.counts["metric_steps"]
        has_learnt = isinstance(self._model, DenseModel) and steps > tuning.LONG_RUN
        return not (self._keeps_units or self._metric.is_whitened or has_learnt)

    @property
    def _scales(self) -> Floats | float:
        return 1.0 if self._metric.diagonal is None else self._metric.diagonal

    def _calibrate(self, center: Point, direction: Direction) -> None:
        if length := tuning.PROBE_LENGTH * self._travel.moved:
            scales = self._scales * np.ones(len(center.x))
            self._stretch(self._calibration.from_probes(center, direction, scales, length), center)

    def _stretch(self, ratios: Floats | None, center: Point) -> None:
        if ratios is not None:
            self._metric.stretch(ratios)
            raise NewUnits(self._scales * np.ones(len(ratios)), center)

    def _learn(self, step: Secant, length: float) -> None:
        run, metric, model, dimension = self._run, self._metric, self._model, len(step.move)
        flat_growth = tuning.FLAT_GROWTH if length == 1 else length
        if metric.learn(step.move, step.change):
            self._has_curved = True
            if self._finds_scales:
                self._calibration.watch(step)
        else:
            metric.scale = min(max(metric.scale * flat_growth, 1e-100), 1e100)
        if isinstance(model, DenseModel):
            model.learn(step.move, step.change, length, flat_growth)
            return
        long_run = max(tuning.LONG_RUN, tuning.LONG_RUN_PER_VARIABLE * dimension)
        is_long = run.history.counts["metric_steps"] >= long_run
        is_crowded = run.domain_rows.suit_complete_basis(len(self._penalty.active))
        if is_crowded or (is_long and dimension <= tuning.MAX_DENSE_DIMENSION):
            self._model = DenseModel(run, metric)

    def _adapt_penalty(self, center: Point, direction: Direction) -> float:
        """Make the penalty exact for the new multipliers. Return the merit's predicted decrease."""
        penalty = self._penalty
        needed = penalty.activate(center.functions[1:], direction.multipliers[1:])
        wanted = max(tuning.PENALTY_MARGIN * needed, center.norms[0])
        penalty.weight = max(wanted, (wanted + penalty.weight) / 2)
        return penalty.weight * penalty.violation(center) - direction.slope


def _first_scale(run: Run, start: Point) -> float:
    """Make the first step a share of the start's own size, or else one unit."""
    steepness = norm(start.gradients[0])
    least_unit = 1.0 if run.units is None else float(run.units.min())
    length = min(tuning.FIRST_STEP * norm(start.x) or 1.0, run.region.radius / least_unit)
    scale, modulus = length / steepness if steepness else 1.0, run.problem.modulus
    return min(scale, 1 / (modulus * least_unit**2)) if modulus else scale
