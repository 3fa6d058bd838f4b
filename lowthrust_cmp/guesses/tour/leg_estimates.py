"""The linearised estimate of `guesses/linearised.py`, for thousands of legs at once.

The elements are ln p, f, g, h, k and L, and μ is 1. The first reference path is the straight line
between the ends' elements, so the energy is a smooth function of both ends and of the time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.dynamics.coordinates import equinoctial

# An orbit on the reference path keeps w = p / r above this, so it stays short of infinity.
_LEAST_NEARNESS = 0.02
# Keeps the Gramian of a wild leg positive, as a share of its trace.
_RIDGE = 1e-12
# A later reference path is within this of the first, in each element.
_MOST_BULGE = 0.3
# Gauss points: for any leg, and more for each turn.
_POINTS, _POINTS_PER_TURN = 7, 6
# So many legs at a time take half as long as all at once.
_BLOCK = 128
# The matrices of so many numbers of points are kept. That of the longest leg has 12 MB.
_MATRICES_KEPT = 40
# A wild leg's arithmetic stays finite: its elements are cut to the first number, and its sweep and
# its time are at least the second.
_WILD, _LEAST = 8.0, 0.01


@dataclass(frozen=True, eq=False)
class LegEstimates:
    """The linearised estimates of many legs.

    The first axis of each array is the legs'. Where there is one for Gauss points, it is the last.
    """

    # Six numbers whose squares add up to the energy, ∫|a|² dt.
    residuals: Array
    # The reference path, and the time that each of its points stands for.
    elements: Array
    durations: Array
    # What an acceleration along each thrust axis does to the five slow elements and the time.
    effects: Array
    cholesky: Array
    # A reference path that takes too long makes any change look cheap. The residuals would be
    # about this many times as large on one that is sped up to the leg's own time.
    doubt: Array

    @property
    def accelerations(self) -> Array:
        """Along the radial, transverse and normal axes."""
        multipliers = np.linalg.solve(self.cholesky.mT, self.residuals[..., None])[..., 0]
        return np.einsum("bc,bcan->ban", multipliers, self.effects)

    @property
    def delta_v(self) -> Array:
        """∫|a| dt."""
        return self.doubt * np.vecdot(np.linalg.norm(self.accelerations, axis=1), self.durations)

    def slow_elements(self, first: Array) -> Array:
        """The five slow elements of the linearised optimum, from those at its start."""
        rates = np.einsum("bcan,ban->bcn", self.effects[:, :5], self.accelerations)
        return first[:, :5, None] + (rates * self.durations[:, None]) @ running_sums(self.count).T

    @property
    def count(self) -> int:
        """The number of Gauss points."""
        return self.durations.shape[1]


@cache
def gauss_points(count: int) -> tuple[Array, Array]:
    """Legendre–Gauss points and weights on [0, 1]."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@lru_cache(_MATRICES_KEPT)
def running_sums(count: int) -> Array:
    """The matrix from weighted values at the Gauss points to their integral from 0 to each."""
    points, weights = legendre.leggauss(count)
    integrals = legendre.legvander(points, count) @ legendre.legint(np.eye(count), lbnd=-1)
    return integrals @ np.linalg.inv(legendre.legvander(points, count - 1)) / weights


def end_elements(states: Array, near: Array) -> Array:
    """Convert pairs of states to elements, with the swept longitude within π of `near`."""
    with np.errstate(all="ignore"):
        ends = np.nan_to_num(equinoctial.from_cartesian(states.reshape(-1, 6), 1), nan=_WILD)
        ends[:, 0] = np.log(ends[:, 0])
    ends[:, :5], ends[:, 5] = np.clip(ends[:, :5], -_WILD, _WILD), ends[:, 5] % math.tau
    ends = ends.reshape(states.shape)
    sweeps = near + (np.diff(ends[..., 5])[..., 0] - near + math.pi) % math.tau - math.pi
    ends[..., 1, 5] = ends[..., 0, 5] + np.maximum(sweeps, _LEAST)
    return ends


