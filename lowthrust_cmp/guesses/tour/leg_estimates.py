"""The linearised estimate of `guesses/linearised.py`, for thousands of legs at once.

The elements are ln p, f, g, h, k and L, and μ is 1. A leg is linearised about a reference path: the
straight line between its ends' elements, plus a bulge. It minimises ∫(|a|²/w + c) dt, where a is
the acceleration. With the bulge, the weights w and the charges c held, that is a smooth function
of both ends and of the time. `docs/tours.md` derives its gradient.
"""

import math
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.polynomial import legendre

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.dynamics.coordinates import equinoctial
from lowthrust_cmp.kernels.compiled import Lone, Recipe, compiled
from lowthrust_cmp.kernels.kernel import Kernel
from lowthrust_cmp.kernels.source import Source

# An orbit on the reference path keeps p / r above this, so it stays short of infinity.
_LEAST_NEARNESS = 0.02
# Keeps the Gramian of a wild leg positive, as a share of its trace.
_RIDGE = 1e-12
# The reference path is within this of the straight line, in each element.
_MOST_BULGE = 0.3
# A reference path that takes too long is doubted in full only beyond this share of the leg's time.
_GRACE = 0.05
# Gauss points: for any leg, and more for each turn.
_POINTS, _POINTS_PER_TURN = 8, 7
# The matrices of so many numbers of points are kept. That of the longest leg has 12 MB.
_MATRICES_KEPT = 40
# A wild leg's arithmetic stays finite: its elements are cut to the first number, and its sweep and
# its time are at least the second.
_WILD, _LEAST = 8.0, 0.01


class Reference(NamedTuple):
    """What many legs are linearised about. The axes are the legs' and then the Gauss points'."""

    # The five slow elements of the path, less those of the straight line, along a last axis.
    bulges: Array
    weights: Array
    charges: Array

    @staticmethod
    def straight(sweeps: Array) -> "Reference":
        """Return straight lines with the cost ∫|a|² dt, on enough points for these sweeps."""
        count = _POINTS + math.ceil(_POINTS_PER_TURN * sweeps.max() / math.tau)
        shape = len(sweeps), count
        return Reference(np.zeros((*shape, 5)), np.ones(shape), np.zeros(shape))

    def rows(self, picked: slice | np.ndarray) -> "Reference":
        """Return the references of these legs."""
        return Reference(*(each[picked] for each in self))


