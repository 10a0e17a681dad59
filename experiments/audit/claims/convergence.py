"""Whether runs converge linearly: a fit of how the cost of one more digit grows."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from experiments.audit.claims.verdicts import NO_RUNS, Outcome, Verdict, whether
from experiments.harness.record import Record
from experiments.harness.summaries import accurate, call_column, calls
from papex_nb._toolkit import Floats

DIGITS = np.linspace(2, 6, 17)
# A digit costs 1 times the one before at a linear rate, and sqrt(10) times at the rate 1 / k^2.
DIVIDE = 10**0.25
_CANDIDATES = np.geomspace(0.1, 10, 400)  # An even number, so that none is exactly 1.


def digit_cost_growth(run: Record) -> float | None:
    """The g of the least-squares fit of calls = a + b g^d, where the residual first is 10^-d."""
    if (history := run.history) is None or not accurate(run):
        return None
    residuals = np.maximum(history["fun"] - run.row["reference_value"], history["violation"])
    so_far = history[call_column(run)]
    needed = np.array([so_far[residuals <= 10**-d].min(initial=calls(run)) for d in DIGITS])
    shapes = _CANDIDATES[:, None] ** DIGITS
    shapes -= shapes.mean(axis=1, keepdims=True)
    explained = (shapes @ needed) ** 2 / (shapes**2).sum(axis=1)
    return float(_CANDIDATES[explained.argmax()])


def _interval(factors: Sequence[float]) -> Floats:
    """The 95% interval of the geometric mean, with that mean in the middle."""
    logs = np.log(factors)
    reach = stats.t.ppf(0.975, len(logs) - 1) * np.std(logs, ddof=1) / math.sqrt(len(logs))
    return np.exp(np.mean(logs) + np.array([-reach, 0, reach]))


def _lies(above: bool, divide: float, name: str, factors: Sequence[float]) -> Outcome:
    if len(factors) < 2:
        return NO_RUNS
    low, middle, high = _interval(factors)
    evidence = f"{name} is {middle:.2f} ({low:.2f} to {high:.2f})."
    if low <= divide <= high:
        return Outcome(Verdict.UNKNOWN, evidence)
    return whether(bool(low > divide) == above, evidence)


def rate_is(linear: bool, runs: Sequence[Record]) -> Outcome:
    return _lies(not linear, DIVIDE, "g", list(filter(None, map(digit_cost_growth, runs))))


def slower(runs: Sequence[Record], than: Sequence[Record]) -> Outcome:
    """Runs are paired by their first growth guess."""
    others = {run.settings["mu1"]: digit_cost_growth(run) for run in than}
    pairs = ((digit_cost_growth(run), others.get(run.settings["mu1"])) for run in runs)
    return _lies(True, 1, "The ratio", [own / other for own, other in pairs if own and other])
