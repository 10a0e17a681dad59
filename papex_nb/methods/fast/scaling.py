"""Guesses of the variables' units from the sizes of their slopes."""

import numpy as np

from papex_nb._arrays import Floats, norm
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.units import balancing_ratios, quartiles
from papex_nb.methods.fast.settings import Settings
from papex_nb.projection.cuts import Point
from papex_nb.projection.halfspaces import ProjectionFailed
from papex_nb.reach import ROUNDING_SHARE


def first_ratios(run: Run, settings: Settings) -> Floats | None:
    """Judge the units by the start's cuts and the rows. A problem's own Hessian mends them best."""
    if run.domain_rows.suit_sparse_engine():  # Its metric finds each variable's scale itself.
        return None
    start = run.best
    gradients = start.gradients[: max(settings.balanced_floats // len(start.x), 3)]
    if run.problem.is_estimated:  # An entry that is all error shows no unit.
        cuts = start.functions[: len(gradients), None]
        errors = np.array([run.problem.gradient_error(cut, np.ones(1)) for cut in cuts])
        gradients = gradients * (
            np.abs(gradients) > 8 * errors * (1 if run.units is None else run.units)
        )
    if (ratios := balancing_ratios(run.domain_rows.sparse, gradients)) is None:
        return None
    if (hessian := run.problem.first_metric()) is not None and hessian.diagonal().min() > 0:
        ratios = hessian.diagonal() ** -0.5 / (1.0 if run.units is None else run.units)
    return np.asarray(ratios / quartiles(ratios)[1])


def _steepest_cut(start: Point) -> int:
    return 0 if start.norms[0] and not start.violation else int(start.norms.argmax())


def power_probe(run: Run, settings: Settings) -> Floats | None:
    """Return the trial point for `looks_like_a_power`, or None if it is not worth a call."""
    start = run.best
    if len(start.x) < settings.doubting_dimension or not start.norms.any():
        return None
    gradient = start.gradients[_steepest_cut(start)]
    length = settings.first_step * norm(start.x) or 1.0
    try:
        return run.inside(start.x - length / norm(gradient) * gradient)
    except ProjectionFailed:
        return None


def looks_like_a_power(start: Point, trial: Point | None, settings: Settings) -> bool:
    """Say, from one trial step, whether uneven slopes may be those of a power or an exponential.

    They even out as the steps come near, and new units would only be in the way.
    """
    place = _steepest_cut(start)
    gradient, function = start.gradients[place], start.functions[place : place + 1]
    if trial is None:
        return True
    if not len(places := np.flatnonzero(trial.functions == function[0])):
        return False
    move, new_gradient = trial.x - start.x, trial.gradients[places[0]]
    rise, bend = trial.values[places[0]] - start.values[place], (new_gradient - gradient) @ move
    error = abs(rise - (gradient + new_gradient) @ move / 2) - ROUNDING_SHARE * start.sizes[place]
    is_bounded = rise > 0 and norm(new_gradient) < settings.bounded_slopes * norm(gradient)
    return bool(error > settings.least_skew * bend > 0 and not is_bounded)


def have_evened_out(before: Floats, after: Floats, settings: Settings) -> bool:
    """Say whether steps in the given units have reached most slopes, and left them more alike."""
    if np.mean(after > settings.evened * before) > 0.5:
        return False
    (low, _, high), (new_low, _, new_high) = quartiles(before), quartiles(after)
    return not new_high / new_low > max((high / low) ** 0.75, settings.even_slopes)


def ratios_from_cuts(run: Run, settings: Settings) -> Floats | None:
    """Judge the units by the stored cuts: at kinks, each variable's slopes should be alike."""
    units = 1.0 if run.units is None else run.units
    sizes = np.abs(run.level_set.sampled_gradients(settings.balanced_floats))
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
    is_seen = (counts >= settings.least_slopes) | (
        np.abs(np.log(ratios)) > np.log(settings.gross_ratio)
    )
    if not is_seen.any():
        return None
    ratios[~is_seen] = 1.0
    judged = is_seen if is_seen.sum() > 3 else counts > 0
    wanted = (ratios * units)[judged]
    if run.units is not None and not _is_uneven(wanted, *settings.uneven_given_units):
        ratios = np.where(judged, quartiles(wanted)[1] / units, 1.0)  # The given ones will do.
    limits = settings.uneven_given_units if run.units is None else settings.uneven_units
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
