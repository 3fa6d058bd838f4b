"""A limit on a launch's declination: the nearest velocity within it, and a smooth map onto it.

Velocities are in the ecliptic frame, and `most` is the sine of the limit.
"""

import math
from typing import Any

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


def into_band(velocity: Any, most: float, sin: Any = np.sin) -> Any:
    """A smooth map of all directions onto those within the limit, which is a fold of it."""
    return velocity if most == 1 else _with_sine(velocity, most * sin(2 * sine_of(velocity)))


def out_of_band(velocity: Array, most: float) -> Array:
    """Invert `into_band`, on the side of its fold that has the equator."""
    if most == 1:
        return velocity
    return _with_sine(velocity, math.asin(np.clip(sine_of(velocity) / most, -1, 1)) / 2)
