"""A method's running proof, and its conversion to a certificate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from papex_nb._arrays import Floats, Ints
from papex_nb.certificate import OBJECTIVE, Certificate
from papex_nb.minorant import Minorant, weighted_sum
from papex_nb.problems.view import ProblemView
from papex_nb.projection.cuts import Point, Weights
from papex_nb.reach import Reach
from papex_nb.summation import sparse_misses

Cut = tuple[Point, int]  # A point, and a place among its cuts.


@dataclass(slots=True)
class Proof:
    """Weights of cuts, and their claim about `center`, with the meanings of `Certificate`."""

    center: Point
    weights: Weights
    gap: float
    distance: float
    penalty: float = 0.0
    kind: str = "optimality"
    witnesses: Sequence[Cut] = ()  # Cuts of no weight, which show how steep each variable is.
    is_conclusive: bool = False  # True if only rounding limits its distance.


class Written(NamedTuple):
    """A proof in the problem's own units."""

    certificate: Certificate
    minorant: Minorant
    gradients: Floats  # Of the certificate's cuts.


Claim = TypeVar("Claim", Proof, Certificate)


def transfer(claim: Claim, penalty: float) -> Claim:
    """Certificate transfer: the same cuts certify a larger penalty, with a larger gap."""
    if penalty <= claim.penalty:
        return claim
    gap = claim.gap * (1 + 2 * (penalty - claim.penalty) / claim.penalty)
    return replace(claim, gap=gap, penalty=penalty)


def multipliers_of(weights: Weights, count: int) -> tuple[float, Floats]:
    """Return the total weight of the objective's cuts, and of each constraint's."""
    totals = np.zeros(count + 1)  # The last entry is that of function -1, the objective.
    np.add.at(totals, weights.functions, weights.of_cuts)
    return float(totals[-1]), totals[:-1]


def write_out(proof: Proof, problem: ProblemView) -> Written | None:
    """Return the proof as a certificate, with the sum of its cuts. None if it has no usable cut."""
    region, optimality = problem.region, proof.kind == "optimality"
    points, places, functions, weights, row_weights = proof.weights
    is_kept = (weights != 0) & (optimality | (functions != OBJECTIVE))
    cuts = list(zip(points[is_kept].tolist(), places[is_kept].tolist(), strict=True))
    functions, weights = functions[is_kept], weights[is_kept]
    if optimality:
        total = weights[functions == OBJECTIVE].sum()
    else:
        total = weights.sum() if cuts else row_weights.sum()
    if not 0 < total < math.inf or proof.weights.rest_on_guides:
        return None
    if proof.witnesses:
        cuts += proof.witnesses
        shown = [point.functions[place] for point, place in proof.witnesses]
        functions, weights = np.append(functions, shown), np.append(weights, np.zeros(len(shown)))

    numbers: dict[Point, int] = {}
    point_of_cut = [numbers.setdefault(point, len(numbers)) for point, _ in cuts]
    n, center = problem.dimension, proof.center
    certificate = Certificate(
        kind=proof.kind,
        x=center.given_x.copy(),
        fun=center.value,
        violation=center.violation,
        gap=proof.gap,
        distance=proof.distance,
        penalty=proof.penalty,
        points=np.array([point.given_x for point in numbers]).reshape(-1, n),
        point_of_cut=np.array(point_of_cut, dtype=np.int64),
        functions=functions,
        values=np.array([point.values[place] for point, place in cuts]),
        weights=weights / total,
        row_weights=row_weights / total,
        row_allowances=region.allowances,
    )
    gradients = np.array([point.given_gradient(place) for point, place in cuts]).reshape(-1, n)
    at_x = values_at(center, functions) if optimality else None
    minorant = weighted_sum(
        certificate, certificate.values, gradients, region, problem.modulus, at_x
    )
    return Written(certificate, minorant, gradients)


def without_gain_from_misses(minorant: Minorant, certificate: Certificate) -> Minorant:
    """Take off what the bound owes to rows that x misses.

    Dependent rows may conflict in their last digits, and then large weights on them prove anything.
    """
    region = minorant.region
    misses = sparse_misses(*region.rows.parts, certificate.x, region.limits)
    gain = float(certificate.row_weights @ np.maximum(misses, 0.0))
    return replace(minorant, height=minorant.height - gain)


def values_at(point: Point, functions: Ints) -> Floats:
    return np.append(point.constraints, point.value)[functions]  # -1 is the objective.


def infeasibility_claim(proof: Proof, reach: Reach, share: float = 7 / 8) -> Proof | None:
    """Return the proof with the violation that it shows everywhere, or None if it shows none.

    If rounding limits its distance, it claims this share of the violation. The rest buys distance.
    """
    if (margin := reach.minorant.least_outright()) > 0:
        return replace(proof, gap=-margin, distance=math.inf)
    if not (reach.least > 0 and (distance := reach.distance_for(share * reach.least))):
        return None
    return replace(proof, gap=-reach.minorant.least_within(distance), distance=distance)
