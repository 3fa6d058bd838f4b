"""Judges a model's flight by its ends, its bounds and Pontryagin's conditions. No solver helps."""

from dataclasses import dataclass, replace
from itertools import pairwise

import casadi as ca
import numpy as np
from scipy.optimize import lsq_linear

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.model.expressions import Conditions
from lowthrust_cmp.model.flight import FlownArc, values_at
from lowthrust_cmp.model.minimum import fall_of_hamiltonian
from lowthrust_cmp.model.statement import Statement

# The first two say whether a flight is feasible, and the others whether it is an extremal. All are
# relative. An error in the control lowers H by its square, so the last limit is tighter.
LIMITS = {
    "miss": 1e-6,
    "bounds": 1e-6,
    "transversality": 1e-6,
    "multiplier": 1e-6,
    "kelley": 1e-6,
    "minimum": 1e-10,
}
_FEASIBILITY = "miss", "bounds"
# Costates below this are those of an optimum that costs nothing to move, and are only rounding.
_LEAST_COSTATE = 1e-6
# Keeps a quotient finite.
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Verdict:
    """A flight, its cost, and the error that each check found."""

    arcs: list[FlownArc]
    cost: float
    errors: dict[str, float]

    @property
    def failures(self) -> list[str]:
        """The checks that it does not pass. A NaN passes none."""
        return [name for name, error in self.errors.items() if not error <= LIMITS[name]]

    @property
    def is_feasible(self) -> bool:
        """Whether it meets its ends and keeps its bounds."""
        return not set(self.failures) & set(_FEASIBILITY)


@dataclass(frozen=True, eq=False)
class _Joint:
    """The start, the end, or where two arcs meet."""

    before: FlownArc | None
    after: FlownArc | None
    conditions: Conditions
    next_state: ca.SX

    @property
    def state(self) -> Array:
        if self.before is not None:
            return self.before.path.states[-1]
        assert self.after is not None
        return self.after.path.states[0]


def judge(statement: Statement, arcs: list[FlownArc]) -> Verdict:
    """Run every check that applies. A table has no costates, so it can only be feasible."""
    last = values_at(statement.terminal_costs, statement.state, arcs[-1].path.states[-1])
    cost = float(last.max() + sum(arc.cost for arc in arcs))
    if not (all(arc.is_complete for arc in arcs) and np.isfinite(cost)):
        return Verdict(arcs, cost, {"miss": np.inf})
    joints = _joints(statement, arcs)
    errors = {
        "miss": np.sum([*(_miss(statement, n) for n in joints), *(n.state_gaps for n in arcs)]),
        "bounds": np.max([_excess(statement, arc) for arc in arcs]),
    }
    if arcs[0].path.costates is not None:
        size = np.max(
            [_LEAST_COSTATE, *(abs(arc.path.known_costates[:, :-1]).max() for arc in arcs)]
        )
        unbalanced = [_unbalanced(statement, joint, size) for joint in joints]
        errors["transversality"] = np.max(unbalanced) + sum(n.costate_gaps for n in arcs) / size
        pulls = [
            -n.min() * np.ptp(arc.path.times) for arc in arcs for n in arc.multipliers.values()
        ]
        errors["multiplier"] = np.max([*pulls, 0]) / size
        errors["kelley"] = np.max([0, *(-(arc.kelley or 0) for arc in arcs)])
        systems = [statement.phases[arc.phase].system for arc in arcs]
        falls, sizes = zip(*map(fall_of_hamiltonian, systems, (n.path for n in arcs)), strict=True)
        errors["minimum"] = np.max(falls) / max(*sizes, _LEAST_COSTATE)
    return Verdict(arcs, cost, {name: float(error) + 0.0 for name, error in errors.items()})


def _joints(statement: Statement, arcs: list[FlownArc]) -> list[_Joint]:
    """The costate may jump wherever a state constraint is at its limit, so each joint has those."""
    state, zero = statement.state, ca.SX(0)

    def joint(
        before: FlownArc | None, after: FlownArc | None, conditions: Conditions, next_state: ca.SX
    ) -> _Joint:
        rows = []
        for arc, value in (before, state), (after, next_state):
            if arc is not None:
                system = statement.phases[arc.phase].system
                rows += [
                    ca.substitute(system.path[n], state, value) for n in system.state_constraints
                ]
        inequalities = (*conditions.inequalities, *((row, zero) for row in rows))
        return _Joint(before, after, replace(conditions, inequalities=inequalities), next_state)

    def timed(conditions: Conditions, earliest: float, latest: float) -> Conditions:
        limits = (ca.SX(earliest), state[-1]), (state[-1], ca.SX(latest))
        return replace(conditions, inequalities=conditions.inequalities + limits)

    joints = [joint(None, arcs[0], timed(statement.start, 0, 0), state)]
    for before, after in [*pairwise(arcs), (arcs[-1], None)]:
        phase = statement.phases[before.phase]
        if after is not None and after.phase == before.phase:
            joints.append(joint(before, after, Conditions(), state))
        else:
            conditions = timed(phase.end, phase.earliest, phase.latest)
            joints.append(joint(before, after, conditions, phase.next_state))
    return joints


