"""Arriving in any orbit that has some given elements."""

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mission.boundaries.any_orbit import AnyOrbit
from lowthrust_cmp.mission.orbit_sets import OrbitSet, with_elements
from lowthrust_cmp.problem.tracks import from_frame


class SomeElements(AnyOrbit):
    """An arrival that leaves the other elements free."""

    def orbits(self, axes: Array, length_km: float) -> OrbitSet:
        """Return the orbits that have the arrival's elements."""
        end = self.ephemerides.problem.arrival
        assert end.elements is not None
        frame = from_frame(self.ephemerides.problem, end.given_frame, np.eye(3))
        return with_elements(end.elements, frame @ axes.T, length_km)


BOUNDARY = SomeElements
