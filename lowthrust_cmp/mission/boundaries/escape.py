"""Escaping from the central body, in any direction."""

import math
from functools import cached_property

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mission.boundaries.any_orbit import AnyOrbit
from lowthrust_cmp.mission.orbit_sets import OrbitSet, with_energy
from lowthrust_cmp.problem.tracks import Track, still_track


class Escape(AnyOrbit):
    """An arrival that fixes the energy alone."""

    @cached_property
    def track(self) -> Track:
        """The departure's state, sped up to that energy. It gives only the scales."""
        ephemerides = self.ephemerides
        position, velocity = np.split(
            ephemerides.departure.at(ephemerides.problem.departure_days[0]), 2
        )
        square = 2 * ephemerides.mu / math.hypot(*position) + (
            ephemerides.problem.arrival.c3_km2_s2 or 0
        )
        return still_track(
            np.r_[position, velocity * math.sqrt(square) / (math.hypot(*velocity) or 1)]
        )

    def orbits(self, axes: Array, length_km: float) -> OrbitSet:
        """Return the open orbits that have the arrival's C3."""
        c3 = self.ephemerides.problem.arrival.c3_km2_s2 or 0.0
        return with_energy(c3 * length_km / self.ephemerides.mu)


BOUNDARY = Escape
