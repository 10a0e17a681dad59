"""Small problems with published optimal values, and a way to restate one in other units."""

from dataclasses import dataclass, replace

import numpy as np

import papex_nb as px


@dataclass(frozen=True)
class Textbook:
    objective: object
    x0: tuple
    optimal_value: float
    constraints: object = None
    bounds: tuple | None = None
    digits: float = 0.0  # How far the published value may be from the true one.

    def problem(self):
        domain = None if self.bounds is None else px.Box(*self.bounds)
        return px.Problem(self.objective, self.constraints, dimension=len(self.x0), domain=domain)

    def in_units(self, f=1.0, g=1.0, x=1.0):
        def scaled(function, factor):
            def restated(z):
                value, gradient = function(z / x)
                return factor * np.asarray(value), factor / x * np.asarray(gradient)

            return restated

        return replace(
            self,
            objective=scaled(self.objective, f),
            constraints=self.constraints and scaled(self.constraints, g),
            x0=tuple(x * np.array(self.x0)),
            bounds=self.bounds and tuple(x * np.array(side, dtype=float) for side in self.bounds),
            optimal_value=f * self.optimal_value,
            digits=f * self.digits,
        )


def largest(*pieces):
    return max(pieces, key=lambda piece: piece[0])


def hs10_constraint(v):
    x, y = v
    return [3 * x * x - 2 * x * y + y * y - 1], [[6 * x - 2 * y, 2 * y - 2 * x]]


def hs34_constraints(v):
    ex, ey = np.exp(v[:2])
    return [ex - v[1], ey - v[2]], [[ex, -1, 0], [0, ey, -1]]


def hs35_objective(v):
    hessian, linear = np.array([[4, 2, 2], [2, 4, 0], [2, 0, 2]]), np.array([-8, -6, -4])
    return 9 + linear @ v + v @ hessian @ v / 2, linear + hessian @ v


def mifflin(v):
    slope = np.array([-1.0, 0.0])
    return largest((-v[0], slope), (-v[0] + 20 * (v @ v - 1), slope + 40 * v))


def cb2(v):
    x, y = v
    e = 2 * np.exp(y - x)
    return largest(
        (x**2 + y**4, [2 * x, 4 * y**3]),
        ((2 - x) ** 2 + (2 - y) ** 2, [2 * x - 4, 2 * y - 4]),
        (e, [-e, e]),
    )


def maxquad_data(k):
    i = np.arange(1.0, 11.0)
    above = np.triu(np.exp(i[:, None] / i) * np.cos(i[:, None] * i) * np.sin(k), 1)
    A = above + above.T
    diagonal = i * abs(np.sin(k)) / 10 + np.abs(A).sum(axis=1)
    return A + np.diag(diagonal), np.exp(i / k) * np.sin(i * k)


MAXQUAD = [maxquad_data(k) for k in range(1, 6)]


def maxquad(v):
    return largest(*((v @ A @ v - b @ v, 2 * A @ v - b) for A, b in MAXQUAD))


TEXTBOOK = {
    "hs10": Textbook(lambda v: (v[0] - v[1], [1, -1]), (-10, 10), -1, hs10_constraint),
    "hs34": Textbook(
        lambda v: (-v[0], [-1, 0, 0]),
        (0, 1.05, 2.9),
        -np.log(np.log(10)),
        hs34_constraints,
        (0, [100, 100, 10]),
    ),
    "hs35": Textbook(
        hs35_objective, (0.5,) * 3, 1 / 9, lambda v: ([v @ [1, 1, 2] - 3], [[1, 1, 2]]), (0, np.inf)
    ),
    "mifflin": Textbook(mifflin, (0.8, 0.6), -1),
    "cb2": Textbook(cb2, (1, -0.1), 1.9522245, digits=5e-8),
    "exponential": Textbook(
        lambda v: (np.exp(v[0]), np.exp(v)), (2,), 1, lambda v: (np.exp(-v) - 1, [-np.exp(-v)])
    ),
    "maxquad": Textbook(maxquad, (1,) * 10, -0.8414083346, digits=5e-11),
}
