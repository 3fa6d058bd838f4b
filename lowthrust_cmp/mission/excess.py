"""The limits on an excess velocity: a ball for its speed, and a band for its declination.

Each has a smooth map onto it, so that a solver needs no constraint. Velocities are in the ecliptic
frame, and `most` is the sine of the greatest declination.
"""

import math
from typing import Any

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.constants import POLE

NORTH = POLE["earth"]
# Keeps the direction of no velocity finite.
_TINY_SQUARE = 1e-30


def sine_of(velocity: Any) -> Any:
    """The sine of its declination. It takes numbers or CasADi symbols."""
    return velocity.T @ NORTH / (velocity.T @ velocity + _TINY_SQUARE) ** 0.5


def _with_sine(velocity: Any, sine: Any) -> Any:
    """Return a velocity of the same speed and right ascension, at another declination."""
    own, speed = sine_of(velocity), (velocity.T @ velocity + _TINY_SQUARE) ** 0.5
    level = velocity - own * speed * NORTH
    return level * ((1 - sine**2) / (1 - own**2 + _TINY_SQUARE)) ** 0.5 + sine * speed * NORTH


def nearest_within(velocity: Array, most: float) -> Array:
    """The nearest velocity that keeps the limit."""
    if most == 1 or abs(own := sine_of(velocity)) <= most:
        return velocity
    on_the_cone = _with_sine(velocity, math.copysign(most, own))
    return on_the_cone * (on_the_cone @ velocity) / (velocity @ velocity)


def ball_error(share: Array, slope: Array, most: float = 1.0) -> float:
    """How far a point of the unit ball is from the least of a cost that has this slope there.

    At the least, a step downhill that is brought back into the ball ends where it began.
    """
    stepped = nearest_within(share - slope, most)
    return math.dist(stepped / max(math.hypot(*stepped), 1), share)


def into_ball(vector: ca.SX, radius: ca.SX) -> ca.SX:
    """Map all space onto a ball, whose surface is a fold of the map."""
    return 2 * radius * vector / (1 + ca.sumsqr(vector))


def out_of_ball(vector: Array, radius: float) -> Array:
    """Return the shorter vector that `into_ball` maps onto this one, cut to the radius."""
    share = vector / max(radius, math.hypot(*vector))
    return share / (1 + math.sqrt(max(1 - float(share @ share), 0)))


def into_band(velocity: ca.SX, most: ca.SX | None) -> ca.SX:
    """Map all directions onto those within any limit, which is a fold of the map."""
    return velocity if most is None else _with_sine(velocity, most * ca.sin(2 * sine_of(velocity)))


def out_of_band(velocity: Array, most: float) -> Array:
    """Invert `into_band`, on the side of its fold that has the equator."""
    if most == 1:
        return velocity
    return _with_sine(velocity, math.asin(np.clip(sine_of(velocity) / most, -1, 1)) / 2)
