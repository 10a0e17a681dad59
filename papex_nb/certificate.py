"""The certificate: a proof that anyone with the problem can check."""

import math
from dataclasses import dataclass

from papex_nb._arrays import Floats, Ints

OBJECTIVE = -1


@dataclass(frozen=True, eq=False)
class Certificate:
    """Weighted cuts whose sum bounds the problem from below, and the claim that they prove.

    Cut k is the linearisation of function `functions[k]` (-1 is the objective, i is constraint i)
    at `points[point_of_cut[k]]`, where that function had the value `values[k]`. `row_weights` go
    with the finite upper ends of a polyhedron's rows, and then with the finite lower ends.

    An "optimality" certificate claims, for every feasible z within `distance` of `x`, that

        fun + penalty * violation - f(z) <= gap.

    With a positive penalty it is the paper's (iota, nu, gamma) certificate: iota is the distance,
    nu is gap / distance, and gamma is the penalty.

    An "infeasibility" certificate has no objective cut. It claims that every z of the domain within
    `distance` of `x` violates some constraint by at least `-gap`, which is positive.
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

    def __repr__(self) -> str:
        reach = "outright" if math.isinf(self.distance) else f"within {self.distance:.2e}"
        return (
            f"Certificate({self.kind}, gap {self.gap:.2e} {reach}, "
            f"{len(self.weights)} cuts at {len(self.points)} points)"
        )


@dataclass(frozen=True)
class Verdict:
    """What fresh oracle calls prove from a certificate. It is truthy if the claim holds.

    `gap` is the bound proved within `distance`. `outright_gap` is the bound on f(x) - f* that needs
    no distance; it is finite when the objective has a known modulus or the domain is bounded.
    """

    holds: bool
    reason: str
    gap: float = math.inf
    distance: float = 0.0
    outright_gap: float = math.inf
    violation: float = math.inf

    def __bool__(self) -> bool:
        return self.holds
