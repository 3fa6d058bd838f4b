"""The steps of the chain, to be called one at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from lowthrust_cmp.errors import InputError, require_count
from lowthrust_cmp.mapping.to_costates import fitted_scale_factor, mapped_path
from lowthrust_cmp.methods.first_shot import Try, first_extremal
from lowthrust_cmp.methods.judge import at_least_feasible, judge
from lowthrust_cmp.methods.leg.refine import Refinement
from lowthrust_cmp.methods.method import DirectSolver, Method
from lowthrust_cmp.methods.polish import finished, sharpened
from lowthrust_cmp.mission.leg import Leg, whole_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.routes import special_feature, spiral_feature
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.problem.scales import MAX_REVOLUTIONS
from lowthrust_cmp.problem.schema import Problem, require_problem
from lowthrust_cmp.results.conclusion import Answer, Conclusion, NotFound, ShootingMissed
from lowthrust_cmp.results.report import report
from lowthrust_cmp.results.solution import Solution, direct_run_of
from lowthrust_cmp.search import leg_steps, spiral_steps, tour_steps
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.routes import lift_off_the_floor
from lowthrust_cmp.search.search import first_leg
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.legs import fly_costate


class Steps(Protocol):
    """The two steps for one way of posing a mission."""

    def direct(
        self, leg: Leg, request: Request, start: Trajectory | None, stages: Stages
    ) -> Answer | None:
        """Solve by the request's method, and fly that control. Return None if none is found."""

    def tries(
        self, leg: Leg, request: Request, flight: Trajectory, stages: Stages
    ) -> Iterator[Try]:
        """Yield the shots from a flight's costates."""


def steps_of(problem: Problem) -> Steps:
    """Return the steps that can pose this problem."""
    if problem.is_tour:
        return tour_steps
    return spiral_steps if spiral_feature(problem) else leg_steps


def solve_direct(
    problem: Problem,
    method: Method,
    *,
    revolutions: int | None = None,
    guess: Solution | Trajectory | None = None,
    warm_start: Solution | Trajectory | None = None,
    refinement: Refinement | None = None,
) -> Solution:
    """One direct solve, or one for each mesh of a `refinement`, with its control then flown.

    It starts cold, from the states and thrust of `guess`, or from those and the costates of
    `warm_start`. A cold start takes the likeliest count unless `revolutions` gives one.
    """
    require_problem(problem)
    require_no_launcher(problem, "solve_direct")
    if not isinstance(method, Method):
        raise InputError(f"method: got {method!r}. Use an object such as Radau(nodes=120).")
    if not isinstance(refinement, Refinement | None):
        raise InputError(f"refinement: got {refinement!r}. Use an object such as Refinement().")
    if sum(given is not None for given in (revolutions, guess, warm_start)) > 1:
        raise InputError("revolutions, guess and warm_start each set the start. Give one of them.")
    if revolutions is not None:
        require_count("revolutions", revolutions, 0, MAX_REVOLUTIONS)
    start = None
    if guess is not None:
        start = replace(_trajectory(guess), costates=None)
    elif warm_start is not None:
        start = _with_costates("warm_start", warm_start)
    return solve_once(problem, method.solver(), start, revolutions, refinement)


def solve_once(
    problem: Problem,
    solver: DirectSolver,
    start: Trajectory | None = None,
    revolutions: int | None = None,
    refinement: Refinement | None = None,
) -> Solution:
    """`solve_direct` with its arguments checked. A `start` that has costates is a warm one."""
    if refinement is not None:
        _require_a_single_leg(problem, "refinement")
    stages, leg = Stages(), first_leg(Mission(problem))
    request = Request(solver, False, revolutions, polish=False, refinement=refinement)
    if (answer := steps_of(problem).direct(leg, request, start, stages)) is None:
        return report(Conclusion(leg, None, NotFound(False, revolutions is not None, None)), stages)
    return report(Conclusion(leg, answer.requiring(revolutions)), stages)


