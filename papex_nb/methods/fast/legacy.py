"""What an earlier run leaves to a new one, and which of its cuts the new one may believe.

An old cut becomes a guide: it is shifted by what its function has gained at the old best point,
steers steps, and is dropped when a proof would need it. Even with the same functions, cuts from
outside the new domain are only guides, because `verify` calls the oracle only inside. A warm run
that stalls starts anew, once, without its legacy.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from papex_nb._arrays import Floats, Ints
from papex_nb.certificate import OBJECTIVE
from papex_nb.methods.core.cut_table import CutTable
from papex_nb.methods.core.oracle_calls import point_with
from papex_nb.methods.core.proof import values_at
from papex_nb.methods.core.run import Run
from papex_nb.methods.core.stops import name_of
from papex_nb.methods.fast.curvature import Curvature
from papex_nb.methods.fast.levels import Pace
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.projection.cuts import Point

_SAME = 1e-12  # As a share of a value's terms: two machines may round its sums differently.
_GROSS = 1e3  # The ratio of two units that only the scales of the data explain.
_NOISE = 0.01  # As a share of tol.


@dataclass
class Lessons:
    """None of these bears on a proof. All are in `units`."""

    units: Floats | None
    penalty: Penalty
    # Of the kind of step that ended the run. A metric that was learnt across kinks does harm.
    of_steps: Curvature | Pace

    @property
    def keeps_units(self) -> bool:
        """Units that were found among kinks suit only those kinks, unless they are gross."""
        if isinstance(self.of_steps, Curvature):
            return True
        return self.units is not None and bool(self.units.max() > _GROSS * self.units.min())


class Trust(Enum):
    NONE = auto()  # The functions may have changed, so their cuts are guides.
    CLAIMED = auto()  # The user says that they are the same, and the first call is to check it.
    FULL = auto()


@dataclass
class Legacy:
    """Its points are in the given units."""

    best: Point
    points: list[Point]  # Whose cuts were kept, with the ones used last at the end.
    trust: Trust
    lessons: Lessons | None = None
    table: CutTable | None = None  # Of bundle steps. `best` then has only the objective's cut.

    def take(self, run: Run, answer: Point | None) -> None:
        """Take the call that checks the claim, or one that a saved run was waiting for."""
        if self.trust is Trust.CLAIMED:
            if difference := _first_difference(self.best, answer, run.tol):
                raise ValueError(
                    f"same_functions=True is untrue: at the earlier solver's best point, "
                    f"{difference}. Leave it out if more than the domain has changed."
                )
            # At a kink, another subgradient is no fault. But it leaves the claim in doubt.
            is_same = answer is not None and _have_same_slopes(self.best, answer)
            self.trust = Trust.FULL if is_same else Trust.NONE
        if answer is not None and self.trust is Trust.FULL:
            is_best = np.array_equal(answer.x, self.best.x)
            self.best = answer if is_best else self.best
            self.points = self.points if is_best else [*self.points, answer]

    def table_for(self, run: Run) -> CutTable | None:
        """Bundle steps have no guides, so they get only the cuts that count in a proof."""
        if self.table is None or self.trust is not Trust.FULL:
            return None
        is_inside = np.array([run.problem.region.contains(v.x) for v in self.table.visits], bool)
        return self.table.take(is_inside[self.table.visit_of_cut])

    def cuts_for(self, run: Run) -> list[Point]:
        """A verifier calls the oracle only in the domain, so a cut from outside is a guide too."""
        start, contains = run.best.in_units(None), run.problem.region.contains
        if len(start.constraints) != len(self.best.constraints):
            return []
        if self.trust is Trust.FULL:
            return [replace(p, is_guide=p.is_guide or not contains(p.x)) for p in self.points]
        if np.array_equal(start.x, self.best.x):
            places, gained = _changes_of_slopes(self.best, start)
            changes = dict(zip(self.best.functions[places], gained, strict=True))
            return [_moved(point, self.best, start, changes) for point in self.points]
        return [replace(point, is_guide=True) for point in self.points]


def _first_difference(old: Point, new: Point | None, tol: float) -> str:
    """Say how the functions' values differ in two calls at one x, if they do."""
    if new is None:
        return "a function is no longer finite"
    if len(old.constraints) != len(new.constraints):
        return f"there are {len(new.constraints)} constraints, and were {len(old.constraints)}"
    functions = np.arange(OBJECTIVE, len(old.constraints))
    was, now = values_at(old, functions), values_at(new, functions)
    sizes = np.abs(was)
    sizes[old.functions - OBJECTIVE] = old.sizes
    if not (differs := np.abs(now - was) > _SAME * sizes + _NOISE * tol).any():
        return ""
    first = differs.argmax()
    return f"{name_of(functions[first])} is {float(now[first])!r}, and was {float(was[first])!r}"


def _changes_of_slopes(old: Point, new: Point) -> tuple[Ints, Floats]:
    """Return the places of the old cuts whose functions are cut again, and what each has gained."""
    _, in_old, in_new = np.intersect1d(old.functions, new.functions, return_indices=True)
    return in_old, new.gradients[in_new] - old.gradients[in_old]


def _have_same_slopes(old: Point, new: Point) -> bool:
    places, changes = _changes_of_slopes(old, new)
    return bool((np.linalg.norm(changes, axis=1) <= _SAME * old.norms[places]).all())


def _moved(point: Point, old: Point, new: Point, changes: dict[int, Floats]) -> Point:
    """Add to each cut what its function has gained at one x. That is exact for an affine change."""
    tilts = np.array([changes.get(function, 0 * point.x) for function in point.functions])
    gains = values_at(new, point.functions) - values_at(old, point.functions)
    values = point.values + gains + tilts @ (point.x - old.x)
    moved = point_with(point.x, point.functions, values, point.gradients + tilts, np.empty(0))
    return replace(moved, is_guide=True)
