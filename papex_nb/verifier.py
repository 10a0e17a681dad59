"""`verify`: the checker, and a search that offers it other cuts when a certificate's fall short."""

from papex_nb._arrays import number_between, relative_tolerance
from papex_nb.certificate import Certificate, Verdict
from papex_nb.methods.core.controls import Controls
from papex_nb.methods.core.proof import write_out
from papex_nb.methods.core.run import DEFAULT_TOL, Run
from papex_nb.methods.core.stops import CTRL_C
from papex_nb.methods.fast.driver import drive, result_so_far
from papex_nb.methods.fast.state import State
from papex_nb.problems.oracle import Oracle
from papex_nb.result import Progress
from papex_nb.verification import Accuracy, Offer, Request, check


def verify(
    problem: Oracle, certificate: Certificate | None, *, tol: float | None = None, rtol: float = 0.0
) -> Verdict:
    """Check a certificate, by proving its claim again from fresh oracle calls.

    The proof assumes that the functions are convex and that the oracle returns subgradients. To
    allow for another machine's rounding, the claim may be missed by 0.1% of itself.

    It usually takes one call at each of the certificate's points, and one at x. If the oracle now
    answers with other subgradients, or `tol` is given and the cuts do not reach far enough, it
    looks for other cuts, which can take as many calls as a solve.

    Parameters
    ----------
    problem : Problem, QCQP or another problem of this package
        The problem that the certificate is about.
    certificate : Certificate or None
        Usually `result.certificate`. None gives a verdict that does not hold.
    tol : float, optional
        If given, the verdict holds only if x is proved to be a solution to this accuracy, in both
        the gap and the violation, on the whole domain or as far as rounding lets a proof reach.
        Without it, a true claim of any gap and any distance holds.
    rtol : float, default 0
        The gap may be `max(tol, rtol * abs(f(x)))`, as in `solve`. Given alone, it goes with a
        `tol` of 1e-6.

    Returns
    -------
    Verdict
        Truthy if the claim holds. It has the bounds that were proved, or the reason for rejection.

    Raises
    ------
    TypeError, ValueError
        If an argument is wrong. A false certificate raises nothing.

    Examples
    --------
    A certificate fails on a problem for which its claim is false:

    >>> import papex_nb as px
    >>> problem = px.Problem(lambda x: (x @ x, 2 * x), dimension=2, domain=px.Box(1, 2))
    >>> certificate = px.solve(problem).certificate
    >>> px.verify(problem, certificate, tol=1e-6).holds
    True
    >>> wider = px.Problem(lambda x: (x @ x, 2 * x), dimension=2, domain=px.Box(0, 2))
    >>> px.verify(wider, certificate).holds
    False
    """
    if not isinstance(problem, Oracle):
        raise TypeError(f"problem must be a papex_nb problem, got {problem!r:.60}")
    problem._require_functions()
    rtol, accuracy = relative_tolerance(rtol), None
    if tol is not None or rtol:  # `rtol` alone goes with the `tol` that `solve` would use.
        accuracy = Accuracy(number_between("tol", DEFAULT_TOL if tol is None else tol), rtol)
    if certificate is None:
        return Verdict(False, "there is no certificate")
    if not isinstance(certificate, Certificate):
        raise TypeError(f"certificate must be a Certificate, got {type(certificate).__name__}")
    return check(problem, certificate, accuracy, _search)


def _search(request: Request) -> Offer:
    controls = Controls(request.most_calls or Controls.max_oracle_calls, callback=request.refutes)
    run = Run(request.problem, request.tol, noise=request.noise)
    state = State(run, request.start)
    if (ending := drive(state, controls, is_last=True)) == CTRL_C:
        raise KeyboardInterrupt
    result = result_so_far(state, ending)
    proof, cuts = run.incumbent.proof, None
    if proof is not None and (written := write_out(proof, run.problem)) is not None:
        cuts = written.certificate, written.gradients
    return Offer(Progress(result.x, result.fun, result.violation, result.oracle_calls), cuts)
