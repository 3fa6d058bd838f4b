"""From a direct solution to the extremal through singular and constrained arcs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.mapping.structure import readings_of
from lowthrust_cmp.mapping.to_costates import inside_the_ends, link_multipliers, mapped_path
from lowthrust_cmp.mapping.to_extremal import held_freedoms
from lowthrust_cmp.ocp.arc_equations import ArcEquations
from lowthrust_cmp.ocp.constraints import Arc, constraint_rows
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.ocp.system import Unshootable
from lowthrust_cmp.shooting.arcs import ArcShot, shot_through, stage_shares
from lowthrust_cmp.shooting.gauss_steps import Steps
from lowthrust_cmp.text import counted
from lowthrust_cmp.transcriptions.result import DirectResult

# A reading of more arcs than this in a phase is of a mesh that chatters.
_MOST_ARCS = 60
# An arc starts with a node at every so many of the mesh's points, and at least so many steps.
_POINTS_PER_STEP, _LEAST_STEPS = 4, 2
# A control that a mesh makes oscillate is averaged over so many points.
_AVERAGED = 5
# A shot is of the wrong structure if it breaks a constraint, or a multiplier is negative, by more
# than this: while its steps are rough, and at the end. The verifier has the last word on any other.
_ROUGHLY_WRONG, _WRONG = 1e-3, 1e-6
# The rows of a path in each step.
_ROWS_PER_STEP = 12


@dataclass(frozen=True, eq=False)
class ArcExtremal:
    """Where shooting through one reading of a direct solution's arcs ended."""

    ocp: OptimalControlProblem
    shot: ArcShot
    # Why it is no extremal. It is empty if it is one.
    fault: str

    @property
    def freedoms(self) -> Array:
        """The values of the problem's freedoms."""
        return self.shot.unknowns[self.ocp.system.state_count :][: self.ocp.ends.count]

    @property
    def path(self) -> Path:
        """The flight with its costates, which has two rows at each junction."""
        n, m, parts = self.ocp.system.state_count, self.ocp.system.control_count, []
        for arc, steps in zip(self.shot.arcs, self.shot.steps, strict=True):
            count = len(steps.shares) - 1
            shares = np.interp(
                np.linspace(0, count, _ROWS_PER_STEP * count + 1), range(count + 1), steps.shares
            )
            states, costates, controls, _ = np.hsplit(steps.at(shares), [n, 2 * n, 2 * n + m])
            parts.append(
                Path((1 - shares) * arc.first + shares * arc.last, states, controls, costates)
            )
        return Path.joined(parts)


def arc_extremals(result: DirectResult) -> Iterator[ArcExtremal]:
    """Shoot through each reading of a direct solution's arcs in turn.

    An arc that shrinks to nothing is dropped, and the others are tried again. Raises `Unshootable`
    at the end if no reading has equations that determine its control.
    """
    starts, refusals, is_shot = _Starts(result), list[Unshootable](), False
    for arcs in readings_of(result):
        if len(arcs) > _MOST_ARCS * len(result.ocp.phases):
            refusals.append(Unshootable("the direct solution switches too often to show its arcs"))
            continue
        try:
            shot = starts.shot(arcs)
            while shot.vanished is not None:
                shot = starts.shot(arcs := _without(arcs, shot.vanished))
        except Unshootable as refusal:
            refusals.append(refusal)
            continue
        is_shot = True
        yield ArcExtremal(result.ocp, shot, _fault(result.ocp, shot, _WRONG))
    if not is_shot:
        raise refusals[0]


def _without(arcs: list[Arc], index: int) -> list[Arc]:
    """Give an arc's interval to its neighbours in its phase, and join them if they are alike.

    The state constraints of a boundary arc that has vanished are still touched there.
    """
    gone, before, after = arcs[index], arcs[:index], arcs[index + 1 :]
    has_before = bool(before) and before[-1].phase == gone.phase
    if not (after and after[0].phase == gone.phase):
        touched = before[-1].touched[0], gone.touched[1]
        return [*before[:-1], replace(before[-1], last=gone.last, touched=touched), *after]
    middle = (gone.first + gone.last) / 2 if has_before else gone.first
    touched = after[0].touched[0] | gone.touched[0], after[0].touched[1]
    later = replace(after[0], first=middle, touched=touched)
    if not has_before:
        return [*before, later, *after[1:]]
    earlier = replace(before[-1], last=middle)
    if earlier.active == later.active and not later.touched[0]:
        touched = earlier.touched[0], later.touched[1]
        return [*before[:-1], replace(earlier, last=later.last, touched=touched), *after[1:]]
    return [*before[:-1], earlier, later, *after[1:]]


