"""The sequence of arcs that a direct solution shows.

A bound on the controls is active where the solution is at its limit. A state constraint is active
where it has multipliers. A mesh blurs each junction, and chatters on a singular arc, so there may
be several readings.
"""

from collections.abc import Iterator
from itertools import groupby, pairwise, product

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.mapping.to_costates import constraint_multipliers
from lowthrust_cmp.ocp.constraints import Arc, constraint_rates, constraint_rows, tip_rows
from lowthrust_cmp.ocp.path import SAME_TIME
from lowthrust_cmp.transcriptions.result import DirectResult

# An interior-point method leaves the product of a multiplier and its room at about 1e-9. So with
# less room than this, the multiplier is the larger of the two.
_AT_THE_LIMIT = 3e-5
# A cone's tip is rounded for a direct solver, so a length below this is at the tip.
_AT_THE_TIP = 1e-3
# Beside the costate's jumps, a multiplier below this share of theirs is only the solver's residue.
_SLIGHT = 1e-3
# Between two multipliers the path stays on the boundary, unless it leaves by this share of its
# furthest. The multiplier itself may be 0 along an arc, so it cannot tell.
_ON_BOUNDARY = 1e-2
# The share of an arc's points that speak for all, since a mesh blurs those at its ends.
_MOSTLY = 0.75
# A direction is reversed if the cosine of its turn is below this.
_REVERSED = -0.9
# The readings take an arc to have at least so many points, the likeliest first. Fewer are a blurred
# junction, or the chatter of a singular arc.
_LEAST_POINTS = 3, 7, 1


def readings_of(result: DirectResult) -> Iterator[list[Arc]]:
    """Yield the distinct sequences of arcs that a direct solution may show, the likeliest first."""
    phases = [_Reader(result, index) for index in range(len(result.ocp.phases))]
    known = []
    for least, is_bridged in product(_LEAST_POINTS, (True, False)):
        arcs = [arc for phase in phases for arc in phase.arcs(least, is_bridged)]
        if (kinds := [(arc.phase, arc.active, arc.touched) for arc in arcs]) not in known:
            known.append(kinds)
            yield arcs


