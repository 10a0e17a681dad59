"""Set covers and generalised assignments from files in the formats of Beasley's OR-Library."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import papex_nb as px
from experiments.collection.instance import sparse_rows
from experiments.collection.lagrangian import cover_dual
from papex_nb._toolkit import Floats, Ints, Oracle


class Relaxation(NamedTuple):
    """A Lagrangian dual, negated to be minimised, whose terms carry their primal solutions."""

    problem: Oracle
    x0: Floats
    # From `result.primal`, its cost and the most by which it misses a relaxed row.
    judge: Callable[[Any], tuple[float, float]]


def read_set_cover(path: Path) -> Relaxation:
    """Rows m and columns n; n costs; for each row, a count and that many columns, from 1."""
    numbers = _Numbers(path)
    rows, columns = numbers.whole(2, "the numbers of rows and columns", 1)
    cost, covering = numbers.real(columns, "the costs"), []
    for row in range(1, rows + 1):
        (count,) = numbers.whole(1, f"the count of row {row}", 1, columns)
        covering.append(np.unique(numbers.whole(count, f"the columns of row {row}", 1, columns)))
    numbers.require_end()
    places, lengths = np.concatenate(covering) - 1, np.array([len(each) for each in covering])
    covers = sparse_rows(np.ones(len(places)), places, lengths, columns)
    instance = cover_dual(cost, covers.T.tocsr())
    assert instance.as_sum is not None

    def judge(primal: Any) -> tuple[float, float]:
        taken = np.array(primal[:columns], dtype=float)
        return float(cost @ taken), float((1 - covers @ taken).max(initial=0.0))

    return Relaxation(instance.as_sum(), instance.x0, judge)


def read_assignment(path: Path) -> Relaxation:
    """Agents m and jobs n; m x n costs; m x n weights; m capacities.

    The rule that each job is done once is relaxed, which leaves a knapsack for each agent.
    """
    numbers = _Numbers(path)
    agents, jobs = map(int, numbers.whole(2, "the numbers of agents and jobs", 1))
    costs = numbers.real(agents * jobs, "the costs").reshape(agents, jobs)
    weights = numbers.whole(agents * jobs, "the weights", 0).reshape(agents, jobs)
    capacities = numbers.whole(agents, "the capacities", 0)
    numbers.require_end()

    def agent(i: int, prices: Floats) -> px.Answer:
        taken = best_knapsack(prices - costs[i], weights[i], capacities[i])
        return px.Answer((prices - costs[i]) @ taken, taken, primal=taken)

    def judge(primal: Any) -> tuple[float, float]:
        shares = np.array(primal[:agents], dtype=float)
        return float((costs * shares).sum()), float(abs(shares.sum(axis=0) - 1).max())

    terms: list[Any] = [partial(agent, i) for i in range(agents)]
    terms.append(lambda prices: (-prices.sum(), -np.ones(jobs)))
    return Relaxation(px.Problem(px.Sum(terms), dimension=jobs), costs.min(axis=0), judge)


def best_knapsack(profits: Floats, weights: Ints, capacity: int) -> Floats:
    """1 for each item of the most profitable load, by dynamic programming over the capacity."""
    items = np.flatnonzero((profits > 0) & (weights <= capacity))
    room = min(capacity, int(weights[items].sum()))
    best, helps = np.zeros(room + 1), np.zeros((len(items), room + 1), dtype=bool)
    for item, helps_at in zip(items, helps, strict=True):
        weight = weights[item]
        with_item = best[: len(best) - weight] + profits[item]
        helps_at[weight:] = with_item > best[weight:]
        np.maximum(best[weight:], with_item, out=best[weight:])
    taken = np.zeros(len(profits))
    for item, helps_at in zip(items[::-1], helps[::-1], strict=True):
        if helps_at[room]:
            taken[item], room = 1.0, room - weights[item]
    return taken


class _Numbers:
    """A file's numbers, taken in order. Line breaks mean nothing in these formats."""

    def __init__(self, path: Path) -> None:
        content = path.read_bytes()
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        lines = enumerate(content.decode(encoding, errors="replace").splitlines(), 1)
        self.words = [(line, word) for line, text in lines for word in text.split()]
        self.path, self.taken = path, 0

    def real(self, count: int, what: str) -> Floats:
        return self._take(count, what, "a finite number", np.isfinite)

    def whole(self, count: int, what: str, least: int, most: int = 10**9) -> Ints:
        def is_valid(number: float) -> bool:
            return least <= number <= most and number.is_integer()

        expected = f"a whole number from {least} to {most:,}"
        return self._take(count, what, expected, is_valid).astype(np.int64)

    def require_end(self) -> None:
        if self.taken < len(self.words):
            raise ValueError(
                f"{self.path}, line {self.words[self.taken][0]}: the file goes on after the "
                "problem that its first two numbers describe. Give one problem in each file."
            )

    def _take(
        self, count: int, what: str, expected: str, is_valid: Callable[[float], Any]
    ) -> Floats:
        numbers = []
        for line, word in self.words[self.taken : self.taken + count]:
            try:
                numbers.append(float(word))
            except ValueError:
                numbers.append(np.nan)
            if not is_valid(numbers[-1]):
                raise ValueError(
                    f"{self.path}, line {line}: expected {expected} in {what}, got {word!r:.40}"
                )
        if len(numbers) < count:
            raise ValueError(f"{self.path} ends early, in {what}: {len(numbers)} of {count} found")
        self.taken += count
        return np.array(numbers)
