"""Our own stress tests. The paper makes none of these runs or measurements."""

from collections.abc import Callable
from functools import partial

from experiments.audit.claims import classification
from experiments.audit.claims.variation import SENSITIVITY, over_instances, with_kept_cuts
from experiments.audit.claims.verdicts import (
    Claim,
    Kind,
    Outcome,
    Rule,
    Runs,
    all_accurate,
    all_stop,
    every,
    paper_runs,
)
from experiments.classification.instances import NAMES
from experiments.classification.runs import OWN_RULE
from experiments.harness.record import Record
from experiments.harness.summaries import accurate, stopped
from experiments.qcqp.runs import ONE_SPARE_CUT
from experiments.sensitivity.plan import CLIFF

_ACTIVE, _LARGE = "qcqp_active", "qcqp_large"


def _stops_on_data(problem: str, runs: Runs) -> Outcome:
    return all_accurate(list(filter(stopped, paper_runs(runs, problem, stop=OWN_RULE))))


def _stops_on_large(runs: Runs) -> Outcome:
    return all_accurate(list(filter(stopped, paper_runs(runs, _LARGE))))


def _spare_cuts(run: Record) -> int:
    return (run.settings | run.row)["bundle_size"] - run.row["active"]


def _finish(name: str, keep: Callable[[Record], bool]) -> Callable[[Runs], Outcome]:
    return lambda runs: all_stop(list(filter(keep, paper_runs(runs, name))))


def _ends_with_kept_cuts(name: str, runs: Runs) -> Outcome:
    chosen = paper_runs(runs, with_kept_cuts(name))
    cases = [stopped(run) and accurate(run) for run in chosen]
    return every(cases, "runs", f"{sum(map(stopped, chosen))} stop.")


def _is_added(run: Record) -> bool:
    return run.settings["bundle_size"] == ONE_SPARE_CUT


CLAIMS = (
    Claim(
        "stress-stop-data",
        "Ours: the paper stops these runs by the true error",
        ("neyman_pearson", "fairness", SENSITIVITY),
        "On the classification problems, the stop rule of Table 2 ends a run within 1e-6.",
        classification.rules(
            NAMES, "from mu1 = 1 and from 10, it stops with such a residual.", _stops_on_data
        ),
        Kind.STRESS_TEST,
    ),
    Claim(
        "stress-stop-large",
        "Ours: the paper has no residuals for Table 4",
        (_LARGE, SENSITIVITY),
        "On the large QCQPs, the stop rule ends a run within its tolerance.",
        (
            Rule(
                "Every run that the rule stops, with any B, has such a residual.",
                over_instances(_stops_on_large, _LARGE, projections=False),
            ),
        ),
        Kind.STRESS_TEST,
    ),
    Claim(
        "stress-enough-cuts",
        "Ours: other bundle sizes than the paper's",
        (_LARGE, SENSITIVITY),
        "With more cuts than active constraints, the method stops within our budget.",
        (
            Rule(
                "Every run on Table 4's instances with B one above the active count does.",
                over_instances(_finish(_LARGE, _is_added), _LARGE, projections=False),
            ),
            Rule(
                "Every such run of the cliff does.",
                _finish(CLIFF, lambda run: _spare_cuts(run) > 0),
            ),
        ),
        Kind.STRESS_TEST,
    ),
    Claim(
        "stress-few-cuts",
        "Ours: outside the conditions of the paper's worst-case bounds",
        (SENSITIVITY,),
        "With fewer cuts than active constraints, the method still stops within our budget.",
        (
            Rule(
                "Every such run of the cliff does.",
                _finish(CLIFF, lambda run: _spare_cuts(run) < 0),
            ),
        ),
        Kind.STRESS_TEST,
    ),
    Claim(
        "stress-kept-cuts",
        "Ours: a departure from Algorithm 1",
        (_ACTIVE, _LARGE, SENSITIVITY),
        "With cuts kept between steps, the paper's bundle sizes are enough on Tables 3 and 4.",
        (
            Rule(
                "Every run on Table 3's last row stops within our budget and its tolerance.",
                partial(_ends_with_kept_cuts, _ACTIVE),
            ),
            Rule("So does every run on Table 4.", partial(_ends_with_kept_cuts, _LARGE)),
        ),
        Kind.STRESS_TEST,
    ),
)
