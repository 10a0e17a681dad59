"""Algorithm 6, Restarted Penalty APEX, as printed: `solve(problem, method="paper")`."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from papex_nb._arrays import Floats, number_between, positive_integer
from papex_nb.methods.core.direct_run import DirectRun
from papex_nb.methods.core.stops import Stop, stalled_by_rounding
from papex_nb.methods.paper.agr_plus import reduce_gap
from papex_nb.methods.paper.awg_plus import generate_certificate
from papex_nb.methods.paper.lipschitz import average_constant
from papex_nb.methods.paper.one_step_plus import penalised
from papex_nb.methods.paper.param_adjust import Guess, gradient_gap, param_adjust
from papex_nb.methods.paper.penalty_apex import Apex
from papex_nb.methods.paper.two_point import TWO_POINT, TwoPoint, two_point
from papex_nb.projection.cuts import Point, resolution
from papex_nb.result import Status

# Beyond this ratio to the first penalty, the objective is lost in the penalty term's rounding.
_WIDEST_SEARCH = 4.0**25
_DEPARTURE = " Cuts were kept between steps, which departs from the paper's Algorithm 1."


@dataclass
class PaperMethod:
    """The options of the paper's method, with the paper's defaults."""

    mu1: float | Literal["two-point"] = 1.0
    gamma1: float = 2.0
    bundle_size: int = 50
    theta: float = 0.75
    beta: float = 1.0
    lipschitz: bool = False
    slater_point: ArrayLike | None = None
    objective_floor: float | None = None
    keep_cuts: bool = False  # True departs from Algorithm 1.

    def __post_init__(self) -> None:
        self._first_growth = self._checked_mu1()
        self.gamma1 = number_between("gamma1", self.gamma1)
        self.bundle_size = positive_integer("bundle_size", self.bundle_size)
        self.theta = number_between("theta", self.theta, 0.5, 1.0)
        self.beta = number_between("beta", self.beta)
        if not isinstance(self.keep_cuts, bool | np.bool_):
            raise TypeError(f"keep_cuts must be True or False, got {self.keep_cuts!r:.60}")

    def _checked_mu1(self) -> float | TwoPoint:
        if isinstance(self.mu1, str):
            if self.mu1 != TWO_POINT:
                raise TypeError(f'mu1 must be a number or "{TWO_POINT}", got {self.mu1!r:.60}')
            return two_point(self.slater_point, self.objective_floor)
        if self.slater_point is not None or self.objective_floor is not None:
            raise ValueError(f'slater_point and objective_floor serve only mu1="{TWO_POINT}"')
        return number_between("mu1", self.mu1)

    def solve(self, run: DirectRun, x0: Floats) -> str:
        """Run until the stop rule fires, and return the message. Any other end raises Stop."""
        apex = Apex(run, self.bundle_size, self.lipschitz, keep_cuts=self.keep_cuts)
        history = run.history
        if self.keep_cuts:
            history.note(keep_cuts=1)
        try:
            start, mu1 = apex.start(x0), self._first_growth
            if isinstance(mu1, TwoPoint):
                mu1 = mu1.growth_bound(run, start)
                history.note(mu1=mu1)
            self._restart(apex, start, Guess(self.gamma1, mu1))
        finally:
            history.note(
                parameter_changes=history.counts["parameter_changes"],
                penalty=history.penalty,
                growth=history.growth,
                certified_gap=run.incumbent.certified_gap,
            )
            if self.lipschitz:  # The penalty-rescaled average, over each search but its last step.
                scaled = [self.gamma1 / g * average_constant(s[:-1]) for g, s in apex.traces]
                history.note(lipschitz_average=max(scaled, default=0.0))
        return (
            "The paper's stop rule is met: iota * nu < tol. That bounds the gap only if the growth "
            f"guess {history.growth:.3g} is valid, which the rule does not check; the gap shown "
            "is what the certificate proves."
        ) + (_DEPARTURE if self.keep_cuts else "")

    def _restart(self, apex: Apex, start: Point, first: Guess) -> None:
        run, theta, beta = apex.run, self.theta, self.beta
        guess, center, gap = first, start, gradient_gap(start, first)  # Line 2.
        while True:
            merit = penalised(guess.penalty)
            # Cuts cannot resolve a smaller gap, such as the zero of a zero subgradient.
            least_gap = max(resolution(center, guess.penalty), 1e-9 * run.tol)
            gap = max(gap, least_gap)
            upper = merit(center)
            run.history.estimate(upper, upper - gap, guess.penalty, guess.growth)

            best, proof = reduce_gap(apex, guess.penalty, center, gap, guess.growth, theta)
            lower = upper - (gap if proof is None else theta * gap)
            if proof is None or center.violation > 2 * theta * gap / guess.penalty:  # Line 5.
                proof = None
                if merit(best) >= upper - gap:  # Line 7.
                    trust_radius = math.sqrt(2 * (1 + beta) * gap / guess.growth)
                    proof = generate_certificate(
                        apex, guess.penalty, center, gap, trust_radius, beta
                    )
            if proof is None:  # Line 10.
                guess, center, gap = _next_unrefuted(run, center, guess, start, first)
                continue

            run.incumbent.keep(proof)  # Line 14.
            run.history.count("stages")
            # The second test follows from the first unless gamma1 is below 2.
            if proof.gap < run.allowed_gap(center) and center.violation <= run.tol:
                run.incumbent.conclude(proof)  # The certificate is about this centre, not the next.
                return
            if gap == least_gap and best is center:
                raise stalled_by_rounding()
            center, gap = best, merit(best) - lower


def _next_unrefuted(
    run: DirectRun, center: Point, guess: Guess, start: Point, first: Guess
) -> tuple[Guess, Point, float]:
    """Line 11. Valid guesses give a gap of at least 0, so a negative one refutes them at once."""
    while True:
        guess, center, gap = param_adjust(center, guess, run.incumbent.proof, start, first)
        run.history.count("parameter_changes")
        if guess.penalty > _WIDEST_SEARCH * first.penalty:
            raise Stop(
                Status.stalled,
                "Every guess of the penalty and the growth is refuted. The problem may be "
                'infeasible or unbounded; method="fast" tells which.',
            )
        if gap >= 0:
            return guess, center, gap
