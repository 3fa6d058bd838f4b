"""The global search over a tour's estimates: generations of seeds, each relaxed to an optimum.

A generation's seeds are new chains of Lambert arcs, and variations of the best tours so far.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.guesses.tour.bodies import BodyTables
from lowthrust_cmp.guesses.tour.burns import Ship
from lowthrust_cmp.guesses.tour.chains import lambert_chains, ranks_within
from lowthrust_cmp.guesses.tour.family import TourFamily, families_of
from lowthrust_cmp.guesses.tour.relaxation import Relaxation
from lowthrust_cmp.guesses.tour.variations import variations
from lowthrust_cmp.mission.tour.tour import Itinerary, Tour
from lowthrust_cmp.policy import TourPolicy


class _Round(NamedTuple):
    """Some steps of the relaxation, after which only a share of the tours goes on."""

    steps: int
    # The time over which an impulse is priced.
    impulse_time: float
    share: float


_ROUNDS = _Round(5, 1.0, 0.35), _Round(5, 0.3, 0.4), _Round(10, 0.1, 1.0)
# Tours are one if no sweep differs by the first number of radians, and no excess velocity by the
# second number of circular speeds.
_SAME_SWEEP, _SAME_EXCESS = 0.5, 0.04
# Tours are of one kind if they make the same turns, and meet each body within this share of its
# period. So many of a kind are kept, since its optima differ in their burns.
_SAME_KIND, _MOST_OF_A_KIND = 0.2, 4
# Every second chain's excess velocities are shaken by this, in circular speeds. A planet's own
# orbit is a Lambert arc between two passes of it, and there no assist has a slope.
_SHAKE = 0.06
# Each further tour of the same revolution counts is put back by this share of its score.
_CROWDING = 0.3
# A tour of more legs is known well enough to have narrow dates, and its estimates are dear.
_LONG_TOUR = 12
# Later chains choose among this share of the arcs. With all of them, the same chains come again.
_LATER_ARCS = 0.1
# The best tour of each kind may be varied. The best kind gets this share of the variations, the
# next this share of the rest, and so on.
_FAVOUR = 0.3


class _Population(NamedTuple):
    tours: Itinerary
    scores: Array
    families: list[TourFamily]

    def rows(self, picked: list[int]) -> "_Population":
        families = [self.families[each] for each in picked]
        return _Population(self.tours[np.array(picked)], self.scores[picked], families)


def evolved(tour: Tour, policy: TourPolicy, seed: int) -> list[TourFamily]:
    """Relax generations of seeds until they bring no new rival, and return the best tours first."""
    bodies, ship, random = BodyTables(tour), Ship(tour), np.random.default_rng(seed)
    width = max(policy.chain_legs // tour.leg_count, policy.least_chains)
    arcs, half = policy.lambert_arcs // tour.leg_count, math.ceil(width / 2)

    def chains(arcs: int) -> Itinerary:
        seeds = lambert_chains(bodies, width, arcs, random)
        shake = _SHAKE * bodies.units.speed_km_s * random.normal(size=seeds.excess.shape)
        seeds.excess[1::2] += shake[1::2]
        return seeds

    if tour.leg_count > _LONG_TOUR:
        return _relaxed(bodies, ship, chains(arcs)[: policy.least_chains], policy).families
    known, barren = _relaxed(bodies, ship, chains(arcs), policy), 0
    for _ in range(policy.most_generations):
        best = _unlike(_of_a_kind(tour, known.tours), known.scores)
        fresh = chains(math.ceil(_LATER_ARCS * arcs))
        parents = np.take(best, random.geometric(_FAVOUR, half) - 1, mode="wrap")
        varied = variations(tour, known.tours[parents], random)
        seeds = Itinerary.joined(varied, fresh[random.permutation(len(fresh.days))[:half]])
        found = _relaxed(bodies, ship, seeds, policy)
        known, is_fruitful = _merged(known, found, bodies, policy)
        if (barren := 0 if is_fruitful else barren + 1) == policy.barren_generations:
            break
    return known.families


def _relaxed(bodies: BodyTables, ship: Ship, seeds: Itinerary, policy: TourPolicy) -> _Population:
    """Move seeds downhill, and drop the dearer ones after each round."""
    relaxation = Relaxation(bodies, ship, seeds)
    for steps, impulse_time, share in _ROUNDS:
        for _ in range(steps):
            relaxation.step(impulse_time)
        tours, scores = relaxation.itineraries, relaxation.scores
        kept = np.array(_unlike(_the_same(bodies, tours), scores))
        ranks = ranks_within(np.floor(tours.sweeps[kept] / math.tau), scores[kept])
        most = max(math.ceil(share * len(scores)), policy.least_chains)
        relaxation.keep(kept[np.argsort(scores[kept] * (1 + _CROWDING * ranks))[:most]])
    tours, scores = relaxation.itineraries, relaxation.scores
    return _Population(tours, scores, families_of(bodies.tour, tours, relaxation.burns, scores))


def _merged(
    known: _Population, found: _Population, bodies: BodyTables, policy: TourPolicy
) -> tuple[_Population, bool]:
    """Return the distinct tours of both, and whether a rival of a new kind has been found."""
    tours, scores = Itinerary.joined(known.tours, found.tours), np.r_[known.scores, found.scores]
    both, count = _Population(tours, scores, known.families + found.families), len(known.scores)
    of_a_kind = _of_a_kind(bodies.tour, tours)
    is_rival = scores < policy.rival_ratio * scores.min()
    is_new = ~(of_a_kind[count:, :count] & is_rival[:count]).any(axis=1)
    distinct = _unlike(_the_same(bodies, tours), scores)
    kept = _unlike(of_a_kind[np.ix_(distinct, distinct)], scores[distinct], _MOST_OF_A_KIND)
    return both.rows([distinct[each] for each in kept]), bool((is_new & is_rival[count:]).any())


def _unlike(are_alike: np.ndarray, scores: Array, most: int = 1) -> list[int]:
    """Return the indices by their scores, but for any that is like `most` of those before it."""
    kept: list[int] = []
    for index in np.argsort(scores).tolist():
        if np.count_nonzero(are_alike[index, kept]) < most:
            kept.append(index)
    return kept


def _the_same(bodies: BodyTables, tours: Itinerary) -> np.ndarray:
    """Tell for each pair of tours whether they are one."""
    excess = tours.excess.reshape(len(tours.days), -1) / bodies.units.speed_km_s
    angles = np.c_[tours.sweeps, tours.days[:, 0, 0] / bodies.units.time_days]
    marks = np.c_[angles / _SAME_SWEEP, excess / _SAME_EXCESS]
    return cdist(marks, marks, "chebyshev") <= 1


def _of_a_kind(tour: Tour, tours: Itinerary) -> np.ndarray:
    """Tell for each pair of tours whether they differ in little but the coasts at the ends."""
    turns, periods = tours.sweeps / math.tau, tour.periods_days
    turns[:, 0] += tours.days[:, 0, 0] / periods[0]
    turns[:, -1] -= tours.days[:, -1, 1] / periods[-1]
    marks = np.c_[2 * turns, tours.days[:, :-1, 1] / periods[1:-1] / _SAME_KIND]
    return cdist(marks, marks, "chebyshev") <= 1
