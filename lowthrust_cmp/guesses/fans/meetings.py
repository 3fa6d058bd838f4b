"""The families of a leg: pairs of flights, one from each end, that pass near each other."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import COORDINATES
from lowthrust_cmp.dynamics.equations import MASS, SPAN, TIME
from lowthrust_cmp.guesses.fans.flights import Fan, fly_fan
from lowthrust_cmp.guesses.tour.chains import ranks_within
from lowthrust_cmp.guesses.tour.ranking import TourFamily
from lowthrust_cmp.mission.tour.transfer import Sketch, TourModel
from lowthrust_cmp.policy import FanPolicy

# A first small fan finds how many rows a flight has.
_PILOT_FLIGHTS, _MOST_STEPS = 24, 4000
# In a gap, a distance counts as this many times a speed. So does a time, if it cannot be free.
_POSITION_WEIGHT, _TIME_WEIGHT = 1.5, 0.15
# A free duration may be this share beyond its bounds, since the guess is stretched.
_STRETCH = 0.03
# A gap costs this many times its size in Δv. A random law's own Δv counts for the second number,
# since an optimal one needs less.
_GAP_PRICE, _DELTA_V_SHARE = 3.0, 0.5
# Meetings are of one kind if they wind alike about each body, to this angle, and last alike.
_SAME_WINDING, _SAME_DURATION = 2.0, 0.15
# Each further meeting of a kind counts as dearer by this share.
_CROWDING = 0.5
# A gap is closed over so many rows on each side.
_BLEND_ROWS = 4
# For least time, the flights are lengthened by this factor, from this share of a period, until the
# gap is below the third number or a share of the Δv that such a flight can give.
_LENGTHENING, _FIRST_FLIGHT, _CLOSE, _CLOSE_SHARE = 1.6, 0.12, 0.1, 0.1
# An end whose velocity is free is tried with this spread, in circular speeds.
_FREE_SPEED = 0.4


@dataclass(frozen=True, eq=False)
class _End:
    """A fan, and for each of its flights how far along its orbit it starts."""

    fan: Fan
    phases_days: Array


@dataclass(frozen=True, eq=False)
class _Meetings:
    """For each, the step and the flight in each fan, and what it would cost."""

    steps: np.ndarray
    flights: np.ndarray
    gaps: Array
    durations: Array
    delta_v: Array


def fan_families(model: TourModel, policy: FanPolicy, seed: int) -> list[TourFamily]:
    """The likeliest of many kinds, the best first. The same seed gives the same list."""
    tour, random = model.tour, np.random.default_rng(seed)
    shortest, longest = tour.flight_days
    if not tour.problem.finds_flight_time:
        return _families(model, (shortest, longest), policy, random)[0]
    days, families, enough = _FIRST_FLIGHT * tour.periods_days.min(), [], 0
    while enough < 2:
        days = min(max(_LENGTHENING * days, shortest), longest)
        found, gap = _families(model, (shortest, days), policy, random)
        gain = model.parameters.thrust * days / model.units.time_days
        families += found
        enough += 2 * (days == longest) + (gap < min(_CLOSE, _CLOSE_SHARE * gain))
    return sorted(families, key=lambda each: each.merit)


def _families(
    model: TourModel, days: tuple[float, float], policy: FanPolicy, random: np.random.Generator
) -> tuple[list[TourFamily], float]:
    """Those whose flight takes between these days, and the least gap."""
    ends = []
    for side in 0, 1:
        steps = _end(model, side, days, _PILOT_FLIGHTS, random).fan.steps
        count = int(np.clip(policy.rows // steps, *policy.flights))
        ends.append(_end(model, side, days, count, random))
    meetings = _meetings(model, ends, days, policy, random)
    if meetings is None or not len(meetings.gaps):
        return [], math.inf
    merits = _GAP_PRICE * meetings.gaps + _DELTA_V_SHARE * meetings.delta_v
    if model.problem.finds_flight_time:
        merits = meetings.durations + _GAP_PRICE * meetings.gaps / model.parameters.thrust
        merits *= 1 + _GAP_PRICE * meetings.gaps
    # Neighbouring rows of two flights are one meeting.
    kept = np.arange(len(merits))
    for side in 0, 1:
        kept = kept[ranks_within(meetings.flights[kept, side, None], merits[kept]) == 0]
    kept = kept[np.argsort(merits[kept])[: 20 * policy.most_joined]]
    joined = [_joined(ends, meetings.steps[each], meetings.flights[each]) for each in kept]
    kinds = np.array([_kind(model, each[0]) for each in joined])
    merits = merits[kept] * (
        1
        + _CROWDING * ranks_within(kinds, merits[kept]) / (1 + 9 * model.problem.finds_flight_time)
    )
    families = []
    for place in np.argsort(merits)[: policy.most_joined]:
        first, last = (
            end.phases_days[n] for end, n in zip(ends, meetings.flights[kept[place]], strict=True)
        )
        rows, times = joined[place]
        sketch = _sketch(model, rows, times, days, (float(first), float(last)))
        delta_v_km_s = float(meetings.delta_v[kept[place]] * model.units.speed_km_s)
        families.append(TourFamily(sketch, delta_v_km_s, np.zeros(1), float(merits[place])))
    return families, float(meetings.gaps.min())


def _end(
    model: TourModel, side: int, days: tuple[float, float], count: int, random: np.random.Generator
) -> _End:
    """Flights forward from the departure, 0, or backward from the arrival, 1."""
    tour, units = model.tour, model.units
    first, last = tour.mission.window_days
    on_days = random.uniform(first, last, count)
    if side == 1:
        on_days = random.uniform(first + days[0], last + days[1], count)
        if tour.mission.fixed_arrival_day is not None:
            on_days[:] = tour.mission.fixed_arrival_day
    phases_days = random.uniform(0, tour.periods_days[side], count) * tour.has_free_phase[side]
    track_days = phases_days if tour.has_free_phase[side] else on_days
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
    return _End(fly_fan(model, starts, last_times, other_end, _MOST_STEPS, random), phases_days)


def _circular(model: TourModel, states: Array) -> Array:
    """The velocity of a circular orbit at each position. In a rotating frame, none."""
    positions = states[:, 0]
    speeds = np.linalg.norm(positions, axis=1, keepdims=True) ** -1.5
    return np.cross([0, 0, 1], positions) * speeds * (model.problem.three_body is None)


def _meetings(
    model: TourModel,
    ends: list[_End],
    days: tuple[float, float],
    policy: FanPolicy,
    random: np.random.Generator,
) -> _Meetings | None:
    """For a sample of the forward rows, the nearest of the backward ones."""
    tour, (shortest, longest) = model.tour, np.divide(days, model.units.time_days)
    is_dated = tour.tracks[1].moves and not tour.has_free_phase[1]
    is_timed = is_dated or not tour.problem.finds_flight_time
    weights = np.r_[[_POSITION_WEIGHT] * 3, 1, 1, 1, 0, _TIME_WEIGHT * is_timed]
    places, rows, gains, elapsed = [], [], [], []
    energies = [tour.mission.environment.energy(each.fan.rows[..., :MASS]) for each in ends]
    for end, own, other in zip(ends, energies, energies[::-1], strict=True):
        fan, reach = end.fan.rows, policy.widest_gap
        place = np.argwhere((np.nanmin(other) - reach < own) & (own < np.nanmax(other) + reach))
        place = place[random.permutation(len(place))[: policy.matched_rows]]
        accelerations = np.linalg.norm(fan[1:, :, SPAN:], axis=2) / fan[1:, :, MASS]
        gained = np.cumsum(accelerations * abs(np.diff(fan[..., TIME], axis=0)), axis=0)
        places.append(place)
        rows.append(fan[place[:, 0], place[:, 1]])
        gains.append(np.pad(gained, ((1, 0), (0, 0)))[place[:, 0], place[:, 1]])
        elapsed.append(abs(rows[-1][:, TIME] - fan[0, place[:, 1], TIME]))
    if not all(map(len, rows)):
        return None
    tree = KDTree(rows[1][:, :SPAN] * weights, balanced_tree=False)
    gaps, nearest = tree.query(
        rows[0][:, :SPAN] * weights, eps=1, distance_upper_bound=policy.widest_gap
    )
    forward = np.flatnonzero(np.isfinite(gaps))
    if not len(forward):
        return None
    # Where the flight turns faster, a distance is worth a greater speed.
    offsets = (rows[0][forward] - rows[1][nearest[forward]])[:, :3]
    dearer = np.fmax(model.turning_rates(rows[0][forward, :MASS]) ** 2 - _POSITION_WEIGHT**2, 0)
    gaps[forward] = np.sqrt(gaps[forward] ** 2 + dearer * (offsets**2).sum(axis=1))
    durations = elapsed[0][forward] + elapsed[1][nearest[forward]]
    fits = (durations > 0) & (
        is_timed | (abs(durations - np.clip(durations, shortest, longest)) < _STRETCH * longest)
    )
    forward, backward = forward[fits], nearest[forward[fits]]
    steps, flights = np.stack([places[0][forward], places[1][backward]], axis=2).swapaxes(0, 1)
    delta_v = model.parameters.thrust * (gains[0][forward] + gains[1][backward])
    is_long = steps.sum(axis=1) > 1
    return _Meetings(
        *(each[is_long] for each in (steps, flights, gaps[forward], durations[fits], delta_v))
    )


def _joined(ends: list[_End], steps: np.ndarray, flights: np.ndarray) -> tuple[Array, Array]:
    """The rows of one flight, with its gap spread out and one clock; and its ends' times."""
    forward, backward = (
        end.fan.rows[: step + 1, flight].copy()
        for end, step, flight in zip(ends, steps, flights, strict=True)
    )
    times, gap = np.array([forward[0, TIME], backward[0, TIME]]), backward[-1] - forward[-1]
    backward[:, TIME] -= gap[TIME]
    blended = min(len(forward) - 1, _BLEND_ROWS), min(len(backward) - 1, _BLEND_ROWS)
    for rows, count, sign in zip((forward, backward), blended, (1, -1), strict=True):
        rows[len(rows) - 1 - count :, :MASS] += sign * np.outer(
            np.arange(count + 1) / sum(blended), gap[:MASS]
        )
    return np.vstack([forward, backward[-2::-1]]), times


