"""Passing through a body whose gravity does not matter, at any velocity."""

import math

import casadi as ca

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mission.waypoints.waypoint import Waypoint


class Flyby(Waypoint):
    """The velocity is continuous, and so is its costate."""

    @staticmethod
    def leaving(arriving: ca.SX) -> tuple[ca.SX, list[ca.SX]]:
        """The velocity with which it came."""
        return arriving, []

    def lacking(self, arriving: Array, leaving: Array) -> Array:
        """The jump in velocity."""
        return leaving - arriving

    def costate_error(self, excess: Array, costates: Array) -> float:
        """The jump in λv."""
        return math.dist(*costates)


WAYPOINT = Flyby
