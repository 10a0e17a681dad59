"""The arithmetic of a certificate: from weighted cuts to a bound. Plain NumPy.

A weighted sum of cuts is one affine function that lies below f on the feasible set. The least value
of that function, over the part of the domain where an optimum can be, is a lower bound on f*.
"""

import math
from dataclasses import dataclass

import numpy as np

from papex_nb._arrays import EPS, Floats
from papex_nb.certificate import OBJECTIVE, Certificate
from papex_nb.region import Region

_BISECTIONS = 50


@dataclass(frozen=True)
class Minorant:
    """The function `height + slope'(z - x)`, and what strong convexity adds to it."""

    region: Region
    x: Floats
    height: float
    slope: Floats
    rounding: float  # How much of `height` can be rounding error. The bounds give it up.
    modulus: float
    # The objective cuts gain modulus / 2 * (|z - x - mean_offset|^2 + variance).
    mean_offset: Floats
    variance: float

    def least_within(self, distance: float) -> float:
        """Bound the function from below on the domain, within `distance` of x."""
        if math.isinf(distance):
            return self.least_outright()
        return self.height - self.rounding - self._fall_within(distance)

    def least_outright(self) -> float:
        """Bound it with no limit on the distance. Minus infinity if that cannot be done."""
        fall = self._fall_over_domain()
        if self.modulus:
            step = self._step(self.mean_offset - self.slope / self.modulus)
            curved = self.modulus / 2 * (np.sum((step - self.mean_offset) ** 2) + self.variance)
            fall = min(fall, -float(self.slope @ step + curved))
        return self.height - self.rounding - fall

    def _step(self, wanted: Floats) -> Floats:
        """Return the step from x, nearest to the wanted one, that stays in the simple set."""
        region = self.region
        if region.has_box:
            return np.minimum(np.maximum(wanted, region.lower - self.x), region.upper - self.x)
        if region.has_ball:
            inward = region.center - self.x
            length = float(np.linalg.norm(wanted - inward))
            if length > region.radius:
                return inward + (wanted - inward) * (region.radius / length)
        return wanted

    def split_slope(self) -> tuple[float, Floats]:
        """Return the most that it can fall before the domain stops it, and the slope left over."""
        region, slope = self.region, self.slope
        if region.has_ball:
            fall = slope @ (self.x - region.center) + region.radius * np.linalg.norm(slope)
            return float(fall), np.zeros_like(slope)
        room = self.x - np.where(slope > 0, region.outer_lower, region.outer_upper)
        is_closed = np.isfinite(room)
        return float(slope[is_closed] @ room[is_closed]), np.where(is_closed, 0.0, slope)

    def _fall_over_domain(self) -> float:
        fall, open_slope = self.split_slope()
        return math.inf if open_slope.any() else fall

    def _fall_within(self, distance: float) -> float:
        steepness = float(np.linalg.norm(self.slope))
        fall = steepness * distance
        if fall == 0 or not (self.region.has_box or self.region.has_ball):
            return fall
        # Any reach t gives a valid bound, the Lagrangian of |step| <= distance with the multiplier
        # 1 / (2 t). The best t makes the step's length equal to the distance.
        low, high = distance / steepness, distance / steepness / EPS**2
        for _ in range(_BISECTIONS):
            reach = math.sqrt(low) * math.sqrt(high)
            step = self._step(-reach * self.slope)
            spare = distance**2 - float(step @ step)
            fall = min(fall, spare / (2 * reach) - float(self.slope @ step))
            low, high = (reach, high) if spare > 0 else (low, reach)
            if high < low * (1 + 1e-7):
                break
        closed_fall, open_slope = self.split_slope()
        return min(fall, closed_fall + float(np.linalg.norm(open_slope)) * distance)


def cut_sizes(proof: Certificate, values: Floats, gradients: Floats) -> Floats:
    """Return the size of the terms that make up each cut's height at x. Rounding scales with it."""
    reach = np.abs(proof.points) + np.abs(proof.points - proof.x)
    return np.abs(values) + np.einsum("kj,kj->k", np.abs(gradients), reach[proof.point_of_cut])


def weighted_sum(
    proof: Certificate, values: Floats, gradients: Floats, region: Region, modulus: float | None
) -> Minorant:
    """Add up a certificate's cuts, given the value and the gradient of each."""
    x, weights = proof.x, proof.weights
    offsets = (proof.points - x)[proof.point_of_cut]
    height = weights @ (values - np.einsum("kj,kj->k", gradients, offsets))
    size = weights @ cut_sizes(proof, values, gradients)
    slope = weights @ gradients
    if len(region.rows):
        height += proof.row_weights @ (region.rows @ x - region.limits)
        size += proof.row_weights @ (np.abs(region.rows) @ np.abs(x) + np.abs(region.limits))
        slope += proof.row_weights @ region.rows

    shares = np.where(proof.functions == OBJECTIVE, weights, 0.0)
    mean_offset, variance = np.zeros_like(x), 0.0
    curvature = modulus if modulus and shares.any() else 0.0
    if curvature:
        mean_offset = shares @ offsets
        variance = float(shares @ ((offsets - mean_offset) ** 2).sum(axis=1))
    return Minorant(
        region, x, float(height), slope, 2 * EPS * float(size), curvature, mean_offset, variance
    )
