"""A problem made ready for its runs: built, checked, and with a value to judge against."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from experiments.baselines.ours import papex
from experiments.benchmark.judging import VERIFIED_SHARE, Measurement, domain_miss, measure
from experiments.benchmark.user_code import UserFunction
from experiments.collection import ConicForm, Entry, Instance
from experiments.harness.race import LOADING_SECONDS, Rules, race
from experiments.harness.sandbox import Crashed, sandboxed
from experiments.harness.watch import Watch
from papex_nb._toolkit import Floats, Oracle, finite_array, region_of

_REFERENCE_SECONDS = 1800.0


@dataclass(frozen=True, eq=False)
class Case:
    """If the optimum is not `known`, `optimum` is the best verified value so far, or infinite."""

    instance: Instance
    optimum: float
    known: bool
    scale: float
    tol: float

    @cached_property
    def lifted(self) -> ConicForm | None:
        return self.instance.lifted()

    def measure(self, x: Floats) -> Measurement:
        return measure(self.instance.problem, x, self.scale)

    def true_error(self, x: Floats) -> float:
        return self.measure(x).error(self.optimum)

    def watch(self) -> Watch:
        """For one race. It keeps the first points that are within the tolerance."""
        problem = self.instance.problem
        miss = domain_miss(problem)

        def is_feasible(x: Floats, constraints: Floats) -> bool:
            violation = float(constraints.max(initial=0))
            return violation <= self.tol and self.scale * miss(x)[1] <= self.tol

        ceiling = self.optimum + self.tol if self.optimum < math.inf else -math.inf
        return Watch(problem.dimension, ceiling, is_feasible)


def prepare(
    source: Entry | UserFunction, seed: int, data_dir: Path | None, tol: float, time_limit: float
) -> Case:
    """Raise `Failed`, or the error of a built-in problem, if the problem cannot be had."""
    return case_of(make_instance(source, seed, data_dir), tol, time_limit)


def case_of(instance: Instance, tol: float, time_limit: float) -> Case:
    # A reference solver may start threads, which a later fork of this process would wait for.
    optimum = sandboxed(instance.optimal_value, _REFERENCE_SECONDS)
    if optimum is None:
        return Case(instance, _pilot_value(instance, tol, time_limit), False, 1.0, tol)
    scale = max(1.0, abs(optimum))
    return Case(instance, float(optimum), True, scale, tol * scale)


def make_instance(source: Entry | UserFunction, seed: int, data_dir: Path | None) -> Instance:
    if isinstance(source, Entry):
        return source.make(seed, data_dir)
    # It is tried where it can do no harm, before it is made in this process.
    sandboxed(lambda: _users_instance(source, seed).x0, LOADING_SECONDS)
    return _users_instance(source, seed)


def _pilot_value(instance: Instance, tol: float, time_limit: float) -> float:
    """An untimed run of the default method, so that a solver on its own is not its own judge."""
    strict = VERIFIED_SHARE * tol
    pilot = papex(lambda: instance.problem, instance.x0, strict)
    x = race(pilot, Rules(lambda x: 0.0, strict, time_limit, repeats=0)).x
    found = Measurement() if x is None else measure(instance.problem, x, 1.0)
    return found.fun if found.violation <= strict else math.inf


def _users_instance(source: UserFunction, seed: int) -> Instance:
    made = source.load()(seed)
    if not isinstance(made, tuple | list) or len(made) != 3:
        raise Crashed(f"expected (problem, x0, optimal value or None), got {made!r:.60}")
    problem, start, optimum = made
    if not isinstance(problem, Oracle):
        raise Crashed(f"expected a papex_nb problem, such as Problem, got {problem!r:.60}")
    try:
        x0 = np.zeros(problem.dimension) if start is None else np.atleast_1d(start)
        x0 = finite_array("x0", x0, (problem.dimension,))
        value = None if optimum is None else float(finite_array("the optimal value", optimum, ()))
    except (TypeError, ValueError) as error:
        raise Crashed(str(error)) from None
    problem.evaluate(region_of(problem).clamp(x0.copy()))
    return Instance(problem, x0, False, lambda: value, lambda: None)
