"""What turns a problem into others: a launcher, a shortest time, a dry mass."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from lowthrust_cmp.deadline import OutOfTime, keep_back, seconds_left, wrapping_up
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.mission.leg import Leg, whole_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.sizes import require_few_encounters
from lowthrust_cmp.results.conclusion import BelowDryMass, Conclusion, NotFound, Unpolished
from lowthrust_cmp.search.launch import LaunchSearch
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.search import first_leg, search
from lowthrust_cmp.stages import Stages

# The share of its propellant that polishing may save a direct answer.
_UNPOLISHED_DOUBT = 0.02
# Any search leaves this share of a time limit, up to so many seconds, to fly its best attempt and
# to draw the plots. One of a large problem keeps more back when it learns its size.
_SHARE_KEPT_BACK, _MOST_SECONDS_KEPT_BACK = 0.1, 5.0


def search_within_limits(
    problem: Problem, request: Request, stages: Stages, bodies: Mapping[str, Body] | None = None
) -> Conclusion:
    """Search once, or a few times if a limit binds, and keep time back from any time limit.

    `bodies` take the place of the ends' files.
    """
    require_few_encounters(len(problem.encounters))  # before any of their files is read

    def leg_of(posed: Problem) -> Leg:
        return first_leg(Mission(posed, bodies=bodies))

    try:
        keep_back(to_verify=min(_SHARE_KEPT_BACK * seconds_left(), _MOST_SECONDS_KEPT_BACK))
        return _searched(problem, leg_of, request, stages)
    except OutOfTime:  # before a search had a leg, as in a long forced coast
        mission, nothing = Mission(problem, bodies=bodies), NotFound(False, False, None)
        return Conclusion(
            whole_leg(mission, mission.usual_choice), None, nothing, ran_out_of_time=True
        )


def _searched(
    problem: Problem, leg_of: Callable[[Problem], Leg], request: Request, stages: Stages
) -> Conclusion:
    if problem.departure.launcher is not None:
        return _launched(problem, leg_of, request, stages)
    # Any transfer in the shortest time allowed is a fastest one, so take the cheapest.
    shortest, longest = problem.flight_days
    if problem.finds_flight_time and shortest > sum(problem.coast_days):
        cheapest = problem.replace(objective="fuel", time_of_flight_days=shortest)
        conclusion = _above_dry_mass(cheapest, leg_of, request, stages)
        if conclusion.solved or shortest == longest:
            return replace(conclusion, is_shortest_allowed=conclusion.solved)
    return _above_dry_mass(problem, leg_of, request, stages)


def _launched(
    problem: Problem, leg_of: Callable[[Problem], Leg], request: Request, stages: Stages
) -> Conclusion:
    """The most mass is delivered whatever the dry mass, which then has only to fit."""
    if not request.polish:
        raise InputError(
            "departure.launcher needs polishing, since the best launch is found from the exact "
            "costates. Polish, or give a mass_kg and a max_excess_speed_km_s."
        )
    dry_kg, craft = problem.spacecraft.dry_mass_kg, problem.spacecraft.replace(dry_mass_kg=None)
    best = LaunchSearch(problem.replace(spacecraft=craft), leg_of, request, stages).run()
    posed = best.leg.problem
    if dry_kg is None or (not best.solved and dry_kg >= posed.start_mass_kg):
        return best
    craft = posed.spacecraft.model_copy(update={"dry_mass_kg": dry_kg})
    with wrapping_up():  # the search may have used up its time, and a coast is flown here
        leg = leg_of(posed.model_copy(update={"spacecraft": craft}))
    return _against_dry_mass(best, leg)


def _above_dry_mass(
    problem: Problem, leg_of: Callable[[Problem], Leg], request: Request, stages: Stages
) -> Conclusion:
    """The dry mass is imposed only if the answer without it ends below it."""
    leg, dry_kg = leg_of(problem), problem.least_final_mass_kg
    if dry_kg is None:
        return search(leg, request, stages)
    unlimited = problem.replace(spacecraft=problem.spacecraft.replace(dry_mass_kg=None))
    cheapest = search(leg_of(unlimited), request, stages)
    if _ends_below(cheapest, dry_kg) and not leg.mission.objective.keeps_most_mass:
        limited = search(leg, request, stages)
        if limited.solved or problem.time_of_flight_days is None:
            return limited
        least_fuel = unlimited.replace(objective="fuel", time_of_flight_days=problem.flight_days)
        cheapest = search(leg_of(least_fuel), request, stages)
        if not _ends_below(cheapest, dry_kg):
            return limited
    return _against_dry_mass(cheapest, leg)


def _against_dry_mass(cheapest: Conclusion, leg: Leg) -> Conclusion:
    """What was found with no dry mass, as the conclusion of a leg that has one."""
    problem, dry_kg = leg.problem, leg.problem.least_final_mass_kg or 0.0
    if not _ends_below(cheapest, dry_kg):
        others = (each for each in cheapest.alternatives if each.final_mass_kg >= dry_kg)
        return replace(cheapest, leg=leg, alternatives=tuple(others))
    # Only a finished search is evidence, and only by more than polishing might gain. In chaotic
    # motion none is finished, and a flight that was only steered may be far from any optimum.
    assert cheapest.answer is not None
    mass_kg = cheapest.answer.final_mass_kg
    doubt_kg = _UNPOLISHED_DOUBT * (problem.start_mass_kg - mass_kg)
    is_near = cheapest.answer.unpolished is not Unpolished.ONLY_STEERED
    is_firm = cheapest.answer.verdict.status == "optimal" or (
        is_near and mass_kg + doubt_kg <= dry_kg
    )
    is_finished = not (cheapest.ran_out_of_time or leg.mission.environment.is_chaotic)
    obstacle = BelowDryMass(mass_kg, is_evidence=is_firm and is_finished)
    return Conclusion(leg, obstacle=obstacle, ran_out_of_time=cheapest.ran_out_of_time)


def _ends_below(conclusion: Conclusion, dry_kg: float) -> bool:
    answer = conclusion.answer
    return conclusion.solved and answer is not None and answer.final_mass_kg < dry_kg
