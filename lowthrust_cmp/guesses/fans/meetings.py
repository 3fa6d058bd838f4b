"""Where a flight from one end of a leg passes near a flight from the other."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.dynamics.equations import MASS, SPAN, TIME
from lowthrust_cmp.guesses.fans.ends import End
from lowthrust_cmp.mission.tour.transfer import TourModel
from lowthrust_cmp.policy import FanPolicy

# In a gap, a distance counts as this many times a speed. So does a time, if it cannot be free.
_POSITION_WEIGHT, _TIME_WEIGHT = 1.5, 0.15
# A free duration may be this share beyond its bounds, since the guess is stretched.
STRETCH = 0.03


@dataclass(frozen=True, eq=False)
class Meetings:
    """The places where two fans nearly join, and what each joined flight would be like.

    `steps` and `flights` have a column for each fan.
    """

    steps: np.ndarray
    flights: np.ndarray
    gaps: Array
    durations: Array
    delta_v: Array
    windings: Array


@dataclass(frozen=True, eq=False)
class _Sample:
    """Some rows of a fan, with their steps and flights, and the totals since those started."""

    rows: Array
    places: np.ndarray
    elapsed: Array
    delta_v: Array
    windings: Array


def meetings_of(
    model: TourModel,
    ends: list[End],
    days: tuple[float, float],
    policy: FanPolicy,
    random: np.random.Generator,
) -> Meetings | None:
    """Match a sample of the forward rows with the nearest backward ones, if any are near."""
    energies = [model.tour.mission.environment.energy(each.fan.rows[..., :MASS]) for each in ends]
    samples, reach = [], policy.widest_gap
    for end, own, other in zip(ends, energies, energies[::-1], strict=True):
        seconds_left()
        places = np.argwhere((np.nanmin(other) - reach < own) & (own < np.nanmax(other) + reach))
        if not len(places):
            return None
        samples.append(_sample(model, end, random.permutation(places)[: policy.matched_rows]))
    forward, backward = samples

    is_timed = model.tour.has_dated_arrival or not model.problem.finds_flight_time
    weights = np.r_[[_POSITION_WEIGHT] * 3, 1, 1, 1, 0, _TIME_WEIGHT * is_timed]
    tree = KDTree(backward.rows[:, :SPAN] * weights, balanced_tree=False)
    gaps, nearest = tree.query(forward.rows[:, :SPAN] * weights, eps=1, distance_upper_bound=reach)
    ours = np.flatnonzero(np.isfinite(gaps))
    theirs = nearest[ours]

    shortest, longest = np.divide(days, model.units.time_days)
    durations = forward.elapsed[ours] + backward.elapsed[theirs]
    fits = is_timed | (abs(durations - np.clip(durations, shortest, longest)) < STRETCH * longest)
    fits &= forward.places[ours, 0] + backward.places[theirs, 0] > 1
    if not fits.any():
        return None
    ours, theirs = ours[fits], theirs[fits]
    # Where the flight turns faster, a distance is worth a greater speed.
    offsets = (forward.rows[ours] - backward.rows[theirs])[:, :3]
    dearer = np.fmax(model.turning_rates(forward.rows[ours, :MASS]) ** 2 - _POSITION_WEIGHT**2, 0)
    places = np.stack([forward.places[ours], backward.places[theirs]], axis=2)
    return Meetings(
        steps=places[:, 0],
        flights=places[:, 1],
        gaps=np.sqrt(gaps[ours] ** 2 + dearer * (offsets**2).sum(axis=1)),
        durations=durations[fits],
        delta_v=forward.delta_v[ours] + backward.delta_v[theirs],
        windings=forward.windings[ours] - backward.windings[theirs],
    )


def _sample(model: TourModel, end: End, places: np.ndarray) -> _Sample:
    fan, (steps, flights) = end.fan.rows, places.T
    shares = np.linalg.norm(fan[1:, :, SPAN:], axis=2) / fan[1:, :, MASS]
    gained = np.cumsum(shares * abs(np.diff(fan[..., TIME], axis=0)), axis=0)
    delta_v = model.parameters.thrust * np.pad(gained, ((1, 0), (0, 0)))[steps, flights]
    elapsed = abs(fan[steps, flights, TIME] - fan[0, flights, TIME])
    return _Sample(fan[steps, flights], places, elapsed, delta_v, model.wound(fan)[steps, flights])
