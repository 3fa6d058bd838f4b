"""The exact equations of a spiral as a direct solver can take them: with a soft shadow."""

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import Formulation, transfer_system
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
    """That of a `slow` formulation."""
    exact = transfer_system(formulation)
    edges = ca.vertcat(ca.SX(0, 1), *(event.surface for event in exact.events))
    dynamics, cost = ca.substitute(
        [exact.dynamics, exact.cost], [exact.sides], [(1 + ca.tanh(edges / _EDGE_WIDTH)) / 2]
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
        schedule=exact.schedule,
    )
