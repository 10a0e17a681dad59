"""The level set of the stored cuts inside the domain, and the projection of a centre onto it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from papex_nb._arrays import Floats, Ints, norm
from papex_nb._memory import require_memory
from papex_nb.certificate import OBJECTIVE
from papex_nb.projection.active_set import ActiveSet, Tally
from papex_nb.projection.cuts import NO_FUNCTION, ROUNDING, Contradiction, CutStore, Point, Weights
from papex_nb.projection.domain_rows import LARGEST_COMPLETE_DIMENSION, DomainRows, with_cuts
from papex_nb.projection.halfspaces import Halfspaces, Nearest, ProjectionFailed, Role
from papex_nb.projection.simple_sets import BoxUnsettled, nearest_in_ball, nearest_in_box

if TYPE_CHECKING:
    from papex_nb.projection.sparse.steps import SparseSteps

_AGGREGATE, _FIRST_CUT = 0, 1  # Slots.
# A projection gets this many tangents of a stretched ball, unless it is within this share of its
# own length from the ball by then.
_MOST_TANGENTS, _NEAR_THE_BALL = 8, 1e-3


def sparse_steps(domain_rows: DomainRows) -> "SparseSteps":
    from papex_nb.projection.sparse.steps import SparseSteps  # It loads SciPy, which is slow.

    return SparseSteps(domain_rows)


class LevelSet:
    """With a finite penalty it is the paper's `max lf + penalty * [max lG]+ <= level`.

    With an infinite one it is that set's limit, `max lf <= level` and `max lG <= allowance`.
    The rows of its projection are the domain's, then the aggregate cut, then the cuts.
    """

    DERIVED = ("domain_rows",)

    def __init__(
        self,
        domain_rows: DomainRows,
        max_cuts: int,
        center: Floats,
        tally: Tally,
        slope_error: float = ROUNDING,
        is_sparse: bool = False,
    ) -> None:
        """The sparse engine takes only an infinite penalty."""
        self.domain_rows, self.center = domain_rows, center
        capacity, dimension = _FIRST_CUT + max_cuts, len(center)
        require_memory("the store of cuts", 2 * capacity * dimension)
        self.store = CutStore(capacity, dimension, slope_error)
        self.store.functions[_AGGREGATE] = NO_FUNCTION
        self._sparse = sparse_steps(domain_rows) if is_sparse else None
        self.solver = ActiveSet(
            dimension, 0 if is_sparse else domain_rows.general + capacity, tally
        )
        self.penalty, self.allowance = math.inf, 0.0
        self._wanted_cuts, self._per_active_cut = max_cuts, 1.0
        self._end = _FIRST_CUT
        self._slots = np.arange(capacity)
        self._roles = np.full(capacity, Role.PLAIN, dtype=np.int64)
        self._roles[_AGGREGATE] = Role.UNUSED
        self._last_used, self._written = np.zeros((2, capacity), dtype=np.int64)
        self._clock, self._keep = 0, 1.0
        self._excesses: Floats | None = None
        self._origin = np.zeros(dimension)
        self._domain: Halfspaces | None = None  # Around the centre, once a projection needs it.
        self._offset = domain_rows.general  # The row of slot 0.
        self._weights = np.zeros(self._offset)
        self._step: Floats | None = None
        self._aggregate: tuple[Weights, Ints] | None = None  # With a number for each of its cuts.

    @property
    def cut_slots(self) -> Ints:
        return self._slots[_FIRST_CUT : self._end]

    @property
    def active_cuts(self) -> int:
        return len(self._weighted_slots())

    @property
    def aggregated_cuts(self) -> int:
        return 0 if self._aggregate is None else len(self._aggregate[1])

    def stored_points(self) -> list[Point]:
        """Return the points whose cuts are stored, with those used last at the end."""
        slots = self.cut_slots[self.store.functions[self.cut_slots] != NO_FUNCTION]
        latest_first = self.store.points[slots[np.argsort(-self._last_used[slots], kind="stable")]]
        return list(dict.fromkeys(latest_first))[::-1]

    def sampled_gradients(self, floats: int) -> Floats:
        slots = self.cut_slots[self.store.functions[self.cut_slots] != NO_FUNCTION]
        return self.store.gradients[slots[:: len(slots) * len(self.center) // floats + 1]]

    def contradiction_at(self, point: Point) -> Contradiction | None:
        move = None if point.x is self.center else point.x - self.center
        return self.store.worst_contradiction(self.cut_slots, point, move)

    def set_penalty(self, penalty: float) -> None:
        """Call `aggregate` or `clear_cuts` before the next projection."""
        self.penalty = penalty

    def relax_constraints(self, allowance: float) -> None:
        self.allowance = allowance

    def tolerate(self, excesses: Floats) -> None:
        """Let a projection violate a cut of function i by `excesses[i]`; -1 is the objective.

        The answer is then exact for a larger set, so its weights still prove what they did. The
        newest point's cuts must be met, or the same point could be found again.
        """
        self._excesses = excesses

    def keep_at_most(self, cuts: int, per_active_cut: float = 1.0) -> None:
        """Keep so many cuts, or so many for each active one and those of the last two points."""
        self._wanted_cuts, self._per_active_cut = cuts, per_active_cut

    def recenter(self, center: Floats) -> None:
        """Start a new search. The cuts stay; the aggregate cut was for one level, and goes."""
        self.store.shift(self.cut_slots, center - self.center)
        if self._aggregate is not None:
            self._forget_projection()
        self.center, self._step, self._aggregate, self._domain = center, None, None, None
        self._roles[_AGGREGATE] = Role.UNUSED

    def aggregate(self) -> None:
        """Sum up the last projection in the halfspace `(x - nearest)'(nearest - centre) >= 0`."""
        step, store = self._step, self.store
        if step is not None and (square := float(step @ step)) > 0:
            self._aggregate = self._numbered_proof()
            store.gradients[_AGGREGATE], store.heights[_AGGREGATE] = -step, square
            store.norms[_AGGREGATE], self._roles[_AGGREGATE] = math.sqrt(square), Role.PLAIN
        self._forget_projection()

    def clear_cuts(self) -> None:
        self._end = _FIRST_CUT
        self._forget_projection()

    def _forget_projection(self) -> None:
        self.solver.release_from(self._offset)
        self._weights, self._step = np.zeros(self._offset), None

    def add(self, point: Point, center: Point | None = None) -> Contradiction | None:
        """They go over the cuts that are unused for longest, if need be."""
        slots = self._take_slots(len(point.values))
        self.store.write(slots, point, self.center)
        self._clock += 1
        self._last_used[slots] = self._written[slots] = self._clock
        if self.penalty < math.inf:
            self._roles[slots] = Role.PENALIZED
            self._roles[slots[0]] = Role.OBJECTIVE
        return None if center is None else self.store.worst_contradiction(slots, center)

    def _take_slots(self, count: int) -> Ints:
        room = _FIRST_CUT + max(
            self._wanted_cuts, 2 * count + int(self._per_active_cut * self.active_cuts)
        )
        fresh = self._slots[self._end : min(self._end + count, room)]
        if len(fresh) < count:
            ages = self._last_used[: self._end].copy()
            active = self.solver.members - self._offset
            ages[active[active >= 0]] = ages[self._weighted_slots()] = self._clock + 1
            oldest = _FIRST_CUT + np.argsort(ages[_FIRST_CUT:])[: count - len(fresh)]
            if ages[oldest[-1]] > self._clock:  # Active cuts must go: keep their sum.
                self.aggregate()
            self._end += len(fresh)
            return np.concatenate([fresh, oldest])
        self._end += count
        return fresh

    def _weighted_slots(self) -> Ints:
        return self._weights[self._offset :].nonzero()[0]

    def project(self, level: float, trust_radius: float) -> Floats | None:
        """Return the nearest point of the level set, or None if it is beyond the trust radius."""
        region, nearest = self.domain_rows.region, self._project(level, trust_radius)
        for _ in range(_MOST_TANGENTS if region.stretch is not None else 0):
            if nearest is None or (inside := region.clamp(nearest)) is nearest:
                break
            is_near = norm(inside - nearest) <= _NEAR_THE_BALL * norm(nearest - self.center)
            self._add_tangent(inside)
            nearest = self._project(level, trust_radius)
            if is_near:
                break
        return None if nearest is None else region.clamp(nearest)

    def _add_tangent(self, x: Floats) -> None:
        """A ball in other units is an ellipsoid, which its tangents stand in for."""
        value, outward = self.domain_rows.region.ball_cut(x)
        size = np.array([np.abs(outward) @ np.abs(x)])
        cut = np.array([NO_FUNCTION]), np.array([value]), outward[None], np.array([norm(outward)])
        slots = self._take_slots(1)
        self.store.write(slots, Point(x, 0.0, 0.0, np.empty(0), *cut, size), self.center)
        self._last_used[slots] = self._written[slots] = self._clock

    def _project(self, level: float, trust_radius: float) -> Floats | None:
        if (
            not self._sparse
            and not self.solver.is_complete
            and self.domain_rows.suit_complete_basis(self.active_cuts)
        ):
            self._complete_basis()
        try:
            self._step, self._weights = self._nearest(self._halfspaces(level), trust_radius)
        except BoxUnsettled:
            if len(self.center) > LARGEST_COMPLETE_DIMENSION:
                raise
            self._complete_basis()
            return self._project(level, trust_radius)
        except ProjectionFailed:
            if self._sparse is None or len(self.center) > LARGEST_COMPLETE_DIMENSION:
                raise
            self._sparse = None  # The dense engine is slower, and less easily troubled.
            self._complete_basis()
            return self._project(level, trust_radius)
        self._last_used[self._weighted_slots()] = self._clock
        return None if self._step is None else self.center + self._step

    def _complete_basis(self) -> None:
        self.solver.complete()
        self._domain = self.domain_rows.around(self.center, with_bounds=True)
        self._offset = len(self._domain.roles)
        self._forget_projection()

    def _halfspaces(self, level: float) -> Halfspaces:
        store, end, solver = self.store, self._end, self.solver
        if self._domain is None:
            self._domain = self.domain_rows.around(self.center, with_bounds=solver.is_complete)
        functions = store.functions[:end]
        ceilings = np.where(functions == OBJECTIVE, level, 0.0)
        if self.allowance:
            ceilings[functions > OBJECTIVE] = self.allowance
        penalty = self.penalty if self.penalty < math.inf else 0.0
        cuts = ceilings - store.heights[:end], store.norms[:end], self._roles[:end]
        halfspaces = with_cuts(self._domain, store.gradients, *cuts, penalty)
        if self._excesses is None:
            return halfspaces
        functions = functions[_FIRST_CUT:]
        tolerated = self._excesses.take(functions, mode="wrap")
        tolerated[(self._written[_FIRST_CUT:end] == self._clock) | (functions == NO_FUNCTION)] = 0.0
        return halfspaces._replace(tolerated=tolerated)

    def _nearest(self, halfspaces: Halfspaces, trust_radius: float) -> Nearest:
        region, center = self.domain_rows.region, self.center
        if self._sparse is not None:
            guess = np.append(self._weights, np.zeros(len(halfspaces.roles) - len(self._weights)))
            return self._sparse.nearest(self.domain_rows, center, halfspaces, guess, trust_radius)
        if region.has_ball and region.stretch is None:
            ball = region.center - center, region.radius
            found, keep = nearest_in_ball(self.solver, halfspaces, *ball, trust_radius, self._keep)
            self._keep = 1.0 if found.step is None else keep
            return found
        if region.has_box and not self.solver.is_complete:
            warm = np.zeros(len(halfspaces.roles))
            if self._step is not None:
                warm[: len(self._weights)] = self._weights
            bounds = (region.lower - center, region.upper - center)
            return nearest_in_box(self.solver, halfspaces, bounds, self._origin, trust_radius, warm)
        return self.solver.nearest(halfspaces, self._origin, trust_radius)

    def proof(self) -> Weights:
        """Return the last projection's weights, with the aggregate cut's spread over its parts."""
        return self._numbered_proof()[0]

    def _numbered_proof(self) -> tuple[Weights, Ints]:
        """The numbers tell which cuts are stored and are also part of the aggregate cut."""
        store, of_slots = self.store, self._weights[self._offset :]
        slots = _FIRST_CUT + of_slots[_FIRST_CUT:].nonzero()[0]
        if (
            self.domain_rows.region.stretch is not None
        ):  # A verifier minimises over the ball itself.
            slots = slots[store.functions[slots] != NO_FUNCTION]
        names = store.points[slots], store.places[slots], store.functions[slots]
        own = Weights(*names, of_slots[slots], self.domain_rows.region_weights(self._weights))
        numbers = self._written[slots] * len(self._slots) + own.places
        if self._aggregate is None or not (share := of_slots[:_FIRST_CUT].sum()):
            return own, numbers
        parts, their_numbers = self._aggregate
        numbers, first, which = np.unique(
            np.concatenate((their_numbers, numbers)), return_index=True, return_inverse=True
        )
        points = np.append(parts.points, own.points)[first]
        places = np.append(parts.places, own.places)[first]
        functions = np.append(parts.functions, own.functions)[first]
        of_cuts = np.zeros(len(numbers))
        np.add.at(of_cuts, which, np.append(share * parts.of_cuts, own.of_cuts))
        of_rows = share * parts.of_rows + own.of_rows
        return Weights(points, places, functions, of_cuts, of_rows), numbers
