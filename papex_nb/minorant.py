"""The arithmetic of a certificate: from weighted cuts to a bound.

A weighted sum of cuts is one affine function that lies below f on the feasible set. The least value
of that function, over the part of the domain where an optimum can be, is a lower bound on f*.

Every sum is compensated, so that its error is a unit or two in its last place however many terms it
has. The bound is lowered by those errors, and by the last digit of each of the oracle's numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from papex_nb._arrays import EPS, Floats, Ints, norm
from papex_nb._jit import allocating_kernel, allocating_vector_kernel
from papex_nb.certificate import OBJECTIVE, WHOLE, Certificate
from papex_nb.region import Region
from papex_nb.rows import Gradients, Rows
from papex_nb.summation import (
    add_product,
    add_rows,
    add_sparse_rows,
    affine_values,
    dot,
    length,
    sparse_affine_values,
    sparse_misses,
    sums_less_one,
)

_BISECTIONS = 30
# A term of a fall comes from a few operations, each of which errs by up to EPS / 2.
_FEW_ROUNDINGS = 4 * EPS


class Minorant(NamedTuple):
    """The function `height + slope'(z - x)`, and what strong convexity adds to it.

    The height is already lowered by its rounding error. The slope's is paid for over the distance.
    """

    region: Region
    x: Floats
    height: float
    slope: Floats
    uncancelled: Floats  # The slope if the cuts' entries all had one sign.
    excess: float = 0.0  # How far the cuts lie above their functions at x: the oracle's noise.
    gain: float = 0.0  # What the height owes to rows of the domain that x misses.
    carried: float = 0.0  # The size of the terms that carry the cuts from their points to x.
    # The objective's cuts gain at least modulus / 2 * (|z - x - mean_offset|^2 + variance).
    modulus: float = 0.0
    mean_offset: Floats | float = 0.0
    variance: float = 0.0

    @property
    def slope_error(self) -> float:
        return EPS * length(self.uncancelled)

    def without_gain(self) -> "Minorant":
        """Rows may conflict in their last digits, and large weights on them then prove anything."""
        return self._replace(height=self.height - self.gain, gain=0.0)

    def least_within(self, distance: float) -> float:
        """Bound the function from below on the domain, within `distance` of x."""
        if math.isinf(distance):
            return self.least_outright()
        closed_fall, open_slope = self._split_slope(distance)
        fall = closed_fall + open_slope * distance * (1 + _FEW_ROUNDINGS)
        return self._less(min(fall, self._fall_within(distance) + self.slope_error * distance))

    def least_outright(self) -> float:
        """Bound it with no limit on the distance. Minus infinity if that cannot be done."""
        fall, open_slope = self._split_slope(math.inf)
        if open_slope:
            fall = math.inf
        return self._less(min(fall, self._fall_with_modulus()) if self.modulus else fall)

    def _split_slope(self, distance: float) -> tuple[float, float]:
        """Return the most that it falls before the domain stops it, and the norm of the open slope.

        A bound that is `distance` away or more stops nothing.
        """
        region, slope = self.region, self.slope
        if region.radius < distance:
            across = region.radius * length(slope)
            doubt = 2 * (region.radius * self.slope_error + _FEW_ROUNDINGS * across)
            return dot(slope, self.x - region.center) + across + doubt, 0.0
        ends = region.outer_lower, region.outer_upper
        return _fall_in_box(slope, EPS * self.uncancelled, self.x, *ends, float(distance))

    def _less(self, fall: float) -> float:
        least = self.height - fall
        if math.isnan(least):  # A sum has overflowed.
            return -math.inf
        return math.nextafter(least, -math.inf) if fall else least

    def _fall_with_modulus(self) -> float:
        step = self._step(self.mean_offset - self.slope / self.modulus)
        off_center, error = step - self.mean_offset, EPS * self.uncancelled
        rise = self.modulus / 2 * (dot(off_center, off_center) + self.variance)
        # What the errors of the slope and of the step itself can take off the least value.
        pull = self.slope_error + _FEW_ROUNDINGS * (
            length(self.slope) + self.modulus * (norm(step) + norm(off_center))
        )
        doubt = dot(error + _FEW_ROUNDINGS * np.abs(self.slope), np.abs(step))
        doubt += pull * pull / self.modulus + _FEW_ROUNDINGS * rise
        if self.region.has_ball:  # The step reaches its surface only up to rounding.
            push = length(self.slope + self.modulus * off_center)
            doubt += 2 * _FEW_ROUNDINGS * self.region.radius * push
        return doubt - rise - dot(self.slope, step)

    def _step(self, wanted: Floats) -> Floats:
        """Return the step from x, nearest to the wanted one, that stays in the simple set."""
        region = self.region
        if region.has_box:
            return np.minimum(np.maximum(wanted, region.lower - self.x), region.upper - self.x)
        if region.has_ball:
            inward = region.center - self.x
            if (reach := length(wanted - inward)) > region.radius:
                return inward + (wanted - inward) * (region.radius / reach)
        return wanted

    def _fall_within(self, distance: float) -> float:
        steepness = length(self.slope)
        fall = steepness * distance
        doubt = 2 * _FEW_ROUNDINGS * fall
        if fall == 0:
            return fall
        straight = -distance / steepness * self.slope
        if (step := self._step(straight)) is straight or np.array_equal(step, straight):
            return fall + doubt
        if self.region.has_ball:
            doubt += 2 * _FEW_ROUNDINGS * steepness * self.region.radius
        # Any reach t gives a valid bound, the Lagrangian of |step| <= distance with the multiplier
        # 1 / (2 t). The best t makes the step's length equal to the distance.
        low, high = distance / steepness, distance / steepness / EPS**2
        for _ in range(_BISECTIONS):
            reach = math.sqrt(low) * math.sqrt(high)
            step = self._step(-reach * self.slope)
            spare = distance * distance - dot(step, step)
            fall = min(fall, spare / (2 * reach) - dot(self.slope, step))
            low, high = (reach, high) if spare > 0 else (low, reach)
        return fall + doubt


@allocating_kernel
def _fall_in_box(
    slope: Floats, errors: Floats, x: Floats, lower: Floats, upper: Floats, distance: float
) -> tuple[float, float]:
    fall, lost, open_slope = 0.0, 0.0, np.empty(len(x))
    for j in range(len(x)):
        down, room_below = np.maximum(errors[j] + slope[j], 0.0), x[j] - lower[j]
        up, room_above = np.maximum(errors[j] - slope[j], 0.0), upper[j] - x[j]
        ends_below, ends_above = abs(room_below) < distance, abs(room_above) < distance
        open_slope[j] = np.maximum(0.0 if ends_below else down, 0.0 if ends_above else up)
        own = np.maximum(
            down * room_below if ends_below else 0.0, up * room_above if ends_above else 0.0
        )
        fall, lost = add_product(fall, lost, own, 1 + math.copysign(_FEW_ROUNDINGS, own))
    return fall + lost, length(open_slope)


def cut_sizes(proof: Certificate, values: Floats, gradients: Gradients) -> Floats:
    """Return the size of the terms in each cut's height at x. Rounding scales with it."""
    return _sizes(proof, values, gradients, proof.x - proof.points)[0]


