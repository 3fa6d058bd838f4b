"""The cone program for one step (Hofmann, Morelli and Topputo 2022, Eq. 11).

Its variables are the step, the virtual controls ν⁺ and ν⁻ on the defects, the slacks η on the
path constraints, and those that the trust region needs.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.transcriptions.convex.cones import ConeAnswer, ConeProgram, Quality, widened
from lowthrust_cmp.transcriptions.convex.linearisation import Linearisation, Lineariser
from lowthrust_cmp.transcriptions.convex.trust_regions import HardRegion


@dataclass(frozen=True, eq=False)
class Step:
    change: Array
    # The change of the states, in the trust region's norm.
    size: float
    # What the linear model expects of the cost, and of the violations' sum.
    cost: float
    virtual: float
    virtual_controls: Array
    duals: Array
    quality: Quality
    message: str


class Subproblem:
    """The rows that no iterate changes are built once.

    The trust region bounds the sum of all the states' changes if `summed`, and otherwise each.
    """

    def __init__(self, lineariser: Lineariser, summed: bool, soft: bool, cost_scale: float) -> None:
        system, places = lineariser.ocp.system, lineariser.places
        n, count = system.state_count, len(places)
        self._summed, self._cost_scale = summed, cost_scale
        self._size, self._states = lineariser.size, places[:, :n].ravel()
        defects, paths = n * (count - 1), (system.path.numel() - system.cone_rows) * count
        self._slacks = self._size + np.arange(2 * defects + paths)
        extents = self._slacks[-1] + 1 + np.arange(len(self._states) * summed)
        self._columns = self._slacks[-1] + 1 + len(extents) + soft

        gained, lost, excess = map(self._picked, np.split(self._slacks, [defects, 2 * defects]))
        effect = sparse.kron(lineariser.virtual_effect, sparse.eye_array(n), "csr")
        self._virtual, no_rows = gained - lost, sparse.csr_array((2 * n, self._columns))
        self._on_defects = sparse.vstack([-effect @ self._virtual, no_rows], "csr")
        self._excess = excess
        bounds, self._bound_values = self._bounds(lineariser)
        region, self._radius_rows = self._region(extents)
        self._cones = [len(system.cone)] * count if system.cone else []
        cones = -self._picked(places[:, n:][:, list(system.cone)].ravel())
        self._fixed = sparse.vstack([-self._picked(self._slacks), region, bounds, cones], "csr")
        self._on_iterate = sparse.vstack([bounds, cones], "csr")[:, : self._size]

    def _picked(self, columns: NDArray[np.int_]) -> sparse.csr_array:
        rows = np.arange(len(columns) + 1)
        return sparse.csr_array(
            (np.ones(len(columns)), columns, rows), (len(columns), self._columns)
        )

    def _bounds(self, lineariser: Lineariser) -> tuple[sparse.csr_array, Array]:
        ocp, places = lineariser.ocp, lineariser.places
        lower, upper = np.hstack([ocp.state_bounds, ocp.system.control_bounds])
        if ocp.system.cone:  # which keeps its first control positive already
            lower[ocp.system.state_count + ocp.system.cone[0]] = -np.inf
        low, high = np.isfinite(lower), np.isfinite(upper)
        rows = [-self._picked(places[:, low].ravel()), self._picked(places[:, high].ravel())]
        values = np.r_[np.tile(-lower[low], len(places)), np.tile(upper[high], len(places))]
        return sparse.vstack(rows, "csr"), values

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
        cost = np.zeros(self._columns)
        cost[: self._size], cost[self._slacks] = here.gradient, penalty
        squares, fixed = self._cost_scale**0.5 * widened(here.squares, self._columns), self._fixed
        if region.weight is not None:
            # The last variable is the excess over the radius, scaled so its square is its cost.
            last, give = self._columns - 1, (self._cost_scale * region.weight) ** -0.5
            rows = len(self._slacks) + np.flatnonzero(self._radius_rows)
            places = rows, np.full_like(rows, last)
            fixed = fixed - sparse.csr_array((np.full(len(rows), give), places), fixed.shape)
            squares = sparse.vstack([squares, self._picked(np.array([last]))], "csr")
        room = (
            np.r_[self._bound_values, np.zeros(sum(self._cones))] - self._on_iterate @ here.iterate
        )
        path = widened(here.path_jacobian, self._columns) - self._excess
        return ConeProgram(
            cost=self._cost_scale * cost,
            squares=squares,
            equalities=(widened(here.equality_jacobian, self._columns) + self._on_defects).tocsc(),
            targets=-here.equalities,
            inequalities=sparse.vstack([path, fixed], "csr").tocsc(),
            limits=np.r_[-here.path, 0 * self._slacks, region.radius * self._radius_rows, room],
            cones=self._cones,
        )

    def step(self, here: Linearisation, answer: ConeAnswer) -> Step:
        change = answer.x[: self._size]
        with np.errstate(all="ignore"):
            cost = here.cost + here.gradient @ change + np.sum((here.squares @ change) ** 2)
            size = float(np.linalg.norm(change[self._states], 1 if self._summed else np.inf))
            controls = self._virtual @ answer.x
            virtual = abs(controls).sum() + abs(self._excess @ answer.x).sum()
        quality = answer.quality if np.isfinite(cost + size + virtual) else "failed"
        return Step(change, size, cost, virtual, controls, answer.duals, quality, answer.message)
