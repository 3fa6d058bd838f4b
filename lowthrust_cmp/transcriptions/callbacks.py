"""The functions that IPOPT calls, gathered from the point kernels without symbolic expansion.

The variables are [state, control] at each point and then the freedoms. The constraints are the
defects, the path constraints, the start, the end, and the links' conditions.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.as_function import MappedKernel
from lowthrust_cmp.kernels.kernel import Kernel
from lowthrust_cmp.ocp.ends import EndShape
from lowthrust_cmp.ocp.pointwise import PointKernels
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.transcriptions.links import LinkTerms, condition_count
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.points import PointFunctions
from lowthrust_cmp.transcriptions.result import Scaling


class _Entries(NamedTuple):
    """Terms of a Jacobian, to be broadcast: a constant plus a multiple of the slope `source`."""

    row: ArrayLike
    column: ArrayLike
    constant: ArrayLike = 0
    multiple: ArrayLike = 0
    source: ArrayLike = 0


@dataclass(frozen=True, eq=False)
class _Phase:
    """What the functions need of a `GridPhase`, without its symbols."""

    rows: slice
    count: int
    kernels: PointKernels
    parameters: Array


class Collocation:
    """The cost and the constraints of a problem on a grid, as functions of the variables.

    The functions call kernels that this object owns, so they work only while it is kept, and in one
    thread. Until it has made any, it can be pickled and sent to another process.
    """

    def __init__(self, ocp: OptimalControlProblem, grid: Grid, scaling: Scaling) -> None:
        functions = PointFunctions(ocp, grid)
        self._grid, self._paths = grid, functions.path_count
        self._phases = [
            _Phase(each.rows, each.count, each.kernels, each.parameters)
            for each in functions.phases
        ]
        self._n, self._count = ocp.system.state_count, len(grid.times)
        self._width, self._freedom_count = self._n + ocp.system.control_count, ocp.ends.count
        self._mapped_kernels: list[MappedKernel] = []
        self._rate_matrix = _to_casadi(grid.rate_matrix)
        self._row_scale = np.broadcast_to(scaling.defects, (self._count - 1, self._n))
        self._weights = scaling.cost * grid.weights
        self._end_values, self._end_slopes, self._end_hessian = _end_functions(ocp.ends.shape)
        self._end_numbers, self._cost_scale = ocp.ends.numbers, scaling.cost
        self._first_path = self._row_scale.size
        self._first_end = self._first_path + self._count * self._paths
        # The defects take each link as an identity, and these terms mend that.
        self._links = LinkTerms(ocp, grid) if ocp.links else None
        self._conditions = condition_count(ocp)

    def callbacks(
        self, proximal: tuple[Array, Array] | None = None
    ) -> tuple[ca.Function, dict[str, ca.Function]]:
        """Return the problem for `nlpsol`, and the options that give it exact sparse derivatives.

        `proximal` has a weight and an anchor for each variable, for a quadratic term in the cost.
        """
        variables, cost_weight = self._variables, ca.MX.sym("sigma")
        (cost, constraints), (gradient, jacobian) = self._values(), self._slopes()
        multipliers = ca.MX.sym("lambda", constraints.numel())
        hessian = self._hessian(cost_weight, multipliers)
        if proximal is not None:
            stiffness, stretch = ca.sparsify(ca.DM(proximal[0])), variables - proximal[1]
            cost += ca.dot(stiffness, stretch**2) / 2
            gradient += stiffness * stretch
            hessian += cost_weight * ca.diag(stiffness)

        inputs = [variables, ca.MX.sym("p", 0)]
        return ca.Function("nlp", inputs, [cost, constraints], ["x", "p"], ["f", "g"]), {
            "grad_f": ca.Function("grad_f", inputs, [cost, ca.densify(gradient)]),
            "jac_g": ca.Function("jac_g", inputs, [constraints, jacobian]),
            "hess_lag": ca.Function("hess_lag", [*inputs, cost_weight, multipliers], [hessian]),
        }

    def constraint_functions(self) -> list[ca.Function]:
        """Return the constraints alone, and their Jacobian, as functions of the variables."""
        outputs = {"constraints": self._values()[1], "slopes": self._slopes()[1]}
        return [ca.Function(name, [self._variables], [each]) for name, each in outputs.items()]

    @cached_property
    def _variables(self) -> ca.MX:
        return ca.MX.sym("x", self._count * self._width + self._freedom_count)

    @cached_property
    def _points(self) -> ca.MX:
        return ca.reshape(self._variables[: self._count * self._width], self._width, self._count)

    @cached_property
    def _freedoms(self) -> ca.MX:
        return self._variables[self._count * self._width :, 0]

    def _values(self) -> tuple[ca.MX, ca.MX]:
        """The cost and the constraints."""
        n, states, parts = self._n, self._points[: self._n, :], []
        for phase in self._phases:
            own = self._mapped(phase.kernels.values, phase)
            padding = ca.DM.zeros(n + 1 + self._paths - own.size1(), phase.count)
            parts.append(ca.vertcat(own, padding))
        values = ca.horzcat(*parts)
        end_states, end_cost = self._end_values(self._freedoms, self._end_numbers)
        cost = values[n, :] @ ca.DM(self._weights) + self._cost_scale * end_cost
        rises = states @ _to_casadi(self._grid.state_matrix).T
        defects = (rises - values[:n, :] @ self._rate_matrix.T) * self._row_scale.T
        misses = ca.vertcat(states[:, 0], states[:, -1]) - end_states
        constraints = ca.vertcat(ca.vec(defects), ca.vec(values[n + 1 :, :]), misses)
        if self._links is not None:
            constraints = ca.densify(self._linked(constraints, self._links.values))
        return cost, constraints

    def _slopes(self) -> tuple[ca.MX, ca.MX]:
        """The cost's gradient and the constraints' Jacobian."""
        gradients, slopes, entries, first_slope = [], [], self._constant_entries(), 0
        for phase in self._phases:
            own = self._mapped(phase.kernels.jacobian, phase)
            rows, columns = map(np.array, phase.kernels.jacobian_pattern.get_triplet())
            in_cost = np.flatnonzero(rows == self._n)
            spread = ca.DM(np.eye(self._width)[:, columns[in_cost]])
            weights = ca.diag(ca.DM(self._weights[phase.rows]))
            gradients.append(ca.vec(spread @ own[in_cost.tolist(), :] @ weights))
            entries += self._slope_entries(phase, rows, columns, first_slope)
            slopes.append(ca.vec(own))
            first_slope += own.numel()
        shape = self._first_end + 2 * self._n, self._count * self._width
        by_points = _gathered(entries, ca.vertcat(*slopes), shape)
        end_jacobian, end_gradient = self._end_slopes(self._freedoms, self._end_numbers)
        by_freedoms = ca.vertcat(ca.MX(self._first_end, self._freedoms.numel()), -end_jacobian)
        jacobian = ca.horzcat(by_points, by_freedoms)
        if self._links is not None:
            jacobian = self._linked(jacobian, self._links.jacobian)
        return ca.vertcat(*gradients, self._cost_scale * end_gradient), jacobian

    def _hessian(self, cost_weight: ca.MX, multipliers: ca.MX) -> ca.MX:
        """The upper triangle of the Lagrangian's Hessian."""
        cuts = [0, self._first_path, self._first_end, self._first_end + 2 * self._n]
        of_defects, of_path, of_ends = ca.vertsplit(multipliers[: cuts[-1]], cuts)
        of_defects = ca.reshape(of_defects, self._n, self._count - 1) * self._row_scale.T
        value_weights = ca.vertcat(
            -of_defects @ self._rate_matrix,
            cost_weight * ca.DM(self._weights).T,
            ca.reshape(of_path, self._paths, self._count),
        )
        blocks = []
        for phase in self._phases:
            kernels = phase.kernels
            own_weights = value_weights[: kernels.values.size_out(0), phase.rows]
            nonzeros = ca.vec(self._mapped(kernels.hessian, phase, own_weights))
            pattern = ca.kron(ca.Sparsity.diag(phase.count), kernels.hessian_pattern)
            blocks.append(ca.sparsity_cast(nonzeros, pattern))
        given = self._freedoms, self._end_numbers, self._cost_scale * cost_weight, of_ends
        hessian = ca.diagcat(*blocks, self._end_hessian(*given))
        if self._links is not None:
            hessian += self._links.hessian(self._variables, self._link_rows.T @ multipliers)
        return hessian

    def _linked(self, rows: ca.MX, terms: ca.Function) -> ca.MX:
        """The constraints' values or slopes, with the links' terms and their conditions."""
        padded = ca.vertcat(rows, ca.MX(self._conditions, rows.size2()))
        return padded + self._link_rows @ terms(self._variables)

    @cached_property
    def _link_rows(self) -> ca.DM:
        """The matrix that scales the column of `LinkTerms`, and puts it among the constraints."""
        constraint_count = self._first_end + 2 * self._n + self._conditions
        conditions = np.arange(constraint_count - self._conditions, constraint_count)
        rows = np.r_[np.arange(self._first_path), conditions]
        scales = np.r_[self._row_scale.ravel(), np.ones(len(conditions))]
        shape = constraint_count, len(rows)
        return _to_casadi(sparse.coo_array((scales, (rows, np.arange(len(rows)))), shape))

    def _mapped(self, kernel: Kernel, phase: _Phase, *more: ca.MX) -> ca.MX:
        """A kernel's output, with a column for each of the phase's points."""
        self._mapped_kernels.append(mapped := MappedKernel(kernel, phase.count, phase.parameters))
        return mapped(self._points[:, phase.rows], *more)

    def _constant_entries(self) -> list[_Entries]:
        """Those of the states in the defects and at the ends."""
        n, each, states = self._n, np.arange(self._n), self._grid.state_matrix
        in_defects = _Entries(
            row=states.row[:, None] * n + each,
            column=states.col[:, None] * self._width + each,
            constant=states.data[:, None] * self._row_scale[states.row],
        )
        at_ends = np.r_[each, (self._count - 1) * self._width + each]
        return [in_defects, _Entries(self._first_end + np.arange(2 * n), at_ends, constant=1)]

    def _slope_entries(
        self, phase: _Phase, rows: Array, columns: Array, first_slope: int
    ) -> list[_Entries]:
        """Those of a phase's rates and path constraints, whose kernel has these nonzeros."""
        n, rates, first = self._n, self._grid.rate_matrix, phase.rows.start
        in_rates, in_path = np.flatnonzero(rows < n), np.flatnonzero(rows > n)
        own = (first <= rates.col) & (rates.col < phase.rows.stop)
        defect, point = rates.row[own], rates.col[own, None]
        of_rates = _Entries(
            row=defect[:, None] * n + rows[in_rates],
            column=point * self._width + columns[in_rates],
            multiple=-rates.data[own, None] * self._row_scale[defect][:, rows[in_rates]],
            source=first_slope + (point - first) * len(rows) + in_rates,
        )
        point = np.arange(first, phase.rows.stop)[:, None]
        of_path = _Entries(
            row=self._first_path + point * self._paths + rows[in_path] - n - 1,
            column=point * self._width + columns[in_path],
            multiple=1,
            source=first_slope + (point - first) * len(rows) + in_path,
        )
        return [of_rates, of_path]


