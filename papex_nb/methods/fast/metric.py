"""A limited-memory BFGS metric, kept as a factor so that its steps are ordinary projections.

The inverse Hessian estimate is J J', with J = sqrt(scale) (I + p_1 w_1') ... (I + p_k w_k'). In the
variables u of a step J u the metric is Euclidean, and a gradient g becomes J'g. With a
whitening, or a scale for each variable, all of this takes place in their variables.
"""

import math

import numpy as np
from numpy.typing import NDArray

from papex_nb._arrays import Floats, norm
from papex_nb._jit import vector_kernel
from papex_nb.methods.fast.settings import DEFAULTS, Settings
from papex_nb.methods.fast.whitening import Whitening, log_cosine
from papex_nb.projection.active_set import ALL_FREE

_SHORTEST = 1e-140  # The square of a shorter vector's length may underflow.
_BLOCK_FLOATS = 2**16  # A block of columns this large stays in the cache.


class Metric:
    def __init__(
        self,
        dimension: int,
        scale: float,
        whitening: Whitening | None = None,
        settings: Settings = DEFAULTS,
    ) -> None:
        memory = max(
            settings.least_memory,
            min(settings.most_memory, 2 * dimension, math.isqrt(settings.metric_work // dimension)),
        )
        self.dimension, self.scale, self._whitening = dimension, scale, whitening
        self._settings = settings
        self._evidence = 0.0  # For the whitening, against the plain variables.
        self._steps, self._changes, self._lefts, self._rights = np.zeros((4, memory, dimension))
        self._pairs = self._factors = 0
        self._free = np.empty(0)
        self.diagonal: Floats | None = None  # The scale of each variable, unless all are alike.

    def stretch(self, ratios: Floats) -> None:
        """Multiply each variable's scale by its ratio, and keep what the steps have shown."""
        kept = min(self._pairs, len(self._steps))
        self._steps[:kept] /= ratios
        self._changes[:kept] *= ratios
        self.diagonal = ratios if self.diagonal is None else self.diagonal * ratios
        if kept:
            last = (self._pairs - 1) % len(self._steps)
            self.scale = norm(self._steps[last]) / norm(self._changes[last])

    def change_units(self, ratios: Floats) -> None:
        """Stay the same metric, now that each variable's unit is multiplied by its ratio."""
        if (whitening := self._whitening) is not None:
            self._whitening = Whitening(
                ratios[:, None] * whitening.root, whitening.inverse / ratios
            )
        else:
            self.diagonal = (1.0 if self.diagonal is None else self.diagonal) / ratios

    @property
    def is_whitened(self) -> bool:
        return self._whitening is not None

    def learn(self, step: Floats, change: Floats) -> bool:
        """Take in a step and the gradient's change along it. Return False if it is flat."""
        if self.diagonal is not None:
            step, change = step / self.diagonal, change * self.diagonal
        step_length, change_length = norm(step), norm(change)
        underflows = min(step_length, change_length) < _SHORTEST
        if underflows or step.dot(change) <= 1e-10 * step_length * change_length:
            return False
        if (whitening := self._whitening) is not None:
            white_step, white_change = step @ whitening.root, whitening.inverse @ change
            self._evidence += log_cosine(white_step, white_change) - log_cosine(step, change)
            if self._evidence < -self._settings.evidence_against_whitening:
                self._whitening, self._pairs = None, 0
            else:
                step, change = white_step, white_change
                step_length, change_length = norm(step), norm(change)
        self.scale = step_length / change_length  # Between the two Barzilai-Borwein steps.
        slot = self._pairs % len(self._steps)
        self._steps[slot], self._changes[slot] = step, change
        self._pairs += 1
        return True

    def lengthen_steps(self, factor: float) -> None:
        self.scale = min(max(self.scale * factor, 1e-100), 1e100)

    def factorise(self, free: Floats) -> None:
        """Build J for the variables with `free[j] == 1`, or for all of them if `free` is empty."""
        self._free = free
        if self.diagonal is not None:
            self._free = free * self.diagonal if len(free) else self.diagonal
        self._factors = _factorise(
            self._steps, self._changes, self._pairs, free, self.scale, self._lefts, self._rights
        )

    def transform(self, gradients: Floats) -> tuple[Floats, Floats]:
        """Return J'g for each row g, and the norms of those."""
        return _transform(
            self._whitened(gradients),
            self._free,
            self.scale,
            self._lefts,
            self._rights,
            self._factors,
        )

    def gram(self, gradients: Floats) -> Floats:
        """Return the products of all the J'g, without forming those. Every variable is free."""
        count = self._factors
        factors = self._lefts[:count], self._rights[:count]
        products = _products(factors, self._whitened(gradients), self.diagonal)
        lefts, rights, rows = slice(count), slice(count, 2 * count), slice(2 * count, None)
        # J'g is g + shares @ rights, and each share depends on the ones before it.
        coupling = np.eye(count) - np.tril(products[lefts, rights], -1)
        shares = np.linalg.solve(coupling, products[lefts, rows]).T
        mixed = shares @ (products[rights, rows] + products[rights, rights] @ shares.T / 2)
        return np.asarray(self.scale * (products[rows, rows] + mixed + mixed.T))

    def write_factor(self, out: Floats, is_linear: NDArray[np.bool_]) -> None:
        """Write J' to `out`, with the linear variables given far longer steps than the others."""
        steps, scale, stretch = self._steps, self.scale, None
        if self._pairs and self._whitening is None and is_linear.any():
            last = (self._pairs - 1) % len(steps)
            scale = norm(steps[last] * ~is_linear) / norm(self._changes[last]) or scale
            stretch = np.where(
                is_linear, math.sqrt(self._settings.linear_scale * self.scale / scale), 1.0
            )
            steps = steps[: self._pairs] / stretch
        factors = _factorise(
            steps, self._changes, self._pairs, ALL_FREE, scale, self._lefts, self._rights
        )
        _write_factor(out, scale, self._lefts, self._rights, factors)
        if stretch is not None:
            out *= stretch
        if self._whitening is not None:
            out[:] = out @ self._whitening.inverse
        if self.diagonal is not None:
            out *= self.diagonal

    def step(self, u: Floats) -> Floats:
        step = _step(u, self.scale, self._lefts, self._rights, self._factors)
        if self.diagonal is not None:
            step *= self.diagonal
        return step if self._whitening is None else step @ self._whitening.inverse

    def _whitened(self, gradients: Floats) -> Floats:
        return gradients if self._whitening is None else gradients @ self._whitening.inverse.T


def _products(factors: tuple[Floats, Floats], gradients: Floats, diagonal: Floats | None) -> Floats:
    """Return the Gram matrix of the factors' rows and the scaled gradients, in one pass."""
    parts = (*factors, gradients)
    count, dimension = sum(map(len, parts)), parts[0].shape[1]
    products, width = np.zeros((count, count)), max(_BLOCK_FLOATS // count, 1024)
    for first in range(0, dimension, width):
        block = np.concatenate([part[:, first : first + width] for part in parts])
        if diagonal is not None:
            block[count - len(gradients) :] *= diagonal[first : first + width]
        products += block @ block.T
    return products


@vector_kernel
def _rank_one(vector: Floats, along: Floats, against: Floats, factor: float) -> None:
    """vector += factor * along * (against'vector)"""
    product = 0.0
    for j in range(len(vector)):
        product += against[j] * vector[j]
    product *= factor
    for j in range(len(vector)):
        vector[j] += product * along[j]


@vector_kernel
def _scaled_copy(out: Floats, factor: float, vector: Floats, free: Floats) -> None:
    for j in range(len(out)):
        out[j] = factor * vector[j]
    for j in range(len(free)):
        out[j] *= free[j]


@vector_kernel
def _factorise(
    steps: Floats, changes: Floats, pairs: int, free: Floats, scale: float, lefts: Floats,
    rights: Floats,
) -> int:  # fmt: skip
    memory, root, factors = len(steps), math.sqrt(scale), 0
    determinants = np.empty(memory)
    for pair in range(max(pairs - memory, 0), pairs):
        step, change = lefts[factors], rights[factors]
        _scaled_copy(step, 1.0 / root, steps[pair % memory], free)
        _scaled_copy(change, root, changes[pair % memory], free)
        for k in range(factors):
            _rank_one(step, lefts[k], rights[k], -1.0 / determinants[k])
            _rank_one(change, rights[k], lefts[k], 1.0)
        curvature = step_square = change_square = 0.0
        for j in range(len(step)):
            curvature += step[j] * change[j]
            step_square += step[j] * step[j]
            change_square += change[j] * change[j]
        if curvature > 1e-8 * math.sqrt(step_square * change_square):
            along_step = 1.0 / math.sqrt(step_square * curvature)
            for j in range(len(step)):
                change[j] = along_step * step[j] - change[j] / curvature
            determinants[factors] = math.sqrt(step_square / curvature)
            factors += 1
    return factors


@vector_kernel
def _transform(
    gradients: Floats, free: Floats, scale: float, lefts: Floats, rights: Floats, factors: int
) -> tuple[Floats, Floats]:
    transformed, norms = np.empty(gradients.shape), np.empty(len(gradients))
    for i in range(len(gradients)):
        row, square = transformed[i], 0.0
        _scaled_copy(row, math.sqrt(scale), gradients[i], free)
        for k in range(factors):
            _rank_one(row, rights[k], lefts[k], 1.0)
        for j in range(len(row)):
            square += row[j] * row[j]
        norms[i] = math.sqrt(square)
    return transformed, norms


@vector_kernel
def _write_factor(out: Floats, scale: float, lefts: Floats, rights: Floats, factors: int) -> None:
    out[:] = 0.0
    for j in range(len(out)):
        column = out[j]
        column[j] = math.sqrt(scale)
        for k in range(factors - 1, -1, -1):
            _rank_one(column, lefts[k], rights[k], 1.0)


@vector_kernel
def _step(u: Floats, scale: float, lefts: Floats, rights: Floats, factors: int) -> Floats:
    step = np.empty(len(u))
    _scaled_copy(step, math.sqrt(scale), u, u[:0])
    for k in range(factors - 1, -1, -1):
        _rank_one(step, lefts[k], rights[k], 1.0)
    return step
