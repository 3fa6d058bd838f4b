"""The main strategy: a direct solve, its multipliers, and shooting, on finer meshes as needed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.guesses.guess import Guess
from lowthrust_cmp.methods.collocation import HermiteSimpson, Radau
from lowthrust_cmp.methods.convex import Convex, beyond_the_convex_loop
from lowthrust_cmp.methods.direct import DirectRun, first_guess, run_direct
from lowthrust_cmp.methods.method import UNPOLISHED_FINENESS, DirectSolver
from lowthrust_cmp.methods.refine import Refinement, refine
from lowthrust_cmp.methods.tables import fly_direct
from lowthrust_cmp.problem.sizes import MAX_NODES
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.search.findings import Beaten, Outcome, cheapest
from lowthrust_cmp.search.trial import Trial

# A correction that costs this share of the mass calls for a finer mesh, within this budget.
_DEAR_CORRECTION, _REFINEMENT = 2e-4, Refinement(max_passes=4)


@dataclass(frozen=True)
class _Mesh:
    """A direct solve to try: by whom, on how many times the usual nodes, and for what cost."""

    solver: DirectSolver
    fineness: int
    smoothing: float

    @property
    def is_rough(self) -> bool:
        """Whether its answer is good only for starting the shooting."""
        return self.smoothing > 0 or self.fineness < UNPOLISHED_FINENESS


def _meshes(trial: Trial, most_smoothing: float) -> Iterator[_Mesh]:
    """Finer meshes and sharper costs, which leave less and less to the shooting."""
    request, leg = trial.request, trial.family.leg
    solver = request.solver
    if not solver.as_published:
        first = leg.mission.objective.first_smoothing(bool(leg.problem.least_final_mass_kg))
        smooth = [_Mesh(solver, 1, first)]
        if request.polish:
            smooth.append(_Mesh(solver, 2, min(first, 0.1)))
            smooth.append(_Mesh(Radau().solver() if request.auto else solver, 4, 0.01))
        most_smoothing = max(most_smoothing, leg.mission.objective.smoothing)
        yield from (mesh for mesh in smooth if mesh.smoothing <= most_smoothing)
    yield _Mesh(solver, UNPOLISHED_FINENESS, 0.0)
    yield _Mesh(solver, 3 * UNPOLISHED_FINENESS, 0.0)


def by_direct_method(trial: Trial, most_smoothing: float = 1.0) -> Outcome | None:
    """Solve on each mesh in turn, until shooting converges from one or its control can be flown.

    A smooth cost has few minima, so a start that is to find another begins with a sharper one.
    """
    guess, table, failures = first_guess(trial.family, trial.request.solver), None, 0
    ending: Outcome | None = None
    for index, mesh in enumerate(_meshes(trial, most_smoothing)):
        run = _run(trial, mesh, guess)
        if not run.result.converged and trial.is_worth_rescuing:
            if ending := trial.ruled_out():
                break
            guess, run = _rescued(trial, mesh, guess, run, is_first_failure=not failures)
        if not run.result.converged:
            failures += 1
            if not trial.is_worth_rescuing or failures == trial.policy.most_failed_meshes:
                break
            continue

        costates = run.as_costate_guess() if trial.request.polish else None
        is_dearer = run.cost > trial.policy.mesh_cost_margin * trial.cost_to_beat
        if is_dearer or (index == 0 and _was_reached_before(trial, run)):
            trial.settle(costates)
            ending = Beaten()
            break
        if costates and (outcome := trial.polished(costates, run.mapped_costates(), run)):
            return outcome

        # One stall on a rough mesh may be that mesh's fault, so it takes a second.
        if index and (copy := trial.table_of_an_extremal(2 if mesh.is_rough else 1)):
            return replace(copy, mapped=run.mapped_costates(), direct_run=run)
        if not mesh.is_rough:
            table = cheapest(table, _flown(trial, run))
            if table and not trial.request.polish:
                break
        guess = run.as_guess
    return cheapest(table, trial.table_of_an_extremal(1)) or ending


def _run(trial: Trial, mesh: _Mesh, guess: Guess) -> DirectRun:
    solver, fineness = mesh.solver, mesh.fineness
    # Nodes that the user gave are those of the first mesh that is solved on.
    if solver.nodes and (solver.as_published or not trial.request.polish):
        fineness = max(fineness // UNPOLISHED_FINENESS, 1)
    nodes = min(fineness * (solver.nodes or solver.default_nodes(guess.turns)), MAX_NODES)
    trial.found.last_run = run_direct(
        solver,
        guess,
        trial.stages,
        solver.grid(nodes),
        smoothing=mesh.smoothing,
        rough=mesh.is_rough,
    )
    return trial.found.last_run


def _rescued(
    trial: Trial, mesh: _Mesh, guess: Guess, failed: DirectRun, is_first_failure: bool
) -> tuple[Guess, DirectRun]:
    """The least thrust's flight as a better guess, and another method's run if one may step in."""
    least = trial.least_thrust
    # A convex method that was asked for does not start from IPOPT's flight.
    if least and least.guess and is_first_failure and mesh.solver.uses_ipopt:
        guess = least.guess
    if trial.request.auto and beyond_the_convex_loop(guess.leg) is None:
        return guess, _run(trial, replace(mesh, solver=Convex("lgl").solver()), guess)
    if trial.request.auto:
        solver = HermiteSimpson(coordinates="cartesian").solver()
        return guess, _run(trial, replace(mesh, solver=solver), guess)
    return guess, failed


def _was_reached_before(trial: Trial, run: DirectRun) -> bool:
    """Whether another family has slid into the same minimum, and there is an answer already."""
    reached, minima = np.array([run.cost, run.as_guess.turns, run.choice.days]), trial.found.minima
    tolerance = trial.policy.same_minimum_tolerance
    is_known = any(np.allclose(reached, other, rtol=tolerance, atol=0) for other in minima)
    minima.append(reached)
    return is_known and trial.found.best is not None


def _flown(trial: Trial, run: DirectRun) -> Answer | None:
    """The direct answer, on a finer mesh if it misses or if correcting it costs much."""
    tables, problem = [fly_direct(run, trial.stages)], run.transfer.problem
    correction_kg = 0 if problem.finds_flight_time else abs(tables[0].flight.cost - run.cost)
    if not tables[0].solved or correction_kg > _DEAR_CORRECTION * problem.start_mass_kg:
        finer = refine(run, _REFINEMENT, trial.stages)
        if finer.result is not run.result:
            tables.append(fly_direct(finer, trial.stages))
    trial.found.misses += tables
    return cheapest(*tables)
