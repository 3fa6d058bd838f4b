"""Flights across intervals in which the control is linear, with their derivatives, compiled.

An interval's vector is [state, cost], its Jacobian, the controls at both ends, the interval's
length, and last the share of it that has been flown. A step's length is a share of the interval.
"""

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.kernels.compiled import Recipe, compiled
from lowthrust_cmp.kernels.source import Source
from lowthrust_cmp.ocp.runge_kutta import RungeKutta
from lowthrust_cmp.ocp.system import System

# The error of a step, a hundredth of the miss at which a corrected control has arrived.
_TOLERANCE = 1e-12
# The shortest step, as a share of its interval. No step meets the tolerance at a true corner.
_LEAST_PART = 2**-8
# A rejected step is cut by the first factor, and the one after a good step grows by the second.
_CUT, _GROWTH = 4, 2


def fly_each(
    system: System, parameters: Array, times: Array, starts: Array, controls: Array, substeps: int
) -> tuple[Array, Array]:
    """Fly every interval from its own start, with `controls` given at `times`.

    Gives [state, cost] at each interval's end, and its Jacobian by [start, first control, last
    control].
    """
    steps, vectors = _steps(system, parameters), _seeded(system, times, starts, controls)
    for done in range(substeps):
        vectors[:, -1] = done / substeps
        vectors = steps.each(vectors, 1 / substeps)
    return _unpacked(system, vectors)


def fly_through(
    system: System, parameters: Array, times: Array, start: Array, controls: Array
) -> tuple[Array, Array]:
    """Like `fly_each`, but each interval starts where the one before it ended.

    The steps adapt, since the length of a thrust vector bends sharply where it passes near zero.
    """
    n, steps = system.state_count, _steps(system, parameters)
    vectors = _seeded(system, times, np.tile(start, (len(times) - 1, 1)), controls)
    for vector in vectors[:, None]:
        seconds_left()
        vector[0, :n], flown, part = start, 0.0, 1.0
        while flown < 1:
            after = steps.each(vector, part)
            if np.linalg.norm(steps.difference[:n]) > _TOLERANCE and part > _LEAST_PART:
                part /= _CUT
            else:
                vector[:], flown = after, flown + part
                vector[0, -1], part = flown, min(_GROWTH * part, 1 - flown)
        start = vector[0, :n]
    return _unpacked(system, vectors)


def _seeded(system: System, times: Array, starts: Array, controls: Array) -> Array:
    """Return the vector at the start of each interval, as a row."""
    n, count = system.state_count, len(starts)
    seed = np.eye(n + 1, n + 2 * system.control_count)
    seed[n] = 0
    seeds = np.tile(np.r_[0, seed.ravel("F")], (count, 1))
    return np.c_[starts, seeds, controls[:-1], controls[1:], np.diff(times), np.zeros(count)]


def _unpacked(system: System, vectors: Array) -> tuple[Array, Array]:
    size, columns = system.state_count + 1, system.state_count + 2 * system.control_count
    jacobians = vectors[:, size : size * (1 + columns)].reshape(len(vectors), columns, size)
    return vectors[:, :size], jacobians.mT


def _steps(system: System, parameters: Array) -> RungeKutta:
    system.require_no_events()
    return RungeKutta(compiled(_RECIPE, system)[0], parameters)


def _sources(system: System) -> list[Source]:
    """Write the rates of an interval's vector, by the share of the interval."""
    n, m = system.state_count, system.control_count
    share, ramp, length = ca.SX.sym("share"), ca.SX.sym("ramp", 2 * m), ca.SX.sym("length")
    cost, jacobian = ca.SX.sym("cost"), ca.SX.sym("S", n + 1, n + 2 * m)
    control = (1 - share) * ramp[:m] + share * ramp[m:]
    rates = ca.substitute(ca.vertcat(system.dynamics, system.cost), system.control, control)
    forcing = ca.horzcat(ca.SX(n + 1, n), ca.jacobian(rates, ramp))
    variations = ca.jacobian(rates, system.state) @ jacobian[:n, :] + forcing
    vector = ca.vertcat(system.state, cost, ca.vec(jacobian), ramp, length, share)
    by_tau = ca.cse(ca.vertcat(rates, ca.vec(variations)))
    by_share = ca.densify(ca.vertcat(length * by_tau, ca.SX(2 * m + 1, 1), 1))
    return [system.source(ca.Function("interval", [vector, system.parameters], [by_share]))]


_RECIPE = Recipe("interval", _sources)
