"""Random convex problems whose optimum is known by construction.

Each function is a linear term plus a bowl: a convex function that is least, and zero, at the
optimum. The objective's linear term is chosen so that the KKT conditions hold there.

`python -m tests.planted 4000` solves that many and counts the outcomes. Two numbers give a range
of seeds. One seed in twenty has hundreds of variables.
"""

import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np

import papex_nb as px
from papex_nb.methods.fast.settings import DEFAULTS
from papex_nb.methods.fast.state import State

SMOOTH = ["quadratic", "flat", "exponential", "softplus", "quartic"]
SMALL, LARGE = (1, 2, 3, 5, 10, 20, 40), (100, 200, 300)
NONSMOOTH = ["absolute", "largest", "norm", "hinge", "quadratic_pieces"]


def bowl(kind, rng, n, sign=np.sign):
    """Return z -> (value, subgradient). Half of the bowls are flat along some directions."""
    rank = n if rng.random() < 0.5 else rng.integers(1, n + 1)
    spread = 10 ** rng.uniform(-rng.choice([0, 1, 2]), 0, (rank, 1))
    B = spread * rng.standard_normal((rank, n)) / np.sqrt(n)
    tilt = rng.standard_normal(rank)

    def shape(t):
        match kind:
            case "flat":
                return 0.0, 0 * t
            case "quadratic":
                return t @ t / 2, t
            case "exponential":
                return np.sum(np.expm1(t) - t), np.expm1(t)
            case "softplus":
                return np.sum(np.logaddexp(t, -t) - np.log(2)), np.tanh(t)
            case "quartic":
                return np.sum(t**4), 4 * t**3
            case "absolute":
                return np.abs(t).sum(), sign(t)
            case "largest":
                return np.abs(t).max(), sign(t) * (np.arange(rank) == np.abs(t).argmax())
            case "norm":
                length = np.linalg.norm(t)
                return length, t / (length or 1.0)
            case "hinge":
                return np.maximum(t, 0).sum(), (sign(t) > 0) * 1.0
            case "quadratic_pieces":
                return t @ t / 2 + abs(tilt @ t), t + sign(tilt @ t) * tilt

    def function(z):
        value, slope = shape(B @ z)
        return value, slope @ B

    return function


def domain_around(rng, optimum, x_units, mixing=None):
    """Return a domain that holds the optimum, and an outward normal there in scaled variables."""
    n = len(optimum)
    kind = rng.choice(["space", "space", "box", "ball", "polyhedron"])
    if n in LARGE and rng.random() < 0.75:
        return crowded_polyhedron(rng, optimum, x_units)
    if kind == "space":
        return None, np.zeros(n)
    if kind == "ball":
        offset = rng.standard_normal(n) * x_units.max()
        radius, binds = np.linalg.norm(offset), rng.random() < 0.5
        ball = px.Ball(radius * (1 if binds else 2), optimum * x_units - offset)
        return ball, binds * offset / radius * x_units / x_units.max()
    side = rng.choice([-1, 0, 0, 1], n)
    widths = rng.uniform(0.1, 5, (2, n))
    if rng.random() < 0.5:
        widths[rng.random((2, n)) < 0.5] = np.inf
    lower = optimum - np.where(side == -1, 0.0, widths[0])
    upper = optimum + np.where(side == 1, 0.0, widths[1])
    box, normal = px.Box(lower * x_units, upper * x_units), side * rng.choice([0, 0.1, 1], n)
    if kind == "box":
        return box, normal
    A = rng.standard_normal((rng.integers(1, n + 1), n)) / np.sqrt(n)
    A = A if mixing is None else A @ mixing
    is_equality = rng.random(len(A)) < 0.3
    binds = is_equality | (rng.random(len(A)) < 0.5)
    top = A @ optimum + ~binds
    polyhedron = px.Polyhedron(A / x_units, np.where(is_equality, top, -np.inf), top, box=box)
    return polyhedron, normal + (binds * rng.random(len(A))) @ A