def _sizes(
    proof: Certificate, values: Floats, gradients: Gradients, moves: Floats
) -> tuple[Floats, Floats]:
    """Return `cut_sizes`, and the part of each that comes from the move to x."""
    if not isinstance(gradients, Rows):
        return _dense_sizes(values, gradients, proof.points, moves, proof.point_of_cut)
    at_home, carried = (gradients.along(at, proof.point_of_cut)[1] for at in (proof.points, moves))
    return np.abs(values) + at_home + carried, carried


@allocating_vector_kernel
def _dense_sizes(
    values: Floats, gradients: Floats, points: Floats, moves: Floats, which: Ints
) -> tuple[Floats, Floats]:
    sizes, carried = np.empty(len(values)), np.empty(len(values))
    for k in range(len(values)):
        at_home = on_the_way = 0.0
        for j in range(gradients.shape[1]):
            at_home += abs(gradients[k, j] * points[which[k], j])
            on_the_way += abs(gradients[k, j] * moves[which[k], j])
        sizes[k], carried[k] = abs(values[k]) + at_home + on_the_way, on_the_way
    return sizes, carried


def weighed_parts(proof: Certificate) -> tuple[Ints, Ints]:
    """Return the objective's cuts that have a weight, and a number from 0 for each one's part."""
    assert proof.parts is not None
    places = np.flatnonzero((proof.functions == OBJECTIVE) & (proof.weights > 0))
    return places, np.unique(proof.parts[places], return_inverse=True)[1]


def surplus_weights(proof: Certificate) -> Floats:
    """Return by how much each set of weights that should add up to 1 exceeds it."""
    if proof.parts is None or proof.kind != "optimality":
        return np.array([_total_weight(proof) - 1])
    places, parts = weighed_parts(proof)
    return sums_less_one(parts, proof.weights[places], int(parts.max(initial=0)) + 1)


def _total_weight(proof: Certificate) -> float:
    if proof.kind == "optimality":
        return math.fsum(proof.weights[proof.functions == OBJECTIVE].tolist())
    return math.fsum((proof.weights if len(proof.weights) else proof.row_weights).tolist())


