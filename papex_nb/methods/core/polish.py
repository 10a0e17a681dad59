"""Better weights for the same cuts, by least squares.

A projection's weights cancel the slopes only up to the rounding of the steepest variable, and some
of them are nothing but rounding. A proof must cancel each variable up to that variable's own.
"""

from dataclasses import replace

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.certificate import OBJECTIVE
from papex_nb.methods.core.proof import Proof, Written
from papex_nb.reach import Reach

# LAPACK heeds neither the clock nor Ctrl-C. This bounds cuts times variables times the lesser.
_LARGEST_WORK = 1.5e9
# A weight that is left with less than this share of itself was rounding.
_VANISHED = 1e-6
# So was one whose terms are this share of the largest, in the units of the projection.
_STRAY = 1e-14


def polished(proof: Proof, written: Written, reach: Reach, units: Floats | None) -> Proof | None:
    """Change each weight by as small a share as cancels the slopes. None if that costs too much."""
    certificate, minorant, gradients = written
    used, rows = certificate.weights.nonzero()[0], certificate.row_weights.nonzero()[0]
    weights = np.append(certificate.weights[used], certificate.row_weights[rows])
    # A bound holds the other variables' slopes, whatever a small change makes of them.
    is_free = (reach.steepness > 0) & (reach.is_unstopped | reach.is_rounding)
    shape = int(is_free.sum()), len(weights)
    if shape[1] < 2 or shape[0] * shape[1] * min(shape) > _LARGEST_WORK:
        return None
    terms = weights[:, None] * np.vstack([gradients[used], minorant.region.rows[rows]])
    is_counted = np.zeros(len(weights), dtype=bool)  # Their total must stay 1.
    is_counted[: len(used)] = (certificate.functions[used] == OBJECTIVE) | (
        certificate.kind != "optimality"
    )
    is_counted |= not is_counted.any()

    sizes = np.abs(terms if units is None else terms * units).max(axis=1)
    is_stray = (sizes < _STRAY * sizes.max()) & ~is_counted
    if is_stray.any() and reach.unstopped_share > _VANISHED:
        weights[is_stray] = 0.0
    else:
        steepness = reach.steepness[is_free]
        system = np.vstack([(terms[:, is_free] / steepness).T, is_counted * weights])
        if not np.isfinite(system).all():
            return None
        changes = np.linalg.lstsq(system, np.append(-reach.remainder[is_free] / steepness, 0.0))[0]
        weights = np.where(1 + changes > _VANISHED, weights + weights * changes, 0.0)

    old = proof.weights
    of_cuts, of_rows = np.zeros(len(old.of_cuts)), np.zeros(len(old.of_rows))
    is_written = (old.of_cuts != 0) & ((proof.kind == "optimality") | (old.functions != OBJECTIVE))
    of_cuts[np.flatnonzero(is_written)[used]], of_rows[rows] = np.split(weights, [len(used)])
    return replace(proof, weights=old._replace(of_cuts=of_cuts, of_rows=of_rows))