def _gathered(entries: list[_Entries], slopes: ca.MX, shape: tuple[int, int]) -> ca.MX:
    """The sparse matrix of the entries. No two of them give one nonzero a slope each."""
    flat = [np.reshape(np.broadcast_arrays(*each), (len(each), -1)) for each in entries]
    row, column, *terms = np.hstack(flat)
    indices, merged = np.unique((column * shape[0] + row).astype(int), return_inverse=True)
    constant, multiple, source = (np.bincount(merged, term) for term in terms)
    starts = np.searchsorted(indices, np.arange(shape[1] + 1) * shape[0])
    pattern = ca.Sparsity(*shape, starts.tolist(), (indices % shape[0]).tolist())
    nonzeros = constant + ca.DM(multiple) * slopes.nz[source.astype(int).tolist()]
    return ca.sparsity_cast(nonzeros, pattern)


@lru_cache
def _end_functions(shape: EndShape) -> list[ca.Function]:
    freedoms, cost, states = shape.freedoms, shape.cost, ca.vertcat(shape.start, shape.end)
    weight, multipliers = ca.SX.sym("sigma"), ca.SX.sym("lambda", states.numel())
    curvature = ca.triu(ca.hessian(weight * cost - ca.dot(multipliers, states), freedoms)[0])
    inputs = [freedoms, shape.numbers]
    return [
        ca.Function("end_values", inputs, [states, cost]),
        ca.Function(
            "end_slopes", inputs, [ca.jacobian(states, freedoms), ca.gradient(cost, freedoms)]
        ),
        ca.Function("end_curvature", [*inputs, weight, multipliers], [curvature]),
    ]


def _to_casadi(matrix: sparse.coo_array) -> ca.DM:
    return ca.DM.triplet(matrix.row.tolist(), matrix.col.tolist(), matrix.data, *matrix.shape)