def distances(rows: ca.SX, symbols: ca.SX, points: Array) -> Array:
    """For each point and row, its value over what a relative change of 1 would make of it.

    So a condition's own scale does not matter. A variable below 1 counts as 1.
    """
    if not rows.numel():
        return np.zeros((len(points), 0))
    reach = ca.fabs(ca.jacobian(rows, symbols)) @ ca.fmax(ca.fabs(symbols), 1)
    shares = ca.densify(rows / (reach + _TINY))
    return for_each_row(ca.Function("distances", [symbols], [shares]), points)[0]


def _miss(statement: Statement, joint: _Joint) -> float:
    misses = distances(joint.conditions.rows, statement.state, joint.state[None])[0]
    equations = misses[: len(joint.conditions.equations)]
    gaps = np.zeros(0)
    if joint.after is not None:
        wanted = values_at(joint.next_state, statement.state, joint.state)
        gaps = abs(joint.after.path.states[0] - wanted) / np.maximum(abs(wanted), 1)
    return float(np.r_[misses, -equations, gaps, 0].max())


def _excess(statement: Statement, arc: FlownArc) -> float:
    """How far an arc passes a bound, or strays from the one that it should follow."""
    system, controls = statement.phases[arc.phase].system, arc.path.controls
    outside = abs(controls - np.clip(controls, *system.control_bounds))
    points = np.hstack([arc.path.states, controls])
    rows = distances(system.path, ca.vertcat(system.state, system.control), points)
    return float(
        np.r_[(outside / np.maximum(abs(controls), 1)).ravel(), rows.ravel(), arc.stray].max()
    )


def _unbalanced(statement: Statement, joint: _Joint, size: float) -> float:
    """What no ν can balance in λ⁻ = aₓᵀ λ⁺ + ∇φ + ψₓᵀ ν, where the costate of time is −H.

    An inequality has a ν only at its limit, and that is not negative.
    """
    state, rows = statement.state, joint.conditions.rows

    def slopes(expression: ca.SX) -> Array:
        return values_at(ca.jacobian(expression, state), state, joint.state)

    before = np.zeros(state.numel())
    if joint.before is not None:
        before = _costate(statement, joint.before, -1)
    choices = np.zeros((0, state.numel()))
    if joint.after is None:
        # Where the terminal cost has a corner, its slope is any mean of those of its branches.
        costs = values_at(statement.terminal_costs, state, joint.state)
        is_greatest = costs >= costs.max() - LIMITS["miss"] * max(abs(costs.max()), 1)
        choices, after = slopes(statement.terminal_costs)[is_greatest] / size, 0 * before
    else:
        after = _costate(statement, joint.after, 0) @ slopes(joint.next_state)
    is_equation = np.arange(rows.numel()) < len(joint.conditions.equations)
    active = is_equation | (distances(rows, state, joint.state[None])[0] > -LIMITS["miss"])
    left, normals = (before - after) / size, slopes(rows)[active].T
    if not np.isfinite(np.c_[left, normals, choices.T]).all():
        return np.inf
    normals = np.pad(normals / (np.linalg.norm(normals, axis=0) + _TINY), ((0, 1), (0, 0)))
    # The last row says that the shares of the choices add up to 1.
    columns = np.c_[normals, np.c_[choices, np.ones(len(choices))].T]
    least = np.r_[np.where(is_equation[active], -np.inf, 0), np.zeros(len(choices))]
    left = np.r_[left, len(choices) > 0]
    if len(least):
        left = lsq_linear(columns, left, (least, np.inf), method="bvls").fun
    return float(abs(left).max())


def _costate(statement: Statement, arc: FlownArc, row: int) -> Array:
    system, path = statement.phases[arc.phase].system, arc.path
    motion = ca.vertcat(system.dynamics[:-1], system.cost)
    point = np.r_[path.states[row], path.controls[row]]
    rates = values_at(motion, ca.vertcat(system.state, system.control), point)
    costate = path.known_costates[row, :-1]
    return np.r_[costate, -rates @ np.r_[costate, 1]]
