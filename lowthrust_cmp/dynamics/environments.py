"""What a spacecraft coasts in: about one body, or in the rotating frame of two."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import COORDINATES
from lowthrust_cmp.dynamics.coordinates.primary_elements import ABOUT_PRIMARIES
from lowthrust_cmp.dynamics.coordinates.rotating import jacobi_constant
from lowthrust_cmp.dynamics.periodic import coasting
from lowthrust_cmp.problem.scales import circular_period_days
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.three_body import ThreeBody
from lowthrust_cmp.problem.units import Units

# For its time scale, an open orbit counts as an ellipse this many times its radius across.
_OPEN_ORBIT_SIZE = 10
# An end spirals about a primary if it makes more than so many turns while the primaries make one.
_SPIRAL_TURNS = 15
# Elements suit an end if, over a turn of its coast, tan(i / 2) stays below the first of these,
# p / r above the second, and the distance from the other primary above the third.
_MOST_TILT, _LEAST_WIDTH, _CLEARANCE = 3.0, 0.1, 0.05


class Environment(Protocol):
    """The coasting motion: its coordinates, its units and its time scale."""

    @property
    def cartesian(self) -> str:
        """The name of the coordinates that are position and velocity."""

    @property
    def is_chaotic(self) -> bool:
        """Whether a small change may grow exponentially."""

    def best_coordinates(self, ends: Array) -> str:
        """The name of those in which a flight between these states varies least."""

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

    def best_coordinates(self, ends: Array) -> str:
        """Elements."""
        return "equinoctial"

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
    cartesian = "rotating"
    is_chaotic = True

    def best_coordinates(self, ends: Array) -> str:
        """Elements about a primary that an end is deep in the well of, if they suit both ends."""
        scaled, ratio = ends / self.system.units.orbit, self.system.mass_ratio
        coasts = np.vstack([coasting.coast(each, math.tau, ratio)[0][:, :6] for each in scaled])
        for name, share, other_x in zip(
            ABOUT_PRIMARIES, (1 - ratio, ratio), (1 - ratio, -ratio), strict=True
        ):
            with np.errstate(all="ignore"):
                p, f, g, h, k, angle = COORDINATES[name].from_cartesian(coasts, ratio).T
                squared_turns = share * ((1 - f**2 - g**2) / p) ** 3
            is_regular = (
                np.hypot(h, k).max() < _MOST_TILT
                and (1 + f * np.cos(angle) + g * np.sin(angle)).min() > _LEAST_WIDTH
                and np.linalg.norm(coasts[:, :3] - [other_x, 0, 0], axis=1).min() > _CLEARANCE
            )
            if is_regular and squared_turns.max() > _SPIRAL_TURNS**2:
                return name
        return self.cartesian

    def units(self, radius_km: float, mass_kg: float) -> Units:
        """The system's own."""
        return replace(self.system.units, mass_kg=mass_kg)

    def parameter(self, units: Units) -> float:
        """The mass ratio."""
        return self.system.mass_ratio

    def period_days(self, state: Array) -> float:
        """That of the primaries."""
        return math.tau * self.system.units.time_days

    def energy(self, states: Array) -> Array:
        """Minus half the Jacobi constant."""
        return -jacobi_constant(states, self.system.mass_ratio) / 2


def environment_of(problem: Problem) -> Environment:
    """The one that a problem names."""
    if problem.three_body is not None:
        return ThreeBodies(problem.three_body)
    return TwoBodies(problem.central_body.mu_km3_s2)
