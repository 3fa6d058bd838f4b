"""A direct solve of any posed mission."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from lowthrust_cmp.arrays import plain
from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.methods.method import DirectSolver
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.posing import Posing
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.transcriptions.result import DirectResult

# One solve moves a date by at most half an orbit, so this many reach four orbits from the guess.
MOST_POSINGS = 8


@dataclass(frozen=True, eq=False)
class DirectRun(ABC):
    """What a direct solver made of a posing, for a cost of this `smoothing`."""

    solver: DirectSolver
    posing: Posing
    smoothing: float
    result: DirectResult

    @property
    @abstractmethod
    def as_guess(self) -> Any:
        """Its answer, as the start of another direct solve in the same chart."""

    @property
    def is_posed_well(self) -> bool:
        """Whether its answer is where its posing holds, and so need not be posed again."""
        return self.posing.holds_at(self.result.freedoms)

    @property
    def cost(self) -> float:
        """The cost that it reached, in kg or days."""
        return self.posing.model.cost(self.result.cost)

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
        return self.posing.choice_at(self.result.freedoms)

    def in_user_terms(self, path: Path) -> Trajectory:
        """Return a path on its mesh as a flight, with the dates and velocities that it chose."""
        return self.posing.model.to_trajectory(path, self.choice)

    @cached_property
    def trajectory(self) -> Trajectory:
        """Its path in the user's terms."""
        return self.in_user_terms(self.result.path)

    @cached_property
    def mapped(self) -> Trajectory:
        """Its flight with the multipliers as costates, at the points that have multipliers."""
        return self.in_user_terms(mapped_path(self.result))

    def mapped_costates(self) -> MappedCostates:
        """Its multipliers, as a result shows them."""
        times, costates = plain(self.mapped.time_days), plain(self.mapped.costates)
        return MappedCostates(self.solver.name, self.smoothing, times, costates)


RunT = TypeVar("RunT", bound=DirectRun)


def until_it_holds(
    solve: Callable[[Any], tuple[RunT, str]],
    guess: Any,
    name: str,
    stages: Stages,
    most_posings: int = MOST_POSINGS,
) -> RunT:
    """Solve from a guess, and again from each answer that has left the range of its posing.

    `solve` gives a run and a note on it. Each solve is a stage of this name.
    """
    for _ in range(most_posings):
        with stages.run(name) as stage:
            run, stage.note = solve(guess)
            stage.iterations, stage.history = run.result.iterations, run.result.history
        if not run.result.converged or run.is_posed_well:
            break
        guess = run.as_guess
    return run
