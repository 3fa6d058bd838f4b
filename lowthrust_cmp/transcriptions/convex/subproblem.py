"""The cone program for one step (Hofmann, Morelli and Topputo 2022, Eq. 11).

Its variables are the step, the virtual controls ν⁺ and ν⁻ on the defects and the links'
conditions, the slacks η on the path constraints, and those that the trust region needs.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.transcriptions.convex.cones import ConeAnswer, ConeProgram, Quality, widened
from lowthrust_cmp.transcriptions.convex.linearisation import Linearisation, Lineariser
from lowthrust_cmp.transcriptions.convex.trust_regions import HardRegion
from lowthrust_cmp.transcriptions.links import condition_count


@dataclass(frozen=True, eq=False)
class Step:
    """The answer to one cone program, in the terms of the loop."""

    change: Array
    # The change of the states, in the trust region's norm.
    size: float
    # What the linear model expects of the cost, and of the violations' sum.
    cost: float
    virtual: float
    # Those of the defects.
    virtual_controls: Array
    # Those of the linearisation's equalities, and of its path constraints.
    duals: Array
    path_duals: Array
    quality: Quality
    message: str


class Subproblem:
    """Builds the cone program of each step. The rows that no iterate changes are built once.

    The trust region bounds the sum of all the states' changes if `summed`. Otherwise it bounds
    each, and each freedom's.
    """

    def __init__(self, lineariser: Lineariser, summed: bool, soft: bool, cost_scale: float) -> None:
        n, point_indices = lineariser.ocp.system.state_count, lineariser.point_indices
        self._summed, self._cost_scale = summed, cost_scale
        self._size, self._states = lineariser.size, point_indices[:, :n].ravel()
        if not summed:  # a freedom may have no slope here, and still move an end
            self._states = np.r_[self._states, point_indices.size : self._size]
        self._defects = n * (len(point_indices) - 1)
        virtuals = self._defects + condition_count(lineariser.ocp)
        self._slacks = self._size + np.arange(2 * virtuals + lineariser.enforced.sum())
        extents = self._slacks[-1] + 1 + np.arange(len(self._states) if summed else 0)
        self._columns = self._slacks[-1] + 1 + len(extents) + soft

        gained, lost, excess = map(self._picked, np.split(self._slacks, [virtuals, 2 * virtuals]))
        self._virtual, self._excess = gained - lost, excess
        effect = sparse.kron(lineariser.virtual_effect, sparse.eye_array(n), "csr")
        on_defects = -effect @ self._virtual[: self._defects]
        on_ends = sparse.csr_array((2 * n, self._columns))
        on_conditions = -self._virtual[self._defects :]
        self._on_equalities = sparse.vstack([on_defects, on_ends, on_conditions], "csr")
        # The controls of a forced coast stay at 0, with no bounds and no cone.
        self._pinned = point_indices[lineariser.functions.coasting, n:].ravel()
        bounds, self._bound_values = self._bounds(lineariser)
        region, self._radius_rows = self._region(extents)
        in_cones = [
            columns
            for phase in lineariser.functions.phases
            if phase.system.cone and not phase.coast
            for columns in point_indices[phase.rows, n:][:, list(phase.system.cone)]
        ]
        self._cones = [len(columns) for columns in in_cones]
        cones = -self._picked(np.concatenate([np.zeros(0, int), *in_cones]))
        self._fixed = sparse.vstack([-self._picked(self._slacks), region, bounds, cones], "csr")
        self._on_iterate = sparse.vstack([bounds, cones], "csr")[:, : self._size]

    def _picked(self, columns: NDArray[np.int_]) -> sparse.csr_array:
        rows = np.arange(len(columns) + 1)
        return sparse.csr_array(
            (np.ones(len(columns)), columns, rows), (len(columns), self._columns)
        )

    def _bounds(self, lineariser: Lineariser) -> tuple[sparse.csr_array, Array]:
        """The rows of the finite bounds on an iterate, and their limits."""
        ocp, point_indices = lineariser.ocp, lineariser.point_indices
        n = ocp.system.state_count
        lower, upper = np.full(self._size, -np.inf), np.full(self._size, np.inf)
        lower[point_indices[:, :n]], upper[point_indices[:, :n]] = ocp.state_bounds
        lower[point_indices.size :], upper[point_indices.size :] = ocp.ends.bounds
        for phase in lineariser.functions.phases:
            if not phase.coast:
                controls = point_indices[phase.rows, n:]
                lower[controls], upper[controls] = phase.system.control_bounds
                if phase.system.cone:  # which keeps its first control positive already
                    lower[controls[:, phase.system.cone[0]]] = -np.inf
        low, high = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        rows = sparse.vstack([-self._picked(low), self._picked(high)], "csr")
        return rows, np.r_[-lower[low], upper[high]]

    def _region(self, extents: NDArray[np.int_]) -> tuple[sparse.csr_array, Array]:
        """Its rows, and a 1 for each whose limit is the radius."""
        states = self._picked(self._states)
        rows, at_radius = sparse.vstack([states, -states]), np.ones(2 * len(self._states))
        if self._summed:
            own = self._picked(extents)
            rows = sparse.vstack([states - own, -states - own, sparse.csr_array(own.sum(0)[None])])
            at_radius = np.r_[0 * at_radius, 1]
        return rows.tocsr(), at_radius

    def program(self, here: Linearisation, region: HardRegion, penalty: float) -> ConeProgram:
        """The cone program for a step from here."""
        cost = np.zeros(self._columns)
        cost[: self._size], cost[self._slacks] = here.gradient, penalty
        squares, fixed = self._cost_scale**0.5 * widened(here.squares, self._columns), self._fixed
        if region.weight is not None:
            # The last variable is the excess over the radius, scaled so its square is its cost.
            last, give = self._columns - 1, (self._cost_scale * region.weight) ** -0.5
            rows = len(self._slacks) + np.flatnonzero(self._radius_rows)
            indices = rows, np.full_like(rows, last)
            fixed = fixed - sparse.csr_array((np.full(len(rows), give), indices), fixed.shape)
            squares = sparse.vstack([squares, self._picked(np.array([last]))], "csr")
        limits = np.r_[self._bound_values, np.zeros(sum(self._cones))]
        room = limits - self._on_iterate @ here.iterate
        equalities = widened(here.equality_jacobian, self._columns) + self._on_equalities
        if len(self._pinned):
            equalities = sparse.vstack([equalities, self._picked(self._pinned)], "csr")
        path = widened(here.path_jacobian, self._columns) - self._excess
        return ConeProgram(
            cost=self._cost_scale * cost,
            squares=squares,
            equalities=equalities.tocsc(),
            targets=-np.r_[here.equalities, here.iterate[self._pinned]],
            inequalities=sparse.vstack([path, fixed], "csr").tocsc(),
            limits=np.r_[-here.path, 0 * self._slacks, region.radius * self._radius_rows, room],
            cones=self._cones,
        )

    def step(self, here: Linearisation, answer: ConeAnswer) -> Step:
        """The step that a cone solver's answer stands for."""
        change = answer.x[: self._size].copy()
        change[self._pinned] = -here.iterate[self._pinned]
        with np.errstate(all="ignore"):
            cost = here.cost + here.gradient @ change + np.sum((here.squares @ change) ** 2)
            size = float(np.linalg.norm(change[self._states], 1 if self._summed else np.inf))
            controls = self._virtual @ answer.x
            virtual = abs(controls).sum() + abs(self._excess @ answer.x).sum()
        quality = answer.quality if np.isfinite(cost + size + virtual) else "failed"
        return Step(
            change=change,
            size=size,
            cost=cost,
            virtual=virtual,
            virtual_controls=controls[: self._defects],
            duals=answer.duals[: len(here.equalities)],
            path_duals=answer.inequality_duals[: len(here.path)],
            quality=quality,
            message=answer.message,
        )
