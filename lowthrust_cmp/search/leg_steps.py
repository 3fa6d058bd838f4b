"""One direct solve of a single leg, and shooting from one flight of it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.families import Family
from lowthrust_cmp.guesses.guess import guess_along
from lowthrust_cmp.guesses.ranking import rank
from lowthrust_cmp.methods.first_shot import Try
from lowthrust_cmp.methods.leg.direct import first_guess, run_direct, run_smooth, run_warm
from lowthrust_cmp.methods.leg.first_shot import tries_from
from lowthrust_cmp.methods.leg.refine import refine
from lowthrust_cmp.methods.leg.tables import fly_direct
from lowthrust_cmp.methods.method import UNPOLISHED_FINENESS
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.problem.sizes import MAX_NODES
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.arcs import Node


def direct(leg: Leg, request: Request, start: Trajectory | None, stages: Stages) -> Answer:
    """Solve from a flight, or else from the likeliest family, and fly that control as a table."""
    solver = request.solver
    if start is None:
        guess = first_guess(_likeliest(rank(leg, request.revolutions, stages)), solver)
    else:
        guess = guess_along(leg.mission, start)
    nodes = solver.nodes or min(UNPOLISHED_FINENESS * solver.default_nodes(guess.turns), MAX_NODES)
    if start is not None and start.costates is not None:
        run = run_warm(solver, guess, stages, nodes)
    else:
        is_cold = start is None or not start.thrust_n.any()
        if is_cold and solver.smooths_first and leg.mission.objective.has_burns:
            smooth = run_smooth(solver, guess, stages, nodes)
            guess = smooth.as_guess if smooth.result.converged else guess
        run = run_direct(solver, guess, stages, solver.grid(nodes))
    if request.refinement is not None:
        run = refine(run, request.refinement, stages)
    return fly_direct(run, stages)


def tries(leg: Leg, request: Request, flight: Trajectory, stages: Stages) -> Iterator[Try]:
    """Yield the shots from a flight's costates."""
    guess = CostateGuess.of(guess_along(leg.mission, flight), leg.mission.objective.smoothing)
    if any(each.is_switch for each in request.nodes):  # no costate settles its burns
        guess = replace(guess, burns=_burns_of(request.nodes, guess.leg))
    if request.is_borrowed:
        guess = replace(guess, flight=None)
    return tries_from(
        guess, stages, coordinates=request.coordinates, is_borrowed=request.is_borrowed
    )


def _burns_of(nodes: tuple[Node, ...], leg: Leg) -> Array:
    edges = [0.0] * nodes[0].engine_on + [each.time_days for each in nodes[1:]]
    shares = (np.array(edges) - leg.lead_days) / leg.days
    return np.r_[shares, [1.0] * (len(edges) % 2)].clip(0, 1)


def _likeliest(families: list[Family]) -> Family:
    """Pick a family. For least time they are in order of time, and the first may be too short."""
    if not families[0].leg.problem.finds_flight_time:
        return families[0]
    return min(families, key=lambda family: max(family.needs.thrust_ratio, 1))
