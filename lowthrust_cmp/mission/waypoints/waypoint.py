"""What every kind of encounter says of itself."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import equinoctial
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS, TIME
from lowthrust_cmp.mission.joint import Joint
from lowthrust_cmp.ocp.ends import FreedomList
from lowthrust_cmp.problem.encounters import Encounter

if TYPE_CHECKING:
    from lowthrust_cmp.mission.tour.posing import Posing


@dataclass(frozen=True)
class Bend:
    """How a body's gravity turned a flight, and the cost's slope by the least altitude."""

    turn_deg: float
    # None if the flight was not turned at all.
    altitude_km: float | None
    slope_per_km: float
    # The length of the part of λv that a further turn would gain from.
    across: float


class Waypoint(Joint):
    """What a spacecraft's excess velocity, its own less the body's, may do at a body.

    Velocities are in km/s. The solvers derive their conditions from `leaving`, and the verifier
    takes its own from `lacking` and `costate_error`. `leaving` has its vectors along the axes of
    `Tour.axes`, and the other methods along the user's.
    """

    # Whether the excess velocity must be zero.
    matches_velocity = False

    def __init__(self, encounter: Encounter) -> None:
        self.encounter = encounter

    def equations(self, posing: "Posing", before: ca.SX) -> tuple[ca.SX, ca.SX]:
        """Meet the body on a free date, stay there if that is allowed, and start the next leg."""
        encounter, leg, units = self.encounter, posing.leg, posing.units
        (started, came), went = posing.reference.days[leg], posing.reference.days[leg + 1, 0]
        length = posing.free_time(came - started, posing.tour.leg_days[leg])
        stay = posing.free_time(went - came, encounter.stay_bounds)
        date, conditions = posing.leg_start + length, []
        if not date.is_constant():
            date = posing.freedoms.add(came / units.time_days)
            conditions.append(date - posing.leg_start - length)
        conditions.append(before[TIME] - date)

        orbit, body = before[:MASS], posing.body(1, date)
        if self.matches_velocity:
            conditions.append(orbit - equinoctial.from_state(body.state, 1, orbit[LONGITUDE]))
        else:
            conditions.append(_offset(orbit, body.state[:3]))
        arriving = (equinoctial.to_cartesian(orbit, ca.SX(1)) - body.state)[3:] * units.speed_km_s
        guess = units.speed_km_s * np.array([posing.excess[leg, 1], posing.excess[leg + 1, 0]])
        leaving, of_velocity = self.leaving(arriving, posing.freedoms, guess)

        posing.next_leg(length, stay, date + stay)
        if not stay.is_zero():
            body = posing.body(0, date + stay)
        mass = before[MASS] + (encounter.mass_change_kg or 0.0) / units.mass_kg
        after = posing.first_state(posing.orbit_at(0, body, leaving / units.speed_km_s), mass)
        return after, ca.vertcat(*conditions, of_velocity)

    @abstractmethod
    def leaving(self, arriving: ca.SX, freedoms: FreedomList, guess: Array) -> tuple[ca.SX, ca.SX]:
        """The excess velocity on leaving, and conditions on any freedoms that it adds for that.

        `guess` has a row for each of the two velocities.
        """

    @abstractmethod
    def lacking(self, arriving: Array, leaving: Array) -> Array:
        """Speeds that are all zero if the encounter can join these two. Along the last axis."""

    @abstractmethod
    def costate_error(self, excess: Array, costates: Array) -> float:
        """How far λv is from its conditions. Both have two rows, and λv a length of about 1."""

    def bend(self, excess: Array, costates: Array) -> Bend | None:
        """What the body's gravity did, if it is used."""
        return None


def _offset(orbit: ca.SX, position: ca.SX) -> ca.SX:
    """Return a nearly linear offset from a position: in radius, along the orbit and across it."""
    outward, ahead, across = ca.vertsplit(equinoctial.thrust_axes(orbit).T @ position)
    radius = ca.norm_2(position)
    nearness = 1 + orbit[1] * ca.cos(orbit[LONGITUDE]) + orbit[2] * ca.sin(orbit[LONGITUDE])
    return ca.vertcat(orbit[0] / radius - nearness, ca.atan2(ahead, outward), across / radius)
