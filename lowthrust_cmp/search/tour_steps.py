"""One direct solve of a tour, and shooting from one flight of it."""

from dataclasses import replace

from lowthrust_cmp.methods.judge import at_least_feasible, judge
from lowthrust_cmp.methods.method import UNPOLISHED_FINENESS
from lowthrust_cmp.methods.tour.polish import extremal_near, steered_answer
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
    return steered_answer(run, stages) if run.result.converged else None


def shoot(leg: Leg, request: Request, flight: Trajectory, stages: Stages) -> Answer | None:
    """Shoot from a flight's costates to the exact extremal, and judge that."""
    found = extremal_near(Tour(leg.mission), flight, stages)
    judged = None if found is None else judge(found, stages)
    return None if judged is None else at_least_feasible(judged.answer)
