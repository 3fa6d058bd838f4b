"""Chains of Lambert arcs through a tour's bodies, by a beam search over dates and branches.

A chain costs the impulses that would join its arcs. Arcs of several turns between two passes of
one planet are its resonant returns. A leg between orbits of unlike sizes may make more turns than
any arc can, and is then a spiral that costs its estimate.
"""

import math

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.guesses.tour.bodies import BodyTables
from lowthrust_cmp.guesses.tour.lambert import LambertArcs, lambert_arcs
from lowthrust_cmp.guesses.tour.leg_estimates import LegEstimates, Reference, end_elements
from lowthrust_cmp.mission.tour.tour import Itinerary

# Chains that reach a body on one branch, within this share of an orbit, are of one kind.
_CELL = 0.1
# Each further chain of a kind counts as dearer by this share, so the beam keeps many kinds.
_CROWDING = 0.3
# The best chain of a kind on any of so many last legs is not put back.
_LEGS_RECALLED = 5
# So does each further chain of the same revolution counts: by this share for a whole beam of them.
_COUNT_CROWDING = 12
# A leg is tried with at most so many dates in each orbit, and with at least the second number.
_DATES_PER_ORBIT, _LEAST_DATES = 100, 6
# No arc makes turns faster than this many times the faster of its bodies, and one more.
_MOST_TURN_RATE = 1.3
# A leg with no bounds is no shorter than this share of an orbit, or of the time that is left.
_SHORTEST_LEG = 0.05
# A leg has so many spirals, and more for its arcs: a turn of an estimate costs so many of those.
_LEAST_SPIRALS, _ARCS_PER_TURN = 100, 3
# So many spirals are estimated at a time, so that their arrays stay in the processor's cache.
_BLOCK = 256


def lambert_chains(
    bodies: BodyTables, width: int, arcs_per_leg: int, random: np.random.Generator
) -> Itinerary:
    """Up to `width` chains, the cheapest first, from about so many arcs for each leg."""
    tour = bodies.tour
    chains = Itinerary(np.zeros((1, 0, 2)), np.zeros((1, 0, 2, 3)), np.zeros((1, 0)))
    costs = np.zeros(1)
    for leg in range(tour.leg_count):
        seconds_left()
        period = tour.periods_days[leg : leg + 2].min()
        (first, last), (earliest, latest) = tour.day_ranges[leg]
        longest = min(tour.leg_days[leg, 1], latest - first)
        most_turns = 1 + math.floor(_MOST_TURN_RATE * longest / period)
        dates = (1 + _DATES_PER_ORBIT * np.array([last - first, latest - earliest]) / period).prod()
        count = min(arcs_per_leg / len(costs) / (1 + most_turns), dates)
        count = max(math.ceil(count), _LEAST_DATES if dates > 1 else 1)
        parents, days = _dates(bodies, chains, count, random)

        ends = np.stack([bodies.states(leg + side, days[:, side]) for side in (0, 1)], axis=1)
        durations = np.diff(days)[:, 0] / bodies.units.time_days
        arcs = lambert_arcs(ends[:, 0, :3], ends[:, 1, :3], durations, most_turns)
        spirals, delta_v = _spirals(ends, durations, arcs, most_turns, random)
        gains = np.r_[np.zeros(len(arcs.pairs)), delta_v * bodies.units.speed_km_s]
        arcs = LambertArcs(*map(np.concatenate, zip(arcs, spirals, strict=True)))
        parents, days = parents[arcs.pairs], days[arcs.pairs]
        excess = bodies.to_user(arcs.velocities - ends[arcs.pairs, :, 3:])

        beyond = np.maximum(np.linalg.norm(excess, axis=2) - tour.speed_limits[leg], 0)
        costs = costs[parents] + gains + beyond.sum(axis=1)
        if leg > 0 and not (waypoint := tour.waypoints[leg - 1]).matches_velocity:
            lacking = waypoint.lacking(chains.excess[parents, -1, 1], excess[:, 0])
            costs += np.linalg.norm(lacking, axis=1)
        ending = np.c_[chains.days[parents, :, 1], days[:, 1]] / (
            _CELL * tour.periods_days[1 : leg + 2]
        )
        counts = np.floor(np.c_[chains.sweeps[parents], arcs.sweeps] / math.tau)
        kept = _varied(costs, np.floor(ending), counts, arcs.branches, width)
        before, costs = chains[parents[kept]], costs[kept]
        chains = Itinerary(
            np.concatenate([before.days, days[kept, None]], axis=1),
            np.concatenate([before.excess, excess[kept, None]], axis=1),
            np.c_[before.sweeps, arcs.sweeps[kept]],
        )
    # A spiral takes the excess velocity of the arc beside it.
    for leg, waypoint in enumerate(tour.waypoints):
        sides = chains.excess[:, leg, 1], chains.excess[:, leg + 1, 0]
        for own, other in (sides, sides[::-1]) * (not waypoint.matches_velocity):
            own += other * ~own.any(axis=1, keepdims=True)
    return chains


