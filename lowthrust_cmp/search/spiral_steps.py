"""One direct solve of a spiral on a mesh over every turn, and shooting from one flight of it."""

from collections.abc import Iterator
from dataclasses import replace

from lowthrust_cmp.methods.first_shot import Try
from lowthrust_cmp.methods.spiral.first_shot import tries_from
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


def tries(leg: Leg, request: Request, flight: Trajectory, stages: Stages) -> Iterator[Try]:
    """Yield the shots from a flight's costates: for its own cost, and for a direct solve's."""
    require_a_route(leg, request)
    guess = guess_from(leg.mission, flight)
    for smoothing in dict.fromkeys([leg.mission.objective.smoothing, guess.smoothing]):
        yield from tries_from(replace(guess, smoothing=smoothing), guess.longitude, stages)
