"""Every input that the paper leaves unstated, with our choice.

`python -m experiments.audit.choices docs/reproduction.md` writes them into that page.
"""

import re
import sys
from pathlib import Path

from experiments import qcqp_large
from experiments.classification.table import ADOPTED_LATE
from experiments.harness.files import write_text
from experiments.qcqp import runs as qcqp_runs
from experiments.qcqp.instances import PARALLEL_SPREAD
from experiments.sensitivity.plan import TABLE_3_BUDGET

_INSTANCES = {
    "Linear terms of Tables 2 and 4": "Each c_i is standard normal.",
    "Constants of Tables 2 and 4": "Each d_i is normal with mean -n/4 and variance 1, before the "
    "factor C. With mean 0, the small instances are infeasible. In the alternative recipe, the "
    "mean is -0.8 (q_1 + ... + q_m) / m, where q_i = u'Q_i u / 2 + c_i'u and u minimises the "
    "objective without constraints.",
    "Eigenvectors of Table 2": "Each matrix takes the Q factor of its own standard normal matrix.",
    "Gradients and slacks of Table 3": "At the optimum, every constraint has a random gradient of "
    "length 1. The slacks are uniform on [0.1, 1]. In the alternative recipe, the gradients are "
    "standard normal and the slacks uniform on [1, 10]. In the parallel recipe, each active "
    f"gradient is one shared direction plus {PARALLEL_SPREAD} times its own, scaled to length 1.",
    "Shared basis of Tables 3 and 4": "The identity. The method and the distributions are "
    "invariant under rotation, so only the times change.",
    "Seeds": "Tables and figures show seed 0 of the main recipe. Verdicts use every stored seed of "
    "every recipe.",
    "Added rows of Tables 3 and 4": "Where the paper's B is below the active count, one more run "
    "has B one above that count, and one has kept cuts.",
    "Runs of Figure 3": "All four values of mu1.",
    "Run of Figure 2": "The instance of Figure 3, from mu1 = 1000.",
}
_DATA = {
    "Arcene": "The training set and its first 200 columns, standardised. No intercept.",
    "Dry Bean": "100 evenly spaced rows of each class, in file order, with columns scaled to "
    "[0, 1] over those 700. No intercept.",
    "COMPAS rows": "Unfiltered and in file order. The first 4,115 make the objective, and the men "
    "and the women among the rest are the two groups. The label is two_year_recid.",
    "COMPAS features": "Age and four counts of offences; indicators of male and of felony; one-hot "
    "age group, race and both decile scores; an intercept.",
    "COMPAS scaling": f"Every column but the intercept is standardised. {ADOPTED_LATE}",
}
_METHOD = {
    "Start": "The origin.",
    "Points evaluated": "Every evaluation counts. A probe at the point that was best when its "
    "One-Step+ call began reuses that point's values. Any other point that recurs is evaluated, "
    "and counted, again.",
    "The paper's oracle calls": "They are our inner steps, which count projections, in every "
    "verdict and figure. A One-Step+ call that does not stop early has B inner steps and B + 1 "
    "points, and in 3 of the 4 rows of Table 4 the printed calls are too few to be counts of "
    "points.",
    "Early stops": "A One-Step+ call counts as one if either gate passes, even on its last inner "
    "step.",
    "Order of the gates": "The radius gate is tested before the test point is evaluated.",
    "Point returned": "The centre that the last certificate is about.",
    "Projections": "Our active-set kernel, with HiGHS as its fallback. The paper uses MOSEK, with "
    "Clarabel as its fallback. Sensitivity also tries Clarabel.",
    "Budget on the QCQPs": f"{qcqp_runs.MAX_ORACLE_CALLS:,} evaluations for Tables 2 and 3, "
    f"{TABLE_3_BUDGET:,} for Table 3's other seeds, {qcqp_large.MAX_ORACLE_CALLS:,} for Table 4 "
    f"and {qcqp_large.SPARE_CUT_BUDGET:,} for its added rows. The paper has none.",
    "Stopping on the classification problems": "Each run is made twice: to a true error of 1e-6, "
    "as in the paper, and to the stop rule of Table 2.",
    "Condition estimate of Table 2": "The formula that gives the printed column, not that of its "
    "caption.",
}
_DEPARTURES = {
    "Kept cuts": "Only with keep_cuts=True. Cuts then stay from one One-Step+ to the next, in the "
    "same store of 2 (B + 1), and those unused for longest make room.",
    "Violation test in the stop": "Besides iota * nu < tol, the centre's violation must be at most "
    "tol. With the paper's first penalty of 2, the one follows from the other.",
    "Shortened probes": "If a trial point overflows, or its penalty function rises by over 1e12 "
    "times the distance from the best value down to the level, the step is cut to a tenth, for "
    "up to 60 tries. A shortened probe ends the One-Step+ call if it beats the point that was "
    "best when the call began. The probe before the first projection never ends it.",
    "Negative gap from ParamAdjust": "It refutes that pair of guesses, and the search moves on.",
    "Gap estimate below rounding": "It is raised to the rounding error or to 1e-9 * tol, "
    "whichever is larger.",
    "Rounding in cuts": "Every cut is lowered by 4 machine epsilons times the size of its terms, "
    "so that rounding cuts off no optimum.",
    "Rounding in probes": "A probe that rounding puts outside the domain is clamped or projected "
    "back into it.",
    "A start that is not usable": "If a function or gradient is not finite at the start, or the "
    "start lies within rounding of a singularity, the run begins at a point beside it. Every trial "
    "counts as an oracle call.",
    "Linear rows that conflict": "If they do by less than tol, they are relaxed by that much.",
    "Tie in the two-point bound": "If the penalty function is equal at the two points, the "
    "penalty gamma-bar is doubled.",
    "Empty level set": "Algorithm 2 ends early. Algorithm 3 raises an error, since the f* that "
    "it was given is too low.",
    "Cuts of Algorithm 3": "It can cut several of the largest constraints at a point, for the "
    "comparison of models in rates. By default it cuts one.",
    "Abort on a failed projection": "A run ends as stalled if neither our kernel nor HiGHS "
    "solves a projection.",
    "Abort on rounding": "A run ends as stalled if a projection repeats, or if a stage at the "
    "smallest gap that rounding allows finds no better point.",
    "Abort on overflow": "It ends as stalled if no shortened probe is usable.",
    "Abort of the search": "It ends as stalled once the penalty is above 4^25 times the first.",
    "Abort on a wrong cut": "If a cut lies above its function, it ends as not convex, or as "
    "stalled if the excess looks like noise.",
    "Abort at a limit": "It ends at its budget of calls or time, or when the cuts of one "
    "certificate would not fit in memory.",
}
_REFERENCES = {
    "Reference values of Table 2": "Ipopt in place of MOSEK, or SLSQP without it, checked against "
    "the Lagrangian dual.",
    "Reference values of Table 4": "The maximum of the Lagrangian dual. The paper has none.",
    "Reference values of Table 5": "Ipopt, checked by SLSQP or, for the hinge loss, by HiGHS. "
    "Without Ipopt, that second solver takes its place.",
    "Slater point of RLS": "Of the iterates that minimise G, the one that makes K smallest. On "
    "separable data the minimum is not attained. On the smooth problems, the iterates of Ipopt "
    "and of SLSQP are both tried.",
    "Levels of RLS after a restart": "Its authors space them by alpha in one place and by alpha/2 "
    "in another. Both are run, and RLS is given the better.",
    "Rounds of RLS": "Every worker steps in every round, as published. A serial run, which skips "
    "the steps that a restart would discard, is shown too.",
    "Restarts of RLS": "Any worker can cause a restart, including worker 0, which has the lowest "
    "level. All workers then start afresh.",
    "Oracle calls of RLS": "A point that recurs counts only once, which favours RLS: the paper's "
    "method pays again. The budget of 500,000 is for all workers together. The total and the "
    "total over K + 1 are both shown.",
}


CHOICES = {
    "QCQP instances": _INSTANCES,
    "Data sets": _DATA,
    "The paper's method": _METHOD,
    "Departures from the printed algorithm": _DEPARTURES,
    "References and the baseline": _REFERENCES,
}


def with_tables(page: str) -> str:
    """Return the page with the first table under each of those headings made afresh."""
    for title, group in CHOICES.items():
        rows = [("Input", "Our choice"), ("---", "---"), *group.items()]
        before, heading, after = page.partition(f"\n### {title}\n")
        if (old := re.search(r"(^\|.*\n)+", after, re.MULTILINE)) is None:
            raise ValueError(f"the page has no table under the heading {title!r}")
        table = "".join(f"| {name} | {choice} |\n" for name, choice in rows)
        page = before + heading + after[: old.start()] + table + after[old.end() :]
    return page


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        write_text(path, with_tables(path.read_text("utf-8")))
