"""The fan of each end of a leg: where and when its flights start, and how many there are."""

import math
from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import MASS, TIME
from lowthrust_cmp.guesses.fans.flights import Fan, fly_fan
from lowthrust_cmp.mission.tour.transfer import TourModel
from lowthrust_cmp.policy import FanPolicy

# A first small fan finds how many rows a flight has.
_PILOT_FLIGHTS, _MOST_STEPS = 24, 4000
# The fan itself ends at this many times those, or its stragglers would fill the memory.
_BEYOND_PILOT = 2
# An end whose velocity is free is tried with this spread, in circular speeds.
_FREE_SPEED = 0.4


@dataclass(frozen=True, eq=False)
class End:
    """A fan, and for each of its flights how far along its orbit it starts."""

    fan: Fan
    phases_days: Array


def fanned_end(
    model: TourModel,
    side: int,
    days: tuple[float, float],
    policy: FanPolicy,
    random: np.random.Generator,
) -> End:
    """Flights forward from the departure, 0, or backward from the arrival, 1."""
    steps = _end(model, side, days, _PILOT_FLIGHTS, _MOST_STEPS, random).fan.steps
    count = int(np.clip(policy.rows // steps, *policy.flights))
    return _end(model, side, days, count, min(_BEYOND_PILOT * steps, _MOST_STEPS), random)


def _end(
    model: TourModel,
    side: int,
    days: tuple[float, float],
    count: int,
    most_steps: int,
    random: np.random.Generator,
) -> End:
    tour, units = model.tour, model.units
    first, last = tour.mission.window_days
    on_days = random.uniform(first, last, count)
    if side == 1:
        on_days = random.uniform(first + days[0], last + days[1], count)
        if tour.mission.fixed_arrival_day is not None:
            on_days[:] = tour.mission.fixed_arrival_day
    is_anywhere = (tour.has_free_phase[0], tour.ends_on_an_orbit)[side]
    phases_days = random.uniform(0, tour.periods_days[side], count) * is_anywhere
    track_days = phases_days if is_anywhere else on_days
    states = (tour.tracks[side].states(track_days) / units.state[:MASS]).reshape(
        -1, 2, 3
    ) @ tour.axes.T
    excess, limit = random.normal(size=(count, 3)), tour.speed_limits[0, side] / units.speed_km_s
    if limit == math.inf:
        states[:, 1] = (
            _FREE_SPEED * excess
            + states[:, 1]
            + _circular(model, states) * ~states[:, 1:].any(axis=2)
        )
    else:
        states[:, 1] += limit * excess / np.linalg.norm(excess, axis=1, keepdims=True)

    duration = days[1] / units.time_days
    masses = np.ones(count)
    if side == 1 and model.problem.spacecraft.sail is None:
        masses = np.maximum(1 - model.nominal_flow * duration * random.random(count), 0.5)
    starts = np.c_[states.reshape(-1, MASS), masses, on_days / units.time_days]
    other_end = (tour.whole.end, tour.whole.start)[side] / units.state[:MASS]
    last_times = starts[:, TIME] + (1 - 2 * side) * duration
    return End(fly_fan(model, starts, last_times, other_end, most_steps, random), phases_days)


def _circular(model: TourModel, states: Array) -> Array:
    """The velocity of a circular orbit at each position. In a rotating frame, none."""
    positions = states[:, 0]
    speeds = np.linalg.norm(positions, axis=1, keepdims=True) ** -1.5
    return np.cross([0, 0, 1], positions) * speeds * (model.problem.three_body is None)
