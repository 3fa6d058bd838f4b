"""From a direct solver's multipliers to costates.

Solvers report multipliers for the Lagrangian  σ J + Λ · R (A X − B F) + ν₀ · (x₀ − start) +
ν₁ · (x₁ − end),  where σ and R scale the cost and the defects. The terms at point i are
σ wᵢ (cost + λᵢ · F), a Hamiltonian, when

    λᵢ = −(Bᵀ Λ / k)ᵢ / wᵢ,    k = σ / R.

For Radau, B is diagonal, and this is the covector mapping theorem (Garg et al. 2011). For
Hermite–Simpson it leaves λ = −Λ / k at each midpoint: Eq. 21 of Busi et al. A first-order
hold has the defects xᵢ₊₁ − flight(xᵢ), so there λᵢ₊₁ = −Λᵢ / k. IPOPT, ECOS and Clarabel share
these signs.

A link's row of the defects is x⁺ − after(x⁻, q), so λ⁺ = −Λ / k there too. Its conditions add ν · ψ
to the Lagrangian, and λ⁻ = after_xᵀ λ⁺ + ψ_xᵀ ν / σ. A state constraint adds μᵢ S(xᵢ), so the
costate falls by μᵢ ∇S / σ across point i.
"""

from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.transcriptions.hold import hold
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.points import PointFunctions
from lowthrust_cmp.transcriptions.result import DirectResult, Scaling


def computed_scale_factor(scaling: Scaling) -> Array | float:
    """The factor k between the defects' multipliers and the costates."""
    return scaling.cost / scaling.defects


def fitted_scale_factor(result: DirectResult, reference: Path) -> float:
    """The k for which the multipliers match the reference's costates best, in least squares."""
    unscaled = mapped_path(result, scale_factor=1.0)
    ours, theirs = unscaled.known_costates, reference.at(unscaled.times).known_costates
    return float(np.vdot(ours[1:-1], theirs[1:-1]) / np.vdot(theirs[1:-1], theirs[1:-1]))


def point_costates(grid: Grid, defect_multipliers: Array) -> Array:
    """The costate in each point's Hamiltonian, for k = 1. A point of no weight gets zero."""
    weights = np.where(grid.weights > 0, grid.weights, np.inf)
    return -(grid.rate_matrix.T @ defect_multipliers) / weights[:, None]


def mapped_path(result: DirectResult, scale_factor: float | None = None) -> Path:
    """The solution with its costates, at the ends of each phase and at the collocation points."""
    grid, multipliers, scaling = result.grid, result.multipliers, result.scaling
    k = computed_scale_factor(scaling) if scale_factor is None else scale_factor
    kept = grid.collocated.copy()
    if grid.scheme is hold:
        costates = np.vstack([multipliers.start, -multipliers.defects / k])
    else:
        costates = point_costates(grid, multipliers.defects / k)
    # The end conditions' multipliers are gradients of the cost, and more accurate than the rest.
    end_factor = scaling.cost * np.mean(k / computed_scale_factor(scaling))
    costates[0], costates[-1] = -multipliers.start / end_factor, multipliers.end / end_factor
    kept[[0, -1]] = True
    before, after = grid.link_rows, grid.link_rows + 1
    costates[after] = -(multipliers.defects / k)[before]
    conditions = multipliers.conditions / end_factor
    links = result.ocp.links_at(result.path.states[before], result.freedoms)
    for row, link in zip(before, links, strict=True):
        own, conditions = np.split(conditions, [len(link.values) - costates.shape[1]])
        costates[row] = np.r_[costates[row + 1], own] @ link.by_state
    kept[before] = kept[after] = True
    return replace(result.path, costates=costates).rows(kept)


def link_multipliers(result: DirectResult) -> list[Array]:
    """For each link, the ν of its conditions."""
    counts = [link.condition_count for link in result.ocp.links]
    return np.split(result.multipliers.conditions / result.scaling.cost, np.cumsum(counts))[:-1]


def constraint_multipliers(result: DirectResult) -> Array:
    """For each point and path constraint, η = μ / σ if that is a state constraint, and else 0."""
    on_state = PointFunctions(result.ocp, result.grid).on_state
    return np.where(on_state, result.multipliers.path, 0) / result.scaling.cost


def constraint_jumps(result: DirectResult) -> Array:
    """For each point, the jump λ⁻ − λ⁺ = Σ η ∇S that the state constraints make there."""
    n, path = result.ocp.system.state_count, result.path
    points = np.hstack([path.states, path.controls])
    normals = PointFunctions(result.ocp, result.grid).jacobians(points)[:, n + 1 :, :n]
    return np.einsum("pc,pci->pi", constraint_multipliers(result), normals)


def inside_the_ends(result: DirectResult) -> DirectResult:
    """Return it with a state constraint's multipliers at the two ends moved to the ends' own.

    Only their sum is determined if an end is fixed on the constraint. It is the costate just
    inside.
    """
    own, cost = result.multipliers, result.scaling.cost
    jumps, path = cost * constraint_jumps(result), own.path.copy()
    path[[0, -1]] -= cost * constraint_multipliers(result)[[0, -1]]
    moved = replace(own, start=own.start + jumps[0], end=own.end + jumps[-1], path=path)
    return replace(result, multipliers=moved)


def read_at_left_nodes(result: DirectResult, mapped: Path) -> Path:
    """Eq. 21 to the letter: each Hermite–Simpson multiplier at the node before its midpoint."""
    if result.ocp.links:
        raise ValueError("Eq. 21 is for a problem of one phase")
    at_nodes = result.path.rows(result.grid.edge_points[:-1])
    return replace(at_nodes, costates=mapped.known_costates[1:-1])
