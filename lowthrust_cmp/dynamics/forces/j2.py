"""The central body's oblateness."""

import casadi as ca

from lowthrust_cmp.dynamics.forces.surroundings import Context, Surroundings
from lowthrust_cmp.ephemeris.constants import J2, POLE

IS_GRAVITY = True


def numbers(context: Context) -> list[float]:
    """The strength, 1.5 J2 μ R², and the pole's direction unless it moves. None if J2 is off.

    With an epoch the frame is the ecliptic. Without one, its z axis is taken for the pole.
    """
    problem, units, body = context.problem, context.units, context.problem.central_body
    if not problem.forces.j2 or (name := body.known_as) is None:
        return []
    j2, radius_km = J2[name]
    strength = 1.5 * j2 * body.mu_km3_s2 / units.mu_km3_s2 * (radius_km / units.length_km) ** 2
    if context.pole_moves:
        return [strength]
    pole = (0, 0, 1) if problem.start_epoch is None else POLE[name]
    return [strength, *context.axes @ pole]


def acceleration(at: Surroundings, numbers: ca.SX) -> ca.SX:
    """The pull of the equatorial bulge."""
    strength, pole = numbers[0], numbers[1:] if at.pole is None else at.pole
    square, height = ca.sumsqr(at.position), ca.dot(pole, at.position)
    return strength / square**2.5 * ((5 * height**2 / square - 1) * at.position - 2 * height * pole)
