"""Algorithm 2, Penalty APEX, and Algorithm 3, its idealized restart."""

from dataclasses import dataclass, field

from papex_nb._arrays import Floats
from papex_nb.methods.lipschitz import StepTrace
from papex_nb.methods.one_step import Search, one_step, penalised
from papex_nb.methods.run import Run
from papex_nb.projection.cuts import Point


@dataclass
class Apex:
    """What all of the paper's algorithms share: a run, the bundle size, and optional traces."""

    run: Run
    bundle_size: int
    traced: bool = False
    traces: list[tuple[float, list[StepTrace]]] = field(default_factory=list)  # With the penalty.

    def start(self, x: Floats) -> Point:
        # Two cuts a point, and one point more than the bundle: a step's last probe.
        self.run.open_level_set(2 * (self.bundle_size + 1), x)
        return self.run.evaluate_start(x)

    def search(self, penalty: float, center: Point, level: float, reach: float) -> Search:
        """The initialisation of Algorithms 2, 4 and 5: both sequences start at the centre."""
        self.run.level_set.penalty = penalty
        search = Search(self.run, penalised(penalty), center, level, self.bundle_size, reach)
        if self.traced:
            search.trace = []
            self.traces.append((penalty, search.trace))
        return search


def penalty_apex(apex: Apex, penalty: float, center: Point, level: float, steps: int) -> Point:
    """Algorithm 2. It ends early if the level set is empty, since no later step could move."""
    search = apex.search(penalty, center, level, float("inf"))
    for _ in range(steps):
        if one_step(search):
            break
    return search.best


def idealized_restart(
    apex: Apex, penalty: float, center: Point, optimal_value: float, theta: float, stages: int
) -> Point:
    """Algorithm 3. It needs f*, and a penalty above the norm of the multipliers."""
    merit = penalised(penalty)
    for _ in range(stages):
        wanted = theta * (merit(center) - optimal_value)
        search = apex.search(penalty, center, optimal_value, float("inf"))
        while merit(search.best) - optimal_value > max(wanted, 0.0):  # Line 2.
            if one_step(search):
                raise ValueError(f"optimal_value must not be below f*, got {optimal_value}")
        center = search.best  # Line 3.
    return center
