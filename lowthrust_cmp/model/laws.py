"""A phase's control law for shooting: the user's own, or the minimum of a convex Hamiltonian."""

import casadi as ca
import numpy as np

from lowthrust_cmp.model.bounds import SortedBounds
from lowthrust_cmp.model.expressions import nodes_of, operands
from lowthrust_cmp.ocp.system import ControlLaw, System

# Unless H is quadratic, the law is so many Newton steps, each cut to the best of these lengths.
# If they are too few, the flight's control does not minimise H, and the verifier says so.
_NEWTON_STEPS, _STEP_LENGTHS = 12, (1.0, 0.3, 0.03, 0.001)


def hamiltonian_of(system: System, costate: ca.SX) -> ca.SX:
    """H = L + λ · f."""
    return system.cost + ca.dot(costate, system.dynamics)


def given_law(control: ca.SX, costate: ca.SX) -> ControlLaw:
    """The law with a mode for each of its corners and jumps, so that shooting can locate them."""
    modes: list[ca.SX] = []
    switching: list[ca.SX] = []

    def where_positive(level: ca.SX) -> ca.SX:
        modes.append(ca.SX.sym("mode"))
        switching.append(level)
        return modes[-1]

    def rebuilt(operation: int, first: ca.SX, second: ca.SX | None = None) -> ca.SX:
        if operation in (ca.OP_SIGN, ca.OP_FABS):
            sign = 2 * where_positive(first) - 1
            return sign if operation == ca.OP_SIGN else sign * first
        if second is None:
            return ca.SX.unary(operation, first)
        if operation in (ca.OP_LT, ca.OP_LE):
            return where_positive(second - first)
        if operation in (ca.OP_FMIN, ca.OP_FMAX):
            lead = second - first if operation == ca.OP_FMIN else first - second
            return ca.if_else(where_positive(lead), first, second)
        return ca.SX.binary(operation, first, second)

    control, done = ca.cse(control), dict[int, ca.SX]()
    for node in nodes_of(control):
        parts = [done[each.element_hash()] for each in operands(node)]
        done[node.element_hash()] = rebuilt(node.op(), *parts) if parts else node
    smooth = ca.vertcat(*(done[each.element_hash()] for each in control.elements()))
    return _law(costate, modes, switching, smooth)


def derived_law(system: System, limits: SortedBounds, costate: ca.SX) -> ControlLaw | None:
    """The minimum of H within the controls' bounds, if H is curved in each control that can move.

    Each bound has a mode, as in a primal-dual active set method. Whether H is convex depends on the
    numbers, so `is_strictly_convex` must say that.
    """
    control, (least, most), (lower, upper) = system.control, limits.numbers, limits.expressions
    curvature, slope = ca.hessian(hamiltonian_of(system, costate), control)
    if any(curvature[i, i].is_zero() for i in np.flatnonzero(least < most).tolist()):
        return None
    modes, levels, residuals = [], [], []
    for i in range(control.numel()):
        if least[i] == most[i]:
            residuals.append(control[i] - lower[i])
            continue
        residual, unbounded = slope[i], control[i] - slope[i] / curvature[i, i]
        for number, bound, side in (least[i], lower[i], -1), (most[i], upper[i], 1):
            if np.isfinite(number):
                modes.append(ca.SX.sym("mode"))
                levels.append(side * (unbounded - bound))
                residual = modes[-1] * (control[i] - bound) + (1 - modes[-1]) * residual
        residuals.append(residual)
    root = _root(ca.vertcat(*residuals), control, middle_of(lower, upper))
    return _law(costate, modes, [ca.substitute(each, control, root) for each in levels], root)


def middle_of(least: ca.SX, most: ca.SX) -> ca.SX:
    """Return the middle of each range, or else 0, or else a unit inside its one bound."""
    inside = ca.fmin(ca.fmax(0, least + 1), most - 1)
    return ca.if_else(most - least < np.inf, (least + most) / 2, inside)


def _root(residual: ca.SX, control: ca.SX, start: ca.SX) -> ca.SX:
    slopes = ca.jacobian(residual, control)
    step, root = -ca.solve(slopes, residual), start
    if not ca.depends_on(slopes, control):
        return ca.substitute(control + step, control, root)
    size, length, least = ca.sumsqr(residual), ca.SX(1), ca.SX(np.inf)
    for trial in _STEP_LENGTHS:
        left = ca.substitute(size, control, control + trial * step)
        is_better = left < least
        length, least = ca.if_else(is_better, trial, length), ca.if_else(is_better, left, least)
    for _ in range(_NEWTON_STEPS):
        root = ca.substitute(control + length * step, control, root)
    return root


def _law(costate: ca.SX, modes: list[ca.SX], switching: list[ca.SX], control: ca.SX) -> ControlLaw:
    if not modes:  # shooting needs one, so this one never changes
        modes, switching = [ca.SX.sym("mode")], [ca.SX(1)]
    return ControlLaw(costate, ca.vertcat(*modes), ca.vertcat(*switching), control)