def costates_from(
    direct: Solution, *, scale_factor: float | None = None, fit_to: Solution | None = None
) -> Trajectory:
    """A direct solution with its multipliers mapped to costates.

    The multipliers are divided by a factor k. It is computed from the solver's scalings, unless
    it is given as `scale_factor` or fitted to the costates of `fit_to`.
    """
    if (run := direct_run_of(direct)) is None:
        raise InputError("direct: this holds no multipliers. Pass the result of solve_direct.")
    if fit_to is not None:
        if scale_factor is not None:
            raise InputError("scale_factor and fit_to each set the factor. Give one of them.")
        _require_a_single_leg(direct.problem, "fit_to")
        reference = run.transfer.whole_path(_with_costates("fit_to", fit_to), run.revolutions)
        scale_factor = fitted_scale_factor(run.result, reference)
    elif scale_factor is not None and not 0 < scale_factor < math.inf:
        raise InputError(f"scale_factor: got {scale_factor!r}. Use a positive number.")
    return run.in_user_terms(mapped_path(run.result, scale_factor))


def shoot(
    problem: Problem,
    costates: Solution | Trajectory | Sequence[float],
    *,
    coordinates: str | None = None,
) -> Solution:
    """Shoot to the exact extremal from mapped costates, a solution or seven initial costates."""
    require_problem(problem)
    require_no_launcher(problem, "shoot")
    if coordinates is not None:
        _require_a_single_leg(problem, "coordinates")
    stages, leg = Stages(), first_leg(Mission(problem))
    mission = leg.mission
    if isinstance(costates, Solution | Trajectory):
        flight = _with_costates("costates", costates)
    elif np.shape(costates) == (7,) and np.isfinite(costates).all():
        if problem.encounters:
            raise InputError("costates: seven numbers do not settle encounters. Pass a solution.")
        if mission.freedoms:
            feature = next(iter(mission.freedoms.values())).words
            raise InputError(f"costates: seven numbers do not settle {feature}. Pass a solution.")
        flight = fly_costate(whole_leg(mission, leg.choice), costates).trajectory
    else:
        raise InputError("costates: expected seven finite numbers or the result of costates_from.")
    nodes = costates.nodes if isinstance(costates, Solution) else ()
    request = Request(coordinates=coordinates, nodes=nodes)
    answer = shot_along(leg, request, flight, stages)
    obstacle = None if answer is not None and answer.solved else ShootingMissed()
    return report(Conclusion(leg, answer, obstacle), stages)


def shot_along(leg: Leg, request: Request, flight: Trajectory, stages: Stages) -> Answer | None:
    """Shoot from a flight's costates, polish, and judge. A floor is kept, but no saddle is left."""
    first = first_extremal(steps_of(leg.problem).tries(leg, request, flight, stages), stages)
    if (judged := judge(finished(sharpened(first, stages), stages), stages)) is None:
        return None
    found = Findings(request)
    answer = found.add_answer(
        at_least_feasible(judged.answer) if first.shot.converged else judged.answer
    )
    if not special_feature(leg.problem):
        lift_off_the_floor(found, stages)
    return found.best or answer


def require_no_launcher(problem: Problem, step: str) -> None:
    """Refuse a launcher, for a step that solves one optimal control problem."""
    if problem.departure.launcher is not None:
        raise InputError(
            f"{step} cannot take departure.launcher, since each launch is an optimal control "
            "problem of its own. Give one: a mass_kg and a max_excess_speed_km_s."
        )


def _require_a_single_leg(problem: Problem, option: str) -> None:
    if feature := special_feature(problem):
        raise InputError(f"{option}: this is for a single leg, and cannot go with {feature}.")


def _trajectory(source: Solution | Trajectory) -> Trajectory:
    if isinstance(source, Trajectory):
        return source
    if not isinstance(source, Solution):
        raise InputError(f"expected a Solution or a Trajectory, got {type(source).__name__}.")
    if source.thrust_table is not None and (run := direct_run_of(source)) is not None:
        return run.mapped
    return source.trajectory


def _with_costates(name: str, source: Solution | Trajectory) -> Trajectory:
    trajectory = _trajectory(source)
    if trajectory.costates is None:
        raise InputError(f"{name}: this has no costates. Use a result of solve or costates_from.")
    return trajectory
