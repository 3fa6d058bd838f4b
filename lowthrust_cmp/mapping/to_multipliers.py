"""From costates to every multiplier that IPOPT takes. `to_costates` gives the signs."""

import numpy as np
from scipy.sparse.linalg import spsolve

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mapping.to_costates import computed_scale_factor
from lowthrust_cmp.models.kernels import for_each_row
from lowthrust_cmp.models.ocp import OptimalControlProblem, Path
from lowthrust_cmp.models.pointwise import point_kernels
from lowthrust_cmp.transcriptions.lobatto import lobatto
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.result import Multipliers, Scaling

# A constraint this near its limit is taken to be active.
_ACTIVE = 1e-5


def multipliers_from(
    ocp: OptimalControlProblem, grid: Grid, scaling: Scaling, extremal: Path
) -> Multipliers:
    extremal = extremal.at(grid.times)
    costates, n = extremal.costates, ocp.system.state_count
    assert costates is not None
    kernels, points = point_kernels(ocp.system), np.hstack([extremal.states, extremal.controls])
    (values,) = for_each_row(kernels.values, points, ocp.parameters)
    jacobians = kernels.dense_jacobians(points, ocp.parameters)
    # Each point's term of the Lagrangian is its weight times the Hamiltonian.
    gradients = jacobians[:, n] + np.einsum("pi,pij->pj", costates, jacobians[:, :n])
    gradients *= grid.weights[:, None]

    if grid.scheme is lobatto:
        defects = _lobatto_defects(grid, costates, gradients[:, :n])
    else:
        defects = _radau_defects(grid, costates)
    path, of_controls = _inequalities(
        ocp, extremal.controls, values[:, n + 1 :], jacobians[:, n + 1 :, n:], gradients[:, n:]
    )
    return Multipliers(
        start=-scaling.cost * costates[0],
        defects=computed_scale_factor(scaling) * defects,
        end=scaling.cost * costates[-1],
        path=scaling.cost * path,
        bounds=scaling.cost * np.hstack([np.zeros_like(costates), of_controls]),
    )


def _lobatto_defects(grid: Grid, costates: Array, state_gradients: Array) -> Array:
    """A slope's multiplier is −λ. A value's is w λ̇, from stationarity in the point's own state."""
    defects = np.empty_like(costates[1:])
    defects[::2], defects[1::2] = -state_gradients[grid.collocated], -costates[grid.collocated]
    return defects


def _radau_defects(grid: Grid, costates: Array) -> Array:
    """Radau has one defect for each collocation point, so the mapping inverts exactly."""
    square = grid.rate_matrix.tocsc()[:, grid.collocated].T
    weighted = (grid.weights[:, None] * costates)[grid.collocated]
    return -spsolve(square, weighted).reshape(weighted.shape)


def _inequalities(
    ocp: OptimalControlProblem, controls: Array, path: Array, path_slopes: Array, gradients: Array
) -> tuple[Array, Array]:
    """The multipliers of the active constraints that leave each control stationary."""
    lower, upper = ocp.system.control_bounds
    # CasADi gives a bound one multiplier: positive at the upper limit, negative at the lower.
    sides = (controls > upper - _ACTIVE) * 1.0 - (controls < lower + _ACTIVE)
    normals = np.concatenate(
        [path_slopes * (path > -_ACTIVE)[..., None], sides[..., None] * np.eye(len(lower))], axis=1
    )
    sizes = np.maximum(-np.einsum("pji,pj->pi", np.linalg.pinv(normals), gradients), 0)
    of_path, of_bounds = np.split(sizes, [path.shape[1]], axis=1)
    return of_path, sides * of_bounds
