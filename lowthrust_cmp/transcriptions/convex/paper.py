"""The loop as Hofmann, Morelli and Topputo (2022) give it, with the values of their Table 1."""

import numpy as np

from lowthrust_cmp.models.ocp import Array, OptimalControlProblem
from lowthrust_cmp.transcriptions.convex.linearisation import Linearisation
from lowthrust_cmp.transcriptions.convex.loop import ConvexLoop, Ending
from lowthrust_cmp.transcriptions.convex.subproblem import Step
from lowthrust_cmp.transcriptions.convex.trust_regions import REGIONS
from lowthrust_cmp.transcriptions.mesh import Grid

MAX_ITERATIONS = 250
_PENALTY, _VIOLATION, _COST_CHANGE, _PROGRESS = 10.0, 1e-6, 1e-4, 1e-7


class PaperLoop(ConvexLoop):
    summed_region = True

    def __init__(self, ocp: OptimalControlProblem, grid: Grid, solver: str, region: str) -> None:
        super().__init__(ocp, grid, solver, REGIONS[region](), _PENALTY, cost_scale=1.0)

    def share_of_end_miss(self) -> Array:
        return np.r_[np.zeros(len(self.grid.times) - 1), 1]

    def ending(
        self, here: Linearisation, step: Step, there: Linearisation, radius: float, accepted: bool
    ) -> Ending | None:
        settled = abs(there.cost - here.cost) < _COST_CHANGE * abs(there.cost)
        if settled and there.violations.max() < _VIOLATION:
            return Ending(True, "feasible, and the mass has settled")
        states = here.iterate[self.lineariser.places[:, : self.ocp.system.state_count]]
        moved = step.change[self.lineariser.places[:, : self.ocp.system.state_count]]
        if np.linalg.norm(moved) < _PROGRESS * np.linalg.norm(states):  # Eq. 42
            return Ending(False, "no progress")
        return None
