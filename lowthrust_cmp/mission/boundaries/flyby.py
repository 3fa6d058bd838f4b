"""Passing through a point or a body, at any velocity."""

import math

import numpy as np

from lowthrust_cmp.arrays import Array, cross, plain
from lowthrust_cmp.mission.boundaries.rendezvous import Rendezvous
from lowthrust_cmp.mission.choice import Choice, Freedom


class Flyby(Rendezvous):
    """An arrival that fixes the position alone."""

    @property
    def freedoms(self) -> dict[str, Freedom]:
        """The spacecraft's velocity."""
        return super().freedoms | {"flyby_km_s": Freedom("a flyby")}

    def velocity(self, of_track: Array, choice: Choice) -> Array:
        """The one that was chosen."""
        return np.array(choice.flyby_km_s)

    def with_first_values(self, choice: Choice, start: Array) -> Choice:
        """A circular orbit's velocity, in the sense of the departure's motion."""
        if choice.flyby_km_s is not None:
            return choice
        position = self.track.at(self.day(choice))[:3]
        ahead = cross(cross(start[:3], start[3:]), position)
        speed = math.sqrt(self.ephemerides.mu / np.linalg.norm(position))
        return choice.replace(flyby_km_s=plain(speed * ahead / (np.linalg.norm(ahead) or 1)))

    def transversality_error(self, choice: Choice, velocity_costate: Array) -> float:
        """λv is zero."""
        return float(np.linalg.norm(velocity_costate))

    def relative_velocity(self, choice: Choice, flown: Array) -> Array:
        """The velocity at which it passes."""
        return flown - self.track.at(self.day(choice))[3:]


BOUNDARY = Flyby
