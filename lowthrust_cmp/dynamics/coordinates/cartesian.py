"""Position and velocity, with thrust along the inertial axes."""

import casadi as ca

from lowthrust_cmp.arrays import Array


def drift(orbit: ca.SX, mu: ca.SX) -> ca.SX:
    """The velocity, and the central body's pull."""
    position, velocity = orbit[:3], orbit[3:]
    return ca.vertcat(velocity, -mu * position / ca.norm_2(position) ** 3)


def gain(orbit: ca.SX, mu: ca.SX) -> ca.SX:
    """The rates for a unit acceleration, which changes only the velocity."""
    return ca.vertcat(ca.SX(3, 3), ca.SX.eye(3))


def mesh_rate(orbit: ca.SX, mu: ca.SX, power: float) -> ca.SX:
    """That of a circular orbit of this radius."""
    return ca.sqrt(mu / ca.norm_2(orbit[:3]) ** 3)


def thrust_axes(orbit: ca.SX) -> ca.SX:
    """The inertial axes themselves."""
    return ca.SX.eye(3)


def to_cartesian(orbit: ca.SX, mu: ca.SX) -> ca.SX:
    """Position and velocity, which these coordinates already are."""
    return orbit


def from_cartesian(states: Array, mu: float) -> Array:
    """The rows, unchanged."""
    return states


def from_state(state: ca.SX, mu: float, near: ca.SX) -> ca.SX:
    """The state, unchanged."""
    return state
