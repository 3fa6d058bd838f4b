"""An encounter as it was flown: its gaps, and what its costates say of its date."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mission.trajectory import known_costates
from lowthrust_cmp.mission.waypoints.waypoint import Waypoint
from lowthrust_cmp.problem.tracks import Track
from lowthrust_cmp.problem.units import Units
from lowthrust_cmp.verify.legs import FlownLeg


@dataclass(frozen=True, eq=False)
class Passage:
    """Each array has a row for coming, and one for leaving. `days` are from the problem's epoch."""

    waypoint: Waypoint
    track: Track
    days: Array
    before: FlownLeg
    after: FlownLeg

    @property
    def states(self) -> Array:
        """Position, velocity and mass."""
        return np.array([self.before.trajectory.states[-1], self.after.trajectory.states[0]])

    @property
    def costates(self) -> Array:
        """Their costates."""
        before, after = (known_costates(each.trajectory) for each in (self.before, self.after))
        return np.array([before[-1], after[0]])

    @cached_property
    def relative(self) -> Array:
        """Position and velocity, less the body's."""
        return self.states[:, :6] - self.track.states(self.days)

    @property
    def excess(self) -> Array:
        """The excess velocities."""
        return self.relative[:, 3:]

    def gap(self, units: Units) -> float:
        """The distances from the body, and what is wrong with the change of velocity and mass."""
        change_kg = np.diff(self.states[:, 6]).item() - (
            self.waypoint.encounter.mass_change_kg or 0
        )
        return math.hypot(
            *self.relative[:, :3].ravel() / units.length_km,
            *self.waypoint.lacking(*self.excess) / units.speed_km_s,
            change_kg / units.mass_kg,
        )

    @cached_property
    def time_slopes(self) -> Array:
        """The cost's derivative per second by each of its days, with the excess velocities held."""
        assert self.before.hamiltonian is not None and self.after.hamiltonian is not None
        rates = [self.before.leg.mission.rate(self.track, day) for day in self.days]
        coming, leaving = np.vecdot(self.costates[:, :6], rates)
        return np.array(
            [
                self.before.hamiltonian.at_arrival - coming,
                leaving - self.after.hamiltonian.at_departure,
            ]
        )
