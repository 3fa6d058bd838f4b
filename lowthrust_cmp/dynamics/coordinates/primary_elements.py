"""Equinoctial elements about one of two primaries, along the axes of their rotating frame.

They are those of the inertial velocity. The other primary disturbs them, and the frame's rotation
turns every angle back at a unit rate, so nothing depends on the time. μ is the mass ratio.
"""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import equinoctial, rotating


@dataclass(frozen=True)
class PrimaryElements:
    """`Coordinates` about the larger primary, 0, or the smaller, 1."""

    primary: int

    def _share(self, mu: Any) -> Any:
        return mu if self.primary else 1 - mu

    def drift(self, orbit: ca.SX, mu: ca.SX) -> ca.SX:
        """Kepler's motion, the other primary's tide, and the frame's rotation."""
        own, other = self._share(mu), ca.DM([1 - 2 * self.primary, 0, 0])
        offset = other - equinoctial.to_cartesian(orbit, own)[:3]
        tide = (1 - own) * (offset / ca.norm_2(offset) ** 3 - other)
        _, f, g, h, k, _ = ca.vertsplit(orbit)
        disturbed = self.gain(orbit, mu) @ (equinoctial.thrust_axes(orbit).T @ tide)
        return equinoctial.drift(orbit, own) + disturbed + ca.vertcat(0, g, -f, k, -h, -1)

    def gain(self, orbit: ca.SX, mu: ca.SX) -> ca.SX:
        """Gauss's equations."""
        return equinoctial.gain(orbit, self._share(mu))

    def thrust_axes(self, orbit: ca.SX) -> ca.SX:
        """Radial, transverse and normal, about the primary."""
        return equinoctial.thrust_axes(orbit)

    def mesh_rate(self, orbit: ca.SX, mu: ca.SX, power: float) -> ca.SX:
        """That of the rotating frame."""
        return rotating.mesh_rate(self.to_cartesian(orbit, mu), mu, power)

    def to_cartesian(self, orbit: ca.SX, mu: ca.SX) -> ca.SX:
        """Position and velocity in the rotating frame."""
        state = equinoctial.to_cartesian(orbit, self._share(mu))
        return state + ca.vertcat(self.primary - mu, 0, 0, state[1], -state[0], 0)

    def from_cartesian(self, states: Array, mu: float) -> Array:
        """The elements of each row, with the true longitude unwrapped."""
        own = states - np.array([self.primary - mu, 0, 0, 0, 0, 0])
        own[:, 3:5] += own[:, 1::-1] * [-1, 1]
        return equinoctial.from_cartesian(own, self._share(mu))

    def from_state(self, state: ca.SX, mu: float, near: ca.SX) -> ca.SX:
        """The elements of one state, as an expression. The longitude is within π of `near`."""
        x = state[0] + mu - self.primary
        own = ca.vertcat(x, state[1:3], state[3] - state[1], state[4] + x, state[5])
        return equinoctial.from_state(own, self._share(mu), near)


ABOUT_PRIMARIES = {"about-larger": PrimaryElements(0), "about-smaller": PrimaryElements(1)}
