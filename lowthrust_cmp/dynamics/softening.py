"""Easier forms of a transfer's equations, whose solutions are guesses for the exact ones."""

from dataclasses import replace

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import COORDINATES
from lowthrust_cmp.dynamics.equations import (
    FLOOR_RADIUS,
    MASS,
    Formulation,
    transfer_system,
)
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.ocp.system import System

# In radians. A sharper edge would make the cost ripple as it moves over a mesh's points.
_EDGE_WIDTH = 0.12
# No share of the thrust reaches this. Without such bounds, IPOPT's first step in them is wild.
_BOX = 1.2


def boxed_controls(system: System) -> tuple[Array, Array]:
    """Its controls' bounds, made finite."""
    lower, upper = np.clip(system.control_bounds, -_BOX, _BOX)
    return lower, upper


@built_once
def softened_system(formulation: Formulation) -> System:
    """Return the system with a soft edge to its shadow, as a direct solver needs it."""
    exact = transfer_system(formulation)
    edges = ca.vertcat(ca.SX(0, 1), *(event.surface for event in exact.events))
    law, sides = exact.known_law, (1 + ca.tanh(edges / _EDGE_WIDTH)) / 2
    dynamics, cost, switching, control = ca.substitute(
        [exact.dynamics, exact.cost, law.switching, law.control], [exact.sides], [sides]
    )
    return System(
        name="softened",
        state=exact.state,
        control=exact.control,
        parameters=exact.parameters,
        dynamics=dynamics,
        cost=cost,
        path=exact.path,
        control_bounds=boxed_controls(exact),
        law=replace(law, switching=switching, control=control, motion=None),
        cone=exact.cone,
        cone_rows=exact.cone_rows,
        cone_rounding=exact.cone_rounding,
        cone_may_be_loose=True,  # the throttle does nothing in the shadow
        schedule=exact.schedule,
    )


@built_once
def above_a_floor(formulation: Formulation) -> System:
    """Return the system with the state constraint that its radius be at least `FLOOR_RADIUS`."""
    system, coordinates = transfer_system(formulation), COORDINATES[formulation.coordinates]
    position = coordinates.to_cartesian(system.state[:MASS], system.parameters[0])[:3]
    depth = system.parameters[FLOOR_RADIUS] / ca.norm_2(position) - 1
    return replace(system, path=ca.vertcat(system.path, depth))