class _Starts:
    """Starts shooting from one direct solution. Like arcs share their equations."""

    def __init__(self, result: DirectResult) -> None:
        self._result, self._ocp = result, result.ocp
        self._mapped = mapped_path(inside_the_ends(result))
        self._equations: dict[tuple[int, frozenset[int]], ArcEquations] = {}
        edges = self._ocp.at_edges(mapped_path(result)).rows(slice(None, None, 2))
        parts = [edges.known_costates[0], result.freedoms]
        for index, own in enumerate(link_multipliers(result), 1):
            parts += [edges.states[index], edges.known_costates[index], own]
        self._unknowns = np.concatenate(parts)

    def shot(self, arcs: list[Arc]) -> ArcShot:
        """Shoot through these arcs."""
        steps, ends = zip(*map(self._steps, arcs), strict=True)
        start = ArcShot(arcs, list(steps), self._unknowns, list(ends))
        ocp, held = self._ocp, held_freedoms(self._result)
        return shot_through(ocp, start, held, lambda shot: bool(_fault(ocp, shot, _ROUGHLY_WRONG)))

    def _steps(self, arc: Arc) -> tuple[Steps, Array]:
        """Return an arc's steps along the direct solution, and z at its two ends."""
        times = self._result.phase_path(arc.phase).times
        inner = times[(arc.first < times) & (times < arc.last)]
        knots = np.r_[arc.first, inner, arc.last]
        count = max(len(inner) // _POINTS_PER_STEP, _LEAST_STEPS)
        nodes = np.interp(np.linspace(0, len(knots) - 1, count + 1), range(len(knots)), knots)
        shares = (nodes - arc.first) / (length := arc.last - arc.first)
        if (key := (arc.phase, arc.active)) not in self._equations:
            phase, (middle,) = self._ocp.phases[arc.phase], self._points(arc, np.array([0.5]), True)
            system, parameters = self._ocp.system_of(phase), self._ocp.parameters_of(phase)
            self._equations[key] = ArcEquations(system, parameters, arc.active, middle)
        equations, size = self._equations[key], 2 * self._ocp.system.state_count
        at_nodes, stages = (
            equations.completed(self._points(arc, each.ravel(), bool(equations.hidden.numel())))
            for each in (shares, stage_shares(shares))
        )
        stages = stages.reshape(count, -1, stages.shape[1])
        return Steps(equations, shares, length, at_nodes[:, :size], stages), at_nodes[
            [0, -1], size:
        ]

    def _points(self, arc: Arc, shares: Array, is_averaged: bool) -> Array:
        """Return rows of [state, costate, control] at these shares of an arc.

        The costate and the control may jump at its ends, so they are read from the points inside.
        """
        result, phase = self._result, self._ocp.phases[arc.phase]
        times, path = arc.first + shares * (arc.last - arc.first), result.phase_path(arc.phase)
        mapped = self._mapped.between(phase.first, phase.last)
        own, kept = (_inside(each.times, arc, phase.first, phase.last) for each in (path, mapped))
        controls = path.controls[own]
        if is_averaged:
            rows = np.arange(len(own))
            weights = (abs(rows - rows[:, None]) <= _AVERAGED // 2) * (
                result.grid.weights[result.grid.phase_rows[arc.phase]][own] + 1e-300
            )
            controls = weights @ controls / weights.sum(axis=1, keepdims=True)
        columns = [
            np.interp(times, mapped.times[kept], each) for each in mapped.known_costates[kept].T
        ]
        columns += [np.interp(times, path.times[own], each) for each in controls.T]
        return np.column_stack([path.at(times).states, *columns])


def _inside(times: Array, arc: Arc, first: float, last: float) -> np.ndarray:
    """Return the indices of the times in an arc, but for the one beside each junction."""
    own = np.flatnonzero((arc.first <= times) & (times <= arc.last))
    inner = own[int(arc.first > first) : len(own) - int(arc.last < last)]
    return inner if len(inner) else abs(times - (arc.first + arc.last) / 2).argsort()[:1]


def _fault(ocp: OptimalControlProblem, shot: ArcShot, limit: float) -> str:
    """Say why a shot is no extremal, if its stages show that by more than this limit."""
    orders = [each.equations.depths[: ocp.system.control_count].max() // 2 for each in shot.steps]
    if not shot.converged and max(orders) > 1:
        return (
            f"the mesh shows a singular arc of order {max(orders)}, which the control may reach "
            "only by switching infinitely often"
        )
    if not shot.converged:
        last = shot.residuals[-1] if shot.residuals else np.inf
        arcs = counted(len(shot.arcs), "arc")
        return f"shooting through {arcs} stopped at a residual of {last:.1e}"
    n = ocp.system.state_count
    for arc, steps in zip(shot.arcs, shot.steps, strict=True):
        equations, points = steps.equations, steps.stages.reshape(-1, steps.stages.shape[2])
        system = equations.system
        rows = ca.densify(constraint_rows(system, ocp.parameters_of(ocp.phases[arc.phase])))
        function = ca.Function("rows", [ca.vertcat(equations.y, equations.z)], [rows])
        if for_each_row(function, points)[0].max() > limit:
            return "the extremal of the arcs that the mesh shows breaks a bound"
        # A fixed control may be pushed either way, and an idle one makes a multiplier meaningless.
        fixed = system.path.numel() + np.flatnonzero(np.equal(*system.control_bounds))
        signed = [2 * n + equations.multiplier(row) for row in equations.rows if row not in fixed]
        if not equations.has_an_idle_control and (points[:, signed] < -limit).any():
            return "on the arcs that the mesh shows, a bound's multiplier is negative"
    return ""
