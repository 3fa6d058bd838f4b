"""What every kind of encounter says of itself."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import equinoctial
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS
from lowthrust_cmp.mission.chain import Chain
from lowthrust_cmp.mission.joint import Equations, Free, Joint, Variables
from lowthrust_cmp.problem.encounters import Encounter

if TYPE_CHECKING:
    from lowthrust_cmp.mission.posing import Posing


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

    Velocities are in km/s, along the user's axes. The solvers derive their conditions from
    `leaving`, and the verifier takes its own from `lacking` and `costate_error`.

    `leaving` is a static method. From the excess velocity on arriving, and a symbol for each of the
    `own_variables`, it gives the excess velocity on leaving and a list of conditions.
    """

    leaving: ClassVar[Callable[..., tuple[ca.SX, list[ca.SX]]]]
    starts_a_leg = True
    # Whether the excess velocity must be zero.
    matches_velocity = False

    def __init__(self, encounter: Encounter) -> None:
        self.encounter = encounter

    def own_variables(self, excess: Array) -> Variables:
        """Return the variables of `leaving`, from a guess of the two excess velocities as rows."""
        return {}

    def variables(self, posing: "Posing") -> Variables:
        """Return the leg's length, the date and the stay, and the body when it is met and left."""
        encounter, leg, units, layout = self.encounter, posing.leg, posing.units, posing.layout
        (started, came), went = layout.days[leg], layout.days[leg + 1, 0]
        track, (least, most) = posing.mission.ephemerides.encounters[leg], encounter.leg_bounds
        least = max(least, 0 if leg else posing.model.problem.coast_days[0])
        excess = [posing.excess_km_s(track, leg, 1), posing.excess_km_s(track, leg + 1, 0)]
        return self.own_variables(np.array(excess)) | {
            "length": posing.free_time(came - started, (least, most), "leg_days"),
            "stay": posing.free_time(went - came, encounter.stay_bounds, "stay_days"),
            "date": Free(came / units.time_days),
            "met": posing.body(track, leg, 1),
            "left": posing.body(track, leg + 1, 0) if encounter.stay_bounds[1] else None,
            "longitude": layout.orbits[leg + 1, 0, LONGITUDE],
            "mass_change": (encounter.mass_change_kg or 0.0) / units.mass_kg,
        }

    @classmethod
    def equations(cls, chain: Chain, before: ca.SX, **given: Any) -> Equations:
        """Meet the body on a free date, stay there if that is allowed, and start the next leg."""
        length, stay, date, left = map(given.pop, ("length", "stay", "date", "left"))
        orbit, body = before[:MASS], chain.body_at(given.pop("met"), date)
        conditions = [date - chain.leg_start - length, chain.lateness(before, date)]
        if cls.matches_velocity:
            conditions.append(orbit - equinoctial.from_state(body.state, 1, orbit[LONGITUDE]))
        else:
            conditions.append(_offset(orbit, body.state[:3]))
        longitude, mass = given.pop("longitude"), before[MASS] + given.pop("mass_change")
        arriving = chain.in_km_s((chain.cartesian(orbit) - body.state)[3:])
        leaving, of_velocity = cls.leaving(arriving, **given)

        chain.next_leg(length, stay, date + stay)
        if left is not None:
            body = chain.body_at(left, date + stay)
        after = ca.vertcat(chain.orbit_at(body, leaving, longitude), mass, chain.leg_start)
        return after, conditions + of_velocity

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
