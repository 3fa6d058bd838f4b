"""The runs of the convex study."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from lowthrust_cmp.hybrid.by_hand import solve_direct
from lowthrust_cmp.hybrid.convex_method import Convex
from lowthrust_cmp.hybrid.direct import (
    DirectRun,
    Start,
    run_direct,
    run_smooth,
    start_on,
)
from lowthrust_cmp.hybrid.methods import Method, Radau
from lowthrust_cmp.hybrid.ranking import rank
from lowthrust_cmp.hybrid.solution import Solution
from lowthrust_cmp.hybrid.stages import Stages
from lowthrust_cmp.hybrid.unpolished import fly_direct
from lowthrust_cmp.models.guesses import cubic_guess, tangential_guess
from lowthrust_cmp.problem.loading import load_problem
from lowthrust_cmp.problem.mission import Mission
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.runner.crew import Row
from lowthrust_cmp.transcriptions.convex.linearisation import Lineariser

PROFILES = {"scp-foh": Convex(nodes=250), "lgr": Radau(nodes=250, segments=23)}


def run_case(kind: str, target: str, **case: Any) -> Row:
    return (_attempt if kind == "run" else _profile)(load_problem(target), **case)


def _attempt(
    problem: Problem, preset: str, guess: str, guess_value: float, nodes: int, **choices: Any
) -> Row:
    shape = (cubic_guess if guess == "cubic" else tangential_guess)(problem, guess_value)
    start, stages = start_on(Mission(problem), shape), Stages()
    method: Method = Radau(coordinates="cartesian")
    if preset != "ipopt":
        method = Convex(preset=preset, **choices)
    if preset == "default":
        run, solution, tries = _with_neighbours(method, nodes, start, stages)
    else:
        run, tries = run_direct(method, start, stages, method._grid(nodes)), 1
        solution = fly_direct(run, stages)
    solves = [stage for stage in stages.done if stage.name == method.name]
    return {
        "success": solution.solved,
        "first_try": solution.solved and tries == 1,
        "converged": run.result.converged,
        "iterations": sum(stage.iterations for stage in solves),
        "seconds": sum(stage.seconds for stage in solves),
        "seconds_per_iteration": solves[-1].seconds / max(solves[-1].iterations, 1),
        "final_mass_kg": solution.final_mass_kg if solution.solved else None,
        "revolutions": solution.revolutions if solution.solved else None,
        "propagation_error_km": fly_direct(run, stages, trimmed=False).miss_km
        if solution.solved
        else None,
        "nonzero_percent": _nonzero_percent(run),
        "ending": run.result.message,
    }


def _with_neighbours(
    method: Method, nodes: int, start: Start, stages: Stages
) -> tuple[DirectRun, Solution, int]:
    """After a failure, the same guess is bent to the next count towards the likeliest."""
    likeliest = rank(start.leg, None, stages)[0].revolutions
    way = 1 if likeliest >= start.revolutions else -1
    for tries, count in enumerate(range(start.revolutions, likeliest + way, way), 1):  # noqa: B007
        run = run_smooth(method, Start(start.leg, count, start.guess), stages, nodes)
        if run.result.converged or count == likeliest:
            onward = Start(
                start.leg, count, run.trajectory if run.result.converged else start.guess
            )
            run = run_direct(method, onward, stages, method._grid(nodes))
            if (solution := fly_direct(run, stages)).solved:
                break
    return run, solution, tries


def _nonzero_percent(run: DirectRun) -> float:
    """Of the equality constraints' matrix, by the states and controls."""
    result = run.result
    iterate = np.r_[np.hstack([result.path.states, result.path.controls]).ravel(), result.freedoms]
    matrix = Lineariser(result.ocp, result.grid).at(iterate).equality_jacobian
    return float(100 * matrix.nnz / np.prod(matrix.shape))


def _profile(problem: Problem, method: str) -> Row:
    """The throttle at the nodes, and what the segments' polynomials make of it (Fig. 12)."""
    run = solve_direct(problem, PROFILES[method])._direct
    grid, days, throttle = run.result.grid, run.trajectory.time_days, run.result.path.controls[:, 3]
    curves = {method: (days, throttle)}
    if isinstance(run.method, Radau):
        times, values = [], []
        for first, last in pairwise(grid.edge_points):
            times.append(np.linspace(grid.times[first], grid.times[last], 40))
            through = BarycentricInterpolator(grid.times[first:last], throttle[first:last])
            values.append(through(times[-1]))
        curves["polynomials"] = np.interp(np.hstack(times), grid.times, days), np.hstack(values)
    return {"curves": {name: np.column_stack(pair).tolist() for name, pair in curves.items()}}
