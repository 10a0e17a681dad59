"""Planted problems as raw data would give them.

Each may have a unit for each variable from 1e-8 to 1e8, columns with a large common offset, an
optimum far from the origin or the start, a large constant in f, and an oracle that breaks ties at
random. One in ten is infeasible. Half are fits to data, and half are the bowls of `planted`.

The sizes are drawn so that the functions' own rounding stays well below tol. `beyond` lifts that
limit: such a problem may stall, but must still get no false status.

`python -m tests.planted_raw 1000` solves that many and counts the outcomes. Two numbers give a
range of seeds, and the word "beyond" after them lifts the limit.
"""

import sys
import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

import papex_nb as px
from tests.planted import LARGE, NONSMOOTH, SMALL, SMOOTH, Planted, bowl, domain_around

TOL, TIME_LIMIT = 1e-6, 20.0
LARGEST_TERM = 1e7  # Its last digit is tol / 500.
LOSSES = ["squares", "logistic", "huber", "absolute", "largest"]


@dataclass
class Raw(Planted):
    rtol: float = 0.0

    @property
    def is_feasible(self):
        return self.optimal_value < np.inf


def random_sign(rng):
    """Return a sign function that answers a kink with any subgradient, and another next time."""

    def sign(t):
        return np.where(np.abs(t) > 1e-14, np.sign(t), rng.choice([-1.0, 1.0], np.shape(t)))

    return sign


def fit(kind, rng, n, sign):
    """Return the loss of a linear model, less its value and slope at z = 0, as a bowl."""
    count = n + int(rng.choice([1, 5, 30, 3 * n]))
    features = np.column_stack([np.ones(count), rng.uniform(-1, 1, (count, n - 1))])
    misfits = rng.standard_normal(count) * rng.choice([0, 0.1, 1])
    if kind == "absolute":
        misfits[:n] = 0.0
    if kind == "largest":
        misfits[:] = 0.0

    def loss(r, sign):
        match kind:
            case "squares":
                return np.mean(r**2), 2 * r / count
            case "logistic":
                return np.mean(np.logaddexp(0, r)), (1 + np.tanh(r / 2)) / 2 / count
            case "huber":
                inner = r.clip(-0.5, 0.5)
                return np.mean(inner * (r - inner / 2)), inner / count
            case "absolute":
                return np.mean(np.abs(r)), sign(r) / count
            case "largest":
                return np.abs(r).max(), sign(r) * (np.arange(count) == np.abs(r).argmax())

    least, pull = loss(misfits, np.sign)

    def function(z):
        change = features @ z
        value, slope = loss(change + misfits, sign)
        return value - least - pull @ change, (slope - pull) @ features

    return function


