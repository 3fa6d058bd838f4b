"""A direct solve of a single leg."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.families import CubicFamily, Family
from lowthrust_cmp.guesses.guess import Guess, guess_along
from lowthrust_cmp.methods.direct import DirectRun, until_it_holds
from lowthrust_cmp.methods.method import DirectSolver
from lowthrust_cmp.mission.coast_phases import powered_part
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.results.conclusion import BudgetSpent
from lowthrust_cmp.results.parts import MeshPass
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.text import counted
from lowthrust_cmp.transcriptions.mesh import Grid


@dataclass(frozen=True, eq=False)
class LegRun(DirectRun):
    """A direct solve of a transfer, for the revolution count that was asked for."""

    transfer: Transfer
    revolutions: int
    # If the mesh was refined: each pass, and why that stopped short if it did.
    passes: tuple[MeshPass, ...] = ()
    budget_spent: BudgetSpent | None = None

    @cached_property
    def as_guess(self) -> Guess:
        """Its answer, as the start of another direct solve."""
        mission = self.transfer.leg.mission
        # Only elements, between ends that stay where they are, keep the count.
        if (self.transfer.in_elements and not mission.freedoms) or not self.result.converged:
            return Guess(powered_leg(mission, self.choice), self.revolutions, self.trajectory)
        return guess_along(mission, self.trajectory)

    def as_costate_guess(self) -> CostateGuess:
        """Its multipliers, as the start of shooting."""
        return CostateGuess.of(replace(self.as_guess, trajectory=self.mapped), self.smoothing)


def first_guess(family: Family, solver: DirectSolver) -> Guess:
    """The family's own guess, unless the solver is a paper's that starts from the cubic."""
    return (CubicFamily(family.leg, family.revolutions) if solver.as_published else family).guess()


def run_direct(
    solver: DirectSolver,
    guess: Guess,
    stages: Stages,
    grid: Grid,
    *,
    smoothing: float = 0.0,
    rough: bool = False,
) -> LegRun:
    """Solve for the problem's own cost, or for a smoother one if `smoothing` asks for it."""
    objective = guess.leg.mission.objective
    smoothing = max(smoothing, objective.smoothing)

    def once(guess: Guess) -> tuple[LegRun, str]:
        run = solved_once(solver, solver.transfer(guess.leg), guess, grid, smoothing, rough)
        note = f"{counted(guess.revolutions, 'turn')}, {solver.node_count(grid)} nodes, "
        return run, f"{note}{objective.name_at(smoothing)}: {run.result.message}"

    return until_it_holds(once, guess, solver.name, stages)


def solved_once(
    solver: DirectSolver,
    transfer: Transfer,
    guess: Guess,
    grid: Grid,
    smoothing: float,
    rough: bool = True,
    holds_dates: bool = False,
    changed: Callable[[OptimalControlProblem], OptimalControlProblem] = lambda ocp: ocp,
) -> LegRun:
    """Pose a transfer about a guess, and solve that problem or one that is `changed` from it."""
    posing = transfer.posing(guess.revolutions, holds_dates=holds_dates)
    result = solver.solve_from(
        guess, transfer, changed(transfer.ocp_of(posing, smoothing)), grid, rough
    )
    if result.converged and np.diff(transfer.elapsed(powered_part(result.path))).min() <= 0:
        result = replace(result, converged=False, message="time runs backwards")
    return LegRun(solver, posing, smoothing, result, transfer, guess.revolutions)


def run_smooth(solver: DirectSolver, guess: Guess, stages: Stages, most_nodes: int) -> LegRun:
    """A rough solve of the energy problem, which forgives a poor guess."""
    grid = solver.grid(min(solver.default_nodes(guess.turns), most_nodes))
    return run_direct(solver, guess, stages, grid, smoothing=1.0, rough=True)


def run_warm(solver: DirectSolver, guess: Guess, stages: Stages, nodes: int) -> LegRun:
    """A solve from the guess's costates, and if they are too far off, one from its states alone."""
    extremal = solver.transfer(guess.leg).to_path(guess.trajectory)
    run = run_direct(solver, guess, stages, solver.warm_grid(nodes, extremal))
    if run.result.converged:
        return run
    stages.done[-1].note += "; starting again without the costates"
    from_states = replace(guess, trajectory=replace(guess.trajectory, costates=None))
    return run_direct(solver, from_states, stages, solver.grid(nodes))
