"""The paper's theorems, and its remarks on them, against the runs of `experiments.rates`.

Runs cannot prove a bound, and a hidden constant can absorb any finite number of them. What they
can show is the power with which the calls grow, and whether an explicit inequality is ever broken.
"""

from collections.abc import Callable

from experiments.audit.claims.verdicts import (
    NO_RUNS,
    Claim,
    Kind,
    Outcome,
    Rule,
    Runs,
    Verdict,
    combine,
    every,
    spread,
)
from experiments.harness.record import Record, Settings
from experiments.harness.summaries import calls
from experiments.rates.bounds import LIPSCHITZ_FACTOR, most_changes
from experiments.rates.fits import Estimate, Series, collect, lipschitz_share, ratio
from experiments.rates.instances import GROWTH
from experiments.rates.sweeps import (
    FAMILIES,
    IDEALIZED,
    LEAST_SEEDS,
    RESTARTED,
    constraint_pieces,
    enough_combined_cuts,
    sweeps,
)

NAME = "rates"

# Room for the bounds' logarithms, yet less than half the way to the next half power.
_SLOPE_MARGIN = 0.2
_LATE_OVER_EARLY = 1.5  # Halfway from a linear rate, 1, to calls that are quadratic in the digits.
_POWERS = {sweep.name: sweep.exponent or 0 for sweep in sweeps(quick=False)}
_TOO_FEW = Outcome(Verdict.UNKNOWN, f"A fit needs the full sweep for {LEAST_SEEDS} seeds.")


def _series(runs: Runs) -> dict[str, Series]:
    return collect(runs.get(NAME, ()))


def _distinct(found: list[Series]) -> list[Record]:
    return list({run.key: run for series in found for run in series.runs}.values())


def _named(runs: Runs, *names: str) -> list[Record]:
    return _distinct([series for name, series in _series(runs).items() if name in names])


def _covered(runs: Runs) -> list[Record]:
    """The runs that meet the conditions of a bound."""
    return _distinct([each for each in _series(runs).values() if each.sweep.exponent is not None])


def _at_most(estimate: Estimate, limit: float) -> Verdict:
    """An interval that straddles the limit decides nothing."""
    if estimate.high <= limit:
        return Verdict.HOLDS
    return Verdict.FAILS if estimate.low > limit else Verdict.UNKNOWN


def _fitted(names: tuple[str, ...], judge: Callable[[Series], Outcome], runs: Runs) -> Outcome:
    found = _series(runs)
    if not found:
        return NO_RUNS
    chosen = [found[name] for name in names if name in found]
    if len(chosen) < len(names) or any(s.quick or len(s.by_seed) < LEAST_SEEDS for s in chosen):
        return _TOO_FEW
    verdicts, sentences = [], []
    for series in chosen:
        verdicts.append((outcome := judge(series)).verdict)
        label = f"{series.sweep.variant.capitalize()}: " if len(names) > 1 else ""
        sentences.append(f"{label}{outcome.evidence}")
    if bounded := [series for series in chosen if series.sweep.exponent is not None]:
        share = max(series.largest_share for series in bounded)
        sentences.append(f"With O(1) = 1, no run takes more than {share:.2f} of its bound.")
    evidence = " ".join(sentences)
    return Outcome(combine(verdicts), evidence[0].upper() + evidence[1:])


def _slope_rule(against: str, *names: str) -> Rule:
    power = _POWERS[names[0]]

    def judge(series: Series) -> Outcome:
        slope = series.slope()
        return Outcome(_at_most(slope, power + _SLOPE_MARGIN), f"slope {slope.text()}.")

    return Rule(
        f"Against {against}, the slope of log calls is at most {power:g}, with {_SLOPE_MARGIN} to "
        "spare for logarithms. Its 95% interval decides, and a flatter slope supports the paper.",
        lambda runs: _fitted(names, judge, runs),
    )


def _linear_rule(*names: str) -> Rule:
    def judge(series: Series) -> Outcome:
        late = series.late_over_early()
        evidence = f"{series.slope_text()} calls a digit, and late over early {late.text()}."
        return Outcome(_at_most(late, _LATE_OVER_EARLY), evidence)

    return Rule(
        f"Calls are linear in log(1/eps): a late digit costs at most {_LATE_OVER_EARLY} times an "
        "early one. The 95% interval of that ratio decides.",
        lambda runs: _fitted(names, judge, runs),
    )


def _shares_within(shares: list[float], limit: float, name: str) -> Outcome:
    largest = f"{name}: at most {max(shares, default=0):.4g}."
    return every([share <= limit for share in shares], "runs", largest)


def _descent(runs: Runs) -> Outcome:
    own = [run for run in runs.get(NAME, ()) if run.settings.get("model") == "separate"]
    return _shares_within([run.row["descent_share"] for run in own], 1, "Gap over bound")


def _lipschitz(runs: Runs) -> Outcome:
    shares = list(map(lipschitz_share, _covered(runs)))
    return _shares_within(shares, LIPSCHITZ_FACTOR, "L_avg over L_f + gamma L_G")


def _changes(runs: Runs) -> Outcome:
    shares = [
        run.row["parameter_changes"] / most_changes(run.settings, run.row["first_growth"])
        for run in _covered(runs)
        if run.settings["method"] == RESTARTED  # Each starts from an invalid guess, so T > 0.
    ]
    return _shares_within(shares, 1, "Changes over bound")


def _larger_count(settings: Settings) -> int:
    return max(settings["objective_pieces"], constraint_pieces(settings))


def _suffices(model: str, cuts: Callable[[Settings], int], runs: Runs) -> Outcome:
    swept = _named(runs, f"bundle size: {model}")
    chosen = [run for run in swept if run.settings["bundle_size"] == cuts(run.settings)]
    cases = [r.row["finished"] and calls(r) <= r.row["bound"] for r in chosen]
    return every(cases, "runs", spread("Calls", [calls(r) for r in chosen], ","))


