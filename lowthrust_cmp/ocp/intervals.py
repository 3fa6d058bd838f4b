"""Flights across intervals in which the control is linear, with their derivatives, compiled."""

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.kernels.calls import Call, for_each_row
from lowthrust_cmp.kernels.compiled import Recipe, compiled
from lowthrust_cmp.ocp.runge_kutta import rk78_step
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
    vectors = _seeded(system, starts)
    ramps, lengths = np.hstack([controls[:-1], controls[1:]]), np.diff(times)[:, None]
    for done in range(substeps):
        part = np.array([done, 1]) / substeps
        vectors, _ = for_each_row(_step(system), vectors, ramps, lengths, part, parameters)
    return _unpacked(system, vectors)


def fly_through(
    system: System, parameters: Array, times: Array, start: Array, controls: Array
) -> tuple[Array, Array]:
    """Like `fly_each`, but each interval starts where the one before it ended.

    The steps adapt, since the length of a thrust vector bends sharply where it passes near zero.
    """
    n, vector = system.state_count, _seeded(system, start[None])[0]
    ramp, length = np.zeros(2 * system.control_count), np.zeros(1)
    part, seed = np.zeros(2), vector[n:].copy()
    call = Call(_step(system), vector, ramp, length, part, parameters)
    after, error = call.outputs
    vectors = np.empty((len(times) - 1, len(vector)))
    for index, interval in enumerate(np.diff(times)):
        seconds_left()
        length[0] = interval
        ramp[:] = controls[index : index + 2].ravel()
        part[:] = 0, 1
        while part[0] < 1:
            call.run()
            if error[0] > _TOLERANCE and part[1] > _LEAST_PART:
                part[1] /= _CUT
            else:
                vector[:], part[0] = after, part.sum()
                part[1] = min(_GROWTH * part[1], 1 - part[0])
        vectors[index], vector[n:] = vector, seed
    return _unpacked(system, vectors)


def _seeded(system: System, starts: Array) -> Array:
    n = system.state_count
    seed = np.eye(n + 1, n + 2 * system.control_count)
    seed[n] = 0
    return np.hstack([starts, np.tile(np.r_[0, seed.ravel("F")], (len(starts), 1))])


def _unpacked(system: System, vectors: Array) -> tuple[Array, Array]:
    size = system.state_count + 1
    return vectors[:, :size], vectors[:, size:].reshape(len(vectors), -1, size).mT


def _step(system: System) -> ca.Function:
    """One RK7(8) step over `part` of an interval: the share already flown, and the share to fly."""
    system.require_no_events()
    return compiled(_RECIPE, system)[0]


def _functions(system: System) -> list[ca.Function]:
    n, m = system.state_count, system.control_count
    share, ramp = ca.SX.sym("share"), ca.SX.sym("ramp", 2 * m)
    cost, jacobian = ca.SX.sym("cost"), ca.SX.sym("S", n + 1, n + 2 * m)
    control = (1 - share) * ramp[:m] + share * ramp[m:]
    rates = ca.substitute(ca.vertcat(system.dynamics, system.cost), system.control, control)
    forcing = ca.horzcat(ca.SX(n + 1, n), ca.jacobian(rates, ramp))
    variations = ca.jacobian(rates, system.state) @ jacobian[:n, :] + forcing
    variational = ca.Function(
        "variational",
        [ca.vertcat(system.state, cost, ca.vec(jacobian)), share, ramp, system.parameters],
        [ca.densify(ca.cse(ca.vertcat(rates, ca.vec(variations))))],
    )

    variational = system.scheduled(variational, 3)
    vector, _, ramp, parameters = variational.mx_in()
    length, part = ca.MX.sym("length"), ca.MX.sym("part", 2)

    def with_clock(at: ca.MX) -> ca.MX:
        return ca.vertcat(length * variational(at[:-1], at[-1], ramp, parameters), 1)

    after, difference = rk78_step(with_clock, ca.vertcat(vector, part[0]), part[1])
    outputs = [after[:-1], ca.norm_2(difference[:n])]
    return [ca.Function("interval", [vector, ramp, length, part, parameters], outputs)]


_RECIPE = Recipe("interval", ("interval",), _functions)
