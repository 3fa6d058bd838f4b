"""Accelerations beyond the central body's pull. Each is a module with the names of `Force`."""

from typing import Protocol

import casadi as ca
from numpy.typing import ArrayLike

from lowthrust_cmp.dynamics.forces import j2, radiation, third_bodies
from lowthrust_cmp.dynamics.forces.surroundings import Context, Surroundings


class Force(Protocol):
    """A perturbing acceleration: its parameters for a problem, and its expression in them.

    A module that also has `IS_GRAVITY = True` moves the problem's typed orbits too. Its
    acceleration may then depend on the position, the third bodies and the pole alone.
    """

    def numbers(self, context: Context) -> ArrayLike:
        """Its parameters in the solver's units and frame. There are none if it is off."""

    def acceleration(self, at: Surroundings, numbers: ca.SX) -> ca.SX:
        """The acceleration on the spacecraft, along the solver's inertial axes."""


FORCES: dict[str, Force] = {"third_bodies": third_bodies, "radiation": radiation, "j2": j2}
