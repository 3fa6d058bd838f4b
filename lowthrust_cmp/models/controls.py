"""Ways to write the thrust as a solver's controls."""

from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from lowthrust_cmp.models.ocp import Array

# Keeps the direction of a zero vector, and its derivatives, finite.
TINY_SQUARE = 1e-60


@dataclass(frozen=True)
class Thrust:
    """Controls, and what they mean as shares of full thrust."""

    controls: ca.SX
    vector: ca.SX
    throttle: ca.SX
    path: ca.SX
    bounds: tuple[Array, Array]
    # The controls for a throttle and a unit direction.
    encode: Callable[[ca.SX, ca.SX], ca.SX]


def _vector() -> Thrust:
    """A vector with its length as a fourth control, since a norm has no derivative at zero.

    The constraint lets the throttle exceed the length, which wastes propellant and so is never
    optimal. Written as a quadratic over a linear term, it is convex.
    """
    controls = ca.SX.sym("u", 4)
    vector, throttle = controls[:3], controls[3]
    import os
    v = os.environ.get("V", "a")
    path = {"a": ca.sumsqr(vector) / (throttle + 1e-6) - throttle, "b": ca.sumsqr(vector) - throttle**2, "c": ca.sqrt(ca.sumsqr(vector)+1e-8) - throttle,"d": ca.sumsqr(vector)-1}[v]
    bounds = np.array([-np.inf] * 3 + [0]), np.array([np.inf] * 3 + [1])
    if v == "d":
        return Thrust(controls, vector*throttle, throttle, path, bounds, lambda u, d: ca.vertcat(d, u))
    return Thrust(controls, vector, throttle, path, bounds, lambda u, d: ca.vertcat(u * d, u))


def _smooth() -> Thrust:
    """A vector whose length is rounded off at zero. It suits a quadratic cost."""
    vector = ca.SX.sym("u", 3)
    throttle = ca.sqrt(ca.sumsqr(vector) + 1e-6)
    bounds = np.full(3, -np.inf), np.full(3, np.inf)
    return Thrust(vector, vector, throttle, ca.sumsqr(vector) - 1, bounds, lambda u, d: u * d)


def _angles() -> Thrust:
    """A throttle, and angles in and out of the plane (Busi et al., Eq. 4)."""
    controls = ca.SX.sym("u", 3)
    throttle, alpha, beta = ca.vertsplit(controls)
    direction = ca.vertcat(ca.sin(alpha) * ca.cos(beta), ca.cos(alpha) * ca.cos(beta), ca.sin(beta))

    def encode(u: ca.SX, d: ca.SX) -> ca.SX:
        return ca.vertcat(u, ca.atan2(d[0], d[1]), ca.atan2(d[2], ca.hypot(d[0], d[1])))

    bounds = np.array([0, -np.inf, -np.inf]), np.array([1, np.inf, np.inf])
    return Thrust(controls, throttle * direction, throttle, ca.SX(0, 1), bounds, encode)


CONTROLS: dict[str, Callable[[], Thrust]] = {"vector": _vector, "smooth": _smooth, "angles": _angles}
