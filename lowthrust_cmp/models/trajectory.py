"""A flight in the user's units and frame: what solvers exchange, and what users read."""

from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.models.ocp import Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A row for each time. A jump in thrust is two rows at one time.

    `states` holds position (km), velocity (km/s) and mass (kg). `costates`, if known, are in kg
    per unit of each of those.
    """

    time_days: Array
    states: Array
    thrust_n: Array
    costates: Array | None = None

    @property
    def position_km(self) -> Array:
        return self.states[:, :3]

    @property
    def velocity_km_s(self) -> Array:
        return self.states[:, 3:6]

    @property
    def mass_kg(self) -> Array:
        return self.states[:, 6]


def swept_angles(positions: Array) -> Array:
    """The angle flown up to each row. Rows must be less than half a turn apart."""
    before, after = positions[:-1], positions[1:]
    sines = np.linalg.norm(np.cross(before, after), axis=1)
    return np.r_[0, np.cumsum(np.arctan2(sines, np.vecdot(before, after)))]
