"""Two-body motion under thrust, with its cost and its optimal control, stated once."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import casadi as ca

from lowthrust_cmp.models.controls import CONTROLS, TINY_SQUARE, Thrust
from lowthrust_cmp.models.coordinates import COORDINATES
from lowthrust_cmp.models.ocp import ControlLaw, System

# The state is six coordinates and the mass, and then what the formulation adds.
LONGITUDE, MASS, TIME, SPAN, THRUST_FACTOR = 5, 6, 7, 8, -1


@dataclass(frozen=True)
class Formulation:
    """How a transfer is written down. Every choice has the same optimum."""

    coordinates: str = "equinoctial"
    control: str = "vector"
    # Let τ advance with the angle swept, not with time. A uniform mesh is then finest where the
    # motion is fastest. Time and the whole angle become states.
    by_angle: bool = False
    # Minimise a factor on the thrust, which becomes a state, in place of the propellant.
    least_thrust: bool = False


class Parameters(NamedTuple):
    mu: float
    thrust: float
    exhaust_speed: float
    duration: float
    # 1 for the energy cost, 0 for the fuel cost, and a blend of the two between.
    smoothing: float


@cache
def two_body_system(formulation: Formulation) -> System:
    coordinates, thrust = COORDINATES[formulation.coordinates], CONTROLS[formulation.control]()
    state = ca.SX.sym("x", 7 + 2 * formulation.by_angle + formulation.least_thrust)
    parameters = ca.SX.sym("p", len(Parameters._fields))
    mu, force, exhaust_speed, duration, smoothing = ca.vertsplit(parameters)
    orbit, mass = state[:MASS], state[MASS]
    if formulation.least_thrust:
        force = force * state[THRUST_FACTOR]

    drift, gain = coordinates.drift(orbit, mu), coordinates.gain(orbit, mu)
    flow, throttle = force / exhaust_speed, thrust.throttle
    rates = [drift + gain @ (force / mass * thrust.vector), -flow * throttle]
    cost = flow * ((1 - smoothing) * throttle + smoothing * throttle**2)
    pace = duration
    if formulation.by_angle:
        pace = state[SPAN] / drift[LONGITUDE]
        rates += [1, 0]
    if formulation.least_thrust:
        rates, cost = [*rates, 0], ca.SX(0)

    costate = ca.SX.sym("lambda", state.numel())
    primer = -gain.T @ costate[:MASS]
    return System(
        name=formulation.coordinates,
        state=state,
        control=thrust.controls,
        parameters=parameters,
        dynamics=pace * ca.vertcat(*rates),
        cost=pace * cost,
        path=thrust.path,
        control_bounds=thrust.bounds,
        law=_control_law(thrust, costate, primer, exhaust_speed / mass, smoothing),
        cone=thrust.cone,
        cone_rows=thrust.path.numel() if thrust.cone else 0,
    )


def _control_law(
    thrust: Thrust, costate: ca.SX, primer: ca.SX, speed_per_mass: ca.SX, smoothing: ca.SX
) -> ControlLaw:
    """Thrust along the primer, with a throttle that ramps up as s passes from 1 − ε to 1 + ε."""
    length = ca.sqrt(ca.sumsqr(primer) + TINY_SQUARE)
    excess = speed_per_mass * length + costate[MASS] - 1
    mode = ca.SX.sym("mode", 2)
    lit, saturated = ca.vertsplit(mode)
    # Without smoothing there is no ramp, and the first switch alone turns the engine fully on.
    sharp = smoothing == 0
    ramp = sharp + (1 - sharp) * (excess + smoothing) / (2 * smoothing + sharp)
    switching = ca.vertcat(excess + smoothing, (1 - sharp) * (excess - smoothing) - sharp)
    throttle = lit * (saturated + (1 - saturated) * ramp)
    return ControlLaw(costate, mode, switching, thrust.encode(throttle, primer / length))