def _spirals(
    ends: Array, durations: Array, arcs: LambertArcs, most_turns: int, random: np.random.Generator
) -> tuple[LambertArcs, Array]:
    """Legs with more turns than any arc makes, at the bodies' own velocities, and their Δv."""
    turns = np.zeros(len(ends), int)
    np.maximum.at(turns, arcs.pairs, (arcs.branches + 1) // 2)
    pairs, counts = np.nonzero(np.arange(most_turns + 1) > turns[:, None])
    picked = random.permutation(len(pairs))[
        : _LEAST_SPIRALS + len(arcs.pairs) // (_ARCS_PER_TURN * (most_turns + 1))
    ]
    pairs, counts = pairs[picked], counts[picked]
    if not len(pairs):
        return LambertArcs(pairs, counts, ends[pairs, :, 3:], np.zeros(0)), np.zeros(0)
    elements = end_elements(ends[pairs], math.tau * (counts + 0.5))[0]
    sweeps = np.diff(elements[..., 5])[:, 0]
    delta_v = np.concatenate(
        [
            LegEstimates(
                elements[rows], durations[pairs[rows]], Reference.straight(sweeps[rows])
            ).delta_v
            for rows in np.array_split(np.arange(len(pairs)), math.ceil(len(pairs) / _BLOCK))
        ]
    )
    return LambertArcs(pairs, 2 * counts, ends[pairs, :, 3:], sweeps), delta_v


def _dates(
    bodies: BodyTables, chains: Itinerary, count: int, random: np.random.Generator
) -> tuple[np.ndarray, Array]:
    """Draw so many pairs of dates for the next leg of each chain, and say whose each pair is."""
    tour, (size, leg) = bodies.tour, chains.sweeps.shape
    parents = np.arange(size).repeat(count)
    # The ends are stratified, so that no range of dates is missed by chance.
    starts = random.random(len(parents))
    ends = (np.tile(np.arange(count), size) + random.random(len(parents))) / count
    if leg == 0:
        departures = leaving = _between(*tour.mission.window_days, starts)
    else:
        departures, arrived = chains.days[parents, 0, 0], chains.days[parents, -1, 1]
    shortest, longest = tour.flight_days
    soonest, latest = departures + shortest, departures + longest
    if (day := tour.mission.fixed_arrival_day) is not None:
        soonest = latest = np.full_like(departures, day)
    latest = latest - (tour.leg_days[leg + 1 :, 0].sum() + tour.stay_days[leg:, 0].sum())
    least, most = tour.leg_days[leg]
    legs_left = tour.leg_count - leg
    if leg > 0:
        stays = tour.stay_days[leg - 1]
        room = (1 - _SHORTEST_LEG) * (latest - least - arrived - stays[0])
        leaving = arrived + _between(stays[0], np.minimum(stays[1], stays[0] + room), starts)
    margin = _SHORTEST_LEG * np.minimum((latest - leaving) / legs_left, tour.periods_days[leg])
    last = np.minimum(leaving + most, latest - margin * (legs_left - 1))
    first = np.maximum(leaving + np.maximum(least, margin), soonest if legs_left == 1 else -np.inf)
    return parents, np.c_[leaving, _between(np.minimum(first, last), last, ends)]


def _between(first: Array | float, last: Array | float, shares: Array) -> Array:
    return first + shares * (last - first)


def _varied(
    costs: Array, cells: Array, counts: Array, branches: np.ndarray, width: int
) -> np.ndarray:
    """The indices of the cheapest chains, with each put back for the cheaper ones that are like it.

    `cells` and `counts` have a column for each leg, and `branches` are the last leg's.
    """
    alike = [ranks_within(np.c_[cells[:, -1], branches], costs)]
    for leg in range(max(cells.shape[1] - _LEGS_RECALLED, 0), cells.shape[1] - 1):
        alike.append(ranks_within(np.c_[cells[:, leg], counts[:, leg]], costs))
    scores = (costs + np.nanmin(costs)) * (1 + _CROWDING * np.min(alike, axis=0))
    scores *= 1 + _COUNT_CROWDING * ranks_within(counts, scores) / width
    return np.argsort(scores)[:width]


def ranks_within(kinds: Array, costs: Array) -> np.ndarray:
    """For each row of `kinds`, how many equal rows cost less."""
    order = np.lexsort((costs, *kinds.T))
    is_first = np.r_[True, np.diff(kinds[order], axis=0).any(axis=1)]
    rows = np.arange(len(order))
    return (rows - np.maximum.accumulate(np.where(is_first, rows, 0)))[np.argsort(order)]
