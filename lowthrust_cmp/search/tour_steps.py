"""One direct solve of a tour, and shooting from one flight of it."""

from collections.abc import Iterator
from dataclasses import replace

from lowthrust_cmp.methods.first_shot import Try
from lowthrust_cmp.methods.method import UNPOLISHED_FINENESS
from lowthrust_cmp.methods.tour.first_shot import steered_tour, tries_along
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.tour.transfer import TourModel
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.tours import TourSearch
from lowthrust_cmp.stages import Stages


def direct(leg: Leg, request: Request, start: Trajectory | None, stages: Stages) -> Answer | None:
    """Solve from a flight, or else from the likeliest family, and correct that until it arrives."""
    search = TourSearch(leg, Findings(request), stages)
    solver = search.solver
    if start is not None:
        guess = TourModel(solver.tour, solver.formulation).guess_along(start)
    elif (first := next(search.minima(seed=0), None)) is not None:
        guess = first.as_guess
    else:
        return None
    smoothing = leg.mission.allowed_smoothing(request.policy.tours.unpolished_smoothing)
    fineness = 1 if request.solver.nodes else UNPOLISHED_FINENESS
    run = solver.solve(guess, smoothing, fineness)
    if not run.result.converged and guess.costates is not None:
        stages.done[-1].note += "; starting again without the costates"
        run = solver.solve(replace(guess, costates=None), smoothing, fineness)
    return steered_tour(run, stages) if run.result.converged else None


def tries(leg: Leg, request: Request, flight: Trajectory, stages: Stages) -> Iterator[Try]:
    """Yield the shots from a flight's costates."""
    return tries_along(Tour(leg.mission), flight, stages)
