"""One turn of quasi-Newton steps: where it is, and whether the steps still pay."""

from papex_nb.methods.fast.direction import Direction
from papex_nb.methods.fast.penalty import Penalty
from papex_nb.methods.fast.secant import Smoothness
from papex_nb.methods.fast.settings import Settings
from papex_nb.projection.cuts import Point


class Descent:
    direction: Direction
    predicted: float  # The decrease of the merit along it.

    def __init__(
        self, settings: Settings, center: Point, patience: int, tol: float, with_kinks: int
    ) -> None:
        self._window, self.smoothness = (
            settings.window,
            Smoothness(settings, patience, tol, with_kinks),
        )
        self.center = self.best = center
        self.recent = [center.without_gradients()]
        self.is_minute = False  # Whether the step is so short that it may follow only rounding.

    def aim(self, direction: Direction, predicted: float, is_minute: bool) -> None:
        self.direction, self.predicted, self.is_minute = direction, predicted, is_minute

    def move_to(self, center: Point) -> None:
        self.center = center
        self.recent = [*self.recent, center.without_gradients()][-self._window :]

    def keep_best(self, merit: Penalty) -> None:
        if merit(self.center) <= merit(self.best):
            self.best = self.center
