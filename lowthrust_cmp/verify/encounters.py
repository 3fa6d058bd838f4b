"""The checks of a tour's encounters: their dates, and the conditions on their costates."""

from collections.abc import Sequence

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.leg import whole_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify import checks
from lowthrust_cmp.verify.arcs import Node
from lowthrust_cmp.verify.flight import Flight
from lowthrust_cmp.verify.tour import TourFlight, fly_tour
from lowthrust_cmp.verify.transversality import MOST_ERROR, slope_error
from lowthrust_cmp.verify.verdict import Verdict, judged

# Durations are differences of dates, so one this near to a bound is at it.
_AT_A_BOUND_DAYS = 1e-8


def duration_slopes(flight: TourFlight) -> Array:
    """For each encounter, the cost's derivative per second by the leg before it, and by its stay.

    Everything later moves too, but the arrival.
    """
    alone = np.ravel([each.time_slopes for each in flight.passages])
    slopes = np.cumsum(alone[::-1])[::-1].reshape(-1, 2)
    slopes[:, 1] += flight.leg.problem.finds_flight_time  # a stay's own second counts too
    return slopes


def _beyond_bounds(flight: TourFlight) -> tuple[Array, Array]:
    """By how many days each of those durations is below its least, and above its most."""
    bounds = [(each.leg_bounds, each.stay_bounds) for each in flight.leg.problem.encounters]
    least, most = np.reshape(bounds, (-1, 2, 2)).transpose(2, 0, 1)
    durations = np.diff(flight.days.ravel())[:-1].reshape(-1, 2)
    return least - durations, durations - most


def _date_error(flight: Flight) -> float:
    assert isinstance(flight, TourFlight)
    last = flight.days[-1]
    return float(np.max([last[0] - last[1], *np.ravel(_beyond_bounds(flight))]))


def encounter_error(flight: Flight) -> float:
    """The worst of the conditions on the costates, relative to their size."""
    assert isinstance(flight, TourFlight)
    slopes = duration_slopes(flight) * MOST_ERROR / slope_error(flight)
    downhill_is_barred = np.where(slopes > 0, *_beyond_bounds(flight)) > -_AT_A_BOUND_DAYS
    errors = [0.0, *abs(slopes[~downhill_is_barred])]
    for passage in flight.passages:
        costates = passage.costates / flight.model.costate_units / flight.costate_size
        errors.append(passage.waypoint.costate_error(passage.excess, costates[:, 3:6]))
        errors.append(abs(costates[1, 6] - costates[0, 6]))
    return float(np.max(errors))


# The miss has the encounters' gaps in it, and so a turn that the planet cannot give.
DATES = checks.Check("dates", _date_error, _AT_A_BOUND_DAYS)
INTERIOR_POINTS = checks.Check("encounters", encounter_error, MOST_ERROR)


def judge_tour(
    mission: Mission,
    choice: Choice,
    days: Array,
    costate: Sequence[float],
    nodes: Sequence[Node],
    stages: Stages,
    smoothing: float | None = None,
) -> Verdict:
    """The verdict on Pontryagin's control. That of a smoother cost can only be feasible."""
    with stages.run("verify") as stage:
        flight = fly_tour(whole_leg(mission, choice), days, costate, nodes, smoothing)
        if smoothing is None:
            return judged(flight, (*checks.OF_AN_EXTREMAL, DATES, INTERIOR_POINTS), stage)
        return judged(flight.steered(), (*checks.OF_A_STEERED_FLIGHT, DATES), stage)
