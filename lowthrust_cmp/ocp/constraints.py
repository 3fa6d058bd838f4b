"""All of a system's inequalities in one column, and the arcs on which a set of them is active."""

from dataclasses import dataclass

import casadi as ca

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.system import System, Unshootable

# Added under a square root, it keeps the slope of a length finite at zero, and changes no digit of
# a length of order 1.
TINY_SQUARE = 1e-30


@dataclass(frozen=True)
class Arc:
    """An interval of τ in one phase, on which these rows of `constraint_rows` are at their limits.

    `touched` has the state constraints that are at their limits at its first τ, and those at its
    last, without being so along it. A touch point inside a phase belongs to the arc after it.
    """

    phase: int
    first: float
    last: float
    active: frozenset[int] = frozenset()
    touched: tuple[frozenset[int], frozenset[int]] = (frozenset(), frozenset())


def constraint_rows(system: System, parameters: Array) -> ca.SX:
    """Return the path constraints, the controls' lower bounds and their upper bounds.

    Each row is at most 0. A cone's row is exact here, where a direct solver's has a rounded tip.
    """
    path, control = ca.SX(system.with_numbers(system.path, parameters)), system.control
    if system.cone_rows:
        length, *vector = system.cone
        path[0] = ca.sqrt(ca.sumsqr(control[vector]) + TINY_SQUARE) - control[length]
    least, most = map(ca.DM, system.control_bounds)
    return ca.vertcat(path, least - control, control - most)


def tip_rows(system: System) -> frozenset[int]:
    """Return the rows that are both active at the tip of the system's cone, if it has a tip."""
    if not system.cone_rows or system.control_bounds[0][system.cone[0]] > 0:
        return frozenset()
    return frozenset((0, system.path.numel() + system.cone[0]))


def constraint_rates(system: System, row: int) -> list[ca.SX]:
    """Return a state constraint S and its rates, up to the first that has the control in it.

    The number of rates is the constraint's order.
    """
    rates = [system.path[row]]
    while not ca.depends_on(rates[-1], system.control):
        if len(rates) > system.state_count:
            raise Unshootable("the flight rests on a state bound on which no control acts")
        rates.append(ca.jtimes(rates[-1], system.state, system.dynamics))
    return rates
