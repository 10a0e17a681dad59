"""The default method's first guess of the variables' units, and its signal to change them."""

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.units import balancing_ratios, quartiles
from papex_nb.methods.fast import tuning
from papex_nb.projection.cuts import NO_FUNCTION, Point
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
