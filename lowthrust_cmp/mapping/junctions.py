"""A direct solution's touch points and boundary arcs, found from its constraints' multipliers."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.mapping.to_costates import constraint_multipliers, mapped_path
from lowthrust_cmp.ocp.path import SAME_TIME, Path
from lowthrust_cmp.ocp.state_constraints import Junction, constraint_rates
from lowthrust_cmp.ocp.system import Unshootable
from lowthrust_cmp.transcriptions.points import GridPhase, PointFunctions
from lowthrust_cmp.transcriptions.result import DirectResult

# A multiplier below this share of the largest is what an interior-point method leaves over.
_SLIGHT = 1e-3
# Between two multipliers the path stays on the boundary, unless it leaves by this share of its
# furthest. The multiplier itself may be 0 along an arc, so it cannot tell.
_ON_BOUNDARY = 1e-2


@dataclass(frozen=True, eq=False)
class MappedJunction:
    """A junction, and the points whose multipliers η show it."""

    junction: Junction
    phase: GridPhase
    times: Array
    multipliers: Array

    def costate_shift(self, points: Path, ahead_only: bool) -> Array:
        """For each row, Σ η (τᵢ − τ)ᵏ / k! ∇S⁽ᵏ⁾ over the multipliers and over k below the order.

        Over those ahead, it is the direct solver's costate less that of a boundary arc.
        """
        system = self.phase.system
        rates = ca.vertcat(*constraint_rates(system, self.junction.row)[:-1])
        slopes = ca.densify(ca.jacobian(rates, system.state).T)
        function = system.scheduled(ca.Function("N", [system.state, system.parameters], [slopes]))
        (normals,) = for_each_row(function, points.states, self.phase.parameters)
        normals = normals.reshape(len(points.times), rates.numel(), -1)
        leads = self.times - points.times[:, None]
        counted = self.multipliers * (leads > 0 if ahead_only else 1)
        shift = np.zeros_like(points.states)
        for k in range(rates.numel()):
            shift += (counted * leads**k).sum(axis=1)[:, None] / math.factorial(k) * normals[:, k]
        return shift


def junctions_of(result: DirectResult, bridged: bool = True) -> list[MappedJunction]:
    """Those of every state constraint, in the order of their entries.

    A stretch near the boundary that has no multiplier is part of an arc if `bridged`, and else it
    lies between two junctions. A mesh cannot tell the two apart.
    """
    functions, path = PointFunctions(result.ocp, result.grid), result.path
    points = np.hstack([path.states, path.controls])
    values = functions.values(points)[:, result.ocp.system.state_count + 1 :]
    multipliers, found = constraint_multipliers(result), []
    for phase, mesh in zip(functions.phases, result.grid.mesh.by_phase, strict=True):
        times, segment = path.times[phase.rows], np.diff(mesh.edges).max() + SAME_TIME
        for row in phase.system.state_constraints:
            sizes, room = multipliers[phase.rows, row], -values[phase.rows, row]
            longest_gap = np.inf if bridged else segment
            for group in _active_groups(times, sizes / result.ocp.cost_unit, room, longest_gap):
                if group[0] == 0 or group[-1] == phase.count - 1:
                    raise Unshootable(
                        f"state constraint {row} is active at an end of a phase, where shooting "
                        "has no junction for it; state it there as a condition of the end or link"
                    )
                order = len(constraint_rates(phase.system, row)) - 1
                ends = _entry_and_exit(times[group], sizes[group], segment, order)
                found.append(
                    MappedJunction(Junction(row, *ends), phase, times[group], sizes[group])
                )
    return sorted(found, key=lambda each: each.junction.entry)


def path_through(result: DirectResult, junctions: list[MappedJunction]) -> Path:
    """The mapped path with a corner at each junction, and on each arc the costate of that arc."""
    mapped, parts = mapped_path(result), []
    for phase, rows in zip(result.ocp.phases, result.grid.phase_rows, strict=True):
        own = [each for each in junctions if each.phase.rows == rows]
        points = _away_from_jumps(result, mapped.between(phase.first, phase.last), own)
        # With the shifts taken out, the costate is continuous and can be interpolated.
        shifts = sum(each.costate_shift(points, ahead_only=True) for each in own)
        continuous = points.known_costates - shifts
        edges = [phase.first, *(time for each in own for time in each.junction.times), phase.last]
        for first, last in pairwise(edges):
            part = mapped.between(first, last)
            costates = np.transpose([np.interp(part.times, points.times, c) for c in continuous.T])
            for each in own:
                if last <= each.junction.entry:
                    costates += each.costate_shift(part, ahead_only=False)
            parts.append(replace(part, costates=costates))
    return Path.joined(parts)


def _active_groups(
    times: Array, multipliers: Array, room: Array, longest_gap: float
) -> list[NDArray[np.int_]]:
    """The indices of the points with a multiplier, in groups between which the path leaves."""
    active = np.flatnonzero((multipliers > _SLIGHT * multipliers.max()) & (multipliers > room))
    leaves = [room[one:other].max() > _ON_BOUNDARY * room.max() for one, other in pairwise(active)]
    is_parted = np.logical_or(leaves, np.diff(times[active]) > longest_gap)
    return np.split(active, 1 + np.flatnonzero(is_parted)) if len(active) else []


def _entry_and_exit(times: Array, sizes: Array, segment: float, order: int) -> tuple[float, float]:
    """A mesh spreads a jump over a segment's length, so each is at the centre of that much."""
    if order == 1 and len(times) > 1:  # the costate has no jump, and the multiplier a density
        return float(times[0]), float(times[-1])
    first, last = times <= times[0] + segment, times >= times[-1] - segment
    entry, exit = (float(np.average(times[near], weights=sizes[near])) for near in (first, last))
    return entry, exit


def _away_from_jumps(result: DirectResult, mapped: Path, junctions: list[MappedJunction]) -> Path:
    """Without the segments in which a jump makes the costate's polynomial swing."""
    edges, kept = result.grid.mesh.edges, np.ones(len(mapped.times), bool)
    for time in (time for each in junctions for time in each.times[[0, -1]]):
        first, last = edges[edges < time].max(), edges[edges > time].min()
        kept &= (mapped.times < first) | (last < mapped.times)
    kept[[0, -1]] = True
    return mapped.rows(kept)
