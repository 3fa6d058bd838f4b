"""Sets of six numbers that describe an orbit. Each has the names of `Coordinates`."""

from typing import Protocol

import casadi as ca

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import cartesian, equinoctial, rotating
from lowthrust_cmp.dynamics.coordinates.primary_elements import ABOUT_PRIMARIES


class Coordinates(Protocol):
    """Six numbers for an orbit, whose rates are drift + gain · acceleration."""

    def drift(self, orbit: ca.SX, mu: ca.SX) -> ca.SX:
        """The rates on a coast."""

    def gain(self, orbit: ca.SX, mu: ca.SX) -> ca.SX:
        """The rates for a unit acceleration along each of the thrust axes."""

    def thrust_axes(self, orbit: ca.SX) -> ca.SX:
        """The inertial directions of the three components of thrust, as columns."""

    def mesh_rate(self, orbit: ca.SX, mu: ca.SX, power: float) -> ca.SX:
        """The rate of the angle in which a mesh is evenly spaced."""

    def to_cartesian(self, orbit: ca.SX, mu: ca.SX) -> ca.SX:
        """Position and velocity."""

    def from_cartesian(self, states: Array, mu: float) -> Array:
        """The coordinates of each row, continuous from one row to the next."""

    def from_state(self, state: ca.SX, mu: float, near: ca.SX) -> ca.SX:
        """The coordinates of one state, as an expression. Angles are within π of `near`."""


COORDINATES: dict[str, Coordinates] = {
    "cartesian": cartesian,
    "equinoctial": equinoctial,
    "rotating": rotating,
    **ABOUT_PRIMARIES,
}
# Those of two bodies, which a user may choose between.
CHOICES = "cartesian", "equinoctial"
