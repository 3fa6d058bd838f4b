"""The steps of the chain, to be called one at a time."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import InputError, require_count
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.families import Family
from lowthrust_cmp.guesses.guess import guess_along
from lowthrust_cmp.guesses.ranking import rank
from lowthrust_cmp.mapping.to_costates import fitted_scale_factor, mapped_path
from lowthrust_cmp.methods.direct import first_guess, run_direct, run_smooth, run_warm
from lowthrust_cmp.methods.method import UNPOLISHED_FINENESS, DirectSolver, Method
from lowthrust_cmp.methods.polish import Polisher
from lowthrust_cmp.methods.refine import Refinement, refine
from lowthrust_cmp.methods.tables import fly_direct
from lowthrust_cmp.mission.coasts import leg_of
from lowthrust_cmp.mission.leg import Leg, whole_leg
from lowthrust_cmp.mission.routes import require_a_plain_leg
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.problem.scales import MAX_REVOLUTIONS
from lowthrust_cmp.problem.schema import Problem, require_problem
from lowthrust_cmp.problem.sizes import MAX_NODES
from lowthrust_cmp.results.conclusion import Conclusion, ShootingMissed
from lowthrust_cmp.results.report import report
from lowthrust_cmp.results.solution import Solution, direct_run_of
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.legs import fly_costate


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
    require_a_plain_leg(problem, "solve_direct")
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
    stages, leg = Stages(), leg_of(problem)
    if start is None:
        guess = first_guess(_likeliest(rank(leg, revolutions, stages)), solver)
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
    if refinement is not None:
        run = refine(run, refinement, stages)
    return report(Conclusion(leg, fly_direct(run, stages).requiring(revolutions)), stages)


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
        reference = run.transfer.whole_path(_with_costates("fit_to", fit_to), run.revolutions)
        scale_factor = fitted_scale_factor(run.result, reference)
    elif scale_factor is not None and not 0 < scale_factor < math.inf:
        raise InputError(f"scale_factor: got {scale_factor!r}. Use a positive number.")
    return run.transfer.to_trajectory(mapped_path(run.result, scale_factor), run.choice)


def shoot(
    problem: Problem,
    costates: Solution | Trajectory | Sequence[float],
    *,
    coordinates: str | None = None,
) -> Solution:
    """Shoot to the exact extremal from mapped costates, a solution or seven initial costates."""
    require_problem(problem)
    require_a_plain_leg(problem, "shoot")
    stages, leg = Stages(), leg_of(problem)
    mission = leg.mission
    if isinstance(costates, Solution | Trajectory):
        flight = _with_costates("costates", costates)
    elif np.shape(costates) == (7,) and np.isfinite(costates).all():
        if mission.freedoms:
            feature = next(iter(mission.freedoms.values())).words
            raise InputError(f"costates: seven numbers do not settle {feature}. Pass a solution.")
        flight = fly_costate(whole_leg(mission, leg.choice), costates).trajectory
    else:
        raise InputError("costates: expected seven finite numbers or the result of costates_from.")
    guess = CostateGuess.of(guess_along(mission, flight), mission.objective.smoothing)
    if isinstance(costates, Solution) and any(each.is_switch for each in costates.nodes):
        # No costate settles its burns.
        guess = replace(guess, burns=_burns_of(costates, guess.leg))
    answer = Polisher(guess, stages, coordinates).polish().judged(stages).answer
    return report(Conclusion(leg, answer, None if answer.solved else ShootingMissed()), stages)


def _burns_of(solution: Solution, leg: Leg) -> Array:
    edges = [0.0] * solution.nodes[0].engine_on + [each.time_days for each in solution.nodes[1:]]
    shares = (np.array(edges) - leg.lead_days) / leg.days
    return np.r_[shares, [1.0] * (len(edges) % 2)].clip(0, 1)


def _likeliest(families: list[Family]) -> Family:
    """For least time they are in order of time, and the first few may be too short to fly."""
    if not families[0].leg.problem.finds_flight_time:
        return families[0]
    return min(families, key=lambda family: max(family.needs.thrust_ratio, 1))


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
