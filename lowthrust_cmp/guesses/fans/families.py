"""The guesses of a leg: the likeliest meetings of its two fans, of many kinds, each joined up."""

import math

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import MASS, SPAN, TIME
from lowthrust_cmp.guesses.fans.ends import End, fanned_end
from lowthrust_cmp.guesses.fans.meetings import STRETCH, meetings_of
from lowthrust_cmp.guesses.tour.chains import ranks_within
from lowthrust_cmp.mission.tour.transfer import TourGuess, TourModel
from lowthrust_cmp.policy import FanPolicy

# A gap costs this many times its size in Δv. A random law's own Δv counts for the second number,
# since an optimal one needs less.
_GAP_PRICE, _DELTA_V_SHARE = 3.0, 0.5
# Meetings are of one kind if they wind alike about each body, and their durations agree to this.
_SAME_DURATION = 0.15
# Each further meeting of a kind counts as dearer by this share: in Δv, and in time.
_CROWDING = 0.5, 0.2
# A gap is closed over so many rows on each side.
_BLEND_ROWS = 4
# For least time, fans start at this share of a period, and each is longer by this factor.
_FIRST_FLIGHT, _LENGTHENING = 0.12, 1.6
# They end at this share of the best merit, which overstates a time. Each round doubles that.
_LONGEST_SHARE = 0.9


def fan_guesses(model: TourModel, policy: FanPolicy, seed: int) -> list[TourGuess]:
    """Return guesses for a leg from its two fans, the best first. A seed gives the same list."""
    tour, random = model.tour, np.random.default_rng(seed)
    shortest, longest = tour.flight_days
    days = _FIRST_FLIGHT * tour.periods_days.min() if tour.problem.finds_flight_time else longest
    found: list[tuple[float, Array, TourGuess]] = []
    while True:
        days = min(max(_LENGTHENING * days, shortest), longest)
        found += _of_two_fans(model, (shortest, days), policy, random)
        best_days = min((each[0] for each in found), default=math.inf) * model.units.time_days
        if days >= min(longest, _LONGEST_SHARE * 2**seed * best_days):
            break
    if not found:
        return []
    merits, kinds = (np.array([each[n] for each in found]) for n in (0, 1))
    return [found[place][2] for place in _varied(model, merits, kinds)[: policy.most_joined]]


def _varied(model: TourModel, merits: Array, kinds: Array) -> np.ndarray:
    """The places in the order of merit, with the later ones of each kind put back."""
    crowding = _CROWDING[model.problem.finds_flight_time]
    return np.argsort(merits * (1 + crowding * ranks_within(kinds, merits)))


def _of_two_fans(
    model: TourModel, days: tuple[float, float], policy: FanPolicy, random: np.random.Generator
) -> list[tuple[float, Array, TourGuess]]:
    """The merit, the kind and the guess of the best meetings that take between these days."""
    ends = [fanned_end(model, side, days, policy, random) for side in (0, 1)]
    if (meetings := meetings_of(model, ends, days, policy, random)) is None:
        return []
    kinds = np.round(meetings.windings / policy.same_winding)
    if model.problem.finds_flight_time:
        merits = meetings.durations + _GAP_PRICE * meetings.gaps / model.parameters.thrust
        merits *= 1 + _GAP_PRICE * meetings.gaps
    else:
        merits = _GAP_PRICE * meetings.gaps + _DELTA_V_SHARE * meetings.delta_v
        kinds = np.c_[kinds, np.round(np.log(meetings.durations) / _SAME_DURATION)]
    # Neighbouring rows of two flights are one meeting.
    kept = np.arange(len(merits))
    for side in 0, 1:
        pairs = np.c_[meetings.flights[kept, side], kinds[kept, 0]]
        kept = kept[ranks_within(pairs, merits[kept]) == 0]
    found = []
    for place in kept[_varied(model, merits[kept], kinds[kept])[: policy.most_joined]]:
        flights = meetings.flights[place]
        rows, times = _joined(ends, meetings.steps[place], flights)
        first, last = (float(end.phases_days[n]) for end, n in zip(ends, flights, strict=True))
        found.append((merits[place], kinds[place], _guess(model, rows, times, days, (first, last))))
    return found


def _joined(ends: list[End], steps: np.ndarray, flights: np.ndarray) -> tuple[Array, Array]:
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


def _guess(
    model: TourModel,
    rows: Array,
    times: Array,
    days: tuple[float, float],
    phases_days: tuple[float, float],
) -> TourGuess:
    """Stretched to a duration that is allowed, and with the mass that its thrust leaves."""
    tour, elapsed = model.tour, rows[:, TIME] - rows[0, TIME]
    duration = np.clip(
        times[1] - times[0] if tour.has_dated_arrival else elapsed[-1],
        *np.divide(days, model.units.time_days),
    )
    clock = times[0] + elapsed * max(duration / elapsed[-1], STRETCH)
    flows = (
        model.nominal_flow
        * np.linalg.norm(rows[1:, SPAN:], axis=1)
        * (model.problem.spacecraft.sail is None)
    )
    masses = np.maximum(1 - np.r_[0, np.cumsum(flows * np.diff(clock))], 0.1)
    orbits = model.orbits_of(rows[:, :MASS])
    return TourGuess([np.c_[orbits, masses, clock]], [np.nan_to_num(rows[:, SPAN:])], phases_days)