class _Reader:
    """Reads one phase. Each of its points stands for a cell of τ as long as its weight."""

    def __init__(self, result: DirectResult, index: int) -> None:
        ocp, grid, rows = result.ocp, result.grid, result.grid.phase_rows[index]
        self._index, self._phase, path = index, ocp.phases[index], result.phase_path(index)
        self._system = system = ocp.system_of(self._phase)
        self._times, self._weights = path.times, grid.weights[rows]
        self._edges = grid.mesh.by_phase[index].edges
        self._multipliers = constraint_multipliers(result)[rows] / ocp.cost_unit
        constraints = ca.densify(constraint_rows(system, ocp.parameters_of(self._phase)))
        outputs = [constraints, ca.densify(ca.jacobian(constraints, system.control).T)]
        function = ca.Function("rows", [system.state, system.control], outputs)
        values, normals = for_each_row(function, path.states, path.controls)
        self._room, self._normals = -values, normals.reshape(*values.shape, -1)
        self._at_limits = self._room < _AT_THE_LIMIT
        self._at_limits[:, system.state_constraints] = False
        # Of a fixed control's two bounds, the lower stands for both.
        fixed = np.flatnonzero(np.equal(*system.control_bounds)) + system.path.numel()
        self._at_limits[:, fixed], self._at_limits[:, fixed + system.control_count] = True, False
        if tip := sorted(tip_rows(system)):
            is_at_the_tip = self._room[:, tip[1]] < _AT_THE_TIP
            self._at_limits[:, tip] |= is_at_the_tip[:, None]
            self._normals[is_at_the_tip, 0] = 0

    def arcs(self, least: int, is_bridged: bool) -> list[Arc]:
        """Return the phase's arcs, if each has at least so many points.

        A stretch near a state constraint that has no multiplier is part of a boundary arc if
        `is_bridged`, and else it lies between two junctions. A mesh cannot tell the two apart.
        """
        is_active = np.transpose([_opened(each, least) for each in self._at_limits.T])
        is_firm, touches = np.zeros(len(is_active), bool), dict[float, frozenset[int]]()
        for row in self._system.state_constraints:
            for entry, leaving in self._contacts(row, is_bridged):
                own = (entry - SAME_TIME <= self._times) & (self._times <= leaving + SAME_TIME)
                # The controls' own limits may keep it there, as when a tank is empty. It then
                # limits only the end of the phase.
                if own[[0, -1]].any() and self._is_kept(row, is_active[own]):
                    entry = leaving = self._phase.last if own[-1] else self._phase.first
                if entry == leaving:
                    touches[entry] = touches.get(entry, frozenset()) | {row}
                else:
                    is_active[own, row] = True
                    is_firm |= own & (own.sum() < least)
        spans = self._spans(is_active, is_firm, least)
        first, last, nothing = self._phase.first, self._phase.last, frozenset[int]()
        times = sorted({*spans, *touches, last})
        starts = sorted(spans)
        return [
            Arc(
                self._index,
                start,
                end,
                spans[starts[np.searchsorted(starts, start, side="right") - 1]],
                (
                    touches.get(start, nothing),
                    touches.get(end, nothing) if end == last else nothing,
                ),
            )
            for start, end in pairwise(times)
            if first <= start
        ]

    def _spans(
        self, is_active: NDArray[np.bool_], is_firm: NDArray[np.bool_], least: int
    ) -> dict[float, frozenset[int]]:
        """Return the active rows of each run of like points, by the τ at which it starts.

        The neighbours of a run that is too short share it.
        """
        cells = self._phase.first + np.r_[0, np.cumsum(self._weights)]
        points = np.flatnonzero(self._weights).tolist()
        grouped = groupby(
            points, lambda point: frozenset(np.flatnonzero(is_active[point]).tolist())
        )
        runs = []
        for active, group in grouped:
            own = list(group)
            cuts = [n for n in range(1, len(own)) if self._turns_back(active, own[n - 1], own[n])]
            runs += [(active, each.tolist()) for each in np.split(np.array(own), cuts)]
        longest = max(len(own) for _, own in runs)
        runs = [run for run in runs if len(run[1]) >= min(least, longest) or is_firm[run[1]].any()]
        spans = {self._phase.first: runs[0][0]}
        for (before, earlier), (active, own) in pairwise(runs):
            if active != before or self._turns_back(active, earlier[-1], own[0]):
                spans[float(cells[earlier[-1] + 1] + cells[own[0]]) / 2] = active
        return spans

    def _is_kept(self, row: int, is_active: NDArray[np.bool_]) -> bool:
        """Tell whether every control that acts on a state constraint is mostly at a limit."""
        system = self._system
        acts = ca.which_depends(constraint_rates(system, row)[-1], system.control, 1, False)
        lower, upper = np.hsplit(is_active[:, system.path.numel() :], 2)
        return bool((lower | upper)[:, acts].all(axis=1).mean() > _MOSTLY)

    def _turns_back(self, active: frozenset[int], one: int, other: int) -> bool:
        """Tell whether the control jumps across a ball between two points, as in a straight flight.

        The same bound is active on both sides, and its gradient by the control is reversed.
        """
        first, second = self._normals[[one, other]][:, sorted(active)]
        lengths = np.linalg.norm([first, second], axis=2).prod(axis=0)
        return bool((np.vecdot(first, second) < _REVERSED * lengths).any())

    def _contacts(self, row: int, is_bridged: bool) -> Iterator[tuple[float, float]]:
        """Yield the τ of each entry onto a state constraint and of its exit, equal at a touch."""
        sizes, room, times = self._multipliers[:, row], self._room[:, row], self._times
        widths = np.diff(self._edges)[np.searchsorted(self._edges[1:-1], times)] + SAME_TIME
        if not (is_active := sizes > room).any():
            return
        order = len(constraint_rates(self._system, row)) - 1
        if order > 1:  # an end that is fixed on the constraint may have a multiplier of any size
            is_active[1:-1] &= sizes[1:-1] > _SLIGHT * sizes[1:-1].max()
        active = np.flatnonzero(is_active)
        is_parted = [
            room[one:other].max() > _ON_BOUNDARY * room.max()
            or (not is_bridged and times[other] - times[one] > max(widths[one], widths[other]))
            for one, other in pairwise(active)
        ]
        for group in np.split(active, 1 + np.flatnonzero(is_parted)):
            own, ends = times[group], times[group[[0, -1]]].tolist()
            # A mesh spreads a jump of the costate over a segment, so it is at the centre of that.
            nears = own <= own[0] + widths[group[0]], own >= own[-1] - widths[group[-1]]
            is_a_touch = nears[0].all() if order > 1 else len(group) == 1
            for side, (near, edge) in enumerate(zip(nears, (0, len(times) - 1), strict=True)):
                if group[-side] == edge:
                    ends[side] = float((self._phase.first, self._phase.last)[side])
                elif order > 1:
                    ends[side] = float(np.average(own[near], weights=sizes[group][near]))
            if is_a_touch:
                time = ends[1] if group[-1] == len(times) - 1 else ends[0]
                ends = [time, time]
            yield ends[0], ends[1]


def _opened(flags: NDArray[np.bool_], least: int) -> NDArray[np.bool_]:
    """Return the flags without any run of fewer than so many that are set."""
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2)
    kept = flags.copy()
    for first, last in edges[np.diff(edges)[:, 0] < min(least, len(flags))]:
        kept[first:last] = False
    return kept
