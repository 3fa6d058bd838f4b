"""A direct solve of a transfer."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lowthrust_cmp.arrays import plain
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.families import CubicFamily, Family
from lowthrust_cmp.guesses.guess import Guess, guess_along
from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.methods.method import DirectSolver
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.coast_phases import powered_part
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.results.conclusion import BudgetSpent
from lowthrust_cmp.results.parts import MappedCostates, MeshPass
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.text import counted
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.result import DirectResult

# One solve moves a date by at most half an orbit, so this many reach four orbits from the guess.
MAX_MOVES = 8


@dataclass(frozen=True, eq=False)
class DirectRun:
    """What a direct solver made of a transfer, for a cost of this `smoothing`."""

    solver: DirectSolver
    transfer: Transfer
    # The count that was asked for.
    revolutions: int
    smoothing: float
    result: DirectResult
    # If the mesh was refined: each pass, and why that stopped short if it did.
    passes: tuple[MeshPass, ...] = ()
    budget_spent: BudgetSpent | None = None

    @property
    def cost(self) -> float:
        """The cost that it reached, in kg or days."""
        return self.transfer.cost(self.result.cost)

    @property
    def is_a_flight(self) -> bool:
        """Whether its path has finite numbers, which that of a broken-down solve may not."""
        path = self.result.path
        if not (np.isfinite(path.states).all() and np.isfinite(path.controls).all()):
            return False
        with np.errstate(all="ignore"):
            return bool(np.isfinite(self.trajectory.states).all())

    @cached_property
    def choice(self) -> Choice:
        """The dates and velocities that it chose."""
        return self.transfer.freedoms.choice(self.result.freedoms)

    def in_user_terms(self, path: Path) -> Trajectory:
        """Return a path on its mesh as a flight, with the dates and velocities that it chose."""
        return self.transfer.to_trajectory(path, self.choice)

    @cached_property
    def trajectory(self) -> Trajectory:
        """Its path in the user's terms."""
        return self.in_user_terms(self.result.path)

    @cached_property
    def mapped(self) -> Trajectory:
        """Its flight with the multipliers as costates, at the points that have multipliers."""
        return self.in_user_terms(mapped_path(self.result))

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

    def mapped_costates(self) -> MappedCostates:
        """Its multipliers, as a result shows them."""
        times, costates = plain(self.mapped.time_days), plain(self.mapped.costates)
        return MappedCostates(self.solver.name, self.smoothing, times, costates)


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
) -> DirectRun:
    """Solve for the problem's own cost, or for a smoother one if `smoothing` asks for it.

    One solve moves a freedom only so far, so it is repeated while one stops short.
    """
    objective = guess.leg.mission.objective
    smoothing = max(smoothing, objective.smoothing)
    for _ in range(MAX_MOVES):
        with stages.run(solver.name) as stage:
            transfer = solver.transfer(guess.leg)
            ocp = transfer.ocp(guess.revolutions, smoothing)
            result = solver.solve_from(guess, transfer, ocp, grid, rough)
            if result.converged and np.diff(transfer.elapsed(powered_part(result.path))).min() <= 0:
                result = replace(result, converged=False, message="time runs backwards")
            stage.iterations, stage.history = result.iterations, result.history
            stage.note = f"{counted(guess.revolutions, 'turn')}, {solver.node_count(grid)} nodes, "
            stage.note += f"{objective.name_at(smoothing)}: {result.message}"
        run = DirectRun(solver, transfer, guess.revolutions, smoothing, result)
        if not (result.converged and transfer.freedoms.stopped_short(result.freedoms)):
            break
        guess = run.as_guess
    return run


def run_smooth(solver: DirectSolver, guess: Guess, stages: Stages, most_nodes: int) -> DirectRun:
    """A rough solve of the energy problem, which forgives a poor guess."""
    grid = solver.grid(min(solver.default_nodes(guess.turns), most_nodes))
    return run_direct(solver, guess, stages, grid, smoothing=1.0, rough=True)


def run_warm(solver: DirectSolver, guess: Guess, stages: Stages, nodes: int) -> DirectRun:
    """A solve from the guess's costates, and if they are too far off, one from its states alone."""
    extremal = solver.transfer(guess.leg).to_path(guess.trajectory)
    run = run_direct(solver, guess, stages, solver.warm_grid(nodes, extremal))
    if run.result.converged:
        return run
    stages.done[-1].note += "; starting again without the costates"
    from_states = replace(guess, trajectory=replace(guess.trajectory, costates=None))
    return run_direct(solver, from_states, stages, solver.grid(nodes))
