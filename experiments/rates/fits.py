"""Slopes and ratios of oracle calls, each with an interval over seeds.

A run that ended short of its target gives only a lower bound on its count. It stays in every
estimate at that bound, and opens the end of the interval toward which its true count would pull.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from experiments.harness.record import Record, run_key
from experiments.harness.summaries import calls
from experiments.rates.bounds import worst_lipschitz
from experiments.rates.sweeps import QUICK_DIMENSION, Sweep, sweeps
from papex_nb._toolkit import Floats

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def text(self, spec: str = "z.2f") -> str:
        if math.isfinite(self.low) and math.isfinite(self.high):
            return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"
        if math.isfinite(self.low):
            return f"at least {self.low:{spec}}"
        return f"at most {self.high:{spec}}" if math.isfinite(self.high) else "not determined"


UNDETERMINED = Estimate(math.nan, -math.inf, math.inf)


def mean_over_seeds(by_seed: Floats) -> Estimate:
    """With Student's interval."""
    mean, seeds = float(by_seed.mean()), len(by_seed)
    if seeds < 2:
        return Estimate(mean, -math.inf, math.inf)
    reach = float(stats.t.ppf((1 + CONFIDENCE) / 2, seeds - 1) * by_seed.std(ddof=1))
    return Estimate(mean, mean - reach / math.sqrt(seeds), mean + reach / math.sqrt(seeds))


def weighted_sum(weights: Floats, rows: Floats, unfinished: NDArray[np.bool_]) -> Estimate:
    """The mean of `weights @ row` over the rows, which are a seed each."""
    mean, low, high = mean_over_seeds(rows @ weights)
    pulls = weights[unfinished.any(axis=0)]
    return Estimate(
        mean, -math.inf if (pulls < 0).any() else low, math.inf if (pulls > 0).any() else high
    )


def slope_weights(values: ArrayLike) -> Floats:
    """Least squares: the slope of a row on these values is the weights times the row."""
    centred = np.asarray(values, float) - np.mean(np.asarray(values))
    return centred / (centred @ centred)


def lipschitz_share(run: Record) -> float:
    """L_avg over L_f + gamma1 L_G."""
    return run.row["lipschitz_average"] / worst_lipschitz(run.settings)


@dataclass(frozen=True)
class Series:
    """A sweep's runs: a row for each seed that has all of its points."""

    sweep: Sweep
    by_seed: dict[int, list[Record]]
    quick: bool

    @property
    def values(self) -> Sequence[float]:
        return self.sweep.values

    @property
    def runs(self) -> list[Record]:
        return [run for row in self.by_seed.values() for run in row]

    def at(self, value: float) -> dict[int, Record]:
        return {seed: row[self.values.index(value)] for seed, row in self.by_seed.items()}

    def column(self, name: str) -> Floats:
        return np.array([[run.row[name] for run in row] for row in self.by_seed.values()], float)

    @property
    def calls(self) -> Floats:
        return np.array([list(map(calls, row)) for row in self.by_seed.values()], float)

    @property
    def unfinished(self) -> NDArray[np.bool_]:
        return self.column("finished") == 0

    @property
    def largest_share(self) -> float:
        """The most calls of any run, as a share of its bound."""
        return float((self.calls / self.column("bound")).max())

    def _slope_of(self, rows: Floats) -> Estimate:
        if self.sweep.counts_digits:
            return weighted_sum(slope_weights(self.values), rows, self.unfinished)
        return weighted_sum(slope_weights(np.log(self.values)), np.log(rows), self.unfinished)

    def slope(self) -> Estimate:
        """Of log calls on the log of the quantity; against digits, the calls for each digit."""
        return self._slope_of(self.calls)

    def slope_text(self) -> str:
        return self.slope().text(",.0f" if self.sweep.counts_digits else "z.2f")

    def bound_slope(self) -> float:
        """The same for the bound over the same points, with its logarithmic factor."""
        return self._slope_of(self.column("bound")).value

    def late_over_early(self) -> Estimate:
        """The calls for each digit over the upper half of the points, divided by the lower half's.

        It is 1 if calls are linear in the digits, about 2 if they are quadratic, and far more if
        they are a power of 1 / eps.
        """
        half = len(self.values) // 2 + 1
        if half == len(self.values) or self.unfinished.any():
            return UNDETERMINED
        early = self.calls[:, :half] @ slope_weights(self.values[:half])
        late = self.calls[:, -half:] @ slope_weights(self.values[-half:])
        return mean_over_seeds(late / early) if (early > 0).all() else UNDETERMINED


def ratio(above: Series, below: Series, value: float) -> Estimate | None:
    """The geometric mean of the ratio of calls at one point, seed by seed."""
    if value not in above.values or value not in below.values:
        return None
    divisors = below.at(value)
    pairs = [(run, divisors[seed]) for seed, run in above.at(value).items() if seed in divisors]
    if not pairs:
        return None
    counts = np.array([list(map(calls, pair)) for pair in pairs], dtype=float)
    unfinished = np.array([[not run.row["finished"] for run in pair] for pair in pairs])
    logs = weighted_sum(np.array([1.0, -1.0]), np.log(counts), unfinished)
    return Estimate(*(math.exp(end) if math.isfinite(end) else end for end in logs))


def collect(records: Sequence[Record]) -> dict[str, Series]:
    """Sort the runs of one grid into its sweeps. A sweep that no seed completes is absent."""
    by_key = {record.key: record for record in records}
    seeds = sorted({record.settings["seed"] for record in records})
    quick = all(record.settings["n"] == QUICK_DIMENSION for record in records)
    found = {}
    for sweep in sweeps(quick):
        keys = {seed: list(map(run_key, sweep.points(seed))) for seed in seeds}
        complete = [seed for seed in seeds if by_key.keys() >= set(keys[seed])]
        if complete:
            rows = {seed: [by_key[key] for key in keys[seed]] for seed in complete}
            found[sweep.name] = Series(sweep, rows, quick)
    return found
