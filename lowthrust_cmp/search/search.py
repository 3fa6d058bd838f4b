"""The search: a route lists and solves the guesses, and a conclusion is drawn from its findings."""

from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from lowthrust_cmp.deadline import OutOfTime, wrapping_up
from lowthrust_cmp.mission.coasts import usual_leg
from lowthrust_cmp.mission.leg import Leg, whole_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.unpowered import unpowered
from lowthrust_cmp.results.conclusion import Conclusion, NotFound, NoTour, Obstacle
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.legs import LegSearch
from lowthrust_cmp.search.optima import concluded
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.tours import TourSearch
from lowthrust_cmp.stages import Stages


class Route(Protocol):
    """One way to guess and to pose a mission. It adds every flight that it judges to `Findings`."""

    def run(self) -> None:
        """Look for the optima. Raises `OutOfTime`."""

    def salvage(self, is_late: bool) -> None:
        """If there is no answer, make a flight from what is left. Raises `OutOfTime`."""

    def obstacle(self, is_late: bool) -> Obstacle:
        """Say why there is no answer. A search that `is_late` was ended by the time limit."""


def first_leg(mission: Mission) -> Leg:
    """Return the earliest and longest flight of a mission, from which its search sets out."""
    if not mission.is_tour:
        return usual_leg(mission)
    mission.ephemerides.check()
    return whole_leg(mission, mission.usual_choice)


def search(leg: Leg, request: Request, stages: Stages) -> Conclusion:
    """Find the best transfer, or the reason why there is none."""
    found = Findings(request)
    route: Route = (TourSearch if leg.mission.is_tour else LegSearch)(leg, found, stages)
    try:
        if evidence := unpowered(leg):
            return Conclusion(leg, obstacle=evidence)
        route.run()
        route.salvage(is_late=False)
        if found.best is not None:
            return concluded(leg, found, stages)
        return _without_an_optimum(leg, found, route.obstacle(is_late=False))
    except OutOfTime:
        with wrapping_up(), suppress(OutOfTime):
            route.salvage(is_late=True)
    if found.best is not None:
        return replace(concluded(leg, found, None), ran_out_of_time=True, was_cut_short=True)
    conclusion = _without_an_optimum(leg, found, route.obstacle(is_late=True))
    return replace(conclusion, ran_out_of_time=True)


def _without_an_optimum(leg: Leg, found: Findings, obstacle: Obstacle) -> Conclusion:
    """Report the attempt that came nearest, which is an answer after all if it passes."""
    if not isinstance(obstacle, NotFound | NoTour):
        return Conclusion(leg, obstacle=obstacle)
    nearest = found.best_attempt
    if nearest is not None and (nearest := nearest.requiring(found.request.revolutions)).solved:
        return Conclusion(leg, nearest)
    return Conclusion(leg, nearest, obstacle)
