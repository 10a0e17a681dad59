"""Random problems over sparse polyhedra with thousands of rows, around a known optimum.

`python -m tests.planted_sparse 200` solves that many and counts the outcomes.
"""

import sys
from collections import Counter

import numpy as np
from scipy import sparse

import papex_nb as px
from tests.planted import Planted

KINDS = ["linear", "quadratic", "coupled", "partly", "quartic", "softplus", "kinked"]


def banded_rows(rng, count, n):
    """Some are empty, dense, repeated or sums of others."""
    per_row = rng.integers(2, 6)
    columns = (rng.integers(n, size=(count, 1)) + rng.integers(30, size=(count, per_row))) % n
    entries = rng.standard_normal(columns.size)
    entries = np.sign(entries) if rng.random() < 0.5 else entries
    A = sparse.csr_array(
        (entries, (np.repeat(np.arange(count), per_row), columns.ravel())), (count, n)
    )
    extra = rng.choice([0, count // 20])
    mixing = sparse.csr_array(
        (
            rng.choice([-1.0, 0, 1], 2 * extra),
            (np.repeat(np.arange(extra), 2), rng.integers(count, size=2 * extra)),
        ),
        (extra, count),
    )
    dense = rng.standard_normal((rng.choice([0, 0, 3]), n)) / np.sqrt(n)
    return sparse.vstack([A, mixing @ A, sparse.csr_array(dense)], format="csr")


def bowl(kind, rng, n):
    """Return z -> (value, subgradient), least and zero at 0."""
    weights = 10 ** rng.uniform(-1, 1, n) * (rng.random(n) < 0.1 if kind == "partly" else 1)
    pieces = rng.standard_normal((3, n)) / np.sqrt(n)

    def function(z):
        match kind:
            case "linear":
                return 0.0, 0 * z
            case "quadratic" | "partly":
                return weights @ z**2 / 2, weights * z
            case "coupled":
                steps = np.diff(z, prepend=0.0)
                return (z @ z + weights @ steps**2) / 2, z - np.diff(weights * steps, append=0.0)
            case "quartic":
                return weights @ (z**4 + z**2), weights * (4 * z**3 + 2 * z)
            case "softplus":
                return weights @ (np.logaddexp(z, -z) - np.log(2)), weights * np.tanh(z)
            case "kinked":
                return z @ z / 2 + np.abs(pieces @ z).sum(), z + np.sign(pieces @ z) @ pieces

    return function


def planted_sparse(seed, sizes=(1600, 3000), kinds=KINDS):
    rng = np.random.default_rng(seed)
    n, kind, m = int(rng.choice(sizes)), rng.choice(kinds), int(rng.choice([0, 0, 0, 2, 40]))
    optimum, A = rng.standard_normal(n), banded_rows(rng, int(n * rng.uniform(0.2, 1.2)), n)
    rows = A.shape[0]
    side = rng.choice([-1, 0, 1], n, p=rng.dirichlet([2, 3, 1]))
    widths = np.where(
        rng.random((2, n)) < rng.choice([0, 0.7]), np.inf, rng.uniform(0.1, 5, (2, n))
    )
    widths[:, rng.random(n) < 0.01] = 0.0
    lower, upper = (
        optimum - np.where(side == -1, 0.0, widths[0]),
        optimum + np.where(side == 1, 0.0, widths[1]),
    )
    is_equality = rng.random(rows) < rng.choice([0, 0.3, 0.6])
    binds = is_equality | (rng.random(rows) < 0.3)
    row_units, x_units = (
        10 ** rng.uniform(-3, 3, rows),
        10 ** (rng.uniform(-2, 2) + rng.choice([0, 2]) * rng.uniform(-1, 1, n)),
    )
    top = row_units * (A @ optimum + ~binds)
    scaled = sparse.diags_array(row_units) @ A @ sparse.diags_array(1 / x_units)
    domain = px.Polyhedron(
        scaled,
        np.where(is_equality, top, -np.inf),
        top,
        box=px.Box(lower * x_units, upper * x_units),
    )

    # Each constraint is a ball in a few variables, and half of them are active.
    supports, pulls = rng.integers(n, size=(m, 1)) + np.arange(4) - 3, rng.standard_normal((m, 4))
    is_active, owners = rng.random(m) < 0.5, np.repeat(np.arange(m), 4)

    def jacobian(slopes):
        return sparse.csr_array((slopes.ravel(), (owners, supports.ravel() % n)), (m, n))

    def constraints(x):
        z = (x / x_units - optimum)[supports]
        values = ((z / 2 + pulls) * z).sum(axis=1) - ~is_active
        return values, jacobian((z + pulls) / x_units[supports])

    multipliers = binds * rng.choice([0, 1, 1], rows) * rng.uniform(-1.0 * is_equality, 1)
    tilt = (
        -side * rng.choice([0, 0.1, 1], n)
        - multipliers @ A
        - (is_active * rng.random(m)) @ jacobian(pulls)
    )
    function, optimal_value = bowl(kind, rng, n), rng.choice([0, 1e4]) * rng.standard_normal()

    def objective(x):
        value, slope = function(z := x / x_units - optimum)
        return optimal_value + value + tilt @ z, (slope + tilt) / x_units

    problem = px.Problem(objective, constraints if m else None, dimension=n, domain=domain)
    return Planted(problem, None, optimal_value, f"n={n} rows={rows} m={m} {kind}")


def outcome(seed, tol=1e-4, seconds=None, **arguments):
    case = planted_sparse(seed, **arguments)
    result = px.solve(case.problem, tol=tol, max_oracle_calls=2000, time_limit=seconds)
    if result.success and case.error(result.x) > tol:
        return "falsely solved", result
    if result.certificate and not px.verify(case.problem, result.certificate):
        return "certificate rejected", result
    return str(result.status), result


if __name__ == "__main__":
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        verdict, result = outcome(seed, seconds=20)
        counts[verdict] += 1
        if verdict != "solved":
            description = planted_sparse(seed).description
            print(
                f"{seed}: {verdict} after {result.oracle_calls} calls, {description}",
                flush=True,
            )
    print(dict(counts))
