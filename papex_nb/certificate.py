"""The certificate: a proof that anyone with the problem can check."""

import math
import os
from dataclasses import dataclass

from papex_nb._arrays import Floats, Ints
from papex_nb.certificate_file import read_fields, write_fields

OBJECTIVE = -1  # The objective's index among the functions. Constraints count from 0.
FEASIBILITY = -2  # A feasibility cut's: it is at most 0 wherever the functions are finite.
# Among the parts: a whole function, and the sum of the terms that have no cuts of their own.
WHOLE, REST = -1, -2


@dataclass(frozen=True, eq=False)
class Certificate:
    """A proof of near-optimality or of infeasibility, which `verify` checks.

    A cut is the linearisation of the objective f, or of one constraint, at a point. It lies below
    that convex function everywhere, so a weighted sum of cuts bounds the problem from below.

    An "optimality" certificate claims, for every feasible z within `distance` of `x`, that

        fun + penalty * violation - f(z) <= gap.

    An "infeasibility" certificate has no cut of the objective. It claims that every z of the domain
    within `distance` of `x` violates some constraint by at least `-gap`, which is positive.

    Attributes
    ----------
    kind : {"optimality", "infeasibility"}
        Which of the two claims is made.
    x : ndarray of shape (n,)
        The point that the claim is about.
    fun, violation : float
        The objective and the largest constraint violation at `x`.
    gap : float
        The claimed bound.
    distance : float
        The radius around `x` in which the claim holds. It is infinite if it holds everywhere.
    penalty : float
        The weight of the violation in the claim. If it is positive, this is the paper's
        (iota, nu, gamma) certificate, with iota = distance, nu = gap / distance, gamma = penalty.
    points : ndarray of shape (p, n)
        The points at which cuts were made.
    point_of_cut : ndarray of int, of shape (cuts,)
        Cut k was made at `points[point_of_cut[k]]`.
    functions : ndarray of int, of shape (cuts,)
        The function of each cut: -1 for the objective, i for constraint i, and -2 for a
        `FeasibilityCut`.
    values : ndarray of shape (cuts,)
        The value of that function at that point.
    weights : ndarray of shape (cuts,)
        The nonnegative weight of each cut. For optimality, the objective's add up to 1, or those
        of each of its `parts` do. A cut of weight 0 shows how steep the function is near `x`, and
        so which slopes are rounding.
    row_weights : ndarray
        The weights of a `Polyhedron`'s rows: first those with a finite upper limit, then those
        with a finite lower limit. It is empty for any other domain.
    row_allowances : ndarray or None
        If those rows conflicted by less than the tolerance, how far each limit was moved out. The
        claim is then about that larger domain. Otherwise None.
    checksum : int or None
        Of the cuts' subgradients, which are not stored. It tells `verify` whether the oracle still
        answers as it did. None in a certificate from an earlier version.
    parts : ndarray of int, of shape (cuts,), or None
        Which term of a `Sum` each cut is of, with -2 for the total of the terms that have no cuts
        of their own. For a row of a `Separation` or a `FeasibilityCut`, its place in the answer.
        -1 is a whole function, and None says that all the cuts are.
    error : float
        The largest `Answer.error` that the solver met. `fun` includes the one at `x`.

    Examples
    --------
    >>> import papex_nb as px
    >>> problem = px.Problem(lambda x: (x @ x, 2 * x), lambda x: (1 - x, [[-1]]), dimension=1)
    >>> certificate = px.solve(problem).certificate
    >>> print(certificate.kind, certificate.gap <= 1e-6)
    optimality True
    >>> print(certificate.weights[certificate.functions == -1].sum().round(6))
    1.0
    """

    kind: str
    x: Floats
    fun: float
    violation: float
    gap: float
    distance: float
    penalty: float
    points: Floats
    point_of_cut: Ints
    functions: Ints
    values: Floats
    weights: Floats
    row_weights: Floats
    row_allowances: Floats | None = None
    checksum: int | None = None
    parts: Ints | None = None
    error: float = 0.0

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate as a NumPy .npz file, which holds no pickle.

        Parameters
        ----------
        path : str or path
            The file, named exactly so. One that exists is replaced only once the new one is whole.

        Examples
        --------
        >>> import os, tempfile
        >>> import papex_nb as px
        >>> problem = px.Problem(lambda x: (x @ x, 2 * x), dimension=2, domain=px.Box(1, 2))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     px.solve(problem).certificate.save(f"{folder}/proof.npz")
        ...     os.listdir(folder)
        ['proof.npz']
        """
        write_fields(path, vars(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Certificate":
        """Read a certificate that `save` wrote. It is not trusted until `verify` has checked it.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        Certificate
            Equal in every field to the one that was saved.

        Raises
        ------
        ValueError
            If the file is damaged, is not a certificate, or needs a newer version of the package.

        Examples
        --------
        >>> import tempfile
        >>> import papex_nb as px
        >>> problem = px.Problem(lambda x: (x @ x, 2 * x), dimension=2, domain=px.Box(1, 2))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     px.solve(problem).certificate.save(f"{folder}/proof.npz")
        ...     certificate = px.Certificate.load(f"{folder}/proof.npz")
        >>> px.verify(problem, certificate, tol=1e-6).holds
        True
        """
        return cls(**read_fields(path))

    def __repr__(self) -> str:
        scope = "outright" if math.isinf(self.distance) else f"within {self.distance:.2e}"
        return (
            f"Certificate({self.kind}, gap {self.gap:.2e} {scope}, "
            f"{len(self.weights)} cuts at {len(self.points)} points)"
        )


@dataclass(frozen=True)
class Verdict:
    """What `verify` proved from a certificate. It is truthy if the claim holds.

    Attributes
    ----------
    holds : bool
        Whether the claim was proved. If not, the four numbers below mean nothing, unless
        it only misses `tol`.
    reason : str
        What was proved, or the first check that failed.
    gap : float
        The bound that fresh oracle calls prove, with the meaning of `Certificate.gap`.
    distance : float
        The radius around the certificate's `x` in which that bound holds.
    outright_gap : float
        A bound on `f(x) - f*` that holds wherever the optimum lies. It is finite only if bounds
        or a strong-convexity modulus keep the cuts' weighted sum from falling without end.
    violation : float
        The largest constraint violation at `x`. For a certificate of infeasibility, the violation
        that every point within `distance` is proved to have.

    Examples
    --------
    >>> import papex_nb as px
    >>> problem = px.Problem(lambda x: (x @ x, 2 * x), dimension=2, domain=px.Box(1, 2))
    >>> verdict = px.verify(problem, px.solve(problem).certificate)
    >>> print(bool(verdict), verdict.outright_gap < 1e-5)
    True True
    >>> px.verify(problem, None).reason
    'there is no certificate'
    """

    holds: bool
    reason: str
    gap: float = math.inf
    distance: float = 0.0
    outright_gap: float = math.inf
    violation: float = math.inf

    def __bool__(self) -> bool:
        return self.holds
