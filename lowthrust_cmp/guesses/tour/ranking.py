"""The families of a tour, cheapest first by their estimates."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import TIME
from lowthrust_cmp.guesses.tour.bodies import BodyTables
from lowthrust_cmp.guesses.tour.chains import lambert_chains, ranks_within
from lowthrust_cmp.guesses.tour.leg_estimates import running_sums
from lowthrust_cmp.guesses.tour.relaxation import Relaxation
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.tour.transfer import TourGuess
from lowthrust_cmp.policy import TourPolicy

# The rounds of the relaxation: the steps, the time over which an impulse is priced, the passes of
# each estimate, and the share of the tours that goes on.
_ROUNDS = (5, 1.0, 1, 0.6), (6, 0.3, 1, 0.5), (6, 0.1, 2, 0.6), (8, 0.02, 2, 1.0)
# Tours are one if no sweep differs by the first number of radians, and no excess velocity by the
# second number of circular speeds.
_SAME_SWEEP, _SAME_EXCESS = 0.5, 0.04
# Every second seed's excess velocities are shaken by this, in circular speeds. A planet's own
# orbit is a Lambert arc between two passes of it, and there no assist has a slope.
_SHAKE = 0.06
# Each further tour of the same revolution counts is put back by this share of its energy.
_CROWDING = 0.3
# A tour of more legs is known well enough to have narrow dates, and its estimates are dear.
_LONG_TOUR = 12
# For least time, the days beyond the legs' own bounds: at first, in periods, and their growth.
_FIRST_SPARE, _LENGTHENING = 0.7, 1.3
# A family below this thrust ratio is sure to fly, so no longer one is looked for.
_AMPLE = 0.8
# An arrival anywhere on an orbit is guessed as one at each of so many bodies, evenly spaced on it.
_PHASES = 4
# A sail pushes along its track with at most 0.38 of its force when it faces the Sun, and steering
# costs it some more. So it is guessed as an engine of this share.
_SAIL_SHARE = 0.3
# The least share of the mass, which keeps a wild estimate finite.
_LEAST_MASS = 0.05


@dataclass(frozen=True, eq=False)
class TourFamily:
    """A guess for all the legs, and what it is estimated to need."""

    guess: TourGuess
    delta_v_km_s: float
    # For each leg, the thrust that its estimate needs at the least, over the thrust aboard.
    # It is 0 if that is not known.
    thrust_ratios: Array

    # Its Δv or, for least time, its days: made dearer if it needs more thrust than there is.
    merit: float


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
        return _relaxed(Tour(tour.mission, lead_days=lead_days), policy, seed)
    # The energy is least for the longest flight, so that is lengthened until the thrust is ample.
    shortest, longest = tour.flight_days
    bounded = tour.leg_days[:, 0].sum() + tour.stay_days[:, 0].sum()
    spare, families = _FIRST_SPARE * tour.periods_days.min(), []
    while True:
        days = min(max(bounded + spare, shortest), longest)
        found = _relaxed(Tour(tour.mission, days, lead_days), policy, seed)
        families += found
        if days == longest or min(each.thrust_ratios.max() for each in found) < _AMPLE:
            return families
        spare *= _LENGTHENING


def _relaxed(tour: Tour, policy: TourPolicy, seed: int) -> list[TourFamily]:
    bodies, random = BodyTables(tour), np.random.default_rng(seed)
    width = max(policy.chain_legs // tour.leg_count, policy.least_chains)
    seeds = lambert_chains(bodies, width, policy.lambert_arcs // tour.leg_count, random)
    shake = _SHAKE * bodies.units.speed_km_s * random.normal(size=seeds.excess.shape)
    seeds.excess[1::2] += shake[1::2]
    relaxation = Relaxation(
        bodies, seeds[: policy.least_chains if tour.leg_count > _LONG_TOUR else width]
    )
    for steps, impulse_time, relaxation.passes, share in _ROUNDS:
        for _ in range(steps):
            relaxation.step(impulse_time)
        most = max(math.ceil(share * len(relaxation.energies)), policy.least_chains)
        relaxation.keep(_distinct(relaxation, bodies.units.speed_km_s)[:most])
    return _families(relaxation, bodies)


def _distinct(relaxation: Relaxation, speed_km_s: float) -> np.ndarray:
    """The tours by their energy, without those that are the same as a cheaper one."""
    tours = relaxation.itineraries
    excess = tours.excess.reshape(len(tours.sweeps), -1) / speed_km_s
    dates = relaxation.unknowns[:, 0, 0, :1]
    marks = np.c_[np.c_[tours.sweeps, dates] / _SAME_SWEEP, excess / _SAME_EXCESS]
    kept: list[int] = []
    for index in np.argsort(relaxation.energies).tolist():
        if not kept or abs(marks[kept] - marks[index]).max(axis=1).min() > 1:
            kept.append(index)
    energies, counts = relaxation.energies[kept], np.floor(tours.sweeps[kept] / math.tau)
    return np.array(kept)[np.argsort(energies * (1 + _CROWDING * ranks_within(counts, energies)))]


def _families(relaxation: Relaxation, bodies: BodyTables) -> list[TourFamily]:
    tour, units, tours = bodies.tour, bodies.units, relaxation.itineraries
    exhaust_speed = tour.problem.spacecraft.exhaust_speed_km_s / units.speed_km_s
    thrust = tour.whole.thrust_n / units.force_n
    if tour.problem.spacecraft.sail is not None:
        exhaust_speed, thrust = math.inf, _SAIL_SHARE * thrust
    changes = np.r_[0, tour.mass_changes_kg] / units.mass_kg
    mass, delta_v = np.ones(len(tours.days)), np.zeros(len(tours.days))
    states, shares, ratios = [], [], []
    for leg in range(tour.leg_count):
        ends, estimates = relaxation.estimates(leg)
        sizes = np.linalg.norm(estimates.accelerations, axis=1)
        gains = sizes * estimates.durations
        masses = (mass + changes[leg])[:, None] * np.exp(-_running(gains) / exhaust_speed)
        masses = np.maximum(masses, _LEAST_MASS)
        # By duality, no thrust that is less than this does what the estimate does.
        least = (sizes * gains).sum(axis=1) / ((gains / masses[:, 1:-1]).sum(axis=1) + 1e-300)
        ratios.append(least * estimates.doubt / thrust)
        mass, delta_v = masses[:, -1], delta_v + estimates.delta_v

        elements = np.concatenate([ends[:, 0, :, None], estimates.elements, ends[:, 1, :, None]], 2)
        elements[:, 0] = np.exp(elements[:, 0])
        clock, times = _running(estimates.durations), tours.days[:, leg] / units.time_days
        clock = times[:, :1] + np.diff(times) * clock / clock[:, -1:]
        states.append(np.concatenate([elements, masses[:, None], clock[:, None]], axis=1).mT)
        accelerations = np.pad(estimates.accelerations.mT, ((0, 0), (1, 1), (0, 0)), "edge")
        shares.append(accelerations * masses[..., None] * units.force_n / tour.whole.thrust_n)
    shortfalls = np.max(ratios, axis=0, initial=1)
    merits = delta_v * shortfalls
    if tour.problem.finds_flight_time:
        merits = (tours.days[:, -1, 1] - tours.days[:, 0, 0]) * shortfalls
    return [
        TourFamily(
            TourGuess([each[index] for each in states], [each[index] for each in shares]),
            float(delta_v[index] * units.speed_km_s),
            np.array(ratios)[:, index],
            float(merits[index]),
        )
        for index in range(len(mass))
    ]


def _running(weighted: Array) -> Array:
    """Integrate rows of weighted values up to the start, each Gauss point and the end."""
    inner = weighted @ running_sums(weighted.shape[1]).T
    return np.maximum.accumulate(np.c_[0 * inner[:, 0], inner, weighted.sum(axis=1)], axis=1)
