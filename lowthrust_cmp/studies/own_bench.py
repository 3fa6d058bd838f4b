"""What the studies of a user's own problem measure on: a posed problem and its exact extremal."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mapping.to_costates import point_costates
from lowthrust_cmp.mapping.to_multipliers import multipliers_from
from lowthrust_cmp.mapping.warm_start import warm_start_from
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.nlp import solve_nlp
from lowthrust_cmp.transcriptions.result import DirectResult, Scaling

# An error below this is shooting's or IPOPT's own, and says nothing of the mesh.
NOISE = 1e-8
# A solve has found the same optimum if its costates are within this share of the exact ones.
SAME_OPTIMUM = 0.05
# A change of the costate at one τ is a jump if it is above this share of the largest costate.
_JUMP = 1e-6


@dataclass(frozen=True, eq=False)
class OwnBench(ABC):
    """An optimal control problem in the solvers' units, with the extremal that shooting found."""

    name: str
    # What `study.json` says of the problem.
    settings: Row
    # Its freedoms start at the extremal's.
    ocp: OptimalControlProblem
    exact: Path
    # Whether it was shot through arcs, and not with a law.
    has_arcs: bool
    # The nodes of one solve.
    nodes: int
    # Costates are compared in these phases, and for so many states. The solvers added the others.
    own_phases: tuple[int, ...]
    state_count: int

    @abstractmethod
    def grid(self, method: str, nodes: int) -> Grid:
        """Return an even grid of this method, over all the phases."""

    @abstractmethod
    def in_user_units(self, path: Path) -> tuple[Array, Array]:
        """Return the times and the costates of a path, as the user's results give them."""

    @abstractmethod
    def direct_starts(self, method: str) -> dict[str, tuple[int, bool]]:
        """Return IPOPT's iterations from each start, and whether it reached this optimum."""

    def paired(self, result: DirectResult, shape: Array | float = 1.0) -> tuple[Array, Array]:
        """At the collocation points, return the multipliers over `shape` and the exact costates."""
        grid, count = result.grid, self.state_count
        kept = grid.collocated.copy()
        for index, rows in enumerate(grid.phase_rows):
            kept[rows] &= index in self.own_phases
        # A mesh spreads a jump of the costate over the segments beside it.
        segments = np.searchsorted(grid.mesh.edges[1:-1], grid.times)
        for segment in np.searchsorted(grid.mesh.edges[1:-1], self._jump_times):
            kept &= abs(segments - segment) > 1
        ours = point_costates(grid, result.multipliers.defects / shape)
        return ours[kept, :count], self.exact.at(grid.times).known_costates[kept, :count]

    @property
    def _jump_times(self) -> Array:
        """The τ inside the phases at which a state constraint makes the costate jump."""
        times, costates = self.exact.times, self.exact.known_costates
        jumps = abs(np.diff(costates, axis=0)).max(axis=1) > _JUMP * abs(costates).max()
        is_inside = ~np.isin(times[1:], [phase.first for phase in self.ocp.phases])
        return times[1:][jumps & (np.diff(times) == 0) & is_inside]

    def costate_error(self, result: DirectResult) -> float:
        """Return the relative error of a solve's mapped costates."""
        return relative_error(*self.paired(result, result.scaling.cost))

    def warm(self, grid: Grid, scaling: Scaling, options: Row | None = None) -> DirectResult:
        """Solve on a grid from the extremal's states, controls and costates."""
        if self.has_arcs:  # there is no law to give each point its best control
            multipliers = multipliers_from(self.ocp, grid, scaling, self.exact)
            return solve_nlp(self.ocp, grid, self.exact, multipliers, scaling, options)
        start = warm_start_from(self.ocp, grid, scaling, self.exact)
        return solve_nlp(self.ocp, grid, start.points, start.multipliers, scaling, options)


def relative_error(ours: Array, exact: Array) -> float:
    """Return the largest error over the largest exact value."""
    return float(abs(ours - exact).max() / abs(exact).max())
