"""The joints inside a leg. But for a `DatedJoint`, the state goes on through them as it is."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import casadi as ca

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import MASS
from lowthrust_cmp.mission.chain import Chain
from lowthrust_cmp.mission.joint import Equations, Free, Joint, Variables
from lowthrust_cmp.problem.schema import Floor

if TYPE_CHECKING:
    from lowthrust_cmp.mission.posing import Posing


@dataclass(frozen=True)
class _AfterDays(Joint):
    """A joint that is due so many days after its leg has started."""

    days: float

    def guessed_time(self, first: float, last: float, unit_days: float) -> float:
        """Return the time at which it is due."""
        return first + self.days / unit_days


class EngineOn(_AfterDays):
    """The end of a forced coast, so many days after its leg has started."""

    def variables(self, posing: "Posing") -> Variables:
        """Return the coast's length."""
        return {"length": self.days / posing.units.time_days}

    @staticmethod
    def equations(chain: Chain, before: ca.SX, length: ca.SX) -> Equations:
        """Ask that the coast have lasted its time."""
        return before, chain.lateness(before, chain.leg_start + length)


class EngineOff(EngineOn):
    """The start of a forced coast, so many days before the arrival."""

    @staticmethod
    def equations(chain: Chain, before: ca.SX, length: ca.SX) -> Equations:
        """Ask that the coast's time be left."""
        return before, chain.lateness(before, chain.arrival - length)

    def guessed_time(self, first: float, last: float, unit_days: float) -> float:
        """Return the time at which the coast must begin."""
        return last - self.days / unit_days


class DatedJoint(_AfterDays):
    """A joint so many days into a leg, at which the velocity or the costate may jump.

    It lies between the leg's forced coasts. Its `equations` ask for its day with `Chain.lateness`.
    """

    @abstractmethod
    def gaps(self, states: Array, costates: Array) -> tuple[Array, Array]:
        """Tell the verifier how far the state and the costate are from what the joint allows.

        Each argument has a row for before the joint and one for after it: position, velocity and
        mass in km, km/s and kg, or their costates. Each gap is seven numbers in the same units.
        """


@dataclass(frozen=True)
class ClosePass(Joint):
    """A closest approach to a floor, which may touch it."""

    floor: Floor

    def variables(self, posing: "Posing") -> Variables:
        """Return the floor's centre and radius, and the height above it as a slack."""
        unit_km, floor = posing.units.length_km, self.floor
        return {
            "x": floor.x_km / unit_km,
            "floor": floor.radius_km / unit_km,
            "height": Free(least=0),
        }

    @staticmethod
    def equations(chain: Chain, before: ca.SX, x: ca.SX, floor: ca.SX, height: ca.SX) -> Equations:
        """Ask that the distance be stationary, and that it be so far above the floor."""
        state = chain.cartesian(before[:MASS])
        offset = state[:3] - ca.vertcat(x, 0, 0)
        radius = ca.norm_2(offset)
        rising = ca.dot(offset, state[3:]) / radius / ca.norm_2(state[3:])
        return before, [rising, radius / floor - 1 - height]


@dataclass(frozen=True)
class TieBreak(Joint):
    """The point, so many days into its leg, at which a tie-breaking cost is charged.

    A leg with propellant to spare has many best controls. The cost picks the one whose orbit is
    largest there, and shooting then takes that cost away again.
    """

    days: float

    def variables(self, posing: "Posing") -> Variables:
        """Return its time in the leg, and the logarithm of the orbit's size as an unknown."""
        return {"length": self.days / posing.units.time_days, "size": Free()}

    @staticmethod
    def equations(chain: Chain, before: ca.SX, length: ca.SX, size: ca.SX) -> Equations:
        """Ask for that time and that size, and put a price on the size."""
        chain.tie_breaking_gain += size
        return before, [chain.lateness(before, chain.leg_start + length), size - ca.log(before[0])]


class ShootingNode(Joint):
    """A point at which shooting starts afresh, before its errors have grown too much."""

    has_free_time = False

    def variables(self, posing: "Posing") -> Variables:
        """Return nothing."""
        return {}

    @staticmethod
    def equations(chain: Chain, before: ca.SX) -> Equations:
        """Change nothing."""
        return before, []
