"""The seeded QCQP instances of Tables 2, 3 and 4, as plain arrays.

Function i is x'Q[i]x/2 + c[i]'x + d[i], and function 0 is the objective. A checkpoint stores only
an instance's sizes and seed, so a change to any draw here makes stored runs fail their audit.
"""

from typing import NamedTuple

import numpy as np

from papex_nb._toolkit import Floats, require_memory

# (m, L) of Table 2, (m, active constraints) of Table 3, and (n, m) of Table 4.
SMALL_SIZES = [(m, largest) for m in (50, 200) for largest in (5, 10, 100, 1000)]
ACTIVE_SIZES = [(1000, 2), (5000, 10), (10000, 20), (10000, 100)]
LARGE_SIZES = [(10000, 50), (20000, 50), (10000, 100), (20000, 100)]

SMALL_CONSTRAINT_SCALE = 0.01  # The paper's C.

# Ways to fill in what the paper leaves open. A run that names no recipe has the main one.
MAIN, ALTERNATIVE = RECIPES = ("main", "alternative")
PARALLEL = "parallel"  # Of Table 3 alone.
PARALLEL_SPREAD = 0.1
_ALTERNATIVE_SHARE = 0.8


class DenseInstance(NamedTuple):
    """The arguments of `QCQP`."""

    Q: Floats
    c: Floats
    d: Floats


class SharedBasisInstance(NamedTuple):
    """The arguments of `SharedBasisQCQP`, stated in the shared basis: each Q[i] is diagonal."""

    eigenvalues: Floats
    c: Floats
    d: Floats


class PlantedOptimum(NamedTuple):
    value: float
    x: Floats
    multipliers: Floats


def _stream(*key: int) -> np.random.RandomState:
    # NumPy freezes the draws of RandomState. Those of Generator may change in any release.
    return np.random.RandomState(list(key))


def _is_alternative(recipe: str) -> bool:
    if recipe not in RECIPES:
        raise ValueError(f"recipe must be one of {', '.join(RECIPES)}, got {recipe!r}")
    return recipe == ALTERNATIVE


def _affine_terms(stream: np.random.RandomState, n: int, m: int) -> tuple[Floats, Floats]:
    """Draw c and d. With a standard normal d, the constraints would have no common point."""
    c = stream.standard_normal((m + 1, n))
    d = np.concatenate([[0.0], stream.normal(-n / 4, 1.0, m)])
    return c, d


def _recentred(d: Floats, n: int, at_free_minimiser: Floats) -> Floats:
    """The alternative constants: their mean cancels a share of the constraints' other terms."""
    mean = -_ALTERNATIVE_SHARE * at_free_minimiser[1:].mean()
    return np.append(0.0, d[1:] + n / 4 + mean)


def small_instance(
    m: int, largest: int, seed: int, n: int = 100, recipe: str = MAIN
) -> DenseInstance:
    """Table 2: eigenvalues evenly spaced from 1 to `largest`, in a random basis for each matrix."""
    require_memory(f"an instance with n = {n} and m = {m}", 4 * (m + 1) * n * n)
    stream = _stream(2, n, m, largest, seed)
    # The signs of QR's columns depend on LAPACK, but they cancel in the product.
    bases = np.linalg.qr(stream.standard_normal((m + 1, n, n))).Q
    Q = (bases * np.linspace(1.0, largest, n)) @ bases.transpose(0, 2, 1)
    Q = (Q + Q.transpose(0, 2, 1)) / 2
    c, d = _affine_terms(stream, n, m)
    if _is_alternative(recipe):
        x = np.linalg.solve(Q[0], -c[0])
        d = _recentred(d, n, Q @ x @ x / 2 + c @ x)
    for array in (Q, c, d):
        array[1:] *= SMALL_CONSTRAINT_SCALE
    return DenseInstance(Q, c, d)


def active_instance(
    m: int, active: int, seed: int, n: int = 100, recipe: str = MAIN
) -> tuple[SharedBasisInstance, PlantedOptimum]:
    """Table 3: built backwards from an optimum at which the first `active` constraints bind."""
    if not 0 <= active <= m:
        raise ValueError(f"active must be between 0 and m = {m}, got {active}")
    require_memory(f"an instance with n = {n} and m = {m}", 6 * (m + 1) * n)
    stream = _stream(3, n, m, active, seed)
    x = stream.standard_normal(n)
    eigenvalues = np.vstack([np.ones(n), stream.uniform(0.05, 0.20, (m, n))])
    multipliers = np.concatenate([stream.uniform(0.5, 2.0, active), np.zeros(m - active)])
    slacks = np.concatenate([np.zeros(active), stream.uniform(0.1, 1.0, m - active)])
    gradients = stream.standard_normal((m, n))
    if recipe != PARALLEL and _is_alternative(recipe):
        slacks *= np.sqrt(n)  # As the gradients are longer, so that the boundaries are no nearer.
    else:
        gradients /= np.linalg.norm(gradients, axis=1, keepdims=True)
    if recipe == PARALLEL:
        common = stream.standard_normal(n)
        tilted = common / np.linalg.norm(common) + PARALLEL_SPREAD * gradients[:active]
        gradients[:active] = tilted / np.linalg.norm(tilted, axis=1, keepdims=True)

    c = np.vstack([-multipliers @ gradients, gradients]) - eigenvalues * x
    without_constant = eigenvalues @ x**2 / 2 + c @ x
    d = np.concatenate([[0.0], -without_constant[1:] - slacks])
    optimum = PlantedOptimum(float(without_constant[0]), x, multipliers)
    return SharedBasisInstance(eigenvalues, c, d), optimum


def large_instance(n: int, m: int, seed: int, recipe: str = MAIN) -> SharedBasisInstance:
    """Table 4: eigenvalues uniform on [1, 10], and constraints that are not rescaled."""
    require_memory(f"an instance with n = {n} and m = {m}", 4 * (m + 1) * n)
    stream = _stream(4, n, m, seed)
    eigenvalues = stream.uniform(1.0, 10.0, (m + 1, n))
    c, d = _affine_terms(stream, n, m)
    if _is_alternative(recipe):
        x = -c[0] / eigenvalues[0]
        d = _recentred(d, n, eigenvalues @ x**2 / 2 + c @ x)
    return SharedBasisInstance(eigenvalues, c, d)
