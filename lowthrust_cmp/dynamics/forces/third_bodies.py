"""The pull of other bodies on the spacecraft, less their pull on the central body."""

import casadi as ca

from lowthrust_cmp.dynamics.forces.surroundings import Context, Surroundings
from lowthrust_cmp.ephemeris.constants import SYSTEM_MU_KM3_S2

IS_GRAVITY = True


def numbers(context: Context) -> list[float]:
    """Each third body's μ, in the solver's units."""
    names = context.third_bodies
    return [SYSTEM_MU_KM3_S2[name] / context.units.mu_km3_s2 for name in names]


def acceleration(at: Surroundings, numbers: ca.SX) -> ca.SX:
    """The sum over the bodies of the direct pull, less the indirect one."""

    def towards(offset: ca.SX) -> ca.SX:
        square = ca.sumsqr(offset)
        return offset / (square * ca.sqrt(square))

    pulls = [towards(body - at.position) - towards(body) for body in at.third_bodies]
    return ca.hcat(pulls) @ numbers