def _combined_costs_more(runs: Runs) -> Outcome:
    def judge(combined: Series) -> Outcome:
        separate = _series(runs).get("bundle size: separate")
        found = separate and ratio(separate, combined, _larger_count(combined.runs[0].settings))
        if not found:
            return _TOO_FEW
        return Outcome(_at_most(found, 1), f"separate over combined: {found.text()}.")

    return _fitted(("bundle size: combined",), judge, runs)


def _two_point(runs: Runs) -> Outcome:
    found = [run.row["first_growth"] / GROWTH for run in _named(runs, "condition: two-point mu1")]
    return every([excess >= 1 for excess in found], "runs", spread("Over mu*", found, ".1e"))


def _survives_rounding(runs: Runs) -> Outcome:
    chosen = _named(runs, "mu1 / mu*: near rounding", "condition: two-point mu1")
    lost = [run for run in chosen if not run.row["finished"]]
    detail = spread("In the others, mu1 / mu*", [r.row["first_growth"] for r in lost], ".1e")
    detail += " " + spread("Their errors", [run.row["residual"] for run in lost], ".1e")
    return every([run.row["finished"] for run in chosen], "runs", detail)


def _theorem(name: str, source: str, statement: str, *rules: Rule) -> Claim:
    return Claim(name, source, (NAME,), statement, rules, Kind.THEOREM)


CLAIMS = (
    _theorem(
        "theory-descent",
        "Theorem 3.1",
        "At the level f*, the gap falls like 1 / t^2, by an inequality with explicit constants.",
        Rule(f"The inequality holds after every step of every run of {IDEALIZED}.", _descent),
    ),
    _theorem(
        "theory-lipschitz",
        "Proposition 3.2",
        "With k_f + k_G cuts, L_avg is at most a constant times L_f + gamma L_G.",
        Rule(f"It is so in every run, with the proof's constant, {LIPSCHITZ_FACTOR}.", _lipschitz),
    ),
    _theorem(
        "theory-models",
        "Second remark after Proposition 3.2",
        "Separate models of the objective and the constraints need fewer cuts than a combined one.",
        Rule(
            "With max(k_f, k_G) cuts, every run of the separate model reaches its target within "
            "Theorem 3.2's bound, with O(1) = 1.",
            lambda runs: _suffices("separate", _larger_count, runs),
        ),
        Rule(
            "With k_f (1 + k_G) cuts, so does every run of the combined model.",
            lambda runs: _suffices("combined", enough_combined_cuts, runs),
        ),
        Rule(
            "With max(k_f, k_G) cuts, the separate model takes fewer calls than the combined one.",
            _combined_costs_more,
        ),
    ),
    _theorem(
        "theory-idealized",
        "Theorem 3.2",
        f"Told f* and the penalty, {IDEALIZED} takes calls of the order of the condition number's "
        "square root times log(1/eps).",
        _slope_rule("the condition number", f"condition: {IDEALIZED}"),
        _linear_rule(f"digits: {IDEALIZED}"),
    ),
    _theorem(
        "theory-slack",
        "Third remark after Theorem 3.2",
        "Constraints that are slack at the optimum need no cuts of their own in practice.",
        _slope_rule(
            "their number, with cuts for the active ones alone",
            "slack constraints: cuts for the active",
        ),
    ),
    _theorem(
        "theory-changes",
        "Proposition 5.2",
        f"{RESTARTED} changes its guesses at most T (T + 3) / 2 times.",
        Rule("It is so in every run.", _changes),
    ),
    _theorem(
        "theory-certificate",
        "Theorem 5.1",
        "A certificate takes calls of the order of the condition number's square root times "
        "log(1/eps).",
        _slope_rule("the condition number", "condition: certificate"),
        _linear_rule("certificate digits: smooth"),
    ),
    _theorem(
        "theory-complexity",
        "Theorem 5.2",
        "With neither the growth nor the penalty known, an error of eps takes calls of the order "
        "of B sqrt(|lambda*| L / mu*) log(1/eps), for piecewise-smooth functions with quadratic "
        "growth.",
        _slope_rule("the condition number", *(f"condition: {name}" for name in FAMILIES)),
        _linear_rule(*(f"digits: {name}" for name in FAMILIES)),
        _slope_rule("the multipliers' norm", "multipliers: smooth"),
        _slope_rule("a first growth guess that is too large", "mu1 / mu*: too large"),
        _slope_rule("the active constraints, with B one more", "active constraints: enough cuts"),
        _slope_rule("the objective's pieces, with B one more", "objective pieces: enough cuts"),
        _slope_rule("a bundle size above the number of pieces", "bundle size: spare cuts"),
    ),
    _theorem(
        "theory-two-point",
        "Third remark after Theorem 5.2",
        "Given a strictly feasible point, two points bound the growth modulus from above.",
        Rule("The bound is at least mu* in every run.", _two_point),
    ),
    _theorem(
        "theory-small-guess",
        "Corollary 5.1",
        "A first growth guess that is too small costs at most the square root of its shortfall.",
        _slope_rule("mu* / mu1", "mu* / mu1: too small"),
    ),
    Claim(
        "stress-rounding",
        "Ours: Theorem 5.2 is in exact arithmetic",
        (NAME,),
        "In double precision too, a first growth guess that is far too large does no harm.",
        (
            Rule(
                "Every run reaches its target from mu1 = 4^8 mu* to 4^11 mu*, and from the "
                "two-point bound.",
                _survives_rounding,
            ),
        ),
        Kind.STRESS_TEST,
    ),
)
