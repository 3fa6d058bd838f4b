"""What a worker does with one of a scout's routes: estimate it, or solve it."""

import math
from collections.abc import Sequence

from lowthrust_cmp.deadline import OutOfTime, seconds_left, time_limit
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.guesses.tour.ranking import tour_families
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.policy import DEFAULT
from lowthrust_cmp.problem.encounters import Encounter
from lowthrust_cmp.problem.ends import State
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.results.report import report
from lowthrust_cmp.results.saved import solution_data
from lowthrust_cmp.runner.row import LATE, Row
from lowthrust_cmp.search.limits import search_within_limits
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.studies.cases import CASE_SECONDS, case_seconds, unpacked_bodies


def with_assists(
    problem: Problem, bodies: Sequence[str], legs: Sequence[int], altitude_km: float
) -> Problem:
    """The problem with an assist at each body, in the leg of that index."""
    encounters = list(problem.encounters)
    for body, leg in reversed(list(zip(bodies, legs, strict=True))):
        encounters.insert(leg, Encounter(kind="assist", body=body, min_altitude_km=altitude_km))
    return problem.replace(encounters=encounters)


def place_key(place: State) -> str:
    """What tells one body of a file from another, wherever in the route it is."""
    return f"{place.file}: {place.body}"


def estimate_route(
    problem: Row,
    altitude_km: float,
    known: dict[str, Row],
    bodies: list[str],
    legs: list[int],
    deadline: float | None = None,
) -> Row:
    """The figures of its best family, and the least thrust ratio of any."""
    posed = with_assists(Problem(**problem), bodies, legs, altitude_km)
    try:
        with time_limit(math.inf if deadline is None else case_seconds(deadline)):
            seconds_left()
            tour = Tour(Mission(posed, bodies=_bodies(posed, known)))
            families = tour_families(tour, DEFAULT.tours)
    except OutOfTime:
        return {LATE: True}
    return {
        "delta_v_km_s": families[0].delta_v_km_s,
        "merit": float(families[0].merit),
        "thrust_ratio": float(min(each.thrust_ratios.max() for each in families)),
    }


def solve_route(
    problem: Row,
    altitude_km: float,
    known: dict[str, Row],
    bodies: list[str],
    legs: list[int],
    deadline: float | None = None,
) -> Row:
    """Its whole result, or the best attempt by the `deadline`."""
    posed, stages = with_assists(Problem(**problem), bodies, legs, altitude_km), Stages(quiet=True)
    if (seconds := case_seconds(deadline)) <= 0:
        return {LATE: True}
    with time_limit(seconds):
        conclusion = search_within_limits(posed, Request(), stages, _bodies(posed, known))
    row = {"solution": solution_data(report(conclusion, stages))}
    return row | {LATE: True} if conclusion.ran_out_of_time and seconds < CASE_SECONDS else row


def _bodies(problem: Problem, known: dict[str, Row]) -> dict[str, Body]:
    places = problem.places.items()
    own = {key: known[place_key(each)] for key, each in places if each.file is not None}
    return unpacked_bodies(problem, own)
