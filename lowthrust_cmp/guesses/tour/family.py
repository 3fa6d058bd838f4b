"""A family of tours: a local optimum of the estimate, as the guess of a direct solve."""

from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.guesses.tour.burns import Burn, running
from lowthrust_cmp.mission.tour.tour import Itinerary, Tour
from lowthrust_cmp.mission.tour.transfer import TourGuess


@dataclass(frozen=True, eq=False)
class TourFamily:
    """A guess for all the legs, and what it is estimated to need."""

    guess: TourGuess
    delta_v_km_s: float
    # For each leg, the thrust that its estimate needs at the least, over the thrust aboard.
    thrust_ratios: Array
    # Its Δv in km/s or, for least time, its days. Any lack of thrust makes it dearer.
    merit: float


def families_of(tour: Tour, tours: Itinerary, burns: list[Burn], scores: Array) -> list[TourFamily]:
    """Return a family for each of many tours, from each leg's burns and the relaxation's scores."""
    units, states, shares = tour.whole.units(), [], []
    for leg, (estimates, masses, *_) in enumerate(burns):
        ends, clock = estimates.ends, running(estimates.durations)
        elements = np.concatenate([ends[:, :1], estimates.elements, ends[:, 1:]], axis=1)
        elements[..., 0] = np.exp(elements[..., 0])
        times = tours.days[:, leg] / units.time_days
        clock = times[:, :1] + np.diff(times) * clock / clock[:, -1:]
        states.append(np.dstack([elements, masses, clock]))
        accelerations = np.pad(estimates.accelerations, ((0, 0), (1, 1), (0, 0)), "edge")
        shares.append(accelerations * masses[..., None] * units.force_n / tour.whole.thrust_n)
    delta_v = np.sum([each.estimates.delta_v for each in burns], axis=0) * units.speed_km_s
    ratios = np.column_stack([each.thrust_ratios for each in burns])
    merits = scores * units.speed_km_s
    if tour.problem.finds_flight_time:
        merits = (tours.days[:, -1, 1] - tours.days[:, 0, 0]) * np.maximum(scores, 1)
    return [
        TourFamily(
            TourGuess([each[index] for each in states], [each[index] for each in shares]),
            float(delta_v[index]),
            ratios[index],
            float(merits[index]),
        )
        for index in range(len(scores))
    ]
