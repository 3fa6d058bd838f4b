"""Chains of Lambert arcs through a tour's bodies, by a beam search over dates and branches.

A chain costs the impulses that would join its arcs. Arcs of several turns between two passes of
one planet are its resonant returns.
"""

import math

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.guesses.tour.bodies import BodyTables
from lowthrust_cmp.guesses.tour.lambert import lambert_arcs
from lowthrust_cmp.mission.tour.tour import Itinerary

# Chains that reach a body on one branch, within this share of an orbit, are of one kind.
_CELL = 0.1
# Each further chain of a kind counts as dearer by this share, so the beam keeps many kinds.
_CROWDING = 0.1
# A leg is tried with at most so many dates in each orbit, and with at least the second number.
_DATES_PER_ORBIT, _LEAST_DATES = 100, 6
# No arc makes turns faster than this many times the faster of its bodies.
_MOST_TURN_RATE = 1.3
# A leg with no bounds is no shorter than this share of an orbit, or of the time that is left.
_SHORTEST_LEG = 0.05


def lambert_chains(
    bodies: BodyTables, width: int, arcs_per_leg: int, random: np.random.Generator
) -> Itinerary:
    """Up to `width` chains, the cheapest first, from about so many arcs for each leg."""
    tour = bodies.tour
    chains = Itinerary(np.zeros((1, 0, 2)), np.zeros((1, 0, 2, 3)), np.zeros((1, 0)))
    costs = np.zeros(1)
    for leg in range(tour.leg_count):
        period = tour.periods_days[leg : leg + 2].min()
        (first, last), (earliest, latest) = tour.day_ranges[leg]
        longest = min(tour.leg_days[leg, 1], latest - first)
        most_turns = math.floor(_MOST_TURN_RATE * longest / period)
        dates = (1 + _DATES_PER_ORBIT * np.array([last - first, latest - earliest]) / period).prod()
        count = min(arcs_per_leg / len(costs) / (1 + most_turns), dates)
        count = max(math.ceil(count), _LEAST_DATES if dates > 1 else 1)
        parents, days = _dates(bodies, chains, count, random)

        ends = np.stack([bodies.states(leg + side, days[:, side]) for side in (0, 1)], axis=1)
        durations = np.diff(days)[:, 0] / bodies.units.time_days
        arcs = lambert_arcs(ends[:, 0, :3], ends[:, 1, :3], durations, most_turns)
        parents, days = parents[arcs.pairs], days[arcs.pairs]
        excess = bodies.to_user(arcs.velocities - ends[arcs.pairs, :, 3:])

        beyond = np.maximum(np.linalg.norm(excess, axis=2) - tour.speed_limits[leg], 0)
        costs = costs[parents] + beyond.sum(axis=1)
        if leg > 0 and not (waypoint := tour.waypoints[leg - 1]).matches_velocity:
            lacking = waypoint.lacking(chains.excess[parents, -1, 1], excess[:, 0])
            costs += np.linalg.norm(lacking, axis=1)
        cells = np.floor(days / (_CELL * period))
        kept = _varied(costs, np.c_[cells, arcs.branches])[:width]
        before, costs = chains[parents[kept]], costs[kept]
        chains = Itinerary(
            np.concatenate([before.days, days[kept, None]], axis=1),
            np.concatenate([before.excess, excess[kept, None]], axis=1),
            np.c_[before.sweeps, arcs.sweeps[kept]],
        )
    return chains


def _dates(
    bodies: BodyTables, chains: Itinerary, count: int, random: np.random.Generator
) -> tuple[np.ndarray, Array]:
    """So many random pairs of dates for the next leg of each chain, and the chain of each pair."""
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


def _varied(costs: Array, kinds: Array) -> np.ndarray:
    """The indices by cost, with each chain put back for the cheaper ones of its kind."""
    order = np.lexsort((costs, *kinds.T))
    is_first = np.r_[True, np.diff(kinds[order], axis=0).any(axis=1)]
    rows = np.arange(len(order))
    ranks = rows - np.maximum.accumulate(np.where(is_first, rows, 0))
    return order[np.argsort((costs[order] + np.nanmin(costs)) * (1 + _CROWDING * ranks))]
