"""An unpowered gravity assist that takes no time. `docs/tours.md` derives its conditions."""

import math
from typing import Any

import casadi as ca
import numpy as np
from scipy.spatial.transform import Rotation

from lowthrust_cmp.arrays import Array, cross
from lowthrust_cmp.ephemeris.constants import MU_KM3_S2, RADIUS_KM
from lowthrust_cmp.mission.joint import Free, Variables
from lowthrust_cmp.mission.waypoints.waypoint import Bend, Waypoint
from lowthrust_cmp.problem.encounters import Encounter

# Keeps a quotient finite.
_TINY = 1e-300


class Assist(Waypoint):
    """The excess velocity keeps its length, and turns by at most 2 arcsin(1 / e)."""

    def __init__(self, encounter: Encounter) -> None:
        super().__init__(encounter)
        assert encounter.known_as is not None and encounter.min_altitude_km is not None
        self._mu, self._radius_km = MU_KM3_S2[encounter.known_as], RADIUS_KM[encounter.known_as]
        self._periapsis_km = self._radius_km + encounter.min_altitude_km

    def _eccentricity(self, speed: Any) -> Any:
        """Return the eccentricity of the hyperbola that touches the least altitude."""
        return 1 + self._periapsis_km * speed**2 / self._mu

    def _most_change(self, speed: Any) -> Any:
        """The greatest change of velocity: the chord of the greatest turn."""
        return 2 * speed / self._eccentricity(speed)

    def own_variables(self, excess: Array) -> Variables:
        """The change of velocity is a share b of the greatest, so it is well scaled at any e."""
        change = excess[1] - excess[0]
        share = change / max(self._most_change(math.hypot(*excess[0])), math.hypot(*change), _TINY)
        slack = Free(1 - share @ share, least=0)
        return {"share": Free(share), "slack": slack, "depth": self._periapsis_km / self._mu}

    @staticmethod
    def leaving(
        arriving: ca.SX, share: ca.SX, slack: ca.SX, depth: ca.SX
    ) -> tuple[ca.SX, list[ca.SX]]:
        """Keep the speed, and b within the unit ball. `depth` is the least periapsis over μ."""
        speed = ca.norm_2(arriving)
        eccentricity = 1 + depth * speed**2
        # |w + (2 |w| / e) b|² = |w|², over 4 |w|² / e.
        same_speed = ca.dot(arriving, share) / speed + ca.sumsqr(share) / eccentricity
        return arriving + 2 * speed / eccentricity * share, [
            same_speed,
            ca.sumsqr(share) + slack - 1,
        ]

    def lacking(self, arriving: Array, leaving: Array) -> Array:
        """The change of speed, and the change of velocity beyond the greatest."""
        before, after, change = (
            np.linalg.norm(each, axis=-1) for each in (arriving, leaving, leaving - arriving)
        )
        return np.stack([after - before, np.maximum(change - self._most_change(before), 0)], -1)

    def costate_error(self, excess: Array, costates: Array) -> float:
        """No turn that is allowed costs less, and λv before is the slope of the cost after."""
        speed = math.hypot(*excess[0])
        arriving, leaving = excess / np.linalg.norm(excess, axis=1, keepdims=True)
        across = costates[1] - (costates[1] @ leaving) * leaving
        # A step downhill, brought back among the turns that are allowed, ends where it began.
        axis, angle = _turn(arriving, leaving - across)
        most = 2 * math.asin(1 / self._eccentricity(speed))
        stepped = Rotation.from_rotvec(min(angle, most) * axis).apply(arriving)

        axis, angle = _turn(arriving, leaving)
        turned_back = Rotation.from_rotvec(-angle * axis).apply(costates[1])
        # A faster pass turns less, just as a higher one does: e has the product rₚ w².
        by_speed = self._slope_per_km(speed, across) * 2 * self._periapsis_km / speed
        expected = turned_back + by_speed * arriving
        return max(math.dist(stepped, leaving), math.dist(expected, costates[0]))

    def _slope_per_km(self, speed: float, across: Array) -> float:
        """The cost of a higher periapsis, from the part of λv that is across the velocity after."""
        e = self._eccentricity(speed)
        turn_per_km = 2 * speed**2 / (self._mu * e * math.sqrt(e**2 - 1) + _TINY)
        return speed * math.hypot(*across) * turn_per_km

    def bend(self, excess: Array, costates: Array) -> Bend:
        """The turn, and the periapsis of the hyperbola that makes it."""
        speed, angle = math.hypot(*excess[0]), _turn(*excess)[1]
        if angle * speed == 0:
            return Bend(0.0, None, 0.0, 0.0)
        periapsis_km = self._mu / speed**2 * (1 / math.sin(angle / 2) - 1)
        across = cross(costates[1], excess[1]) / speed
        slope = self._slope_per_km(speed, across)
        return Bend(math.degrees(angle), periapsis_km - self._radius_km, slope, math.hypot(*across))


def _turn(first: Array, second: Array) -> tuple[Array, float]:
    """The axis and the angle that take the direction of one vector to that of another."""
    normal = cross(first, second)
    sine = math.hypot(*normal)
    return normal / (sine + _TINY), math.atan2(sine, first @ second)


WAYPOINT = Assist
