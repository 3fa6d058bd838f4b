"""The equations of motion averaged over a revolution, by quadrature. `docs/spirals.md` derives it.

The control is a thrust vector at each of some true longitudes, so a direct solver finds the
steering and the burns within a revolution too. The costates are those of the exact problem, less
their periodic parts.
"""

import math

import casadi as ca
import numpy as np

from lowthrust_cmp.dynamics.equations import LONGITUDE, SPAN, TIME, Formulation, transfer_system
from lowthrust_cmp.dynamics.softening import boxed_controls
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.ocp.system import System

# The trapezoid rule on so many longitudes has a coast's period to 1e-4 at an eccentricity of 0.9.
LONGITUDES = np.linspace(0, math.tau, 24, endpoint=False)
# An eclipse may be shorter than their spacing, so the light is sampled so often about each, with
# an edge that is smoothed over this angle.
_LIGHT_SAMPLES, _EDGE_WIDTH = 3, 0.06


@built_once
def averaged_system(formulation: Formulation) -> System:
    """That of a `slow` formulation by true longitude. Its span is the duration."""
    exact = transfer_system(formulation)
    state, parameters = exact.state, exact.parameters
    outputs = [ca.vertcat(exact.dynamics, exact.cost), exact.path]
    at_a_point = ca.Function("point", [state, exact.control, parameters, exact.sides], outputs)
    controls = ca.SX.sym("u", exact.control_count, len(LONGITUDES))
    total = ca.SX(exact.state_count + 1, 1)
    paths: list[ca.SX] = []
    for longitude, control in zip(LONGITUDES, ca.horzsplit(controls), strict=True):
        rates, path = at_a_point(
            _at(exact, longitude), control, parameters, _light(exact, longitude)
        )
        total, paths = total + rates, [*paths, path]
    # The sums are by angle, so that of the time's rates turns them into rates by time.
    means = ca.cse(state[SPAN] * total / total[TIME])
    lower, upper = (np.tile(bound, len(LONGITUDES)) for bound in boxed_controls(exact))
    return System(
        name="averaged",
        state=state,
        control=ca.vec(controls),
        parameters=parameters,
        dynamics=means[:-1],
        cost=means[-1],
        path=ca.vertcat(*paths),
        control_bounds=(lower, upper),
        schedule=exact.schedule,
    )


def _at(exact: System, longitude: float) -> ca.SX:
    state = ca.SX(exact.state)
    state[LONGITUDE], state[SPAN] = longitude / ca.sqrt(exact.parameters[0]), 1
    return state


def _light(exact: System, longitude: float) -> ca.SX:
    """The share of the arc about this longitude that is in sunlight, for each event."""
    offsets = ((np.arange(_LIGHT_SAMPLES) + 0.5) / _LIGHT_SAMPLES - 0.5) * LONGITUDES[1]
    edges = ca.vertcat(ca.SX(0, 1), *(event.surface for event in exact.events))
    sampled = [ca.substitute(edges, exact.state, _at(exact, longitude + each)) for each in offsets]
    return sum((1 + ca.tanh(each / _EDGE_WIDTH)) / 2 for each in sampled) / _LIGHT_SAMPLES
