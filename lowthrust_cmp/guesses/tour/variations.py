"""Seeds beside good tours, for the optima that no chain of Lambert arcs leads to.

An arc that sweeps nearly half a turn or a whole one is steeply inclined, so a beam search drops a
leg that low thrust flies cheaply. And an excess velocity often has several good directions.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from lowthrust_cmp.mission.tour.tour import Itinerary, Tour

# The chances that a seed moves its joint's date, turns its excess velocity, and changes the count
# of a leg.
_MOVES, _TURNS, _RECOUNTS = 0.6, 0.6, 0.4
# The chance that a seed is instead its parent with one leg mirrored, and the mirrors: in the plane
# of the departure's orbit, about that plane's pole, and both.
_MIRRORED = 0.25
_MIRRORS = np.array([[1, 1, -1], [-1, -1, 1], [-1, -1, -1]])
# A date moves by up to this share of its body's period.
_FARTHEST = 1.0
# A leg keeps at least this sweep, in radians.
_LEAST_SWEEP = 0.3


def variations(tour: Tour, parents: Itinerary, random: np.random.Generator) -> Itinerary:
    """Return each tour with a random change at one of its joints, of which the ends are two."""
    size, count = len(parents.days), tour.leg_count
    # For each end of each leg: which joint it is at, and whether that is the one to change.
    joints = np.add.outer(np.arange(count), np.arange(2))
    changed = random.integers(count + 1, size=size)
    is_changed = joints == changed[:, None, None]
    is_mirrored, chances = random.random(size) < _MIRRORED, np.array([_MOVES, _TURNS, _RECOUNTS])
    moves, turns, recounts = (random.random((3, size)) < chances[:, None]) & ~is_mirrored

    shifts = moves * random.uniform(-_FARTHEST, _FARTHEST, size) * tour.periods_days[changed]
    days = parents.days + is_changed * shifts[:, None, None]
    days = np.clip(days, *np.moveaxis(tour.day_ranges, 2, 0))
    # The other end follows one that has moved, as far as the bounds on the flight need it to.
    flights = days[:, -1, 1] - days[:, 0, 0]
    beyond = flights - np.clip(flights, *tour.flight_days)
    days[:, -1, 1] -= beyond * (changed == 0)
    days[:, 0, 0] += beyond * (changed == count)
    days = np.clip(days, *np.moveaxis(tour.day_ranges, 2, 0))
    angles = math.tau * (days - parents.days) / tour.periods_days[joints]
    sweeps = parents.sweeps + np.diff(angles)[..., 0]
    legs = random.integers(count, size=size)
    sweeps[np.arange(size), legs] += math.tau * recounts * random.choice([-1, 1], size)

    rotations = Rotation.random(size, random).as_matrix()
    turned = np.einsum("bij,blej->blei", rotations, parents.excess)
    excess = np.where((is_changed & turns[:, None, None])[..., None], turned, parents.excess)
    mirrors = _MIRRORS[random.integers(len(_MIRRORS), size=(is_mirrored.sum(), 1))]
    picked = np.flatnonzero(is_mirrored), legs[is_mirrored]
    excess[picked] = (excess[picked] @ tour.axes.T * mirrors) @ tour.axes
    is_sound = ((np.diff(days)[..., 0] > 0) & (sweeps > _LEAST_SWEEP)).all(axis=1)
    return Itinerary(days, excess, sweeps)[is_sound]
