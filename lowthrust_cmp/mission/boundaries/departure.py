"""Leaving a point or a body, with its own velocity or with a launcher's added."""

import math

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mission.boundaries.boundary import Boundary
from lowthrust_cmp.mission.choice import Choice, Freedom
from lowthrust_cmp.mission.excess import ball_error
from lowthrust_cmp.problem.tracks import Track


class Departure(Boundary):
    """The track's own state, on the day of departure."""

    side = 0

    @property
    def track(self) -> Track:
        """The departure's point, body or orbit."""
        return self.ephemerides.departure

    def day(self, choice: Choice) -> float:
        """The day of departure."""
        return choice.delay_days


class Launch(Departure):
    """A departure with an excess velocity in any direction, up to a limit."""

    @property
    def freedoms(self) -> dict[str, Freedom]:
        """The excess velocity, with its limits on the speed and the declination."""
        end = self.ephemerides.problem.departure
        degrees = 90 if end.launcher is None else end.launcher.max_declination_deg
        limits = end.max_excess_speed_km_s, math.sin(math.radians(degrees))
        return {"excess_km_s": Freedom("a launch speed", *limits)}

    def velocity(self, of_track: Array, choice: Choice) -> Array:
        """Return the track's velocity with the launch's excess added."""
        return of_track + choice.excess_km_s

    def transversality_error(self, choice: Choice, velocity_costate: Array) -> float:
        """The excess is at its limit as near to −λv as it may be, or λv is zero."""
        share = np.divide(choice.excess_km_s, self.max_excess_km_s)
        return ball_error(share, velocity_costate, self.most_sine)

    def relative_velocity(self, choice: Choice, flown: Array) -> Array | None:
        """Return the launch's excess velocity."""
        return np.array(choice.excess_km_s)
