"""The first evaluated point: the given one, or one beside it if a function is not finite there."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from papex_nb._arrays import EPS, Floats, norm
from papex_nb.methods.core.run import Run
from papex_nb.projection.cuts import Point, is_on_a_pole
from papex_nb.projection.halfspaces import ProjectionFailed

# The lengths of the moves, in the order tried, as shares of the start's largest entry or of 1.
_REACHES = (0.1, 1e-3, 2.0, 1e-6, 100.0, 1e4)
_MOST_INWARD_MOVES = 30
_STEEP = 1e8


@dataclass
class StartSearch:
    """It ends with the run's first incumbent."""

    x: Floats
    tried: list[Floats] = field(default_factory=list)
    targets_used: int = 0
    first_flaw: str = ""
    is_over: bool = False

    def next_x(self, run: Run) -> Floats | None:
        if self.is_over:
            return None
        if (x := self._another(run) if self.tried else self.x) is not None:
            self.tried.append(x)
        elif not run.has_begun:
            others = len(self.tried) - 1
            elsewhere = f", and none of {others} other points will do" if others else ""
            raise ValueError(
                f"{self.first_flaw} at the start point, the point of the domain that is nearest to "
                f"x0{elsewhere}. Check the functions, or start at a point of the domain where they "
                "and their gradients are finite."
            )
        return x

    def take(self, run: Run, point: Point | None) -> None:
        if run.has_begun:
            self.is_over = True
            if point is not None and is_on_a_pole(run.best, point, run.tol):
                run.begin(point)
        elif point is None:
            self.first_flaw = self.first_flaw or run.oracle.last_flaw
            run.oracle.forget_overflows()  # They excuse nothing that comes later.
        else:
            run.begin(point)
            # A projection may land within rounding of a singularity. Only a second point can tell.
            rise = point.norms[0] * norm(point.x)
            self.is_over = not rise > max(_STEEP * abs(point.value), run.tol / EPS)

    def _another(self, run: Run) -> Floats | None:
        seen = {x.tobytes() for x in self.tried}
        for target, reach in islice(_targets(self.x), self.targets_used, None):
            x = self.x
            with suppress(ProjectionFailed):
                x = _off_the_boundary(run, _projected(run, target), reach)
            self.targets_used += 1
            if x.tobytes() not in seen:
                return x
        return None


def _targets(x: Floats) -> Iterator[tuple[Floats, float]]:
    """Yield points to try, each with how far it should then be moved off the boundary."""
    random, size = np.random.default_rng(0), float(np.abs(x).max()) or 1.0
    for reach in (size * share for share in _REACHES):
        # Unequal entries leave a kink, and positive ones suit logarithms and roots.
        aside = reach * random.uniform(0.5, 1, len(x))
        for target in (x, x + aside, np.abs(x) + aside, x - aside):
            yield target, reach
        yield x + aside * random.choice([-1, 1], len(x)), reach
        near_origin = aside / max(size, 1.0) / len(x)  # Exponentials are finite there.
        yield near_origin, float(near_origin.max())


def _projected(run: Run, x: Floats) -> Floats:
    clamped = run.region.clamp(x)
    if not run.domain_rows.miss(clamped):
        return clamped
    if (nearest := run.nearest_in_domain(x)) is None:
        raise ProjectionFailed
    return run.inside(nearest)


def _off_the_boundary(run: Run, x: Floats, reach: float) -> Floats:
    """Return a point near x that is on no bound or row which any point of the domain is off.

    A push along the sum of the inward normals frees at least one of them if any can be freed, and
    the mean of the points reached is off all that one of them is off.
    """
    region, points = run.region, [x]
    if region.has_ball:
        inward = region.center - x
        return region.clamp(x + inward * min(reach / (norm(inward) or 1.0), 0.5))
    lengths = region.rows.norms()
    normals = region.rows.times(1 / np.where(lengths, lengths, 1.0))
    is_held, near = np.ones(2 * len(x) + len(lengths), dtype=bool), 1e-9 * reach
    for _ in range(_MOST_INWARD_MOVES):
        last, held = points[-1], is_held.sum()
        of_rows = region.limits - region.rows @ last <= near * lengths
        is_held &= np.concatenate(
            [last - region.lower <= near, region.upper - last <= near, of_rows]
        )
        if not is_held.any() or (len(points) > 1 and is_held.sum() == held):
            break
        below, above, held_rows = np.split(is_held * 1.0, [len(x), 2 * len(x)])
        points.append(
            _projected(run, x + reach * (below - above - held_rows.astype(float) @ normals))
        )
    return run.inside(np.mean(points, axis=0))
