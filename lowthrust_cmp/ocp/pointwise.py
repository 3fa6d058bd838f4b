"""A system's functions and their exact derivatives at one point, compiled.

Every collocation scheme is linear in the states and their rates, so these three kernels serve
all schemes, degrees and meshes.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.compiled import Recipe, compiled
from lowthrust_cmp.kernels.kernel import Kernel
from lowthrust_cmp.kernels.source import Source
from lowthrust_cmp.ocp.system import System


class PointKernels(NamedTuple):
    """Kernels of [state, control] and the parameters. Their values are [rates, cost, path].

    The derivatives give nonzeros only. `hessian` takes a weight for each value as well, and gives
    the upper triangle.
    """

    values: Kernel
    jacobian: Kernel
    hessian: Kernel

    @property
    def jacobian_pattern(self) -> ca.Sparsity:
        """Where the nonzeros of `jacobian` belong."""
        return self.jacobian.sparsities[0]

    @property
    def hessian_pattern(self) -> ca.Sparsity:
        """Where the nonzeros of `hessian` belong."""
        return self.hessian.sparsities[0]

    def dense_jacobians(self, points: Array, parameters: Array) -> Array:
        """For each row of points, the Jacobian of the values as a full matrix."""
        (nonzeros,) = self.jacobian.for_each_row(points, parameters)
        dense = np.zeros((len(points), *self.jacobian_pattern.shape))
        rows, columns = self.jacobian_pattern.get_triplet()
        dense[:, rows, columns] = nonzeros
        return dense


def point_kernels(system: System) -> PointKernels:
    """The kernels of a system, which must have no events."""
    return PointKernels(*compiled(_RECIPE, system))


def _sources(system: System) -> list[Source]:
    system.require_no_events()
    point = ca.vertcat(system.state, system.control)
    values = ca.cse(ca.vertcat(system.dynamics, system.cost, system.path))
    weights = ca.SX.sym("weights", values.numel())
    hessian = ca.triu(ca.hessian(ca.dot(weights, values), point)[0])
    inputs = [point, system.parameters]
    functions = [
        ca.Function("point_values", inputs, [ca.densify(values)]),
        ca.Function("point_jacobian", inputs, [ca.jacobian(values, point)]),
        ca.Function("point_hessian", [*inputs, weights], [hessian]),
    ]
    return [*map(system.source, functions)]


_RECIPE = Recipe("collocation", _sources)
