"""Steps that stop short of the domain's boundary, once a function has proved singular there."""

import numpy as np

from papex_nb._arrays import Floats
from papex_nb.methods.fast.settings import Settings
from papex_nb.region import Region


class Boundary:
    def __init__(self, settings: Settings) -> None:
        self._share, self.is_avoided = settings.short_of_boundary, False

    def first_length(self, region: Region, x: Floats, step: Floats) -> float:
        is_cut = self.is_avoided and self._is_reached(region, x, x + step)
        return self._share if is_cut else 1.0

    def avoid_if_reached(self, region: Region, x: Floats, trial: Floats) -> bool:
        """Take in a trial point at which a function was singular. Say if it is on the boundary."""
        is_reached = self._is_reached(region, x, trial)
        self.is_avoided |= is_reached
        return is_reached

    def _is_reached(self, region: Region, x: Floats, trial: Floats) -> bool:
        """Say whether the trial point has lost all of the room that x had to a bound or a row."""
        before, after = (
            np.concatenate([z - region.lower, region.upper - z, region.limits - region.rows @ z])
            for z in (x, trial)
        )
        before[2 * len(x) :] -= region.slack(x)  # An equality leaves no room but rounding.
        return bool(((before > 0) & (after < 1e-6 * before)).any())