def raw(seed, beyond=False):
    rng = np.random.default_rng([18, seed])
    n = int(rng.choice(SMALL if seed % 50 else LARGE[:1]))
    m = int(rng.choice([0, 0, 1, 2, 5, 12]))
    is_feasible = rng.random() < 0.9
    f_unit, g_units = 10 ** rng.uniform(-3, 2), 10 ** rng.uniform(-3, 2, m + 2 * (not is_feasible))
    room = (1e12 if beyond else LARGEST_TERM) / max(f_unit, g_units.max(initial=0.0)) / n

    def large(chance):
        return room ** rng.uniform(0.2, 1) if rng.random() < chance else 1.0

    # The functions see `mixing @ (x / x_units - optimum)`. Its first entry is a model's intercept.
    offset = large(0.5 * (n > 1))
    room /= offset
    shift, far = large(0.3), large(0.3)
    mixing, optimum = np.eye(n), rng.standard_normal(n)
    if offset > 1:
        mixing[0] = offset * rng.uniform(0.5, 1, n) * (rng.random(n) < rng.choice([0.3, 1]))
        mixing[0, :2] = offset
        optimum[0] -= mixing[0] @ optimum / offset  # The origin's predictions are not large.
    optimum += (shift - 1) * rng.standard_normal(n)
    x_units = 10 ** rng.uniform(-8, 8, n if rng.random() < 0.8 else 1) * np.ones(n)
    domain, normal = domain_around(rng, optimum, x_units, mixing)
    if isinstance(domain, px.Box) and rng.random() < 0.5:  # A wide box, in no variable's units.
        width = 10 ** rng.uniform(0.1, 6) * np.abs(optimum * x_units).max()
        domain, normal = px.Box(-width, width), 0 * normal

    spread = rng.choice([0, 1e-3, 1, 1]) * far
    x0 = (optimum + spread * rng.standard_normal(n)) * x_units if rng.random() < 0.6 else None
    is_far = max(offset, shift, far) > 1 or isinstance(domain, px.Ball)
    sign = random_sign(np.random.default_rng(seed)) if rng.random() < 0.5 else np.sign
    if rng.random() < 0.5:
        kinds = rng.choice(LOSSES[: rng.choice([3, 5])], m + 1)
        kinds[0] = "flat" if m and rng.random() < 0.2 else kinds[0]
    else:
        kinds = rng.choice(SMOOTH if rng.random() < 0.5 else SMOOTH + 2 * NONSMOOTH, m + 1)
        kinds = [("softplus" if is_far and k == "exponential" else k) for k in kinds]
    bowls = [(fit if k in LOSSES else bowl)(k, rng, n, sign) for k in kinds]

    slopes = rng.standard_normal((m, n)) / np.sqrt(n)
    is_active = rng.random(m) < 0.5
    slacks = np.where(is_active, 0.0, 10 ** rng.uniform(-3, 0, m))
    slopes[~is_active & (rng.random(m) < 0.5)] = 0.0  # "A loss of at most so much."
    multipliers = is_active * (rng.random(m) < 0.8) * 10 ** rng.uniform(-2, 2, m)
    f_scale = f_unit / max(1.0, multipliers.sum())
    tilt = -multipliers @ slopes
    if not is_feasible:  # Two more constraints, whose weighted sum is positive everywhere.
        bowls += [bowl(rng.choice(["flat", "quadratic", "norm"]), rng, n) for _ in range(2)]
        slopes = np.vstack([slopes, np.outer([1, -1], rng.standard_normal(n) / np.sqrt(n))])
        slacks = np.append(slacks, np.full(2, -(10 ** rng.uniform(-2, 0))))

    constant, rtol = f_unit * rng.standard_normal(), 0.0
    if rng.random() < 0.3:
        constant = rng.choice([-1, 1]) * 10 ** rng.uniform(3, 14)
        rtol = 1e-13 if abs(constant) > 10 * LARGEST_TERM and not beyond else 0.0
    columns, targets, cancels = mixing / x_units, mixing @ optimum, rng.random() < 0.5

    def centred(x):
        z = (x - optimum * x_units) / x_units
        return z, columns @ x - targets if cancels else mixing @ z

    def objective(x):
        z, w = centred(x)
        value, slope = bowls[0](w)
        return (
            constant + f_scale * (value + tilt @ w - normal @ z),
            f_scale * ((slope + tilt) @ columns - normal / x_units),
        )

    def constraints(x):
        w = centred(x)[1]
        values, rows = zip(*(function(w) for function in bowls[1:]), strict=True)
        return (
            g_units * (values + slopes @ w - slacks),
            g_units[:, None] * (rows + slopes) @ columns,
        )

    problem = px.Problem(
        objective, constraints if len(slacks) else None, dimension=n, domain=domain
    )
    description = (
        f"n={n} m={len(slacks)} f={kinds[0]} {type(domain).__name__} f_unit={f_unit:.0e} "
        f"units={np.ptp(np.log10(x_units)):.0f} offset={offset:.0e} shift={shift:.0e} "
        f"start={'origin' if x0 is None else f'{spread:.0e}'} constant={constant:.0e}"
        f"{'' if is_feasible else ' infeasible'}"
    )
    return Raw(problem, x0, constant if is_feasible else np.inf, description, rtol)


def outcome(seed, beyond=False):
    """Return "right", or the status, or the way in which the result is untrue; and the result."""
    case = raw(seed, beyond)
    problem, accuracy = case.problem, {"tol": TOL, "rtol": case.rtol}
    began = time.monotonic()
    result = px.solve(problem, case.x0, time_limit=TIME_LIMIT, max_oracle_calls=20_000, **accuracy)
    if time.monotonic() - began > TIME_LIMIT + 1:
        return "overran", result
    if result.status in ("unbounded", "not_convex"):
        return f"falsely {result.status}", result
    if result.status == "infeasible":
        if case.is_feasible:
            return "falsely infeasible", result
        return "right" if px.verify(problem, result.certificate) else "rejected", result
    if not result.success:
        return str(result.status), result
    call = problem.evaluate(result.x)
    allowed = max(TOL, case.rtol * abs(call.value))
    if call.value - case.optimal_value > allowed or call.constraints.max(initial=0.0) > TOL:
        return "falsely solved", result
    return "right" if px.verify(problem, result.certificate, **accuracy) else "rejected", result


if __name__ == "__main__":
    counts, calls, beyond = Counter(), [], "beyond" in sys.argv
    for seed in range(*(int(word) for word in sys.argv[1:] if word != "beyond")):
        verdict, result = outcome(seed, beyond)
        counts[verdict] += 1
        calls.append(result.oracle_calls)
        if verdict != "right" and not (beyond and verdict in ("stalled", "limit")):
            print(f"{seed}: {verdict} after {calls[-1]} calls, {raw(seed, beyond).description}")
    print(dict(counts), f"median calls {np.median(calls):.0f}, mean {np.mean(calls):.0f}")
