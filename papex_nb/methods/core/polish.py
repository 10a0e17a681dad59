"""Better weights for the same cuts, by least squares.

A projection's weights cancel the slopes only up to the rounding of the steepest variable, and some
of them are nothing but rounding. A proof must cancel each variable up to that variable's own.
"""

from dataclasses import replace

import numpy as np

from papex_nb.certificate import OBJECTIVE
from papex_nb.methods.core.proof import Proof, Written
from papex_nb.reach import Reach

# LAPACK heeds neither the clock nor Ctrl-C. This bounds cuts times variables times the lesser.
_LARGEST_WORK = 1.5e9
# A weight that is left with less than this share of itself was rounding.
_VANISHED = 1e-6
# A larger share of a variable's steepness is a real slope, which one of its bounds holds.
_HELD = 1e-9


def polished(proof: Proof, written: Written, reach: Reach) -> Proof | None:
    """Change each weight by as small a share as cancels the slopes. None if that costs too much."""
    certificate, minorant, gradients = written
    region, slope, steepness = minorant.region, reach.remainder, reach.steepness
    is_held = (np.abs(slope) > _HELD * steepness) & ~reach.is_unstopped
    is_free = (steepness > 0) & ~is_held
    used, rows = certificate.weights.nonzero()[0], certificate.row_weights.nonzero()[0]
    shape = int(is_free.sum()), len(used) + len(rows)
    if shape[1] < 2 or shape[0] * shape[1] * min(shape) > _LARGEST_WORK:
        return None
    weights = np.append(certificate.weights[used], certificate.row_weights[rows])
    terms = np.vstack([gradients[used], region.rows[rows]])[:, is_free] / steepness[is_free]
    is_counted = np.zeros(len(weights), dtype=bool)
    is_counted[: len(used)] = (certificate.functions[used] == OBJECTIVE) | (
        certificate.kind != "optimality"
    )
    total = is_counted if is_counted.any() else ~is_counted  # Which must stay 1.
    system = np.vstack([terms.T, total]) * weights
    if not np.isfinite(system).all():
        return None
    changes = np.linalg.lstsq(system, np.append(-slope[is_free] / steepness[is_free], 0.0))[0]
    weights = np.where(1 + changes > _VANISHED, weights + weights * changes, 0.0)

    old = proof.weights
    of_cuts, of_rows = np.zeros(len(old.of_cuts)), np.zeros(len(old.of_rows))
    is_written = (old.of_cuts != 0) & ((proof.kind == "optimality") | (old.functions != OBJECTIVE))
    of_cuts[np.flatnonzero(is_written)[used]], of_rows[rows] = np.split(weights, [len(used)])
    return replace(proof, weights=old._replace(of_cuts=of_cuts, of_rows=of_rows))
