"""The first point of the domain. Rows that conflict by less than tol are relaxed to give one."""

import math
from contextlib import suppress

import numpy as np

from papex_nb._arrays import EPS, Floats
from papex_nb.clock import seconds_left
from papex_nb.domains import Polyhedron
from papex_nb.methods.core.polish import polished
from papex_nb.methods.core.proof import Proof, infeasibility_claim, write_out
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.stops import Stop
from papex_nb.methods.core.units import balancing_ratios, rescaled
from papex_nb.projection.cuts import Point, Weights
from papex_nb.projection.halfspaces import ProjectionFailed
from papex_nb.reach import Reach
from papex_nb.result import Status

# Rows are relaxed by a little more than their conflict, and by at most this share of tol.
_MARGIN, _LARGEST_ALLOWANCE = 1.25, 0.99
# After so many separate conflicts, all the rows are relaxed at once.
_SEPARATE_CONFLICTS = 8
_POLISHES = 3
_SHARE_CLAIMED = 0.9997  # Of a conflict, so that the three digits of the message are its own.
_NAMED_ROWS = 6


def unevaluated(x: Floats) -> Point:
    """Stand in for the best point when the oracle was never called."""
    nothing = np.empty(0)
    return Point(
        x, math.nan, math.nan, nothing, nothing.astype(np.int64), nothing, nothing, nothing, nothing
    )


def into_domain(run: Run, x: Floats, *, balances: bool = False) -> Floats:
    """Project x onto the domain, in the given units or in those that balance the rows.

    With `balances` the latter are tried first, and the run and the answer stay in those that work.
    """
    choices: list[Floats | None] = [None]
    if (
        len(run.region.rows)
        and (
            ratios := balancing_ratios(
                run.domain_rows.sparse, np.empty((0, len(x))), run.domain_rows.suit_sparse_engine()
            )
        )
        is not None
    ):
        choices.insert(0 if balances else 1, rescaled(None, ratios))
    for units in choices:
        if units is not run.units:
            run.set_units(units)
        with suppress(ProjectionFailed):
            inside = _enter(run, x)
            if units is None or balances:
                return inside
            run.set_units(None)
            return inside * units
        run.relax_rows(None)
    raise ProjectionFailed


def _enter(run: Run, given_x: Floats) -> Floats:
    x = given_x if run.units is None else given_x / run.units
    if not run.domain_rows.miss(in_box := run.region.clamp(x)):
        return in_box
    region, largest = run.given.region, _LARGEST_ALLOWANCE * run.tol
    clamped = region.clamp(given_x)
    allowances, conflicts = np.zeros(len(region.limits)), 0
    while (nearest := run.nearest_in_domain(x)) is None:
        seconds_left()
        weights, conflicts = run.domain_set.proof(), conflicts + 1
        proof, size = _conflict(run, weights, clamped)
        is_involved = (weights.of_rows > 0) | (conflicts > _SEPARATE_CONFLICTS)
        if size > run.tol or (allowances[is_involved] >= largest).all():
            run.relax_rows(None)
            raise ProjectionFailed if proof is None else _empty_domain(run, proof, size)
        shares = weights.of_rows / weights.of_rows.sum()
        rounding = 64 * EPS * shares @ (region.rows.terms(clamped) + np.abs(region.limits))
        # It at least doubles if the same rows conflict again, so that the search ends.
        doubled = 2 * float(allowances[is_involved].min())
        wanted = max(_MARGIN * size + float(rounding), doubled, EPS * largest)
        allowances = np.maximum(allowances, is_involved * min(wanted, largest))
        run.relax_rows(allowances)
    return run.inside(nearest)


def _conflict(run: Run, weights: Weights, x: Floats) -> tuple[Proof | None, float]:
    """Return a proof that the given rows conflict, if the weights are one, and by how much."""
    proof: Proof | None = Proof(unevaluated(x), weights, math.nan, math.nan, kind="infeasibility")
    for _ in range(1 + _POLISHES):
        if proof is None or (written := write_out(proof, run.given)) is None:
            break
        reach = Reach(
            written.minorant, written.minorant.uncancelled, max(run.tol, written.minorant.height)
        )
        if (claim := infeasibility_claim(proof, reach, _SHARE_CLAIMED)) is not None:
            return claim, -claim.gap
        seconds_left()
        proof = polished(proof, written, reach, run.units) if reach.is_unstopped.any() else None
    return None, 0.0


def _empty_domain(run: Run, proof: Proof, size: float) -> Stop:
    domain, of_rows = run.problem.domain, proof.weights.of_rows
    assert isinstance(domain, Polyhedron)
    run.incumbent.conclude(proof)
    numbers = np.concatenate([np.flatnonzero(np.isfinite(e)) for e in (domain.upper, domain.lower)])
    involved = np.unique(numbers[of_rows > 1e-9 * of_rows.max()])
    names = ", ".join(f"row {row} of A" for row in involved[:_NAMED_ROWS])
    if len(involved) > _NAMED_ROWS:
        names += f" and {len(involved) - _NAMED_ROWS} more, which the certificate weighs"
    where = " within the bounds" if run.region.has_box else ""
    which = names if len(involved) == 1 else "one of these linear rows"
    listed = "" if len(involved) == 1 else f": {names}"
    finding = "The domain is empty."
    if proof.distance < math.inf:
        finding = (
            "The domain is empty, as far as rounding lets a proof reach: that is "
            f"{proof.distance:.1e} from x."
        )
        where += " and that distance" if where else " within that distance"
    return Stop(
        Status.infeasible,
        f"{finding} Every point{where} misses {which} by at least {size:.3g}{listed}.",
    )
