"""A transfer's end states as expressions of its freedoms."""

from functools import cache

import casadi as ca

from lowthrust_cmp.dynamics.equations import MASS
from lowthrust_cmp.ocp.ends import EndShape


def end_shape(symbols: ca.SX, shifts: ca.SX, span_count: int, least_thrust: bool) -> EndShape:
    """Write a transfer's two end states, from symbols of which the first is the final mass.

    `shifts` has the coordinates and the time of each end. If time is a state, there is a span for
    the start of each phase, and one for the end.
    """
    # A constant state is free at both ends: tying them would repeat what the dynamics say.
    spans, factors = ca.SX.sym("span", span_count), ca.SX.sym("factor", least_thrust, 2)
    rows = [shifts[:MASS, :], ca.horzcat(0, symbols[0])]
    if span_count:
        rows += [shifts[MASS, :], ca.horzcat(spans[0], spans[-1])]
    ends = ca.vertcat(*rows, factors)
    cost = factors[0] if least_thrust else ca.SX(0)
    return EndShape(ca.vertcat(symbols, spans, ca.vec(factors)), ends[:, 0], ends[:, 1], cost)


@cache
def still_shape(span_count: int, least_thrust: bool) -> EndShape:
    """The shape of all ends that no freedom moves."""
    return end_shape(ca.SX.sym("mass"), ca.SX(MASS + 1, 2), span_count, least_thrust)