def _shares(
    proof: Certificate, values: Floats, of_objective: Ints
) -> tuple[Floats, float, Floats, float]:
    """Return the weights and what to divide by, and each cut's base and the bases' sum.

    A large constant in f is a base. It stays out of the sums, and so out of their errors.
    """
    weights, bases = proof.weights, np.zeros(len(values))
    if not len(of_objective):
        return weights, _total_weight(proof), bases, 0.0
    if proof.parts is None:
        bases[of_objective] = base = float(values[of_objective[weights[of_objective].argmax()]])
        return weights, _total_weight(proof), bases, base
    (places, parts), surplus = weighed_parts(proof), surplus_weights(proof)
    weights, of_parts = weights.copy(), np.zeros(len(surplus))
    weights[places] -= weights[places] * (surplus / (1 + surplus))[parts]
    heaviest_last = np.argsort(weights[places], kind="stable")
    of_parts[parts[heaviest_last]] = values[places[heaviest_last]]
    bases[places] = of_parts[parts]
    return weights, 1.0, bases, dot(of_parts, np.ones(len(of_parts)))


def weighted_sum(
    proof: Certificate,
    values: Floats,
    gradients: Gradients,
    region: Region,
    modulus: float | None = None,
    at_x: Floats | None = None,
) -> Minorant:
    """Add up a certificate's cuts, given each one's value, gradient and function's value at x.

    The weights are divided by their total, which rounding never leaves at exactly 1.
    """
    x, of_objective = proof.x, (proof.functions == OBJECTIVE).nonzero()[0]
    weights, total, bases, base = _shares(proof, values, of_objective)
    moves, which = x - proof.points, proof.point_of_cut
    slope, lost, uncancelled = np.zeros(len(x)), np.zeros(len(x)), np.zeros(len(x))
    if isinstance(gradients, Rows):
        heights = sparse_affine_values(values, bases, *gradients.parts, moves, which)
        add_sparse_rows(slope, lost, uncancelled, weights, *gradients.parts)
    else:
        heights = affine_values(values, bases, gradients, moves, which)
        add_rows(slope, lost, uncancelled, weights, gradients)
    excess = depth = gain = 0.0
    if at_x is not None:
        above = np.maximum(heights - (at_x - bases), 0.0)
        if proof.parts is not None:  # The terms' cuts are held against f together.
            is_term = (proof.functions == OBJECTIVE) & (proof.parts != WHOLE)
            if is_term.any():
                depth = at_x[of_objective[0]] - base - dot(is_term * weights, heights)
                above *= ~is_term
        excess = float(weights.dot(above)) + max(-depth, 0.0)
    size, carried = (float(weights.dot(each)) for each in _sizes(proof, values, gradients, moves))
    if len(used := proof.row_weights.nonzero()[0]):
        rows, row_weights = region.rows.parts, proof.row_weights[used]
        add_sparse_rows(slope, lost, uncancelled, proof.row_weights, *rows)
        misses, terms = sparse_misses(*rows, x, region.limits, used)
        # Rows are exact, so only the compensated sum's own error is charged for them.
        size += (len(x) + 2) ** 2 * EPS * float(row_weights.dot(terms))
        gain = float(row_weights.dot(np.maximum(misses, 0.0)))
        heights, weights = np.concatenate((heights, misses)), np.concatenate((weights, row_weights))
    doubt = 2 * excess + 2 * EPS * size + _FEW_ROUNDINGS * float(weights.dot(np.abs(heights)))
    height = base + (dot(weights, heights) - doubt) / total
    slope = (slope + lost) / total
    # The slope is rounded three times: as a sum, as a quotient, and through the total.
    affine = (region, x, height, slope, uncancelled / total + np.abs(slope), excess, gain, carried)
    # An inexact cut of the whole need not carry the modulus.
    if not modulus or proof.kind != "optimality" or (proof.error and proof.parts is None):
        return Minorant(*affine)
    if proof.parts is not None:
        # No one term need be strongly convex. But f is, half way from x to any z, and that gives
        # the sum of the cuts half of the modulus, at the price of their depth below f(x).
        return Minorant(*affine, modulus / 2, 0.0, -4 * (max(depth, 0.0) + doubt) / modulus)
    shares = proof.weights[of_objective] / total
    return Minorant(*affine, modulus, *_spread(shares, -moves[which[of_objective]]))


def _spread(shares: Floats, offsets: Floats) -> tuple[Floats | float, float]:
    """Return the offsets' mean, and their variance less all that rounding may have added."""
    if not np.count_nonzero(offsets):
        return 0.0, 0.0
    mean, lost, sizes = np.zeros((3, offsets.shape[1]))
    add_rows(mean, lost, sizes, shares, offsets)
    squares = np.einsum("kj,kj->k", offsets, offsets)
    rounding = (sum(offsets.shape) + 16) * EPS
    variance = float(shares @ ((offsets - mean) ** 2).sum(axis=1))
    return mean + lost, variance - 4 * rounding * float(shares @ squares)