def _kind(model: TourModel, rows: Array) -> Array:
    """How far it winds about each body, and about how long it lasts."""
    system = model.problem.three_body
    centres = [0.0] if system is None else [-system.mass_ratio, 1 - system.mass_ratio]
    angles = np.unwrap([np.arctan2(rows[:, 1], rows[:, 0] - each) for each in centres])
    duration = math.log(np.ptp(rows[:, TIME])) / _SAME_DURATION
    return np.round([*(angles[:, -1] - angles[:, 0]) / _SAME_WINDING, duration])


def _sketch(
    model: TourModel,
    rows: Array,
    times: Array,
    days: tuple[float, float],
    phases_days: tuple[float, float],
) -> Sketch:
    """Stretched to a duration that is allowed, and with the mass that its thrust leaves."""
    tour, elapsed = model.tour, rows[:, TIME] - rows[0, TIME]
    is_dated = tour.tracks[1].moves and not tour.has_free_phase[1]
    duration = np.clip(
        times[1] - times[0] if is_dated else elapsed[-1], *np.divide(days, model.units.time_days)
    )
    clock = times[0] + elapsed * max(duration / elapsed[-1], _STRETCH)
    flows = (
        model.nominal_flow
        * np.linalg.norm(rows[1:, SPAN:], axis=1)
        * (model.problem.spacecraft.sail is None)
    )
    masses = np.maximum(1 - np.r_[0, np.cumsum(flows * np.diff(clock))], 0.1)
    orbits = COORDINATES[model.formulation.coordinates].from_cartesian(
        rows[:, :MASS], model.parameters.mu
    )
    return Sketch([np.c_[orbits, masses, clock]], [np.nan_to_num(rows[:, SPAN:])], phases_days)
