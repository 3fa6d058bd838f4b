"""The joints inside a leg, at which position, velocity and mass go on as they are."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from lowthrust_cmp.dynamics.equations import MASS, TIME
from lowthrust_cmp.mission.joint import Joint
from lowthrust_cmp.problem.schema import Floor

if TYPE_CHECKING:
    from lowthrust_cmp.mission.tour.posing import Posing


@dataclass(frozen=True)
class EngineOn(Joint):
    """The end of a forced coast, so many days after its leg has started."""

    days: float

    def equations(self, posing: "Posing", before: ca.SX) -> tuple[ca.SX, ca.SX]:
        """Ask that the coast have lasted its time."""
        due = posing.leg_start + self.days / posing.units.time_days
        return posing.with_new_span(before), before[TIME] - due

    def guessed_time(self, first: float, last: float, unit_days: float) -> float:
        """Return the time at which the coast is over."""
        return first + self.days / unit_days


@dataclass(frozen=True)
class EngineOff(Joint):
    """The start of a forced coast, so many days before the arrival."""

    days: float

    def equations(self, posing: "Posing", before: ca.SX) -> tuple[ca.SX, ca.SX]:
        """Ask that the coast's time be left."""
        due = posing.arrival - self.days / posing.units.time_days
        return posing.with_new_span(before), before[TIME] - due

    def guessed_time(self, first: float, last: float, unit_days: float) -> float:
        """Return the time at which the coast must begin."""
        return last - self.days / unit_days


@dataclass(frozen=True)
class ClosePass(Joint):
    """A closest approach to a floor, which may touch it."""

    floor: Floor

    def equations(self, posing: "Posing", before: ca.SX) -> tuple[ca.SX, ca.SX]:
        """Ask that the distance be stationary, and that the height have a slack of at least 0."""
        after, length_km = posing.with_new_span(before), posing.units.length_km
        state = posing.coordinates.to_cartesian(before[:MASS], ca.SX(posing.mu))
        offset = state[:3] - ca.DM([self.floor.x_km / length_km, 0, 0])
        radius = ca.norm_2(offset)
        height = radius * length_km / self.floor.radius_km - 1
        rising = ca.dot(offset, state[3:]) / radius / ca.norm_2(state[3:])
        return after, ca.vertcat(rising, height - posing.freedoms.add(np.nan, least=0))


@dataclass(frozen=True)
class TieBreak(Joint):
    """The point, so many days into its leg, at which a tie-breaking cost is charged.

    A leg with propellant to spare has many best controls. The cost picks the one whose orbit is
    largest there, and shooting then takes that cost away again.
    """

    days: float

    def equations(self, posing: "Posing", before: ca.SX) -> tuple[ca.SX, ca.SX]:
        """Ask for that time, and make the logarithm of the orbit's size a freedom with a price."""
        after, size = posing.with_new_span(before), posing.freedoms.add(np.nan)
        posing.tie_breaking_gain += size
        due = posing.leg_start + self.days / posing.units.time_days
        return after, ca.vertcat(before[TIME] - due, size - ca.log(before[0]))


class ShootingNode(Joint):
    """A point at which shooting starts afresh, before its errors have grown too much."""

    def equations(self, posing: "Posing", before: ca.SX) -> tuple[ca.SX, ca.SX]:
        """Change nothing, not even the span."""
        return before, ca.SX(0, 1)
