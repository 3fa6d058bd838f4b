"""Position and velocity in the rotating frame of the circular restricted three-body problem.

The units are the system's, and μ is the mass ratio. The larger primary is at x = −μ.
"""

from typing import Any

import casadi as ca

from lowthrust_cmp.dynamics.coordinates.cartesian import (
    from_cartesian,
    from_state,
    gain,
    thrust_axes,
    to_cartesian,
)

__all__ = [
    "drift",
    "from_cartesian",
    "from_state",
    "gain",
    "mesh_rate",
    "thrust_axes",
    "to_cartesian",
]


def _offsets(orbit: ca.SX, mu: ca.SX) -> list[tuple[ca.SX, ca.SX]]:
    """Each primary's share of the mass, and the position from it."""
    return [(1 - mu, orbit[:3] + ca.vertcat(mu, 0, 0)), (mu, orbit[:3] + ca.vertcat(mu - 1, 0, 0))]


def drift(orbit: ca.SX, mu: ca.SX) -> ca.SX:
    """The velocity, and the centrifugal, Coriolis and gravitational accelerations."""
    pull = ca.vertcat(orbit[0] + 2 * orbit[4], orbit[1] - 2 * orbit[3], 0)
    for share, offset in _offsets(orbit, mu):
        pull -= share * offset / ca.norm_2(offset) ** 3
    return ca.vertcat(orbit[3:6], pull)


def mesh_rate(orbit: ca.SX, mu: ca.SX, power: float) -> ca.SX:
    """Sundman's rate: about that of the turn round the nearer primary, or else the frame's.

    It blends a circular orbit's rate with speed over distance, which is greater in a fast pass.
    """
    radii = [(share, ca.norm_2(offset)) for share, offset in _offsets(orbit, mu)]
    return ca.sqrt(1 + sum(share / r**3 + ca.sumsqr(orbit[3:6]) / r**2 for share, r in radii) / 2)


def jacobi_constant(states: Any, mu: float) -> Any:
    """x² + y² + 2 (1 − μ) / r₁ + 2 μ / r₂ − v², for states along the last axis."""
    x, y, z = (states[..., n] for n in range(3))
    first, second = (((x - centre) ** 2 + y**2 + z**2) ** 0.5 for centre in (-mu, 1 - mu))
    return x**2 + y**2 + 2 * (1 - mu) / first + 2 * mu / second - (states[..., 3:6] ** 2).sum(-1)
