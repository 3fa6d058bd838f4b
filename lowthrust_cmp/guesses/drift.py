"""A guess for the averaged problem: a line in the slow elements, turned as J2 turns them."""

import math

import casadi as ca
import numpy as np
from scipy.integrate import cumulative_trapezoid

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.averaging import LONGITUDES
from lowthrust_cmp.dynamics.coordinates import equinoctial
from lowthrust_cmp.dynamics.equations import LONGITUDE
from lowthrust_cmp.ephemeris.constants import J2
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.kernels.stored import stored
from lowthrust_cmp.mission.spiral import Spiral
from lowthrust_cmp.ocp.path import Path

_TIMES = np.linspace(0, 1, 33)
# The line, the duration and the precession depend on each other, and settle in so many passes.
_PASSES = 3
# A flight that could coast still gets this share of an orbit, and this eccentricity breaks the
# symmetry of a circle, where an eccentric spiral may be cheaper.
_LEAST_TURNS, _BULGE = 0.2, 0.02


class Drift:
    """The line from a spiral's start to the nearest orbit that it may arrive in."""

    def __init__(self, spiral: Spiral) -> None:
        self._spiral, given = spiral, spiral.parameters
        self._turned = np.zeros((len(_TIMES), 2))
        self.duration = given.duration
        for _ in range(_PASSES if spiral.problem.forces.j2 else 1):
            line = self._line()
            self._elements = _turned(line, self._turned)
            self._pushes, weights = _pushes(line, given.mu)
            # The root mean square, which is what a steady engine needs to the next order.
            speeds = np.sqrt(np.einsum("nj,nji->n", weights, self._pushes**2))
            self._delta_v = cumulative_trapezoid(speeds, _TIMES, initial=0)
            burnt = -math.expm1(-self._delta_v[-1] / given.exhaust_speed)
            self.burning = burnt / spiral.nominal_flow
            if spiral.problem.finds_flight_time:
                self.duration = max(self.burning, _LEAST_TURNS * math.tau / self._motion[0])
            rates = self.duration * self._precession()
            self._turned = cumulative_trapezoid(rates, _TIMES, axis=0, initial=0)

    @property
    def _motion(self) -> Array:
        rectum, f, g = self._elements.T[:3]
        return self._spiral.radians * ((1 - f**2 - g**2) / rectum) ** 1.5

    @property
    def turns(self) -> float:
        """The revolutions that it makes."""
        return float(np.trapezoid(self._motion, _TIMES) * self.duration / math.tau)

    def path(self) -> Path:
        """States and controls for the averaged problem."""
        spiral, given = self._spiral, self._spiral.parameters
        angle = cumulative_trapezoid(self._motion, _TIMES, initial=0) * self.duration
        mass = np.exp(-self._delta_v / given.exhaust_speed)
        states = np.c_[
            self._elements,
            angle / spiral.radians,
            mass,
            self.duration * _TIMES,
            0 * mass + self.duration,
        ]
        states[:, [LONGITUDE, -2]] += spiral.start[[LONGITUDE, -2]]
        shares = self._pushes * (mass / given.thrust / self.duration)[:, None, None]
        lengths = np.linalg.norm(shares, axis=2, keepdims=True)
        controls = np.concatenate([shares, lengths], axis=2) / np.maximum(lengths, 1)
        return Path(_TIMES, states, controls.reshape(len(_TIMES), -1))

    def _line(self) -> Array:
        """Return the line in axes that turn with the orbit. The circular speed changes evenly."""
        first, turn = self._spiral.start[None, :LONGITUDE], self._turned[-1:]
        last = _turned(self._spiral.orbits.nearest(_turned(first, turn)[0])[1][None], -turn)
        ends = np.vstack([first, last])
        speeds = np.sqrt((1 - ends[:, 1] ** 2 - ends[:, 2] ** 2) / ends[:, 0])
        ends[:, 0] = speeds
        line = ends[0] + np.outer(_TIMES, ends[1] - ends[0])
        line[:, 1] += _BULGE * abs(np.ptp(speeds) / speeds.max()) * np.sin(math.pi * _TIMES)
        line[:, 0] = (1 - line[:, 1] ** 2 - line[:, 2] ** 2) / line[:, 0] ** 2
        return line

    def _precession(self) -> Array:
        """The secular rates of the apse's longitude and of the node (Vallado 2013, section 9.6)."""
        problem = self._spiral.problem
        if not problem.forces.j2 or (centre := problem.central_body.known_as) is None:
            return np.zeros((len(_TIMES), 2))
        rectum, _, _, h, k = self._elements.T
        radius = J2[centre].radius_km / self._spiral.units.length_km
        size, cos = (
            0.75 * J2[centre].j2 * self._motion * (radius / rectum) ** 2,
            2 / (1 + h**2 + k**2) - 1,
        )
        return np.c_[size * (5 * cos**2 - 2 * cos - 1), -2 * size * cos]


def _turned(elements: Array, angles: Array) -> Array:
    """Return the elements with the vectors (f, g) and (h, k) turned by their angles."""
    vectors = (elements[:, 1::2] + 1j * elements[:, 2::2]) * np.exp(1j * angles)
    return np.c_[elements[:, 0], np.ascontiguousarray(vectors).view(float)]


def _pushes(line: Array, mu: float) -> tuple[Array, Array]:
    """Return each longitude's least acceleration that follows the line, and its share of time."""
    orbits = np.c_[line.repeat(len(LONGITUDES), axis=0), np.tile(LONGITUDES, len(line))]
    gains, rates = for_each_row(_gain_and_rate(), orbits, np.array([mu]))
    gains = gains.reshape(len(line), len(LONGITUDES), 3, LONGITUDE)
    weights = 1 / rates.reshape(len(line), -1)
    weights /= weights.sum(axis=1, keepdims=True)
    gramian = np.einsum("nj,njia,njib->nab", weights, gains, gains)
    multipliers = np.linalg.solve(gramian, np.gradient(line, _TIMES, axis=0)[..., None])[..., 0]
    return np.einsum("njia,na->nji", gains, multipliers), weights


@stored
def _gain_and_rate() -> ca.Function:
    orbit, mu = ca.SX.sym("z", 6), ca.SX.sym("mu")
    outputs = equinoctial.gain(orbit, mu)[:LONGITUDE, :], equinoctial.drift(orbit, mu)[LONGITUDE]
    return ca.Function("gain", [orbit, mu], [*map(ca.densify, outputs)])
