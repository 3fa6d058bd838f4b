"""A state constraint's touch points and boundary arcs, as links and phases for shooting.

The constraint S(x) ≤ 0 has the order q if the control first appears in its q-th rate. On a boundary
arc that rate is adjoined to H (Bryson, Denham and Dreyfus 1963). `docs/phases.md` has the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.ocp.clock import with_free_times
from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system
from lowthrust_cmp.ocp.phases import Contact, Link
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.ocp.system import BoundaryArc, System, Unshootable

# Newton's steps for the multiplier, unless it enters linearly. If they are too few, the flight
# leaves the constraint and its shot is not converged.
_NEWTON_STEPS = 6


@dataclass(frozen=True)
class Junction:
    """Where a path is at the limit of the state constraint in this row of a system's `path`."""

    row: int
    # The two are equal at a touch point.
    entry: float
    exit: float

    @property
    def times(self) -> list[float]:
        """The τ of its one or two links."""
        return sorted({self.entry, self.exit})


def with_junctions(
    ocp: OptimalControlProblem, junctions: Sequence[Junction]
) -> OptimalControlProblem:
    """The problem for shooting: it has a clock, and links at free times near the junctions'."""
    phased, times = ocp, [time for junction in junctions for time in junction.times]
    if (np.diff(times) <= 0).any():
        raise Unshootable("junctions must be in order, and only one constraint active at a time")
    for junction in junctions:
        phase = ocp.phases[ocp.phase_at(junction.entry)]
        system, is_touch = ocp.system_of(phase), junction.entry == junction.exit
        links = _links(system, ocp.parameters_of(phase), junction.row, is_touch)
        for time, link in zip(junction.times, links, strict=True):
            phased = phased.split(time, link)
        if not is_touch:
            arc = phased.phase_at(junction.entry)
            phased = phased.with_system(arc, on_boundary(system, junction.row))
    return with_free_times(phased, [phased.phase_at(time) - 1 for time in times])


@built_once
def constraint_rates(system: System, row: int) -> tuple[ca.SX, ...]:
    """S and its rates, up to the first that has the control in it."""
    dynamics = (system.known_law.motion or (system.dynamics,))[0]
    rates = [system.path[row]]
    while not ca.depends_on(rates[-1], system.control):
        if len(rates) > system.state_count:
            raise Unshootable(
                f"no control acts on path constraint {row} of the {system.name} system"
            )
        rates.append(ca.jtimes(rates[-1], system.state, dynamics))
    return tuple(rates)


@built_once
def on_boundary(system: System, row: int) -> System:
    """The system on a boundary arc. Its last control is the multiplier μ of the q-th rate.

    That rate is N · f, where N is the gradient of the rate before it. So H + μ N · f is the free H
    at the costate λ + μ N, and the free law minimises it there.
    """
    law, (*lower, highest) = system.known_law, constraint_rates(system, row)
    normals = [ca.gradient(rate, system.state) for rate in reversed(lower)]
    symbol = ca.SX.sym("mu")
    shifted = law.costate + symbol * normals[0]
    control, switching = ca.substitute([law.control, law.switching], [law.costate], [shifted])
    multiplier = _root(ca.substitute(highest, system.control, control), symbol)
    control, switching = ca.substitute([control, switching], [symbol], [multiplier])
    motion = None if law.motion is None else (law.motion[0], law.motion[1] + symbol * highest)
    law = replace(law, control=ca.vertcat(control, multiplier), switching=switching, motion=motion)
    least, most = system.control_bounds
    arc = replace(
        system,
        name=f"{system.name}-boundary",
        control=ca.vertcat(system.control, symbol),
        cost=system.cost + symbol * highest,
        control_bounds=(np.r_[least, -np.inf], np.r_[most, np.inf]),
        law=law,
    )

    # Integrating μ N · f by parts q times adjoins S itself, and moves the costate each time.
    y, costate = ca.vertcat(system.state, law.costate), law.costate
    rates = hamiltonian_system(arc).rates(y, system.parameters, law.mode)
    for normal in normals:
        costate = costate + multiplier * normal
        multiplier = -ca.jtimes(multiplier, y, rates)
    return replace(arc, law=replace(law, boundary=BoundaryArc(costate, multiplier)))


def _root(value: ca.SX, symbol: ca.SX) -> ca.SX:
    """The value of the symbol at which the expression is zero, by Newton's method from 0."""
    slope = ca.jacobian(value, symbol)
    improved = symbol - ca.if_else(slope != 0, value / slope, 0)
    root = ca.SX(0)
    for _ in range(_NEWTON_STEPS if ca.depends_on(slope, symbol) else 1):
        root = ca.substitute(improved, symbol, root)
    return root


def _links(system: System, parameters: Array, row: int, is_touch: bool) -> list[Link]:
    """That of a touch point, or those of an entry and an exit."""
    law, rates = system.known_law, constraint_rates(system, row)
    # One switching function may depend on another's mode, so a second pass follows the first.
    mode = ca.SX.zeros(law.mode.numel())
    for _ in range(2):
        mode = ca.substitute(law.switching, law.mode, mode) > 0
    free_rate = ca.substitute(ca.substitute(rates[-1], system.control, law.control), law.mode, mode)
    along = [system.with_numbers(rate, parameters) for rate in (*rates[:-1], free_rate)]
    if is_touch:
        return [Link(system.state, None, along[0], Contact(along[0], law.costate, along[1]))]
    # The control is continuous at both ends of an arc, so the free law keeps the q-th rate at 0.
    contact = Contact(along[0], law.costate, along[-1])
    entry = Link(system.state, conditions=ca.vertcat(*along[:-1]), contact=contact)
    return [entry, Link(system.state, contact=contact)]
