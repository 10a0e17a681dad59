"""Better weights for the same cuts, by least squares.

A projection's weights cancel the slopes only up to the rounding of the steepest variable, and some
of them are nothing but rounding. A proof must cancel each variable up to that variable's own.
"""

from dataclasses import replace

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.certificate import OBJECTIVE
from papex_nb.least_squares import least_squares, work_of_the_svd
from papex_nb.methods.core.proof import Proof, Written
from papex_nb.reach import Reach
from papex_nb.rows import Rows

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
    if len(weights) < 2:
        return None
    terms = Rows.of(weights[: len(used), None] * gradients[used])
    terms = terms.above(minorant.region.rows.take(rows, weights[len(used) :]))
    is_counted = np.zeros(len(weights), dtype=bool)  # Their total must stay 1.
    is_counted[: len(used)] = (certificate.functions[used] == OBJECTIVE) | (
        certificate.kind != "optimality"
    )
    is_counted |= not is_counted.any()

    sizes = (terms if units is None else terms.in_units(units)).norms()
    is_stray = (sizes < _STRAY * sizes.max()) & ~is_counted
    if is_stray.any() and reach.unstopped_share > _VANISHED:
        weights[is_stray] = 0.0
    else:
        steepness = reach.steepness[is_free]
        system = terms.only(is_free.nonzero()[0]).in_units(1 / steepness).transposed()
        system = system.above(Rows.of((is_counted * weights)[None]))
        if not np.isfinite(system.entries).all() or work_of_the_svd(system) > _LARGEST_WORK:
            return None
        changes = least_squares(system, np.append(-reach.remainder[is_free] / steepness, 0.0))
        weights = np.where(1 + changes > _VANISHED, weights + weights * changes, 0.0)

    old = proof.weights
    of_cuts, of_rows = np.zeros(len(old.of_cuts)), np.zeros(len(old.of_rows))
    is_written = (old.of_cuts != 0) & ((proof.kind == "optimality") | (old.functions != OBJECTIVE))
    of_cuts[np.flatnonzero(is_written)[used]], of_rows[rows] = np.split(weights, [len(used)])
    return replace(proof, weights=old._replace(of_cuts=of_cuts, of_rows=of_rows))
