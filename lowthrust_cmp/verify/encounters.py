"""The checks of a tour's encounters: their dates, and the conditions on their costates."""

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.verify.flight import Flight
from lowthrust_cmp.verify.transversality import MOST_ERROR, slope_error

# Durations are differences of dates, so one this near to a bound is at it.
AT_A_BOUND_DAYS = 1e-8


def duration_slopes(flight: Flight) -> Array:
    """For each encounter, the cost's derivative per second by the leg before it, and by its stay.

    Everything later moves too, but the arrival.
    """
    alone = np.ravel([each.time_slopes for each in flight.passages])
    slopes = np.cumsum(alone[::-1])[::-1].reshape(-1, 2)
    slopes[:, 1] += flight.leg.problem.finds_flight_time  # a stay's own second counts too
    return slopes


def _beyond_bounds(flight: Flight) -> tuple[Array, Array]:
    """By how many days each of those durations is below its least, and above its most."""
    bounds = [(each.leg_bounds, each.stay_bounds) for each in flight.leg.problem.encounters]
    least, most = np.reshape(bounds, (-1, 2, 2)).transpose(2, 0, 1)
    durations = np.diff(flight.days.ravel())[:-1].reshape(-1, 2)
    return least - durations, durations - most


def date_error(flight: Flight) -> float:
    """Return the most days by which a leg or a stay is outside its bounds."""
    last = flight.days[-1]
    return float(np.max([last[0] - last[1], *np.ravel(_beyond_bounds(flight))]))


def encounter_error(flight: Flight) -> float:
    """The worst of the conditions on the costates, relative to their size."""
    if not flight.passages:
        return 0.0
    slopes = duration_slopes(flight) * MOST_ERROR / slope_error(flight)
    downhill_is_barred = np.where(slopes > 0, *_beyond_bounds(flight)) > -AT_A_BOUND_DAYS
    errors = [0.0, *abs(slopes[~downhill_is_barred])]
    for passage in flight.passages:
        costates = passage.costates / flight.model.costate_units / flight.costate_size
        errors.append(passage.waypoint.costate_error(passage.excess, costates[:, 3:6]))
        errors.append(abs(costates[1, 6] - costates[0, 6]))
    return float(np.max(errors))
