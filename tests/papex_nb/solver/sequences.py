"""Sequences of problems. Run as a module, it prints what warm starts save on each."""

from functools import partial

import numpy as np

import papex_nb as px

TOL = 1e-8


def variance_frontier(seed, assets=40):
    random = np.random.default_rng(seed)
    loadings = 0.1 * random.standard_normal((assets, 4))
    risk = loadings @ loadings.T + np.diag(random.uniform(0.01, 0.05, assets))
    means = 0.02 + risk.diagonal() * random.uniform(0.5, 1.5, assets)
    for target in np.linspace(means.mean(), 0.99 * means.max(), 20):
        domain = px.Polyhedron(
            [np.ones(assets), means], [1, target], [1, None], box=px.Box(0, None)
        )
        yield px.Problem(lambda w: (w @ risk @ w, 2 * risk @ w), dimension=assets, domain=domain)


def scenarios(seed, assets=12, months=400):
    random, risk = np.random.default_rng(seed), np.linspace(0.01, 0.08, assets)
    market, own = random.standard_normal((months, 1)), random.standard_normal((months, assets))
    returns = 0.2 * risk + risk * (0.6 * market + 0.8 * own)

    def cvar(w, cap=0.0):
        slope = -returns[np.argsort(returns @ w)[: months // 20]].mean(axis=0)
        return slope @ w - cap, slope

    return returns.mean(axis=0), cvar


def cvar_cap_frontier(seed):
    means, cvar = scenarios(seed)
    simplex = px.Polyhedron(np.ones(12), 1, 1, box=px.Box(0, None))
    for cap in np.linspace(0.025, 0.08, 10):
        excess = partial(cvar, cap=cap)
        yield px.Problem(lambda w: (-means @ w, -means), excess, dimension=12, domain=simplex)


def cvar_return_frontier(seed):
    means, cvar = scenarios(seed)
    for target in np.linspace(np.quantile(means, 0.3), 0.9 * means.max(), 10):
        domain = px.Polyhedron([np.ones(12), means], [1, target], [1, None], box=px.Box(0, None))
        yield px.Problem(cvar, dimension=12, domain=domain)


def regression(seed, n, decades):
    random = np.random.default_rng(seed)
    A = random.standard_normal((200, n)) * 10 ** random.uniform(-decades, decades, n)
    return A, A @ (random.standard_normal(n) * (random.random(n) < 0.4)) + random.standard_normal(
        200
    )


def ridge_path(seed):
    A, b = regression(seed, 30, 1)
    signed = A * np.sign(b)[:, None]

    def loss(x, weight):
        slope = (np.tanh(signed @ x / 2) - 1) @ signed / 400
        return np.logaddexp(0, -signed @ x).mean() + weight * x @ x, slope + 2 * weight * x

    return [px.Problem(partial(loss, weight=w), dimension=30) for w in np.geomspace(1, 1e-3, 10)]


def lasso_path(seed, decades=0):
    A, b = regression(seed, 20, decades)

    def loss(x, weight):
        misfit = A @ x - b
        return misfit @ misfit / 200 + weight * abs(x).sum(), misfit @ A / 100 + weight * np.sign(x)

    return [px.Problem(partial(loss, weight=w), dimension=20) for w in np.geomspace(1, 0.02, 10)]


def raw_lasso_path(seed):
    return lasso_path(seed, decades=1)


def warm_and_cold(problems, same_functions):
    solver = None
    for problem in problems:
        is_same = same_functions and solver is not None
        solver = px.Solver(problem, tol=TOL, warm_start=solver, same_functions=is_same)
        yield problem, solver.run(), px.solve(problem, tol=TOL)


def share_of_calls(runs):
    return sum(warm.oracle_calls for _, warm, _ in runs) / sum(
        cold.oracle_calls for *_, cold in runs
    )


if __name__ == "__main__":
    of_domains = [variance_frontier, cvar_return_frontier]
    for sequence in [*of_domains, cvar_cap_frontier, ridge_path, lasso_path, raw_lasso_path]:
        for same in (False, True) if sequence in of_domains else (False,):
            runs = [list(warm_and_cold(sequence(seed), same)) for seed in range(10)]
            shares = [share_of_calls(each) for each in runs]
            total = share_of_calls([run for each in runs for run in each])
            print(
                f"{sequence.__name__} {same=}: {total:.0%} ({min(shares):.0%} to {max(shares):.0%})"
            )
