"""Which route a leg takes: the families of transfers by time, or the spiral's by longitude."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.guesses.drift import Drift
from lowthrust_cmp.methods.spiral.starts import guess_from
from lowthrust_cmp.mission.frames import has_elements
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.routes import beyond_spirals, spiral_feature
from lowthrust_cmp.mission.spiral import Spiral
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.spirals import SpiralSearch
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.checks import FLOOR


def require_a_route(leg: Leg, request: Request) -> None:
    """Refuse by name what neither route can take."""
    if (feature := spiral_feature(leg.problem)) is None:
        if not request.auto:
            request.solver.transfer(leg)  # refuses what the method cannot do
    elif obstacle := beyond_spirals(leg):
        raise InputError(f"{feature} cannot go with {obstacle}.")
    else:
        request.solver.require_it_can_take(leg.mission)


def spiral_turns(leg: Leg, request: Request) -> float:
    """Return about how many turns the engine must burn for, or 0 if the families must solve it.

    They search free dates and launches far more widely than the spiral route does.
    """
    mission = leg.mission
    start_moves = np.ptp(mission.window_days) > 0 or mission.departure.max_excess_km_s > 0
    may_move = start_moves or (mission.has_moving_target and "days" in mission.freedoms)
    if request.option_of_a_mesh or may_move or leg.coast_count or beyond_spirals(leg):
        return 0.0
    drift = Drift(Spiral(leg, leg.days))
    return drift.turns * min(drift.burning / drift.duration, 1)


def most_turns(leg: Leg) -> float:
    """A quick bound on those turns: the faster end's, where both ends and the time are given."""
    if leg.problem.finds_flight_time or leg.mission.arrival.is_a_set:
        return math.inf
    periods = (leg.mission.environment.period_days(end) for end in (leg.start, leg.end))
    return leg.days / min(periods)


def is_brief_and_lit(leg: Leg, request: Request) -> bool:
    """Tell whether a leg to a set of closed orbits can be solved as a tour of one leg.

    Averaging says little about a flight of a turn or two, and a tour's guesses suit it.
    """
    problem, most_days = leg.problem, leg.problem.flight_days[1]
    if problem.constraints.shadow is not None or problem.arrival.c3_km2_s2 is not None:
        return False
    return request.polish and most_days < request.policy.brief_turns * min(leg.mission.periods_days)


def lift_off_the_floor(found: Findings, stages: Stages) -> None:
    """Hand the flights that only their floor has failed to the spiral route, on their own dates."""
    low = [each.flight for each in found.misses if each.verdict.failed_check is FLOOR]
    for flight in sorted(low, key=lambda each: each.objective_value):
        is_beaten = found.best and found.best.flight.objective_value <= flight.objective_value
        if not is_beaten and has_elements(flight.leg) and _may_lift(found.request, flight.leg):
            guess = guess_from(flight.leg.mission, replace(flight.trajectory, costates=None))
            SpiralSearch(guess.spiral.leg, found, stages).run_from(guess)


def _may_lift(request: Request, leg: Leg) -> bool:
    """Tell whether the options allow it: only shooting keeps a floor, and only in elements."""
    solver = request.solver
    is_in_elements = not solver.as_published and solver.transfer(leg).in_elements
    return (
        request.polish and is_in_elements and solver.transfer(leg).formulation.control == "vector"
    )
