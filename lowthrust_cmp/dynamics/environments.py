"""What a spacecraft coasts in: about one body, or in the rotating frame of two."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates.rotating import jacobi_constant
from lowthrust_cmp.dynamics.units import Units
from lowthrust_cmp.problem.scales import circular_period_days
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.three_body import ThreeBody

# For its time scale, an open orbit counts as an ellipse this many times its radius across.
_OPEN_ORBIT_SIZE = 10


class Environment(Protocol):
    """The coasting motion: its coordinates, its units and its time scale."""

    @property
    def cartesian(self) -> str:
        """The name of the coordinates that are position and velocity."""

    @property
    def is_chaotic(self) -> bool:
        """Whether a small change may grow exponentially."""

    @property
    def coordinates(self) -> str:
        """The name of those that the solvers of a tour use."""

    def units(self, radius_km: float, mass_kg: float) -> Units:
        """Those of a flight that starts so far out."""

    def parameter(self, units: Units) -> float:
        """The μ that its coordinates take."""

    def period_days(self, state: Array) -> float:
        """The time in which a coast from this state comes round."""

    def energy(self, states: Array) -> Array:
        """What a coast keeps and thrust along the velocity raises, for states in its units."""


def orbit_size(radius: float, speed: float, mu: float) -> float:
    """The semi-major axis of the orbit through a state, or a long ellipse's for an open one."""
    return 1 / max(2 / radius - speed**2 / mu, 1 / _OPEN_ORBIT_SIZE / radius)


@dataclass(frozen=True)
class TwoBodies:
    """An `Environment` of one central body, in inertial axes."""

    mu: float
    cartesian = "cartesian"
    is_chaotic = False
    coordinates = "equinoctial"

    def units(self, radius_km: float, mass_kg: float) -> Units:
        """Those in which that radius and its circular speed are 1."""
        return Units.canonical(radius_km, self.mu, mass_kg)

    def parameter(self, units: Units) -> float:
        """The gravitational parameter."""
        return self.mu / units.mu_km3_s2

    def period_days(self, state: Array) -> float:
        """That of its Kepler orbit."""
        radius, speed = np.linalg.norm(np.reshape(state, (2, 3)), axis=1)
        return circular_period_days([orbit_size(radius, speed, self.mu)], self.mu)

    def energy(self, states: Array) -> Array:
        """Kepler's."""
        radii = np.linalg.norm(states[..., :3], axis=-1)
        return (states[..., 3:] ** 2).sum(axis=-1) / 2 - 1 / radii


@dataclass(frozen=True)
class ThreeBodies:
    """An `Environment` of two primaries on circles, in their rotating barycentric frame."""

    system: ThreeBody
    cartesian = coordinates = "rotating"
    is_chaotic = True

    def units(self, radius_km: float, mass_kg: float) -> Units:
        """The system's own."""
        return Units(self.system.length_km, self.system.time_s, mass_kg)

    def parameter(self, units: Units) -> float:
        """The mass ratio."""
        return self.system.mass_ratio

    def period_days(self, state: Array) -> float:
        """That of the primaries."""
        return math.tau * self.system.time_days

    def energy(self, states: Array) -> Array:
        """Minus half the Jacobi constant."""
        return -jacobi_constant(states, self.system.mass_ratio) / 2


def environment_of(problem: Problem) -> Environment:
    """The one that a problem names."""
    if problem.three_body is not None:
        return ThreeBodies(problem.three_body)
    return TwoBodies(problem.central_body.mu_km3_s2)
