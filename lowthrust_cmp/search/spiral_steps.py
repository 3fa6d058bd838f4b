"""One direct solve of a spiral on a mesh over every turn, and shooting from one flight of it."""

from dataclasses import replace

from lowthrust_cmp.methods.spiral.first_shot import first_extremal
from lowthrust_cmp.methods.spiral.starts import guess_from
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.routes import require_a_route
from lowthrust_cmp.search.spirals import SpiralSearch
from lowthrust_cmp.stages import Stages


def direct(leg: Leg, request: Request, start: Trajectory | None, stages: Stages) -> Answer | None:
    """Solve from a flight, or else from the averaged optimum, and correct that until it arrives."""
    require_a_route(leg, request)
    search = SpiralSearch(leg, found := Findings(request), stages)
    if start is None:
        search.run()
    else:
        search.run_from(guess_from(leg.mission, start))
    return found.best_attempt


def shoot(leg: Leg, request: Request, flight: Trajectory, stages: Stages) -> Answer | None:
    """Shoot from a flight's costates to the exact extremal, and judge that.

    They may be for the problem's own cost, or for the smoother one of a direct solve.
    """
    require_a_route(leg, request)
    guess, found = guess_from(leg.mission, flight), Findings(request)
    for smoothing in dict.fromkeys([leg.mission.objective.smoothing, guess.smoothing]):
        if first := first_extremal(replace(guess, smoothing=smoothing), guess.longitude, stages):
            SpiralSearch(guess.spiral.leg, found, stages).finish_from(first)
            break
    return found.best_attempt
