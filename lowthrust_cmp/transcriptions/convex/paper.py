"""The loop as Hofmann, Morelli and Topputo (2022) give it, with the values of their Table 1."""

from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.models.ocp import OptimalControlProblem, Path
from lowthrust_cmp.transcriptions.convex.linearisation import Linearisation
from lowthrust_cmp.transcriptions.convex.loop import ConvexLoop, Ending
from lowthrust_cmp.transcriptions.convex.subproblem import Step
from lowthrust_cmp.transcriptions.convex.trust_regions import REGIONS
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.result import DirectResult

_PROGRESS = 1e-7


@dataclass(frozen=True)
class Settings:
    penalty: float = 10.0
    violation: float = 1e-6
    cost_change: float = 1e-4
    thresholds: tuple[float, float, float] = (0.01, 0.2, 0.85)
    max_iterations: int = 250


ASSESSMENT = Settings()
# Table 2 of Hofmann and Topputo (2021).
GUIDANCE = Settings(1.0, 1e-7, 1e-5, (0.01, 0.25, 0.9), 100)


class PaperLoop(ConvexLoop):
    summed_region = True

    def __init__(
        self,
        ocp: OptimalControlProblem,
        grid: Grid,
        solver: str,
        region: str,
        settings: Settings = ASSESSMENT,
    ) -> None:
        rule, self._settings = REGIONS[region](thresholds=settings.thresholds), settings
        super().__init__(ocp, grid, solver, rule, settings.penalty, cost_scale=1.0)

    def solve(self, guess: Path) -> DirectResult:
        return self.run(guess, self._settings.max_iterations)

    def share_of_end_miss(self) -> Array:
        return np.r_[np.zeros(len(self.grid.times) - 1), 1]

    def ending(
        self, here: Linearisation, step: Step, there: Linearisation, radius: float
    ) -> Ending | None:
        settled = abs(there.cost - here.cost) < self._settings.cost_change * abs(there.cost)
        if settled and there.violations.max() < self._settings.violation:
            return Ending(True, "feasible, and the mass has settled")
        states = here.iterate[self.lineariser.places[:, : self.ocp.system.state_count]]
        moved = step.change[self.lineariser.places[:, : self.ocp.system.state_count]]
        if np.linalg.norm(moved) < _PROGRESS * np.linalg.norm(states):  # Eq. 42
            return Ending(False, "no progress")
        return None
