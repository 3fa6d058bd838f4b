"""The units in which a solver sees a problem."""

import math
from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.constants import DAY_S


@dataclass(frozen=True)
class Units:
    """A unit of length, of time and of mass, and those that follow from them."""

    length_km: float
    time_s: float
    mass_kg: float

    @classmethod
    def canonical(cls, radius_km: float, mu: float, mass_kg: float) -> "Units":
        """Those in which this radius, its circular speed and this mass are all 1."""
        return cls(radius_km, math.sqrt(radius_km**3 / mu), mass_kg)

    @property
    def time_days(self) -> float:
        """The unit of time, in days."""
        return self.time_s / DAY_S

    @property
    def speed_km_s(self) -> float:
        """The unit of speed."""
        return self.length_km / self.time_s

    @property
    def force_n(self) -> float:
        """The unit of force."""
        return 1e3 * self.mass_kg * self.speed_km_s / self.time_s

    @property
    def mu_km3_s2(self) -> float:
        """The unit of a gravitational parameter."""
        return self.length_km * self.speed_km_s**2

    @property
    def state(self) -> Array:
        """The unit of each of position, velocity and mass."""
        return np.array([*[self.length_km] * 3, *[self.speed_km_s] * 3, self.mass_kg])

    @property
    def orbit(self) -> Array:
        """The same without the mass."""
        return self.state[:6]