def estimate_legs(ends: Array, times: Array, longest_sweep: float, passes: int) -> LegEstimates:
    """Estimate legs from rows of `end_elements`. Each pass linearises about the last one's path."""
    seconds_left()
    first, last, times = ends[:, 0], ends[:, 1], np.maximum(times, _LEAST)
    count = _POINTS + math.ceil(_POINTS_PER_TURN * longest_sweep / math.tau)
    line = first[..., None] + (last - first)[..., None] * gauss_points(count)[0]
    cos, sin = np.cos(line[:, 5]), np.sin(line[:, 5])
    found = _about(line, cos, sin, first, last, times)
    for _ in range(passes - 1):
        bulge = _MOST_BULGE * np.tanh((found.slow_elements(first) - line[:, :5]) / _MOST_BULGE)
        path = np.concatenate([line[:, :5] + bulge, line[:, 5:]], axis=1)
        found = _about(path, cos, sin, first, last, times)
    return found


def in_blocks(
    ends: Array, times: Array, longest_sweep: float, passes: int
) -> Iterator[LegEstimates]:
    """Estimate a few legs at a time, so that their arrays stay in the processor's cache."""
    for first in range(0, len(ends), _BLOCK):
        rows = slice(first, first + _BLOCK)
        yield estimate_legs(ends[rows], times[rows], longest_sweep, passes)


def _about(
    path: Array, cos: Array, sin: Array, first: Array, last: Array, times: Array
) -> LegEstimates:
    size, _, count = path.shape
    log_p, f, g, h, k, _ = path.swapaxes(0, 1)
    root = np.exp(log_p / 2)
    nearness = np.maximum(1 + f * cos + g * sin, _LEAST_NEARNESS)
    lever = root / nearness
    pace = root * lever**2
    durations = pace * (last - first)[:, 5:] * gauss_points(count)[1]

    # Gauss's equations, as in `dynamics/coordinates/equinoctial.py`.
    effects = np.zeros((size, 6, 3, count))
    tilt, node = lever * (h * sin - k * cos), lever * (1 + h**2 + k**2) / 2
    effects[:, 0, 1] = 2 * lever
    effects[:, 1, 0], effects[:, 2, 0] = root * sin, -root * cos
    effects[:, 1, 1] = lever * ((nearness + 1) * cos + f)
    effects[:, 2, 1] = lever * ((nearness + 1) * sin + g)
    effects[:, 1, 2], effects[:, 2, 2] = -g * tilt, f * tilt
    effects[:, 3, 2], effects[:, 4, 2] = node * cos, node * sin

    # How the flight time answers to ln p, f and g: at each point, and from each point on.
    falling = -2 * durations / nearness
    slopes = np.stack([1.5 * durations, falling * cos, falling * sin], axis=1)
    later = (slopes.reshape(-1, count) @ (1 - running_sums(count).T)).reshape(slopes.shape)
    effects[:, 5] = np.einsum("bcn,bcan->ban", later, effects[:, :3])
    effects[:, 5, 2] -= pace * tilt
    coasting = durations.sum(axis=1) + (slopes * (first[:, :3, None] - path[:, :3])).sum((1, 2))
    lacking = np.c_[(last - first)[:, :5], times - coasting]

    weighted = (effects * np.sqrt(durations)[:, None, None]).reshape(size, 6, -1)
    gramian = weighted @ weighted.mT
    gramian += _RIDGE * np.trace(gramian, axis1=1, axis2=2)[:, None, None] * np.eye(6)
    cholesky = np.linalg.cholesky(gramian)
    residuals = np.linalg.solve(cholesky, lacking[..., None])[..., 0]
    doubt = np.maximum(durations.sum(axis=1) / times, 1) ** 1.5
    return LegEstimates(residuals, path, durations, effects, cholesky, doubt)
