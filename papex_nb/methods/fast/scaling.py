"""Guesses of the variables' units from the sizes of their slopes, and the signal to change them."""

import numpy as np

from papex_nb._arrays import Floats, norm
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.units import balancing_ratios, quartiles
from papex_nb.methods.fast import tuning
from papex_nb.projection.cuts import NO_FUNCTION, Point
from papex_nb.projection.halfspaces import ProjectionFailed
from papex_nb.reach import ROUNDING_SHARE


class NewUnits(Exception):
    """Ends a turn of steps, to go on from `center` with each unit times its ratio."""

    def __init__(self, ratios: Floats, center: Point) -> None:
        self.ratios, self.center = ratios, center


def first_ratios(run: Run, start: Point) -> Floats | None:
    """Judge the units by the start's cuts and the rows. A problem's own Hessian mends them best."""
    gradients = start.gradients[: max(tuning.BALANCED_FLOATS // len(start.x), 3)]
    if run.problem._gradients_are_estimated:  # An entry that is all error shows no unit.
        cuts = start.functions[: len(gradients), None]
        errors = np.array([run.problem._gradient_error(cut, np.ones(1)) for cut in cuts])
        gradients = gradients * (
            np.abs(gradients) > 8 * errors * (1 if run.units is None else run.units)
        )
    if (ratios := balancing_ratios(run.domain_rows.sparse, gradients)) is None:
        return None
    if (hessian := run.problem._first_metric()) is not None and hessian.diagonal().min() > 0:
        ratios = hessian.diagonal() ** -0.5 / (1.0 if run.units is None else run.units)
    return np.asarray(ratios / quartiles(ratios)[1])


def looks_like_a_power(run: Run, start: Point) -> bool:
    """Say, from one trial step, whether uneven slopes may be those of a power or an exponential.

    They even out as the steps come near, and new units would only be in the way.
    """
    if len(start.x) < tuning.DOUBTING_DIMENSION or not start.norms.any():
        return False
    place = 0 if start.norms[0] and not start.violation else int(start.norms.argmax())
    gradient, function = start.gradients[place], start.functions[place : place + 1]
    length = tuning.FIRST_STEP * norm(start.x) or 1.0
    try:
        trial = run.oracle.evaluate(run.inside(start.x - length / norm(gradient) * gradient))
    except ProjectionFailed:
        return False
    if trial is None:
        return True
    if not len(places := np.flatnonzero(trial.functions == function[0])):
        return False
    move, new_gradient = trial.x - start.x, trial.gradients[places[0]]
    rise, bend = trial.values[places[0]] - start.values[place], (new_gradient - gradient) @ move
    error = abs(rise - (gradient + new_gradient) @ move / 2) - ROUNDING_SHARE * start.sizes[place]
    is_bounded = rise > 0 and norm(new_gradient) < tuning.BOUNDED_SLOPES * norm(gradient)
    return bool(error > tuning.LEAST_SKEW * bend > 0 and not is_bounded)


def have_evened_out(before: Floats, after: Floats) -> bool:
    """Say whether steps in the given units have reached most slopes, and left them more alike."""
    if np.mean(after > tuning.EVENED * before) > 0.5:
        return False
    (low, _, high), (new_low, _, new_high) = quartiles(before), quartiles(after)
    return not new_high / new_low > max((high / low) ** 0.75, tuning.EVEN_SLOPES)


def ratios_from_cuts(run: Run) -> Floats | None:
    """Judge the units by the stored cuts: at kinks, each variable's slopes should be alike."""
    level_set, units = run.level_set, 1.0 if run.units is None else run.units
    slots = level_set.cut_slots[level_set.store.functions[level_set.cut_slots] != NO_FUNCTION]
    slots = slots[:: len(slots) * run.problem.dimension // tuning.BALANCED_FLOATS + 1]
    sizes = np.abs(level_set.store.gradients[slots])
    sizes[sizes <= ROUNDING_SHARE * np.median(sizes, axis=1, keepdims=True)] = np.nan
    ratios, is_alone = np.ones(sizes.shape[1]), (sizes > 0).sum(axis=1) == 1
    for _ in range(2):
        of_rows = _quantile((sizes * ratios).T, 0.5)
        if is_alone.any():  # One entry can be compared only with those of other cuts.
            of_rows[is_alone] = np.median(of_rows[is_alone])
        ratios = 1 / _quantile(sizes / of_rows[:, None], 0.75)
    if (counts := (sizes > 0).sum(axis=0)).astype(bool).sum() < 2:
        return None
    ratios /= quartiles(ratios[counts > 0])[1]
    is_seen = (counts >= tuning.LEAST_SLOPES) | (
        np.abs(np.log(ratios)) > np.log(tuning.GROSS_RATIO)
    )
    if not is_seen.any():
        return None
    ratios[~is_seen] = 1.0
    judged = is_seen if is_seen.sum() > 3 else counts > 0
    wanted = (ratios * units)[judged]
    if run.units is not None and not _is_uneven(wanted, *tuning.UNEVEN_GIVEN_UNITS):
        ratios = np.where(judged, quartiles(wanted)[1] / units, 1.0)  # The given ones will do.
    limits = tuning.UNEVEN_GIVEN_UNITS if run.units is None else tuning.UNEVEN_UNITS
    return ratios if _is_uneven(ratios[judged], *limits) else None


def _quantile(sizes: Floats, share: float) -> Floats:
    """Of each column's numbers that are not NaN."""
    places = (share * (sizes > 0).sum(axis=0)).astype(np.int64)
    return np.take_along_axis(np.sort(sizes, axis=0), places[None], axis=0)[0]


def _is_uneven(sizes: Floats, between_quartiles: float, between_ends: float) -> bool:
    low, _, high = quartiles(sizes)
    return bool(
        high > between_quartiles ** (1 + 2 / len(sizes) ** 0.5) * low
        or sizes.max() > between_ends * sizes.min()
    )
