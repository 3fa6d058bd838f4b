"""Guesses drawn at random: dates, a count, and a flight that is shaken out of its usual shape."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from lowthrust_cmp.guesses.counts import counts_of
from lowthrust_cmp.guesses.dates import DateScan
from lowthrust_cmp.guesses.families import Family
from lowthrust_cmp.guesses.guess import Guess
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.policy import SearchPolicy

# A flight shorter than this share of the longest that is of interest is not drawn.
_SHORTEST = 0.3
# The most that a shake turns the flight, in radians, or changes the logarithm of its radius.
_MOST_SHAKE = 0.3
# It is a sum of half waves over the flight: so many, and one more for each turn.
_WAVES = 3


def drawn_families(
    leg: Leg,
    longest_days: float,
    revolutions: int | None,
    policy: SearchPolicy,
    random: np.random.Generator,
) -> list[Family]:
    """The counts on dates that are drawn evenly within their bounds, the cheapest first."""
    mission = leg.mission
    if not mission.has_free_times:
        return counts_of(leg, revolutions, policy)
    shortest, coasts = mission.flight_days[0], sum(leg.problem.coast_days)
    longest = min(longest_days, mission.flight_days[1])
    days = random.uniform(max(shortest, coasts + _SHORTEST * (longest - coasts)), longest)
    return DateScan(mission, revolutions, policy).counts_on(
        random.uniform(*mission.window_days), days
    )


def shaken(guess: Guess, random: np.random.Generator) -> Guess:
    """The guess with its radius, its plane and its phase changed smoothly between its ends."""
    flight, waves = guess.trajectory, np.arange(1, _WAVES + guess.revolutions + 1)
    shapes = np.sin(math.pi * np.outer(flight.time_days / flight.time_days[-1], waves))
    shakes = shapes @ (random.normal(size=(len(waves), 4)) / waves[:, None])
    shakes *= random.uniform(0, _MOST_SHAKE) / abs(shakes).max()
    turn, growth = Rotation.from_rotvec(shakes[:, :3]), np.exp(shakes[:, 3:])
    position = turn.apply(flight.position_km.copy()) * growth
    velocity = turn.apply(flight.velocity_km_s.copy()) / np.sqrt(growth)
    states = np.column_stack([position, velocity, flight.mass_kg])
    return replace(guess, trajectory=replace(flight, states=states, costates=None))
