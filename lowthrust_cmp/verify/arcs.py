"""Flying an extremal from switch to switch: from its costate, or piece by piece from nodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import casadi as ca
import numpy as np

from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.mission.inner_joints import DatedJoint
from lowthrust_cmp.mission.leg_model import LegModel
from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.verify.integrator import ArcIntegrator

# Between nodes, the engine stays as it is until its switching function is this far on the other
# side. That is above the error of a node, and an arc that it hides would save next to nothing.
DEAD_BAND = 2e-7
# A node this near to the floor, as a share of it, touches it.
_ON_THE_FLOOR = 1e-8
# A node this near to a joint's day, as a share of the leg, is that joint's. The rest is a gap.
_AT_A_JOINT = 1e-6


@dataclass(frozen=True)
class Node:
    """A point of an extremal from which its flight goes on, in the user's units."""

    time_days: float
    state: tuple[float, float, float, float, float, float, float]
    costate: tuple[float, float, float, float, float, float, float]
    engine_on: bool
    # Whether the engine is switched here, and so waits for this node.
    is_switch: bool = True


@dataclass(frozen=True)
class Pieces:
    """The nodes of a flight, and how well it met them."""

    nodes: tuple[Node, ...] = ()
    # Sums over the nodes: in the units of the miss, and relative to the costate's size.
    state_gaps: float = 0.0
    costate_gaps: float = 0.0
    # How far the switching function went to the side on which the engine should have been switched.
    wrong_side: float = 0.0


@dataclass
class Arcs:
    """The rows of the log between the forced coasts, and how the flight met its nodes."""

    powered_rows: slice = field(default_factory=lambda: slice(0))
    pieces: Pieces = Pieces()
    # The first row after each `DatedJoint`, counted among the powered rows. H may jump there.
    joint_rows: Sequence[int] = ()


def _settle(integrator: ArcIntegrator, count: int, dead_band: float) -> None:
    """Set so many of the modes by their switching functions, which may depend on each other."""
    mode = integrator.setting[:count]
    for _ in range(count):
        margins = np.array(integrator.margins(integrator.vector)[:count])
        margins[0] += dead_band
        # A function that is zero has the mode 0.
        if not (is_wrong := np.where(mode, margins <= 0, margins < 0)).any():
            return
        mode[is_wrong] = 1 - mode[is_wrong]


@cache
def edge_jump(system: System, index: int) -> ca.Function:
    """The costate's jump at the event of this mode: from y, the parameters and both modes."""
    equations = hamiltonian_system(system)
    y, parameters, before = equations.rates.sx_in()
    after = ca.SX.sym("after", equations.mode_count)
    surface, rate = ca.vertsplit(equations.switching(y, parameters, before))[
        index :: equations.mode_count
    ]
    fall = equations.details(y, parameters, before)[2] - equations.details(y, parameters, after)[2]
    jump = fall / rate * ca.gradient(surface, y)[: system.state_count]
    return system.scheduled(ca.Function("jump", [y, parameters, before, after], [ca.densify(jump)]))


def fly_arcs(integrator: ArcIntegrator, model: LegModel, end: float, nodes: Sequence[Node]) -> Arcs:
    """Fly to this τ, with the engine off in the forced coasts."""
    mode, days = integrator.setting, model.leg.days
    dead_band = DEAD_BAND if any(each.is_switch for each in nodes) else 0.0
    lead, tail = np.divide(model.problem.coast_days, days)
    if lead:
        integrator.fly_to(min(lead, end))
    if integrator.time < lead:
        return Arcs()
    _settle(integrator, len(mode), 0.0)
    first_row, last, gaps = len(integrator.times), min(1 - tail, end), np.zeros(2)
    due, joint_rows = [*model.leg.mission.dated_joints.get(0, ())], []
    for node in nodes:
        if (time := node.time_days / days) > integrator.time:
            _fly_switching(integrator, model.system, min(time, last), dead_band)
        if integrator.time < time:
            break
        integrator.allow_more_rows()
        joint = due.pop(0) if due and abs(due[0].days / days - time) < _AT_A_JOINT else None
        joint_rows += [len(integrator.times) - first_row] if joint else []
        gaps += _go_on_from(node, joint, integrator, model)
    if due and end == 1:  # the flight has passed a joint with no node, and so has left it out
        gaps[0] = math.inf
    _fly_switching(integrator, model.system, last, dead_band)
    rows = slice(first_row, len(integrator.times))
    if tail and integrator.time == 1 - tail:
        mode[:] = 0
        integrator.fly_to(end)
    if not nodes:
        return Arcs(rows, Pieces(state_gaps=gaps[0]))
    wrong = (1 - 2 * integrator.rows.settings[rows, 0]) * integrator.rows.switching[rows]
    return Arcs(rows, Pieces(tuple(nodes), gaps[0], gaps[1], np.max(wrong)), joint_rows)


def _fly_switching(integrator: ArcIntegrator, system: System, end: float, dead_band: float) -> None:
    n, mode = system.state_count, integrator.setting
    first_event = len(mode) - len(system.events)
    while (index := integrator.fly_to_switch(end, dead_band)) is not None:
        before = mode.copy()
        mode[index] = 1 - before[index]
        if index < first_event:
            continue
        # The surface is in position and time, so the jump ν ∇ψ leaves the control as it is, and
        # H is continuous if ν ψ̇ is what it would fall by.
        _settle(integrator, first_event, dead_band)
        y, jumped = integrator.vector[: 2 * n], integrator.vector.copy()
        inputs = y[None], integrator.parameters, before, mode
        jumped[n : 2 * n] += for_each_row(edge_jump(system, index), *inputs)[0][0]
        integrator.vector = jumped


def _go_on_from(
    node: Node, joint: DatedJoint | None, integrator: ArcIntegrator, model: LegModel
) -> tuple[float, float]:
    """Move to a node, which may be that of a joint. Return the state's gap and the costate's."""
    n, vector = model.system.state_count, integrator.vector.copy()
    vector[:7] = np.divide(node.state, model.units.state)
    vector[n : n + 7] = np.divide(node.costate, model.costate_units)
    gap, lateness = vector - integrator.vector, 0.0
    if joint is not None:
        both = np.array([integrator.vector, vector])
        gaps = joint.gaps(both[:, :7] * model.units.state, both[:, n : n + 7] * model.costate_units)
        gap[:7], gap[n : n + 7] = gaps[0] / model.units.state, gaps[1] / model.costate_units
        lateness = (node.time_days - joint.days) / model.units.time_days
    integrator.vector, integrator.setting[0] = vector, node.engine_on
    for floor in model.problem.floors:
        offset = np.subtract(node.state[:3], [floor.x_km, 0, 0])
        # On a floor, λr may jump outward.
        if math.hypot(*offset) < floor.radius_km * (1 + _ON_THE_FLOOR):
            outward = offset / math.hypot(*offset)
            gap[n : n + 3] -= max(float(gap[n : n + 3] @ outward), 0) * outward
    size = model.nominal_flow + abs(vector[n : n + 7]).max()
    return math.hypot(*gap[:7], lateness), float(np.linalg.norm(gap[n : n + 7]) / size)
