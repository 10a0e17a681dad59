"""Hold stored runs against their problems. The oracle is called, and nothing is solved."""

from collections.abc import Callable
from functools import partial

import numpy as np

import papex_nb as px
from experiments.audit.checks import (
    Check,
    Checked,
    NotChecked,
    Refuted,
    require,
    require_figure,
    require_thinned,
    rounding,
)
from experiments.audit.counts import check_counts
from experiments.audit.planted import (
    check_planted_certificate,
    check_planted_reference,
    is_certified,
)
from experiments.audit.references import check_reference
from experiments.baselines.rls import last_worker
from experiments.harness.record import POINTS, Record
from experiments.qcqp_large import NEAR_LARGEST
from experiments.rates.instances import PlantedProblem
from experiments.thin import may_lose_points
from papex_nb._toolkit import Oracle, region_of


def check_run(record: Record, problem: Oracle | Refuted | NotChecked) -> Checked:
    """Make every check that applies. In place of the problem may come the reason there is none."""
    checked = Checked(record)
    _attempt(checked, Check.DIGEST, partial(_check_digest, record))
    _attempt(checked, Check.COUNTS, partial(check_counts, record))
    for check, work in _needing_problem(record, isinstance(problem, PlantedProblem)).items():
        if isinstance(problem, Oracle):
            _attempt(checked, check, partial(work, record, problem))
        else:
            ending = checked.failed if isinstance(problem, Refuted) else checked.skipped
            ending[check] = str(problem)
    return checked


def _needing_problem(record: Record, planted: bool) -> dict[Check, Callable[..., None]]:
    """RLS gives no certificate, and a run of rates keeps one only if that was its target."""
    checks: dict[Check, Callable[..., None]] = {Check.SOLUTION: _check_solution}
    checks[Check.REFERENCE] = check_planted_reference if planted else check_reference
    if planted and is_certified(record):
        checks[Check.CERTIFICATE] = check_planted_certificate
    elif not planted and record.settings.get("method") != "rls":
        checks[Check.CERTIFICATE] = _check_certificate
    return checks


def _attempt(checked: Checked, check: Check, work: Callable[[], None]) -> None:
    try:
        with np.errstate(all="ignore"):
            work()
    except Refuted as reason:
        checked.failed[check] = str(reason)
    except NotChecked as reason:
        checked.skipped[check] = str(reason)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        checked.failed[check] = f"it is malformed ({type(error).__name__}: {error})"
    else:
        checked.passed.add(check)


def _check_digest(record: Record) -> None:
    require(not record.altered, "its content does not match its digest")


def _check_solution(record: Record, problem: Oracle) -> None:
    row, settings = record.row, record.settings
    # From two columns that are checked below, so that rounding cannot move it across the tolerance.
    residual = max(row["fun"] - row["reference_value"], row["violation"], 0.0)
    require_figure(record, "residual", residual)
    if POINTS in record.thinned:
        require(may_lose_points(record), "its point is missing, and is not one that thinning drops")
        raise NotChecked("its point was thinned away, so its row is taken as recorded")
    at_x = problem.evaluate(record.x)
    require(region_of(problem).contains(record.x), "its point is outside the domain")
    violation, noise = float(at_x.constraints.max(initial=0.0)), rounding(row["fun"])
    require_figure(record, "fun", at_x.value, noise)
    require_figure(record, "violation", violation, noise)
    if "finished" in row and not is_certified(record):
        require_figure(record, "finished", residual <= settings["tol"])
    if "reached" in row:
        require_figure(record, "reached", residual <= settings["tol"])
    if "near_largest" in row:
        shortfall = at_x.constraints.max() - at_x.constraints
        least, most = (np.sum(shortfall <= NEAR_LARGEST + margin) for margin in (-noise, noise))
        require(least <= row["near_largest"] <= most, "its near_largest is not that of its point")
    if settings["method"] == "rls":
        start = problem.evaluate(record.arrays["slater_x"])
        worst = float(start.constraints.max())
        require(worst < 0, "its Slater point is not strictly feasible")
        require_figure(record, "rls_k", last_worker(start.value, worst, 0.0, settings["tol"]))


def _check_certificate(record: Record, problem: Oracle) -> None:
    row, certificate = record.row, record.certificate
    solved, tol = row["status"] == "solved", record.settings["tol"]
    if solved:
        require(row["certified_gap"] <= tol, "it is called solved with a gap above its tolerance")
    if certificate is None:
        if row["verified"] or solved:
            require_thinned(record, "certificate")
        raise NotChecked("it ended before it had a certificate")

    require(certificate.kind == "optimality", "its certificate does not claim optimality")
    require(np.array_equal(certificate.x, record.x), "its certificate is about another point")
    verdict = px.verify(problem, certificate)
    if "projection_tol" in record.settings and not verdict:  # As inexact projections may cause.
        require_figure(record, "verified", False)
        return
    require(verdict, f"its certificate is rejected: {verdict.reason}")
    require_figure(record, "verified", True)
    require(
        row["fun"] - verdict.outright_gap <= row["reference_value"] + 10 * rounding(row["fun"]),
        "its certificate proves that f* is above the reference value",
    )
    if solved:
        require_figure(record, "certified_gap", certificate.gap)
    if record.settings["method"] == "paper" and (solved or certificate.penalty):
        require(solved, "its certificate is that of the stop rule, and its status is not solved")
        require_figure(record, "penalty", certificate.penalty)
        require_figure(record, "growth", 2 * certificate.gap / certificate.distance**2)

    multipliers = np.asarray(record.multipliers)
    sums = np.bincount(certificate.functions + 1, certificate.weights, len(multipliers) + 1)
    require(
        np.allclose(multipliers, sums[1:], rtol=1e-9, atol=0),
        "its multipliers are not the sums of its certificate's weights",
    )
