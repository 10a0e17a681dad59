"""Against exact fractions, the bound from any number of cuts is never too high, and is tight."""

import math
from fractions import Fraction

import numpy as np
import pytest

import papex_nb as px
from papex_nb._arrays import EPS
from papex_nb.minorant import weighted_sum
from papex_nb.region import Region

exact = np.vectorize(Fraction, otypes=[object])


def random_cuts(rng, count, n, region):
    """Cuts whose heights and slopes may nearly cancel, with weights that miss a sum of 1."""
    units, constant = 10 ** rng.uniform(-6, 6, n), rng.choice([0, 1, 1e9])
    points = np.array([region.clamp(p) for p in units * rng.standard_normal((count + 1, n))])
    gradients = rng.standard_normal((count, n)) / units + rng.choice([0, 3]) / units
    functions = np.where(rng.random(count) < rng.choice([0, 0.5]), 0, -1)
    functions[0] = -1
    weights = rng.random(count) ** rng.choice([0, 1, 8])
    weights *= (1 + rng.uniform(-1e-12, 1e-12)) / weights[functions == -1].sum()
    row_weights = rng.random(len(region.rows)) * rng.choice([0, 1])
    if rng.random() < 0.7:
        gradients -= (weights @ gradients + row_weights @ region.rows) / weights.sum()
    values = constant * (functions == -1) + rng.standard_normal(count)
    claim = "optimality", points[-1], 0.0, 0.0, 0.0, math.inf, 0.0
    cuts = points[:-1], np.arange(count), functions, values, weights, row_weights
    return px.Certificate(*claim, *cuts), gradients


def exact_sum(proof, gradients, region):
    """Return the height, the slope, and the objective's share and offset at each point."""
    total = exact(proof.weights[proof.functions == -1]).sum()
    weights, offsets = exact(proof.weights) / total, exact(proof.points) - exact(proof.x)
    height = weights @ (exact(proof.values) - (exact(gradients) * offsets).sum(axis=1))
    slope = weights @ exact(gradients)
    if len(region.rows):
        rows, row_weights = exact(region.rows.dense()), exact(proof.row_weights) / total
        height += row_weights @ (rows @ exact(proof.x) - exact(region.limits))
        slope += row_weights @ rows
    return height, slope, weights * (proof.functions == -1), offsets


def at_most(bound, rational, root_of=0):
    """Say whether bound <= rational - sqrt(root_of), exactly."""
    room = rational - Fraction(bound)
    return room >= 0 and room * room >= root_of


@pytest.mark.parametrize("seed", range(80))
def test_the_bound_is_true(seed):
    rng = np.random.default_rng(seed)
    n, count = int(rng.choice([1, 2, 7])), int(rng.choice([1, 3, 30, 300]))
    width = 10 ** rng.uniform(-3, 8, n)
    box = px.Box(-width, width)
    domain = [
        None,
        box,
        px.Ball(width[0], rng.standard_normal(n)),
        px.Polyhedron(rng.standard_normal((2, n)), None, 10 * width.max() + rng.random(2), box=box),
    ][seed % 4]
    region, modulus = Region(domain, n), 10 ** rng.uniform(-8, 2)
    proof, gradients = random_cuts(rng, count, n, region)
    height, slope, shares, offsets = exact_sum(proof, gradients, region)
    ours, x = weighted_sum(proof, proof.values, gradients, region), exact(proof.x)

    assert Fraction(ours.height) <= height
    assert (abs(exact(ours.slope) - slope) <= exact(EPS * ours.uncancelled)).all()
    if domain is None:
        distance = 10 ** rng.uniform(-3, 12)
        assert at_most(ours.least_within(distance), height, Fraction(distance) ** 2 * slope @ slope)
    elif region.has_ball:
        at_center = height + slope @ (exact(region.center) - x)
        assert at_most(
            ours.least_outright(), at_center, Fraction(region.radius) ** 2 * slope @ slope
        )
    else:
        corner = exact(np.where(slope > 0, region.outer_lower, region.outer_upper))
        assert at_most(ours.least_outright(), height + slope @ (corner - x))

    if domain is None or domain is box:
        step = shares @ offsets - slope / Fraction(modulus)
        if domain is box:
            step = np.minimum(np.maximum(step, exact(-width) - x), exact(width) - x)
        rise = Fraction(modulus) / 2 * (shares @ ((step - offsets) ** 2).sum(axis=1))
        curved = weighted_sum(proof, proof.values, gradients, region, modulus)
        assert at_most(curved.least_outright(), height + slope @ step + rise)


@pytest.mark.parametrize("count", [1000, 20_000])
def test_the_allowance_covers_many_cuts_and_does_not_grow_with_them(count):
    """Equal terms are the worst case of a plain sum: all its roundings go one way."""
    region, weights = Region(None, 1), np.full(count, 1 / count)
    points, values, gradients = np.zeros((count, 1)), np.full(count, 0.7), np.full((count, 1), 0.1)
    cuts = points, np.arange(count), np.full(count, -1), values, weights, np.empty(0)
    proof = px.Certificate("optimality", np.ones(1), 0.0, 0.0, 0.0, 1.0, 0.0, *cuts)
    ours = weighted_sum(proof, values, gradients, region)
    assert 0 <= Fraction(0.7) + Fraction(0.1) - Fraction(ours.height) <= 4 * EPS
    assert abs(Fraction(ours.slope[0]) - Fraction(0.1)) <= ours.slope_error <= EPS
