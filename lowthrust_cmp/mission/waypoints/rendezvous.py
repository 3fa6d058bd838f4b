"""Meeting a body with its velocity, and perhaps staying there."""

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mission.waypoints.waypoint import Waypoint


class Rendezvous(Waypoint):
    """The velocity is the body's on both sides, so its costate jumps freely."""

    matches_velocity = True

    @staticmethod
    def leaving(arriving: ca.SX) -> tuple[ca.SX, list[ca.SX]]:
        """No excess velocity."""
        return ca.SX(3, 1), []

    def lacking(self, arriving: Array, leaving: Array) -> Array:
        """Return both excess velocities, which a rendezvous needs to be zero."""
        return np.concatenate([arriving, leaving], axis=-1)

    def costate_error(self, excess: Array, costates: Array) -> float:
        """Return 0, since λv has no condition where the velocity is fixed."""
        return 0.0


WAYPOINT = Rendezvous
