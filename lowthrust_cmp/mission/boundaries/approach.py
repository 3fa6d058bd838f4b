"""Arriving at a point or a body, at no more than a given speed relative to it."""

import math

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mission.boundaries.flyby import Flyby
from lowthrust_cmp.mission.choice import Choice, Freedom
from lowthrust_cmp.mission.excess import ball_error


class Approach(Flyby):
    """A flyby with a limit on its speed."""

    @property
    def freedoms(self) -> dict[str, Freedom]:
        """The spacecraft's velocity."""
        limit = self.ephemerides.problem.arrival.max_excess_speed_km_s
        return {"flyby_km_s": Freedom("an arrival speed", limit)}

    def velocity_miss(self, choice: Choice, aim: Array, flown: Array) -> float:
        """The speed beyond the limit."""
        return max(math.hypot(*self.relative_velocity(choice, flown)) - self.max_excess_km_s, 0.0)

    def transversality_error(self, choice: Choice, velocity_costate: Array) -> float:
        """The excess is at its limit along λv, or λv is zero."""
        excess = self.relative_velocity(choice, np.array(choice.flyby_km_s))
        return ball_error(excess / self.max_excess_km_s, -velocity_costate)
