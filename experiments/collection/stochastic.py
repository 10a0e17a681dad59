"""A two-stage linear program: build plants now, and ship to each scenario's markets later."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import highspy
import numpy as np
import scipy.sparse
import scipy.spatial.distance

import papex_nb as px
from experiments.collection import conic
from experiments.collection.instance import FirstOrder, Instance, random_stream
from experiments.collection.optima import bracketed, linear_solution
from papex_nb._toolkit import Floats, Ints, Oracle

_MARKETS, _PLANTS_IN_REACH = 40, 4
# For a unit of demand: shipping across the whole square, and buying elsewhere. Capacity costs 1-2.
_FREIGHT, _SHORTFALL_PRICE = 5.0, 10.0
# Phase one is the stricter, so that it finds a shortfall wherever phase two does.
_PHASE_ONE_TOLERANCE, _PHASE_TWO_TOLERANCE = 1e-10, 1e-9


def two_stage(plants: int, scenarios: int, *, seed: int) -> Instance:
    """Demand that is not met is bought elsewhere, so every plan has a second stage."""
    return CapacityPlanning(plants, scenarios, seed, strict=False).instance()


def two_stage_strict(plants: int, scenarios: int, *, seed: int) -> Instance:
    """All demand must be met. A plan that cannot, such as the start, gets feasibility cuts."""
    return CapacityPlanning(plants, scenarios, seed, strict=True).instance()


class CapacityPlanning:
    """The cost of the capacities x, plus the mean cost of a transport problem for each scenario.

    Plants and markets lie in a square, and a market is served by its nearest plants. Demand is
    lognormal, with a shock that all markets share.
    """

    def __init__(self, plants: int, scenarios: int, seed: int, *, strict: bool) -> None:
        stream = random_stream("two_stage", seed)
        sites = stream.random_sample((_MARKETS + plants, 2))
        distances = scipy.spatial.distance.cdist(sites[:_MARKETS], sites[_MARKETS:])
        markets = np.arange(_MARKETS).repeat(_PLANTS_IN_REACH)
        sources = distances.argsort(axis=1)[:, :_PLANTS_IN_REACH].ravel()
        self.strict, self.freight = strict, _FREIGHT * distances[markets, sources]
        self.leaving, self.arriving = _incidence(sources, plants), _incidence(markets, _MARKETS)
        self.cost, typical = stream.uniform(1.0, 2.0, plants), stream.uniform(5.0, 15.0, _MARKETS)
        shocks = stream.standard_normal((scenarios, 1 + _MARKETS))
        self.demand = typical * np.exp(0.2 * shocks[:, :1] + 0.3 * shocks[:, 1:])
        # No plant has a use for more than the peak demands of the markets in its reach.
        self.largest = self.leaving @ self.demand.max(axis=0)[markets]
        self.x0 = np.zeros(plants)

    def instance(self) -> Instance:
        problem = px.Problem(self.total, dimension=len(self.x0), domain=px.Box(0.0, self.largest))
        return Instance(problem, self.x0, False, self.optimal_value, self.lifted, self.as_sum)

    def recourse(self, x: Floats) -> tuple[Floats, Floats, np.ndarray]:
        """Each scenario's share of the cost, a subgradient, and whether it is feasible.

        An infeasible scenario has its least total shortfall in place of a cost. Each pass starts
        afresh, so that the answer depends on x alone, and each scenario starts from the last.
        """
        count = len(self.demand)
        values, slopes, feasible = np.empty(count), np.empty((count, len(x))), np.full(count, True)
        price = None if self.strict else _SHORTFALL_PRICE
        phase_two = self._transport(x, self.freight, price, _PHASE_TWO_TOLERANCE)
        phase_one = None
        for k, demand in enumerate(self.demand):
            solver, share = phase_two, 1 / count
            if not _meets(phase_two, demand):
                if phase_one is None:
                    phase_one = self._transport(x, 0 * self.freight, 1.0, _PHASE_ONE_TOLERANCE)
                solver, share, feasible[k] = phase_one, 1.0, False
                _meets(phase_one, demand)
            values[k] = share * solver.getObjectiveValue()
            slopes[k] = share * np.array(solver.getSolution().row_dual[: len(x)])
        return values, slopes, feasible

    def as_sum(self) -> Oracle:
        """A term for each scenario, and then the first stage."""
        terms = px.Sum(self._separate_terms() if self.strict else self._terms)
        return px.Problem(terms, dimension=len(self.x0), domain=px.Box(0.0, self.largest))

    def _terms(self, x: Floats) -> FirstOrder:
        values, slopes, _ = self.recourse(x)
        return np.append(values, self.cost @ x), np.vstack([slopes, self.cost])

    def _separate_terms(self) -> list[Callable[[Floats], Any]]:
        """Only a function for each term can give some scenarios' costs while others are infeasible.

        They share one pass, so that their answers are those that the L-shaped method gets.
        """
        one_pass = lru_cache(1)(lambda point: self.recourse(np.frombuffer(point)))

        def scenario(k: int, x: Floats) -> Any:
            value, slope, feasible = (each[k] for each in one_pass(x.tobytes()))
            return (value, slope) if feasible else px.FeasibilityCut(value, slope)

        scenarios = [partial(scenario, k) for k in range(len(self.demand))]
        return [*scenarios, lambda x: (self.cost @ x, self.cost)]

    def total(self, x: Floats) -> Any:
        values, slopes, feasible = self.recourse(x)
        if not feasible.all():
            if x.min() < 0:  # Phase one fails too. Only a solver that has no bounds comes here.
                return px.FeasibilityCut(-x.min(), -np.eye(len(x))[x.argmin()])
            worst = np.where(feasible, -np.inf, values).argmax()
            return px.FeasibilityCut(values[worst], slopes[worst])
        return self.cost @ x + values.sum(), self.cost + slopes.sum(axis=0)

    def lifted(self) -> conic.ConicForm:
        """The deterministic equivalent."""
        count, plants = len(self.demand), len(self.x0)
        each = scipy.sparse.eye_array(count)
        x, flows = conic.variables(plants, count * len(self.freight))
        shipped = flows.mapped(scipy.sparse.kron(each, self.leaving))
        shortfall = self.demand.ravel() - flows.mapped(scipy.sparse.kron(each, self.arriving))
        spare = x[np.tile(np.arange(plants), count)] - shipped
        constraints = [
            conic.nonnegative(x, self.largest - x, flows, spare),
            conic.zero(shortfall) if self.strict else conic.nonnegative(shortfall),
        ]
        later = np.tile(self.freight, count) @ flows + _SHORTFALL_PRICE * shortfall.sum()
        return conic.minimise(self.cost @ x + (1 / count) * later, constraints, x)

    def optimal_value(self) -> float:
        x, bound = linear_solution(self.lifted())
        values, _, feasible = self.recourse(x := np.clip(x, 0.0, self.largest))
        return bracketed(bound, float(self.cost @ x + values.sum()) if feasible.all() else np.inf)

    def _transport(self, x: Floats, freight: Floats, price: float | None, tolerance: float) -> Any:
        """The columns are the demands, which `_meets` fixes, the shortfalls and the flows."""
        solver, each = highspy.Highs(), scipy.sparse.eye_array(_MARKETS)
        options: dict[str, Any] = {"output_flag": False, "presolve": "off"}
        options |= {f"{side}_feasibility_tolerance": tolerance for side in ("primal", "dual")}
        for name, value in options.items():
            solver.setOptionValue(name, value)
        cost = np.append(np.repeat([0.0, price or 0.0], _MARKETS), freight)
        upper = np.full(len(cost), np.inf)
        if price is None:
            upper[_MARKETS : 2 * _MARKETS] = 0.0
        solver.addVars(len(cost), 0 * cost, upper)
        solver.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        blocks = [[None, None, self.leaving], [-each, each, self.arriving]]
        A, balance = scipy.sparse.block_array(blocks, format="csr"), np.zeros(_MARKETS)
        low, high = np.append(np.full(len(x), -np.inf), balance), np.append(x, balance)
        solver.addRows(len(low), low, high, A.nnz, A.indptr[:-1], A.indices, A.data)
        return solver


def _meets(solver: Any, demand: Floats) -> bool:
    """Solve a transport problem for this demand, and say whether it is feasible."""
    solver.changeColsBounds(len(demand), np.arange(len(demand), dtype=np.int32), demand, demand)
    solver.run()
    status = solver.getModelStatus()
    if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
        raise RuntimeError(f"HiGHS did not solve a scenario: {solver.modelStatusToString(status)}")
    return status == highspy.HighsModelStatus.kOptimal


def _incidence(ends: Ints, places: int) -> scipy.sparse.csr_array:
    routes = len(ends)
    return scipy.sparse.csr_array((np.ones(routes), (ends, np.arange(routes))), (places, routes))
