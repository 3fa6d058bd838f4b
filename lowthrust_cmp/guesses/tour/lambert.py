"""Lambert's problem for many pairs of points at once, in the variables of Izzo (2015).

μ is 1, and the motion is anticlockwise about the z axis. A guess needs few digits, so the time
equation is solved by bisection.
"""

import math
from typing import NamedTuple

import numpy as np

from lowthrust_cmp.arrays import Array, cross

# These leave about 1e-6 of x.
_HALVINGS = 22
# A faster hyperbola than this x stands for is no guess for a low-thrust flight.
_FASTEST = 4.0
# For an arc of whole turns, the least time lies near this x, which parts the two branches.
_NEAR_LEAST_TIME = 0.1


class LambertArcs(NamedTuple):
    """For each arc that exists: its pair, its branch, its two velocities, and the angle swept."""

    pairs: np.ndarray
    branches: np.ndarray
    velocities: Array
    sweeps: Array


def lambert_arcs(first: Array, last: Array, durations: Array, most_turns: int) -> LambertArcs:
    """The arcs between rows of positions. Branch 0 has no whole turn, and 2k − 1 and 2k have k."""
    radii = np.linalg.norm([first, last], axis=2)
    chord = np.linalg.norm(last - first, axis=1) + 1e-12
    half_perimeter = (radii.sum(axis=0) + chord) / 2
    outward = np.array([first, last]) / radii[..., None]
    normal = cross(*outward)
    normal[:, 2] += 1e-12  # points in line have no plane of their own
    sines = np.copysign(np.linalg.norm(normal, axis=1), normal[:, 2])
    angles = np.arctan2(sines, np.vecdot(*outward)) % math.tau
    shape = np.sqrt(radii.prod(axis=0)) * np.cos(angles / 2) / half_perimeter
    times = np.sqrt(2 / half_perimeter**3) * durations

    spare_turns = (times - _time(np.full_like(times, _NEAR_LEAST_TIME), shape, 0)) / math.pi
    turns = np.clip(spare_turns * (1 - _NEAR_LEAST_TIME**2) ** 1.5, 0, most_turns).astype(int)
    pairs, branches = np.nonzero(np.arange(2 * most_turns + 1) <= 2 * turns[:, None])
    turns, shape = (branches + 1) // 2, shape[pairs]
    slow = np.where((branches > 0) & (branches % 2 == 0), 1.0, -1.0)
    x = _root(slow, np.where(turns > 0, _NEAR_LEAST_TIME, _FASTEST), shape, turns, times[pairs])

    y = np.sqrt(1 - shape**2 * (1 - x**2))
    rise = ((radii[0] - radii[1]) / chord)[pairs]
    less, more = shape * y - x, shape * y + x
    radial = np.array([less - rise * more, -less - rise * more])
    transverse = np.sqrt(np.maximum(1 - rise**2, 0)) * (y + shape * x)
    ahead = cross(normal / sines[:, None], outward)
    velocities = radial[..., None] * outward[:, pairs] + transverse[:, None] * ahead[:, pairs]
    velocities *= (np.sqrt(half_perimeter / 2) / radii)[:, pairs, None]
    return LambertArcs(pairs, branches, velocities.swapaxes(0, 1), angles[pairs] + math.tau * turns)


def _root(slow: Array, fast: Array, shape: Array, turns: np.ndarray, times: Array) -> Array:
    for _ in range(_HALVINGS):
        middle = (slow + fast) / 2
        is_slow = _time(middle, shape, turns) > times
        slow, fast = np.where(is_slow, middle, slow), np.where(is_slow, fast, middle)
    return (slow + fast) / 2


def _time(x: Array, shape: Array, turns: np.ndarray | int) -> Array:
    """Eq. 18 of that paper, whose λ is `shape`."""
    size = 1 - x**2
    y = np.sqrt(1 - shape**2 * size)
    root = np.sqrt(abs(size))
    sine = (y - x * shape) * root
    angle = np.where(size > 0, np.arctan2(sine, x * y + shape * size), np.arcsinh(sine))
    return ((angle + turns * math.pi) / root - x + shape * y) / size
