"""The runs of the convex study."""

import time
from typing import Any, NamedTuple

import numpy as np

from lowthrust_cmp.guesses.guess import Guess, guess_along
from lowthrust_cmp.guesses.ranking import rank
from lowthrust_cmp.guesses.shapes import cubic_guess, tangential_guess, turns_between_ends
from lowthrust_cmp.methods.collocation import Radau, RadauSolver
from lowthrust_cmp.methods.convex import Convex
from lowthrust_cmp.methods.leg.direct import LegRun, run_direct, run_smooth
from lowthrust_cmp.methods.leg.tables import fly_direct
from lowthrust_cmp.methods.method import DirectSolver
from lowthrust_cmp.mission.coasts import leg_of
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.problem.loading import load_problem
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.studies.study import OURS, PUBLISHED, finite
from lowthrust_cmp.transcriptions.convex.linearisation import Lineariser
from lowthrust_cmp.transcriptions.convex.stationary import mended_guess
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.polynomials import pieces, propagated_end
from lowthrust_cmp.transcriptions.result import DirectResult

SETUPS = {"paper": PUBLISHED, "default": OURS, "ipopt": OURS}
# Enough for a smooth curve, in a plot, for each point of a segment.
_SAMPLES_PER_POINT = 4


class _MendedRadau(RadauSolver):
    """Radau and IPOPT from the guess as the default preset mends it, for a fair comparison."""

    def solve(
        self, ocp: OptimalControlProblem, grid: Grid, guess: Path, rough: bool
    ) -> DirectResult:
        lineariser = Lineariser(ocp, grid)
        points = mended_guess(lineariser, guess)[lineariser.point_indices]
        states, controls = np.hsplit(points, [ocp.system.state_count])
        return super().solve(ocp, grid, Path(grid.times, states, controls), rough)


class _Outcome(NamedTuple):
    """The last solve, its flight if it converged, and the number of revolution counts tried."""

    run: LegRun
    answer: Answer | None
    tries: int

    @property
    def flies(self) -> bool:
        return self.answer is not None and self.answer.solved


def run_case(kind: str, setup: str, target: str, **case: Any) -> Row:
    """One solve from a guess: its measures if `kind` is `run`, and otherwise its throttle."""
    return (_measures if kind == "run" else _profile)(load_problem(target), setup, **case)


def papers_guess(problem: Problem, guess: str, value: float) -> Trajectory:
    """A cubic of so many revolutions, or the flight at this share of tangential thrust.

    A whole number of the paper's revolutions ends at the arrival. So they add to the angle from
    the departure to the arrival, taken the short way round.
    """
    if guess == "tangential":
        return tangential_guess(problem, value)
    lead = turns_between_ends(leg_of(problem))
    return cubic_guess(problem, value + lead - round(lead))


def _solve(
    problem: Problem,
    setup: str,
    stages: Stages,
    preset: str,
    guess: str,
    guess_value: float,
    nodes: int,
    order: int | None = None,
    **choices: Any,
) -> _Outcome:
    """In our setup, a failure bends the same guess to the next count towards the likeliest."""
    first_guess = guess_along(Mission(problem), papers_guess(problem, guess, guess_value))
    solver: DirectSolver
    if preset == "ipopt":
        solver = _MendedRadau(Radau(segments=None if order is None else round(nodes / order)))
    else:
        solver = Convex(preset=preset, order=order, **choices).solver()

    def finish(final_guess: Guess, tries: int) -> _Outcome:
        run = run_direct(solver, final_guess, stages, solver.grid(nodes))
        return _Outcome(run, fly_direct(run, stages) if run.result.converged else None, tries)

    if setup == PUBLISHED:
        return finish(first_guess, 1)
    likeliest = rank(first_guess.leg, None, stages)[0].revolutions
    way = 1 if likeliest >= first_guess.revolutions else -1
    for tries, count in enumerate(range(first_guess.revolutions, likeliest + way, way), 1):
        smooth = run_smooth(
            solver, Guess(first_guess.leg, count, first_guess.trajectory), stages, nodes
        )
        if smooth.result.converged or count == likeliest:
            onward = smooth.trajectory if smooth.result.converged else first_guess.trajectory
            if (outcome := finish(Guess(first_guess.leg, count, onward), tries)).flies:
                break
    return outcome


def _measures(problem: Problem, setup: str, **case: Any) -> Row:
    """The paper counts a run that converges, and reads the solver's mass. We fly it as well."""
    stages, started = Stages(), time.process_time()
    outcome = _solve(problem, setup, stages, **case)
    cpu_seconds, (run, answer, tries) = time.process_time() - started, outcome
    solves = [stage for stage in stages.done if stage.name == run.solver.name]
    success = run.result.converged if setup == PUBLISHED else outcome.flies
    row: Row = {
        "success": success,
        "first_try": success and tries == 1,
        "converged": run.result.converged,
        "flies": outcome.flies,
        "iterations": sum(stage.iterations for stage in solves),
        "seconds": sum(stage.seconds for stage in solves),
        "cpu_seconds": cpu_seconds,
        "seconds_per_iteration": solves[-1].seconds / max(solves[-1].iterations, 1),
        "final_mass_kg": None,
        "revolutions": None,
        "propagation_error_km": None,
        "nonzero_percent": _nonzero_percent(run),
        "ending": run.result.message,
    }
    if success:
        assert answer is not None
        trajectory = run.trajectory if setup == PUBLISHED else answer.flight.trajectory
        row["final_mass_kg"] = float(trajectory.mass_kg[-1])
        row["revolutions"] = answer.flight.revolutions if outcome.flies else None
        row["propagation_error_km"] = _propagation_error_km(run)
    return row


def _propagation_error_km(run: LegRun) -> float | None:
    with np.errstate(all="ignore"):
        end = propagated_end(run.result)
        return finite(run.transfer.separation(end[None], run.result.path.states[-1:])[0, 0])


def _nonzero_percent(run: LegRun) -> float:
    """Of the equality constraints' matrix, by the states and controls."""
    result = run.result
    iterate = np.r_[np.hstack([result.path.states, result.path.controls]).ravel(), result.freedoms]
    matrix = Lineariser(result.ocp, result.grid).at(iterate).equality_jacobian
    return float(100 * matrix.nnz / np.prod(matrix.shape))


def _profile(problem: Problem, setup: str, **case: Any) -> Row:
    """The throttle as the scheme's own polynomials have it (Fig. 12), or as we fly it."""
    run = _solve(problem, setup, Stages(), **case).run
    grid, days = run.result.grid, run.trajectory.time_days
    throttle = np.linalg.norm(run.transfer.shares(run.result.path), axis=1)
    points = np.column_stack([days, throttle]).tolist()
    if setup == PUBLISHED and case["order"] is not None:
        points = [
            [float(np.interp(each, grid.times, days)), float(piece.at(each))]
            for piece in pieces(grid, throttle)
            for each in np.linspace(piece.first, piece.last, _SAMPLES_PER_POINT * case["order"])
        ]
    return {"converged": run.result.converged, "points": points}
