"""A discretised problem and its slopes at one iterate.

An iterate is [state, control] at each point and then the freedoms, as for IPOPT.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.transcriptions.convex.cones import widened
from lowthrust_cmp.transcriptions.hold import flown_intervals, hold
from lowthrust_cmp.transcriptions.links import LinkTerms
from lowthrust_cmp.transcriptions.lobatto import lobatto
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.points import PointFunctions


@dataclass(frozen=True, eq=False)
class Linearisation:
    """A discretised problem near an iterate.

    A step s changes the cost by about  gradient · s + ‖squares @ s‖².
    """

    iterate: Array
    cost: float
    gradient: Array
    squares: sparse.csr_array
    # The defects, the misses at the start and the end, and the links' conditions.
    equalities: Array
    equality_jacobian: sparse.csr_array
    # The path constraints other than the cone.
    path: Array
    path_jacobian: sparse.csr_array
    # The sizes of the virtual controls and slacks that would make up for it all.
    violations: Array

    def merit(self, penalty: float) -> float:
        """The cost plus the penalty on the violations, or infinity where anything is undefined."""
        merit = self.cost + penalty * self.violations.sum()
        return merit if np.isfinite(merit + self.equality_jacobian.data.sum()) else np.inf


class Lineariser:
    """Linearises one problem on one grid, at any iterate."""

    def __init__(self, ocp: OptimalControlProblem, grid: Grid) -> None:
        self.ocp, self.grid, self.functions = ocp, grid, PointFunctions(ocp, grid)
        # For each point, the path constraints that are linearised. The cone is kept exactly.
        on_control = self.functions.on_control & ~self.functions.on_cone
        self.enforced = self.functions.on_state | on_control
        self._links = LinkTerms(ocp, grid) if ocp.links else None
        n, count = ocp.system.state_count, len(grid.times)
        self.width = width = n + ocp.system.control_count
        self.size = count * width + ocp.ends.count
        # Where each state and control is in an iterate.
        self.point_indices = np.arange(count * width).reshape(count, width)

        each, at_ends = sparse.eye_array(n, width), self.point_indices[[0, -1], :n].ravel()
        self._of_states = sparse.kron(grid.state_matrix, each, "csr")
        self._of_rates = sparse.kron(grid.rate_matrix, sparse.eye_array(n), "csr")
        self._of_ends = sparse.eye_array(count * width, format="csr")[at_ends]
        self.virtual_effect = _virtual_effect(grid)
        self._virtual_for = splu(self.virtual_effect).solve

    def at(self, iterate: Array) -> Linearisation:
        """The problem's values and slopes at an iterate."""
        n, points = self.ocp.system.state_count, iterate[self.point_indices]
        ends, end_slopes = self.ocp.ends.at(iterate[self.point_indices.size :])
        values, slopes = self.functions.values(points), self.functions.jacobians(points)
        with np.errstate(all="ignore"):
            if self.grid.scheme is hold:
                cost, gradient, defects, jacobian = self._flown(points)
            else:
                cost, gradient, defects, jacobian = self._collocated(points, values, slopes)
        misses = points[[0, -1], :n].ravel() - ends[:-1]
        of_misses = sparse.hstack([self._of_ends, sparse.csr_array(-end_slopes[:-1])], "csr")
        blocks, conditions = [widened(jacobian, self.size), of_misses], np.zeros(0)
        if self._links is not None:
            jumps, conditions = np.split(self._links.values(iterate).full().ravel(), [defects.size])
            of_links = sparse.csr_array(self._links.jacobian(iterate).sparse())
            defects = defects + jumps.reshape(defects.shape)
            blocks = [blocks[0] + of_links[: defects.size], of_misses, of_links[defects.size :]]
        path = values[:, n + 1 :][self.enforced]
        path_jacobian = self._staircase(slopes[:, n + 1 :])[np.flatnonzero(self.enforced)]
        virtual = self._virtual_for(defects).ravel()
        return Linearisation(
            iterate=iterate,
            cost=float(cost + ends[-1]),
            gradient=np.r_[gradient.ravel(), end_slopes[-1]],
            squares=self._squares(points),
            equalities=np.r_[defects.ravel(), misses, conditions],
            equality_jacobian=sparse.vstack(blocks, "csr"),
            path=path,
            path_jacobian=widened(path_jacobian, self.size),
            violations=abs(np.r_[virtual, misses, conditions, np.maximum(path, 0)]),
        )

    def _collocated(
        self, points: Array, values: Array, slopes: Array
    ) -> tuple[float, Array, Array, sparse.csr_array]:
        grid, n = self.grid, self.ocp.system.state_count
        defects = grid.state_matrix @ points[:, :n] - grid.rate_matrix @ values[:, :n]
        jacobian = self._of_states - self._of_rates @ self._staircase(slopes[:, :n])
        cost = float(grid.weights @ values[:, n])
        return cost, grid.weights[:, None] * slopes[:, n], defects, jacobian

    def _flown(self, points: Array) -> tuple[float, Array, Array, sparse.csr_array]:
        """Eqs. 35 and 36: each interval is flown from its own start, with its sensitivities."""
        n, width = self.ocp.system.state_count, self.width
        ends, slopes = flown_intervals(self.ocp, self.grid, points)
        by_pair = np.insert(slopes, [width] * n, 0, axis=2)
        gradient = np.zeros_like(points)
        gradient[:-1] += by_pair[:, n, :width]
        gradient[1:] += by_pair[:, n, width:]
        jacobian = self._staircase(np.eye(n, 2 * width, width) - by_pair[:, :n])
        return ends[:, n].sum(), gradient, points[1:, :n] - ends[:, :n], jacobian

    def _staircase(self, blocks: Array) -> sparse.csr_array:
        """Blocks of rows, each starting at the next point's columns."""
        block, row, column = blocks.nonzero()
        indices = block * blocks.shape[1] + row, block * self.width + column
        shape = blocks.shape[0] * blocks.shape[1], self.point_indices.size
        return sparse.csr_array((blocks[block, row, column], indices), shape)

    def _squares(self, points: Array) -> sparse.csr_array:
        """The running cost's curvature in each control, which a cone program holds exactly."""
        n, curvatures = self.ocp.system.state_count, np.zeros_like(points)
        for phase in self.functions.phases:
            kernels = phase.kernels
            cost_alone = np.eye(kernels.values.size_out(0))[n]
            own = kernels.hessian.for_each_row(points[phase.rows], phase.parameters, cost_alone)[0]
            rows, columns = np.array(kernels.hessian_pattern.get_triplet(), int)
            curvatures[phase.rows, rows[rows == columns]] = own[:, rows == columns]
        parts = [sparse.csr_array((0, self.size))]
        for column in range(n, self.width):
            if (curvatures[:, column] > 0).any():
                roots = np.sqrt(np.maximum(curvatures[:, column], 0) / 2)
                indices = np.arange(len(points)), self.point_indices[:, column]
                picked = sparse.csr_array((roots, indices), (len(points), self.size))
                parts.append(self._quadrature() @ picked)
        return sparse.vstack(parts, "csr")

    def _quadrature(self) -> sparse.csr_array:
        """The matrix Q for which ‖Q u‖² is the scheme's ∫u² dτ."""
        if self.grid.scheme is not hold:
            return sparse.diags_array(np.sqrt(self.grid.weights), format="csr")
        root = sparse.diags_array(np.sqrt(np.diff(self.grid.times)))
        rise = self.grid.state_matrix
        return sparse.vstack([root @ abs(rise) / 2, root @ rise / 12**0.5], "csr")


def _virtual_effect(grid: Grid) -> sparse.csc_array:
    """What each virtual control adds to the defects. Each is a jump in the state.

    In a Radau scheme they act through the rates (Eqs. 16 and 19), so both forms step alike.
    """
    if grid.scheme in (hold, lobatto):
        return sparse.eye_array(len(grid.times) - 1, format="csc")
    per_jump = sparse.diags_array(1 / grid.weights[grid.collocated])
    through_rates = grid.rate_matrix.tocsc()[:, grid.collocated] @ per_jump
    # A link has no rates, so its virtual control acts on its own row.
    to_rows = sparse.eye_array(len(grid.times) - 1, format="csr")[np.flatnonzero(~grid.is_link)]
    return (through_rates @ to_rows + sparse.diags_array(grid.is_link.astype(float))).tocsc()
