"""What other units cost: `python -m tests.other_units` solves the collection's small problems.

Each is a black box, in its own units and in eleven others: four common ones, one variable's 1e6
times larger or smaller, and a random one for each variable within 0.5 to 8 decades of 1.
"""

import numpy as np

import papex_nb as px
from experiments.collection import CATALOGUE


def in_units(problem, units):
    def box(given):
        return given and px.Box(given.lower * units, given.upper * units)

    def objective(x):
        call = problem.evaluate(x / units)
        return call.value, call.gradient / units

    def constraints(x):
        call = problem.evaluate(x / units)
        return call.constraints, call.constraint_gradients(np.arange(len(call.constraints))) / units

    if isinstance(rows := problem.domain, px.Polyhedron):
        domain = px.Polyhedron(rows.A / units, rows.lower, rows.upper, box=box(rows.box))
    else:
        domain = box(problem.domain)
    return px.Problem(objective, constraints, dimension=problem.dimension, domain=domain)


def calls_in_each(instance):
    n, rng = instance.problem.dimension, np.random.default_rng(1)
    choices = [np.full(n, unit) for unit in (1, 1e-8, 1e-3, 300, 1e8)]
    choices += [np.append(1e6, np.ones(n - 1)), np.append(np.ones(n - 1), 1e-6)]
    choices += [10 ** rng.uniform(-decades, decades, n) for decades in (0.5, 1, 2, 4, 8)]
    tol = 1e-6 * max(1, abs(px.solve(instance.problem, instance.x0).fun))
    results = [px.solve(in_units(instance.problem, u), instance.x0 * u, tol=tol) for u in choices]
    return np.array([result.oracle_calls if result.success else np.inf for result in results])


if __name__ == "__main__":
    ratios = []
    for name, entry in CATALOGUE.items():
        if name.endswith("/small") and not isinstance(
            (made := entry.make()).problem.domain, px.Ball
        ):
            calls = calls_in_each(made)
            print(f"{name:26}", *(f"{count:5.0f}" for count in calls))
            ratios += list(calls[1:] / calls[0])
    print(
        f"{len(ratios)} runs: {np.exp(np.log(ratios).mean()):.2f} times the calls, "
        f"{np.sum(np.array(ratios) > 2)} over twice, at most {max(ratios):.1f} times"
    )