class LegEstimates:
    """The linearised optima of the legs that join rows of `end_elements` in these times.

    The first axis of each array is the legs'. Where there is one for Gauss points, it is the next.
    """

    def __init__(self, ends: Array, times: Array, reference: Reference) -> None:
        seconds_left()
        self.ends, self.reference, self._times = ends, reference, np.maximum(times, _LEAST)
        size, count = reference.weights.shape
        (shares, widths), first, change = gauss_points(count), ends[:, :1], np.diff(ends, axis=1)
        # The reference path, and the longitude that each of its points stands for.
        self.elements, self._widths = first + change * shares[:, None], change[..., 5] * widths
        self.elements[..., :5] += reference.bulges
        effects, paces = _kernels().point.for_each_row(self.elements.reshape(-1, 6))
        # The time that each point stands for, and its slopes by ln p, f and g.
        paces = paces.reshape(size, count, 4) * self._widths[..., None]
        self.durations, self._slopes = paces[..., 0], paces[..., 1:]
        # What an acceleration along each thrust axis does to the slow elements and the flight time.
        self._effects = effects.reshape(size, count, 3, 6)
        self._later = (1 - running_sums(count)) @ self._slopes
        self._effects[..., 5] += np.einsum("bnc,bnac->bna", self._later, self._effects[..., :3])
        self._path_time = self.durations.sum(axis=1)
        offsets = (first - self.elements)[..., :3]
        coasting = self._path_time + np.einsum("bnc,bnc->b", self._slopes, offsets)

        rows, weights = self._effects.reshape(size, -1, 6), self.durations * reference.weights
        gramians = rows.mT @ (rows * weights.repeat(3, axis=1)[..., None])
        lacking = np.column_stack([change[:, 0, :5], self._times - coasting])
        self._multipliers, inverses = _kernels().solve.for_each_row(
            gramians.reshape(size, -1), lacking
        )
        self._inverses = inverses.reshape(size, 6, 6)
        self._energy = np.vecdot(self._multipliers, lacking)
        # A reference path that takes too long makes any change look cheap. The accelerations would
        # be about `doubt` times as large on one that is sped up to the leg's own time.
        self._overrun = np.maximum(self._path_time / self._times - 1, 0)
        self.doubt = (1 + self._overrun**2 / (self._overrun + _GRACE)) ** 1.5
        self.cost = self.doubt**2 * self._energy + np.vecdot(reference.charges, self.durations)

    @cached_property
    def accelerations(self) -> Array:
        """The optimal accelerations, along the radial, transverse and normal axes."""
        primers = self._effects.reshape(len(self.ends), -1, 6) @ self._multipliers[..., None]
        return primers.reshape(*self.durations.shape, 3) * self.reference.weights[..., None]

    @cached_property
    def sizes(self) -> Array:
        """The lengths of the accelerations, times the doubt."""
        squares = np.einsum("bna,bna->bn", self.accelerations, self.accelerations)
        return self.doubt[:, None] * np.sqrt(squares)

    @property
    def delta_v(self) -> Array:
        """∫|a| dt."""
        return np.vecdot(self.sizes, self.durations)

    @cached_property
    def _changes(self) -> Array:
        """How far the optimum has moved the five slow elements, up to each point."""
        gains = self.accelerations * self.durations[..., None]
        steps = np.einsum("bna,bnac->bnc", gains, self._effects)[..., :5]
        return running_sums(self.durations.shape[1]) @ steps

    @property
    def next_bulges(self) -> Array:
        """The bulges of the linearised optimum, which is a better path to linearise about."""
        line = self.elements[..., :5] - self.reference.bulges - self.ends[:, :1, :5]
        return _MOST_BULGE * np.tanh((self._changes - line) / _MOST_BULGE)

    def derivatives(self) -> tuple[Array, Array]:
        """Return the cost's gradient, and its Gauss–Newton Hessian with the Gramian held.

        They are by 13 numbers: the elements at the start, those at the end, and the time.
        """
        (size, count), multipliers = self.durations.shape, self._multipliers
        # The slopes of what the thrust must make up.
        lacking = np.zeros((size, 6, 13))
        lacking[:, :5, :5], lacking[:, :5, 6:11], lacking[:, 5, 12] = -np.eye(5), np.eye(5), 1
        lacking[:, 5, :3] = -self._slopes.sum(axis=1)
        gradient = 2 * (multipliers[:, None] @ lacking)[:, 0]
        paces = _kernels().point.for_each_row(self.ends.reshape(-1, 6))[1]
        lacking[:, 5, [5, 11]] = paces[:, 0].reshape(size, 2) * [1, -1]

        # The slope of the doubt's square by the path's time, over that square, times the energy.
        rise = 1 - (_GRACE / (self._overrun + _GRACE)) ** 2
        by_time = 3 * rise * self._energy / (self.doubt ** (2 / 3) * self._times)
        gradient[:, 12] -= by_time * self._path_time / self._times
        costates = np.repeat(multipliers[:, None], count, axis=1)
        costates[..., :3] += multipliers[:, None, 5:] * self._later
        charges = by_time[:, None] + self.reference.charges / self.doubt[:, None] ** 2
        reached = self.ends[:, :1, :3] + self._changes[..., :3]
        inputs = self.elements, costates, reached, self.reference.weights, charges
        values, slopes = _kernels().lagrangian.for_each_row(
            *(each.reshape(size * count, -1) for each in inputs)
        )
        shares, widths = gauss_points(count)
        slopes = slopes.reshape(size, count, 6) * self._widths[..., None]
        gradient[:, :12] += (np.array([1 - shares, shares]) @ slopes).reshape(size, 12)
        gradient[:, [5, 11]] += np.outer(values.reshape(size, count) @ widths, [-1, 1])
        hessian = 2 * lacking.mT @ self._inverses @ lacking
        return self.doubt[:, None] ** 2 * gradient, self.doubt[:, None, None] ** 2 * hessian


