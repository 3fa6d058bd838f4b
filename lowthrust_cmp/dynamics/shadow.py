"""The central body's shadow, whose edge is an event."""

from typing import NamedTuple

import casadi as ca

from lowthrust_cmp.dynamics.forces.surroundings import Context
from lowthrust_cmp.ephemeris.constants import RADIUS_KM

# Keeps the edge defined for a trial flight that dips below the surface.
_LEAST_SQUARE = 1e-6
# Keeps a quotient finite.
_TINY = 1e-30


class ShadowNumbers(NamedTuple):
    """A solver may set out with a lighter shadow, or milder grazing passes, than the true one."""

    darkness: float
    # An edge that is crossed at a shallower angle than this gets less than its jump of the costate.
    grazing: float
    radius: float
    # Both are zero for a cylinder, as if the Sun were a point at infinity.
    sun_radius: float
    parallax: float


def numbers(context: Context) -> list[float]:
    """There are none if the problem has no shadow."""
    problem, length_km = context.problem, context.units.length_km
    if problem.constraints.shadow is None or problem.central_body.radius_km is None:
        return []
    is_cone = float(problem.constraints.shadow == "cone")
    radii = problem.central_body.radius_km / length_km, is_cone * RADIUS_KM["sun"] / length_km
    return list(ShadowNumbers(1.0, 0.0, *radii, is_cone))


class Shadow:
    """The shadow at a position, as expressions."""

    def __init__(self, position: ca.SX, sun: ca.SX, numbers: ca.SX) -> None:
        self._given = given = ShadowNumbers(*ca.vertsplit(numbers))
        to_sun = sun - given.parallax * position
        self.side = ca.SX.sym("lit")
        self.sunlight = 1 - given.darkness * (1 - self.side)
        radius, distance = ca.norm_2(position), ca.norm_2(to_sun)
        # The sines of the body's and the Sun's angular radii. The discs touch at the edge.
        body, star = given.radius / radius, given.sun_radius / distance
        touching = ca.sqrt(ca.fmax(1 - body**2, _LEAST_SQUARE) * (1 - star**2)) - body * star
        apart = -ca.dot(position, to_sun) / (radius * distance)
        # Near the edge, this is about the angle to it. It is positive in sunlight.
        self.edge = (touching - apart) / body

    def jump_share(self, crossing: ca.SX) -> ca.SX:
        """The share of its jump that the costate makes, where the edge changes so much a radian."""
        ratio = ca.fmin(ca.fabs(crossing) / (self._given.grazing + _TINY), 1)
        return ratio**2 * (3 - 2 * ratio)