def crowded_polyhedron(rng, optimum, x_units):
    """Many bounds and equalities, sparse or dense. More of them may bind than there are variables.

    Some variables are fixed, some rows repeat or add up others, and some bind with no multiplier.
    """
    n = len(optimum)
    side = rng.choice([-1, 0, 1], n, p=rng.dirichlet([2, 2, 1]))
    widths = np.where(
        rng.random((2, n)) < rng.choice([0, 0.7]), np.inf, rng.uniform(0.1, 5, (2, n))
    )
    widths[:, rng.random(n) < 0.02] = 0.0
    lower = optimum - np.where(side == -1, 0.0, widths[0])
    upper = optimum + np.where(side == 1, 0.0, widths[1])

    rows, per_row = rng.integers(n // 20, n), rng.choice([3, 8, n])
    A = rng.standard_normal((rows, n)) * (rng.random((rows, n)) < per_row / n)
    if rng.random() < 0.5:
        A = np.sign(A)
    for row in np.flatnonzero(rng.random(rows) < rng.choice([0, 0.2])):
        A[row] = rng.choice([-1, 0, 1], 3) @ A[rng.integers(rows, size=3)]
    A /= np.maximum(np.linalg.norm(A, axis=1, keepdims=True), 1.0)
    is_equality = rng.random(rows) < rng.choice([0.3, 0.7, 1.0])
    binds = is_equality | (rng.random(rows) < 0.5)
    top, row_units = A @ optimum + ~binds, 10 ** rng.uniform(-2, 2, rows)
    polyhedron = px.Polyhedron(
        row_units[:, None] * A / x_units,
        row_units * np.where(is_equality, top, -np.inf),
        row_units * top,
        box=px.Box(lower * x_units, upper * x_units),
    )
    multipliers = binds * rng.choice([0, 1, 1], rows) * rng.uniform(-1.0 * is_equality, 1)
    return polyhedron, side * rng.choice([0, 0.1, 1], n) + multipliers @ A


@dataclass
class Planted:
    problem: px.Problem
    x0: np.ndarray | None
    optimal_value: float
    description: str

    def error(self, x):
        call = self.problem.evaluate(x)
        return max(call.value - self.optimal_value, call.constraints.max(initial=0.0))


def planted(seed, sizes=SMALL, smooth=None):
    """Unless `smooth` says which, half of the problems may have kinks."""
    rng = np.random.default_rng(seed)
    n, m = int(rng.choice(sizes)), int(rng.choice([0, 1, 2, 5, 12, 30]))
    is_smooth = rng.random() < 0.5 if smooth is None else smooth
    kinds = rng.choice(SMOOTH if is_smooth else SMOOTH + 2 * NONSMOOTH, m + 1)
    if smooth is False and not set(kinds) & set(NONSMOOTH):
        kinds = np.append(rng.choice(NONSMOOTH), kinds[1:])
    bowls = [bowl(kind, rng, n) for kind in kinds]

    f_unit, g_units = 10 ** rng.uniform(-4, 4), 10 ** rng.uniform(-4, 4, m)
    x_units = 10 ** (rng.uniform(-4, 4) + rng.uniform(-1, 1, n) * (rng.random() < 0.25))
    optimum = rng.standard_normal(n)
    domain, normal = domain_around(rng, optimum, x_units)

    # Constraints may be repeated, active with a zero multiplier, or more than the dimension.
    slopes = rng.standard_normal((m, n)) / np.sqrt(n)
    if m > 1 and rng.random() < 0.2:
        slopes[1] = slopes[0]
    is_active = rng.random(m) < 0.5
    slacks = np.where(is_active, 0.0, 10 ** rng.uniform(-3, 0, m))
    sizes = 10 ** (rng.uniform(-3, 3) + rng.uniform(-1, 1, m))
    multipliers = is_active * (rng.random(m) < 0.8) * sizes
    tilt = -multipliers @ slopes - normal
    f_scale = f_unit / max(1.0, multipliers.sum())
    optimal_value = f_unit * rng.standard_normal()

    def objective(x):
        z = x / x_units - optimum
        value, slope = bowls[0](z)
        return optimal_value + f_scale * (value + tilt @ z), f_scale * (slope + tilt) / x_units

    def constraints(x):
        z = x / x_units - optimum
        values, rows = zip(*(function(z) for function in bowls[1:]), strict=True)
        return (
            g_units * (values + slopes @ z - slacks),
            g_units[:, None] * (rows + slopes) / x_units,
        )

    spread = rng.choice([0, 1e-3, 1, 1, 10])
    x0 = (optimum + spread * rng.standard_normal(n)) * x_units if spread else None
    problem = px.Problem(objective, constraints if m else None, dimension=n, domain=domain)
    description = (
        f"n={n} m={m} f={kinds[0]} {'nonsmooth' if set(kinds) & set(NONSMOOTH) else 'smooth'} "
        f"{type(domain).__name__} f_unit={f_unit:.0e} x_unit={x_units[0]:.0e} start={spread}"
    )
    return Planted(problem, x0, optimal_value, description)


def solved_with(settings, problem, x0=None, tol=1e-6):
    solver = px.Solver(problem, x0, tol=tol)
    state = solver._saved.state
    solver._saved.state = State(state.run, state.x0, settings)
    return solver.run(max_oracle_calls=20_000)


def outcome(seed, tol=1e-6, settings=DEFAULTS, **arguments):
    """Return the status, or the way in which the result is untrue, and the result."""
    case = planted(seed, **arguments)
    result = solved_with(settings, case.problem, case.x0, tol)
    if result.success and case.error(result.x) > tol:
        return "falsely solved", result
    if (result.success or result.certificate) and not px.verify(case.problem, result.certificate):
        return "certificate rejected", result
    return str(result.status), result


if __name__ == "__main__":
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        sizes = SMALL if seed % 20 else LARGE
        verdict, result = outcome(seed, sizes=sizes)
        counts[verdict] += 1
        if verdict != "solved":
            description = planted(seed, sizes).description
            print(f"{seed}: {verdict} after {result.oracle_calls} calls, {description}", flush=True)
    print(dict(counts))
