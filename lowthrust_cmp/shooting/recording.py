"""A recorded flight as a path, and how far it breaks its state constraints."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system
from lowthrust_cmp.ocp.path import SAME_TIME, Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.shooting.edges import sampled
from lowthrust_cmp.shooting.flights import Arrival, Sample

# Between two samples, a constraint's cubic is read at this many points. Its peak is then missed by
# a few 1e-9 of its curvature, at the usual longest step.
_READINGS = 32


@dataclass(frozen=True, eq=False)
class Recording:
    """A flight of all the phases, with its costates."""

    path: Path
    # The most by which a state constraint exceeds 0.
    excess: float


def recording_of(
    ocp: OptimalControlProblem, parameters: Array, arrivals: list[Arrival]
) -> Recording:
    """Make a recording from each phase's sampled flight. `parameters` stand for the problem's."""
    parts, excess = [], 0.0
    for phase, arrival in zip(ocp.phases, arrivals, strict=True):
        times, ys, modes = _distinct(arrival.log.samples)
        own = parameters if phase.parameters is None else phase.parameters
        controls, constraints = for_each_row(_readings(ocp.system_of(phase)), ys, own, modes)
        states, costates = np.hsplit(ys, 2)
        parts.append(Path(times, states, controls, costates))
        for values, rates in zip(*np.split(constraints.T, 2), strict=True):
            between = sampled(np.column_stack([times, values, rates]), _READINGS)[1]
            excess = max(excess, between.max())
    return Recording(Path.joined(parts), float(excess))


def _distinct(samples: list[Sample]) -> tuple[Array, Array, Array]:
    """Their columns. Only a switch keeps two rows at one τ, and not a step of no length."""
    times, ys, modes = map(np.array, zip(*(each[:3] for each in samples), strict=True))
    kept = np.r_[(np.diff(times) > SAME_TIME) | np.diff(modes, axis=0).any(axis=1), True]
    kept[0] = True
    return times[kept], ys[kept], modes[kept]


@built_once
def _readings(system: System) -> ca.Function:
    """Give the control, and each state constraint with its rate."""
    equations, law = hamiltonian_system(system), system.known_law
    y = ca.vertcat(system.state, law.costate)
    inputs = [y, system.parameters, ca.vertcat(law.mode, system.sides)]
    constraints = ca.vertcat(ca.SX(0, 1), *(system.path[row] for row in system.state_constraints))
    rates = ca.jacobian(constraints, y) @ equations.rates(*inputs)
    outputs = [law.control, ca.vertcat(constraints, rates)]
    return system.scheduled(ca.Function("readings", inputs, [*map(ca.densify, outputs)]))
