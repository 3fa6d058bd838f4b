"""A guess for an escape: steady thrust along the velocity, and costates that would steer so."""

import math
from functools import cache

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import equinoctial
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS, SPAN, TIME
from lowthrust_cmp.mission.spiral import Spiral
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.problem.scales import MAX_REVOLUTIONS

# A step is at most this angle, and changes the speed by at most this share.
_MOST_ANGLE, _MOST_SPEED = math.tau / 16, 0.01
_STEPS_AT_ONCE = 256
# A flight that has burnt down to this share of its mass is given up.
_LEAST_MASS = 0.02
# The time goes about as one over the throttle, so this many passes settle that.
_PASSES = 3


def climb(spiral: Spiral) -> tuple[Path, float] | None:
    """The flight to the arrival's C3, if there is one, and the smoothing that its costates are for.

    For least time the throttle is full. For any other cost it is what fills the time.
    """
    throttle, is_fastest = 1.0, spiral.problem.finds_flight_time
    path = _flown(spiral, throttle, is_fastest)
    for _ in range(0 if is_fastest else _PASSES):
        if path is None:
            break
        throttle = min(throttle * np.ptp(path.states[:, TIME]) / spiral.parameters.duration, 1)
        path = _flown(spiral, throttle, is_fastest)
    return None if path is None else (path, float(not is_fastest))


def _flown(spiral: Spiral, throttle: float, is_fastest: bool) -> Path | None:
    c3 = (spiral.problem.arrival.c3_km2_s2 or 0) / spiral.units.speed_km_s**2
    steps, state = _steps(spiral.system), np.r_[spiral.start[:SPAN], 1]
    parts: list[Array] = []
    while not (parts and (parts[-1][:, -1] >= c3).any()):
        turns = spiral.turns_to(state[LONGITUDE] * spiral.radians)
        if not (state[MASS] > _LEAST_MASS and turns < MAX_REVOLUTIONS):
            return None
        states, rows = steps(state, spiral.numbers(), throttle)
        state = states[:, -1].full().ravel()
        parts.append(rows.full().T)
    rows = np.vstack(parts)
    rows = rows[: max(int(np.argmax(rows[:, -1] >= c3)), 2) + 1]
    n = spiral.system.state_count
    states, costates, controls = np.split(rows[:, :-1], [n, 2 * n], axis=1)
    swept = states[:, LONGITUDE] - states[0, LONGITUDE]
    if not is_fastest:
        # With a smoothing of 1, the throttle is half of what propellant is worth, and H = −q u².
        costates *= 2 * throttle
        costates[:, TIME] = spiral.nominal_flow * throttle**2
    return Path(swept / swept[-1], states, controls, costates)


@cache
def _steps(system: System) -> ca.Function:
    """Runge–Kutta steps by longitude. Each gives its first state, costate, control and C3."""
    state, throttle = system.state, ca.SX.sym("throttle")
    mu, thrust, exhaust_speed = ca.vertsplit(system.parameters[:3])
    orbit = ca.vertcat(state[:LONGITUDE], state[LONGITUDE] * ca.sqrt(mu))
    velocity = equinoctial.thrust_axes(orbit).T @ equinoctial.to_cartesian(orbit, mu)[3:]
    speed, c3 = ca.norm_2(velocity), mu * (ca.sumsqr(state[1:3]) - 1) / state[0]
    control = throttle * ca.vertcat(velocity / speed, 1)
    lit = ca.vertcat(ca.SX(0, 1), *(event.surface > 0 for event in system.events))
    dynamics = ca.substitute([system.dynamics], [system.control, system.sides], [control, lit])[0]
    rates = ca.Function("rates", [state, system.parameters, throttle], [dynamics])

    acceleration = throttle * thrust / state[MASS]
    h = ca.fmin(_MOST_ANGLE / ca.sqrt(mu), _MOST_SPEED * speed / acceleration / dynamics[TIME])
    slopes = [dynamics]
    for share in 0.5, 0.5, 1:
        slopes.append(rates(state + share * h * slopes[-1], system.parameters, throttle))
    after = state + h * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3]) / 6

    # The primer is m / c long on average. The mean speed is the circular one, until the thrust
    # is as strong as gravity.
    mean_speed = (c3**2 + mu * acceleration) ** 0.25
    costate = -state[MASS] / exhaust_speed / mean_speed * ca.gradient(c3 / 2, state)
    row = ca.densify(ca.vertcat(state, costate, control, c3))
    step = ca.Function("step", [state, system.parameters, throttle], [after, row])
    return system.scheduled(step).mapaccum(_STEPS_AT_ONCE)
