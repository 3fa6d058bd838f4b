"""A problem's functions and limits at all the points of a grid, whatever phase each is in."""

from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.path import SAME_TIME
from lowthrust_cmp.ocp.pointwise import PointKernels, point_kernels
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.transcriptions.mesh import Grid


@dataclass(frozen=True, eq=False)
class GridPhase:
    """A phase's points on a grid, and what holds at them."""

    rows: slice
    system: System
    parameters: Array
    coast: bool

    @property
    def kernels(self) -> PointKernels:
        """The compiled functions of its system."""
        return point_kernels(self.system)

    @property
    def count(self) -> int:
        """The number of its points."""
        return self.rows.stop - self.rows.start

    def values(self, points: Array) -> Array:
        """[rates, cost, path] for any rows of [state, control]."""
        return self.kernels.values.for_each_row(points, self.parameters)[0]


class PointFunctions:
    """[rates, cost, path] at each point. A phase with fewer path constraints is padded with 0."""

    def __init__(self, ocp: OptimalControlProblem, grid: Grid) -> None:
        _require_match(ocp, grid)
        self.phases = [
            GridPhase(rows, ocp.system_of(phase), ocp.parameters_of(phase), phase.coast)
            for phase, rows in zip(ocp.phases, grid.phase_rows, strict=True)
        ]
        count, self._n = len(grid.times), ocp.system.state_count
        self.path_count = max(phase.system.path.numel() for phase in self.phases)
        # For each point, whether it is in a forced coast, and the bounds of its control.
        self.coasting = np.zeros(count, bool)
        self.control_bounds = np.zeros((2, count, ocp.system.control_count))
        # For each point and path constraint: whether it is a state constraint, whether it limits
        # a control that is not pinned by a coast, and whether it only restates the cone.
        self.on_state, self.on_control, self.on_cone = np.zeros((3, count, self.path_count), bool)
        for phase in self.phases:
            rows, system = phase.rows, phase.system
            self.coasting[rows] = phase.coast
            self.on_state[rows, system.state_constraints] = True
            if not phase.coast:
                self.control_bounds[:, rows] = np.array(system.control_bounds)[:, None]
                self.on_control[rows, : system.path.numel()] = True
                self.on_cone[rows, : system.cone_rows] = True
        self.on_control &= ~self.on_state

    def values(self, points: Array) -> Array:
        """The functions at the grid's rows of [state, control]."""
        values = np.zeros((len(points), self._n + 1 + self.path_count))
        for phase in self.phases:
            own = phase.values(points[phase.rows])
            values[phase.rows, : own.shape[1]] = own
        return values

    def jacobians(self, points: Array) -> Array:
        """Their Jacobians by [state, control]."""
        jacobians = np.zeros((len(points), self._n + 1 + self.path_count, points.shape[1]))
        for phase in self.phases:
            own = phase.kernels.dense_jacobians(points[phase.rows], phase.parameters)
            jacobians[phase.rows, : own.shape[1]] = own
        return jacobians


def _require_match(ocp: OptimalControlProblem, grid: Grid) -> None:
    wanted = [(phase.first, phase.last) for phase in ocp.phases]
    laid = [(grid.times[rows.start], grid.times[rows.stop - 1]) for rows in grid.phase_rows]
    if len(laid) != len(wanted) or abs(np.subtract(laid, wanted)).max() > SAME_TIME:
        raise ValueError("the grid does not match the problem's phases; lay it on `Mesh.over` them")
    for system in map(ocp.system_of, ocp.phases):
        system.require_no_events()
        if system.control_count != ocp.system.control_count:
            raise ValueError("for a direct solver, all phases must have controls of one size")
