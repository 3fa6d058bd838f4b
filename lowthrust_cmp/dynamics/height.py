"""The height of a spiral above its floor."""

from functools import cache

import casadi as ca

from lowthrust_cmp.dynamics.equations import LONGITUDE
from lowthrust_cmp.ocp.system import System


@cache
def height(system: System) -> ca.SX:
    """In a `slow` formulation whose unit of length is the floor's radius."""
    rectum, f, g = ca.vertsplit(system.state[:3])
    longitude = system.state[LONGITUDE] * ca.sqrt(system.parameters[0])
    return rectum / (1 + f * ca.cos(longitude) + g * ca.sin(longitude)) - 1
