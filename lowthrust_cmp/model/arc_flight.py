"""Flies an extremal of a model through its arcs. It imports no solver.

The state obeys the dynamics as the user wrote them. The control is the root of its arc's equations,
which Newton's method finds afresh wherever the integrator asks for the rates.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import Call, for_each_row
from lowthrust_cmp.model.flight import FlownArc, flown_rows
from lowthrust_cmp.model.statement import Statement
from lowthrust_cmp.ocp.arc_equations import ArcEquations
from lowthrust_cmp.ocp.constraints import constraint_rows
from lowthrust_cmp.ocp.path import Path

# Newton's method takes at most so many steps, and ends after one that is shorter than the second
# number. What is left is about the square of that.
_NEWTON_STEPS, _SETTLED = 12, 1e-8


@dataclass(frozen=True, eq=False)
class ArcStart:
    """What the flight of one arc starts from. The paths are along time, and have costates."""

    phase: int
    # The active rows of `constraint_rows`, for the phase's smooth system.
    active: frozenset[int]
    # The flight starts afresh at each node but the last, which gives the time at which it ends.
    nodes: Path
    # Points inside the arc. Newton's method starts from the control of the nearest.
    near: Path


def fly_arcs(statement: Statement, arcs: list[ArcStart]) -> list[FlownArc]:
    """Fly each arc from node to node. The gaps are for the checks to judge."""
    laws: dict[tuple[int, frozenset[int]], _ArcLaw] = {}
    for arc in arcs:
        if (arc.phase, arc.active) not in laws:
            laws[arc.phase, arc.active] = _ArcLaw(statement, arc)
    return [laws[arc.phase, arc.active].flown(arc, arcs[-1].nodes.times[-1]) for arc in arcs]


class _ArcLaw:
    """The control on one kind of arc. A flight's vector is [state, cost, costate]."""

    def __init__(self, statement: Statement, arc: ArcStart) -> None:
        phase, numbers = statement.phases[arc.phase], statement.parameters.values
        self._size, self._count = statement.state.numel(), statement.control.numel()
        middle = _points(arc.near)[len(arc.near.times) // 2]
        self._equations = equations = ArcEquations(phase.smooth, numbers, arc.active, middle)
        state, costate = ca.vertsplit(equations.y, self._size)
        inputs = [ca.vertcat(state, ca.SX.sym("cost"), costate), equations.z]
        slopes = ca.jacobian(equations.equations, equations.z)
        step = -ca.solve(slopes, equations.equations)
        rates = ca.vertcat(phase.system.dynamics, phase.system.cost, equations.rates[self._size :])
        moved = ca.substitute(ca.densify(rates), equations.z, equations.z + step)
        outputs = [moved, equations.z + step, ca.norm_2(step) / (1 + ca.norm_2(equations.z))]
        self._newton = ca.Function("newton", inputs, outputs, {"cse": True})

        rows = constraint_rows(phase.smooth, numbers)
        self._on_states = [row for row in equations.rows if ca.depends_on(rows[row], state)]
        slacks = equations.z[self._count : self._count + phase.slacks.numel(), 0]
        strays = ca.vertcat(0, *(rows[row] for row in equations.rows), slacks - phase.slacks)
        self._readings = ca.Function("readings", inputs, [ca.densify(strays), ca.densify(slopes.T)])

    def flown(self, arc: ArcStart, duration: float) -> FlownArc:
        """Fly an arc of this kind, which is part of a flight of this duration."""
        size, nodes = self._size, arc.nodes
        roots = self._equations.completed(_points(arc.near))[:, 2 * size :]
        borders = (arc.near.times[1:] + arc.near.times[:-1]) / 2
        call = Call(self._newton, np.zeros(2 * size + 1), roots[0].copy())

        def rates(time: float, vector: Array) -> Array:
            call.inputs[0][:], call.inputs[1][:] = vector, roots[borders.searchsorted(time)]
            for _ in range(_NEWTON_STEPS):
                call.run()
                if not call.outputs[2][0] > _SETTLED:
                    break
                call.inputs[1][:] = call.outputs[1]
            return call.outputs[0].copy()

        starts = np.insert(np.hstack([nodes.states, nodes.known_costates]), size, 0, axis=1)
        starts[:, size - 1] = nodes.times
        parts, is_complete = [], True
        for start, time in zip(starts[:-1], nodes.times[1:], strict=True):
            rows, is_complete = flown_rows(rates, start, size - 1, time, duration)
            parts.append(rows)
            if not is_complete:
                break
        ends = np.array([each[-1] for each in parts])
        gaps, sizes = abs(ends - starts[1 : len(ends) + 1])[:-1], np.maximum(abs(ends[:-1]), 1)
        rows = np.vstack([*(each[:-1] for each in parts), ends[-1:]])
        roots = roots[borders.searchsorted(rows[:, size - 1])]
        for _ in range(_NEWTON_STEPS):
            _, roots, lengths = for_each_row(self._newton, rows, roots)
            if not (lengths > _SETTLED).any():
                break
        strays, slopes = for_each_row(self._readings, rows, roots)
        return FlownArc(
            arc.phase,
            Path(rows[:, size - 1], rows[:, :size], roots[:, : self._count], rows[:, size + 1 :]),
            cost=float(ends[:, size].sum()),
            is_complete=is_complete,
            state_gaps=float((gaps / sizes)[:, :size].max(axis=1).sum()),
            costate_gaps=float(gaps[:, size + 1 : -1].max(axis=1).sum()),
            stray=float(abs(strays).max()),
            multipliers={row: roots[:, self._equations.multiplier(row)] for row in self._on_states},
            kelley=self._kelley(slopes.reshape(len(rows), roots.shape[1], -1)),
        )

    def _kelley(self, slopes: Array) -> float | None:
        """Return the least of (−1)ᵏ ∂/∂u d²ᵏ/dt²ᵏ ∂H/∂u over the singular controls, if any.

        It is read as the control's response to its own equation, with the others kept, and as a
        share of all the unknowns' response. So only its sign means much.
        """
        depths = self._equations.depths[: self._equations.system.control_count]
        if not (singular := np.flatnonzero(depths)).size:
            return None
        responses = np.linalg.pinv(np.nan_to_num(slopes))[:, :, singular]
        own = responses[:, singular, range(len(singular))] * np.cos(depths[singular] * np.pi / 2)
        return float((own / (np.linalg.norm(responses, axis=1) + 1e-300)).min())


def _points(path: Path) -> Array:
    return np.hstack([path.states, path.known_costates, path.controls])