@cache
def gauss_points(count: int) -> tuple[Array, Array]:
    """Legendre–Gauss points and weights on [0, 1]."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@lru_cache(_MATRICES_KEPT)
def running_sums(count: int) -> Array:
    """The matrix from weighted values at the Gauss points to their integral from 0 to each."""
    points, weights = legendre.leggauss(count)
    integrals = legendre.legvander(points, count) @ legendre.legint(np.eye(count), lbnd=-1)
    return integrals @ np.linalg.inv(legendre.legvander(points, count - 1)) / weights


def end_elements(states: Array, near: Array) -> tuple[Array, Array]:
    """Convert pairs of states to elements, with the swept longitude within π of `near`.

    The second array has each end's Jacobian, of its elements by its state.
    """
    ends, jacobians = _kernels().elements.for_each_row(states.reshape(-1, 6))
    is_wild = ~(abs(ends) < _WILD)
    ends[is_wild], jacobians[is_wild.any(axis=1)] = _WILD, 0
    ends = ends.reshape(-1, 2, 6)
    sweeps = near + (ends[:, 1, 5] - ends[:, 0, 5] - near + math.pi) % math.tau - math.pi
    ends[:, 1, 5] = ends[:, 0, 5] + np.maximum(sweeps, _LEAST)
    return ends, jacobians.reshape(-1, 2, 6, 6)


class _Kernels(NamedTuple):
    point: Kernel
    lagrangian: Kernel
    solve: Kernel
    elements: Kernel


@cache
def _kernels() -> _Kernels:
    return _Kernels(*compiled(Recipe("estimates", _sources), Lone("tour")))


def _sources(_: Lone) -> list[Source]:
    """Write the kernels. A matrix is read by rows in NumPy, so each is given transposed."""
    point, state, costate = (ca.SX.sym(name, 6) for name in ("point", "state", "costate"))
    effects, paces = _linearised(point)
    reached, weight, charge = ca.SX.sym("reached", 3), ca.SX.sym("weight"), ca.SX.sym("charge")
    lagrangian = paces[0] * (charge - weight * ca.sumsqr(effects.T @ costate))
    lagrangian -= 2 * costate[5] * (paces[0] + ca.dot(paces[1:], reached - point[:3]))

    gramian, lacking = ca.SX.sym("gramian", 6, 6), ca.SX.sym("lacking", 6)
    upper = ca.chol(gramian + _RIDGE * ca.trace(gramian) * ca.SX.eye(6))
    root = ca.solve(upper, ca.SX.eye(6))
    elements = equinoctial.from_state(state, 1, ca.SX(0))
    elements[0] = ca.log(elements[0])
    written = [
        ([point], [effects, paces]),
        ([point, costate, reached, weight, charge], [lagrangian, ca.gradient(lagrangian, point)]),
        ([gramian, lacking], [root @ (root.T @ lacking), root @ root.T]),
        ([state], [elements, ca.jacobian(elements, state).T]),
    ]
    return [
        Source(ca.Function("estimate", inputs, [*map(ca.densify, outputs)], {"cse": True}))
        for inputs, outputs in written
    ]


def _linearised(point: ca.SX) -> tuple[ca.SX, ca.SX]:
    """Return Gauss's matrix for the slow elements and the time, and dt/dL with its first slopes."""
    orbit = ca.SX.sym("orbit", 6)
    pace = 1 / equinoctial.drift(orbit, 1)[5]
    effects = ca.diag(ca.vertcat(1 / orbit[0], 1, 1, 1, 1, -pace)) @ equinoctial.gain(orbit, 1)
    paces = ca.vertcat(pace, ca.gradient(pace, orbit)[:3] * ca.vertcat(orbit[0], 1, 1))
    outward = ca.vertcat(ca.cos(point[5]), ca.sin(point[5]))
    too_far = ca.fmax(_LEAST_NEARNESS - 1 - ca.dot(point[1:3], outward), 0)
    tamed = ca.vertcat(ca.exp(point[0]), point[1:3] + too_far * outward, point[3:])
    return ca.Function("linearised", [orbit], [effects, paces])(tamed)
