"""The trial point of a level step, which is drawn back from where the functions are singular."""

from collections.abc import Callable

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.stops import Stop, stalled_by_rounding
from papex_nb.projection.cuts import Point
from papex_nb.result import Status

_SHORTEN, _MOST_SHORTENINGS = 0.1, 60


def probe_between(
    run: Run, anchor: Point, nearest: Floats, alpha: float, retreat: Callable[[Point], float]
) -> tuple[Point, bool]:
    """Evaluate `alpha` of the way to `nearest`, or less. Return the point, and whether less.

    `retreat` is 0 for a usable point. Otherwise a tenth of the step is divided by it.
    """
    probe = None
    for shortenings in range(_MOST_SHORTENINGS):
        x = run.inside(nearest if alpha == 1 else anchor.x + alpha * (nearest - anchor.x))
        is_anchor = np.array_equal(x, anchor.x)
        if is_anchor and shortenings:
            break
        probe = anchor if is_anchor else run.oracle.evaluate(x)
        alpha *= _SHORTEN
        if probe is not None:
            if not (further := retreat(probe)):
                return probe, shortenings > 0
            alpha /= further
    if probe is not None:
        raise stalled_by_rounding()
    raise Stop(
        Status.stalled,
        "The functions overflow or are NaN at every trial point, however short the step. Give a "
        "domain that keeps x where they are defined, or rescale the problem.",
    )
