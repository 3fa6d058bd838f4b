"""The families of a tour, cheapest first by their estimates."""

from dataclasses import replace

import numpy as np

from lowthrust_cmp.dynamics.equations import TIME
from lowthrust_cmp.guesses.tour.evolution import evolved
from lowthrust_cmp.guesses.tour.family import TourFamily
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.policy import TourPolicy

# For least time, the days beyond the legs' own bounds: at first, in periods, and their growth.
_FIRST_SPARE, _LENGTHENING = 0.7, 1.3
# A family below this thrust ratio is sure to fly, so no longer one is looked for.
_AMPLE = 0.8
# An arrival anywhere on an orbit is guessed as one at each of so many bodies, evenly spaced on it.
_PHASES = 4


def tour_families(tour: Tour, policy: TourPolicy, seed: int = 0) -> list[TourFamily]:
    """Distinct local optima of the estimate. The same seed gives the same list."""
    if not tour.ends_on_an_orbit:
        return sorted(_families_of(tour, policy, seed, None), key=lambda each: each.merit)
    # Each seed puts the bodies that stand for the orbit at other phases.
    shares = (np.arange(_PHASES) + np.random.default_rng(seed).random()) / _PHASES
    families = []
    for lead_days in (shares * tour.periods_days[-1]).tolist():
        for family in _families_of(tour, policy, seed, lead_days):
            days = family.guess.states[-1][-1, TIME] * tour.whole.units().time_days
            guess = replace(family.guess, phases_days=(0.0, lead_days + days))
            families.append(replace(family, guess=guess))
    return sorted(families, key=lambda each: each.merit)


def _families_of(
    tour: Tour, policy: TourPolicy, seed: int, lead_days: float | None
) -> list[TourFamily]:
    if not tour.problem.finds_flight_time:
        return evolved(Tour(tour.mission, lead_days=lead_days), policy, seed)
    # The estimate favours the longest flight, so that is lengthened until the thrust is ample.
    shortest, longest = tour.flight_days
    bounded = tour.leg_days[:, 0].sum() + tour.stay_days[:, 0].sum()
    spare, families = _FIRST_SPARE * tour.periods_days.min(), []
    policy = replace(policy, most_generations=policy.generations_for_each_length)
    while True:
        days = min(max(bounded + spare, shortest), longest)
        found = evolved(Tour(tour.mission, days, lead_days), policy, seed)
        families += found
        if days == longest or min(each.thrust_ratios.max() for each in found) < _AMPLE:
            return families
        spare *= _LENGTHENING
