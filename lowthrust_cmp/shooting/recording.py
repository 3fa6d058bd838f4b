"""A recorded flight as a path, and how far it breaks the conditions of its state constraints."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.ocp.clock import CLOCK
from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system
from lowthrust_cmp.ocp.path import SAME_TIME, Path
from lowthrust_cmp.ocp.phases import Link
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.shooting.edges import sampled
from lowthrust_cmp.shooting.flights import Arrival, Sample

# Between two samples, a constraint's cubic is read at this many points. Its peak is then missed by
# a few 1e-9 of its curvature, at the usual longest step.
_READINGS = 32


@dataclass(frozen=True, eq=False)
class Recording:
    """A flight of all the phases, with the costates of H with each state constraint adjoined."""

    path: Path
    # The most by which a state constraint exceeds 0.
    excess: float
    # The most by which a constraint's multiplier is negative, or a junction's jump is off the
    # constraint's normal, as a share of the largest costate.
    wrong_sign: float


def recording_of(
    ocp: OptimalControlProblem, parameters: Array, arrivals: list[Arrival]
) -> Recording:
    """Make a recording from each phase's sampled flight. `parameters` stand for the problem's."""
    parts, excess, wrong = [], 0.0, 0.0
    for phase, arrival in zip(ocp.phases, arrivals, strict=True):
        times, ys, modes = _distinct(arrival.log.samples)
        own = parameters if phase.parameters is None else phase.parameters
        readings = for_each_row(_readings(ocp.system_of(phase)), ys, own, modes)
        controls, costates, multipliers, constraints = readings
        # On a boundary arc, the constraint's multiplier follows the controls.
        controls = controls[:, : ocp.system.control_count]
        parts.append(Path(times, ys[:, : costates.shape[1]], controls, costates))
        wrong = max(wrong, -multipliers.min())
        for values, rates in zip(*np.split(constraints.T, 2), strict=True):
            between = sampled(np.column_stack([times, values, rates]), _READINGS)[1]
            excess = max(excess, between.max())
    for link, before, after in zip(ocp.links, parts, parts[1:], strict=False):
        jump = before.known_costates[-1] - after.known_costates[0]
        wrong = max(wrong, _wrong_part(link, before.states[-1], jump))
    path = Path.joined(parts)
    return Recording(path, float(excess), float(wrong / (abs(path.known_costates).max() or 1)))


def _distinct(samples: list[Sample]) -> tuple[Array, Array, Array]:
    """Their columns. Only a switch keeps two rows at one τ, and not a step of no length."""
    times, ys, modes = map(np.array, zip(*(each[:3] for each in samples), strict=True))
    kept = np.r_[(np.diff(times) > SAME_TIME) | np.diff(modes, axis=0).any(axis=1), True]
    kept[0] = True
    return times[kept], ys[kept], modes[kept]


def _wrong_part(link: Link, state: Array, jump: Array) -> float:
    """At a contact, how far λ⁻ − λ⁺ is from every η ∇S with η ≥ 0."""
    if link.contact is None:
        return 0.0
    gradient = ca.gradient(link.contact.constraint, link.before)
    normal = ca.Function("normal", [link.before], [gradient])(state).full().ravel()
    size = max(jump @ normal / (normal @ normal), 0)
    # The clock's costate is −H, so it is checked too. The pace's is 0 on both sides.
    return float(abs(jump - size * normal)[: CLOCK + 1].max())


@built_once
def _readings(system: System) -> ca.Function:
    """The control, the costate, a boundary arc's multiplier, and each S and its rate."""
    equations, law = hamiltonian_system(system), system.known_law
    y = ca.vertcat(system.state, law.costate)
    inputs = [y, system.parameters, ca.vertcat(law.mode, system.sides)]
    constraints = ca.vertcat(ca.SX(0, 1), *(system.path[row] for row in system.state_constraints))
    rates = ca.jacobian(constraints, y) @ equations.rates(*inputs)
    arc = law.boundary
    outputs = [
        law.control,
        law.costate if arc is None else arc.costate,
        ca.SX(0) if arc is None else arc.multiplier,
        ca.vertcat(constraints, rates),
    ]
    return system.scheduled(ca.Function("readings", inputs, [*map(ca.densify, outputs)]))
