"""Motion under thrust, with its cost and its optimal control, stated once."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property, reduce
from typing import NamedTuple

import casadi as ca

from lowthrust_cmp.dynamics import body_table
from lowthrust_cmp.dynamics.controls import CONE_ROUNDING, TINY_SQUARE
from lowthrust_cmp.dynamics.coordinates import COORDINATES
from lowthrust_cmp.dynamics.objectives.objective import Burn, Price, unit_price
from lowthrust_cmp.dynamics.physics import Physics
from lowthrust_cmp.dynamics.propulsion.engine import Output, Rounding
from lowthrust_cmp.dynamics.shadow import ShadowNumbers
from lowthrust_cmp.dynamics.throttle import best_of, throttle_for
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.kernels.source import Schedule
from lowthrust_cmp.kernels.stored import stored
from lowthrust_cmp.ocp.packing import packed, unpacked
from lowthrust_cmp.ocp.system import ControlLaw, Event, System

# The state is six coordinates and the mass, and then what the formulation adds.
LONGITUDE, MASS, TIME, SPAN, THRUST_FACTOR = 5, 6, 7, 8, -1


@dataclass(frozen=True)
class Formulation:
    """How a transfer is written down. The first three choices leave the optimum as it is."""

    coordinates: str = "equinoctial"
    control: str = "vector"
    # If not 0, τ advances with an angle and not with time: the power of `mesh_rate`.
    by_angle: float = 0
    # Minimise a factor on the thrust, which becomes a state, in place of the objective.
    least_thrust: bool = False
    # Time is a state, and so is the span: the angle or the duration for each unit of τ.
    timed: bool = False
    # For many turns: the longitude and the span count in units of √μ radians, so that they are of
    # order 1 where the unit of time is about the flight's.
    slow: bool = False
    # The control law's engine lies between the one that a direct solver sees, which has no steps
    # and only its strongest setting, and the real one.
    blended: bool = False
    physics: Physics = field(default_factory=Physics)
    price: Price = unit_price

    @property
    def name(self) -> str:
        """What its kernels are called."""
        return self.coordinates

    @property
    def fingerprint(self) -> str:
        """That of its system."""
        return transfer_system(self).fingerprint


class Parameters(NamedTuple):
    """The numbers that every transfer has. Those of its physics follow them."""

    mu: float
    thrust: float
    exhaust_speed: float
    duration: float
    # The ε and the w of `objectives/objective.py`.
    smoothing: float
    propellant_weight: float
    # The running cost of time: the nominal flow of the mission's own engine, in every segment.
    flow: float
    # In a `blended` formulation, the share of the engine that is the real one.
    realism: float = 0.0
    # The least distance from the centre, in a system that has it as a state constraint.
    floor: float = 0.0


# Indices among a kernel's parameters.
_OWN_PARAMETERS = len(Parameters._fields)
_, THRUST, EXHAUST_SPEED, DURATION, SMOOTHING, PROPELLANT_WEIGHT, _, REALISM, FLOOR_RADIUS = range(
    _OWN_PARAMETERS
)
# If there is a shadow, its numbers come next.
GRAZING = _OWN_PARAMETERS + ShadowNumbers._fields.index("grazing")


class _Equations:
    """The symbols of one formulation, and the expressions that follow from them."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, physics = formulation, formulation.physics
        self._coordinates = coordinates = COORDINATES[formulation.coordinates]
        self.state = ca.SX.sym("x", 7 + 2 * formulation.timed + formulation.least_thrust)
        count = _OWN_PARAMETERS + physics.size + body_table.piece_size(physics.bodies)
        self.parameters = ca.SX.sym("p", count)
        self.given = Parameters(*ca.vertsplit(self.parameters[:_OWN_PARAMETERS]))
        mu = self.given.mu
        self._angle_unit = ca.sqrt(mu) if formulation.slow else 1
        units = ca.vertcat(ca.SX.ones(LONGITUDE), self._angle_unit)
        self.orbit = orbit = self.state[:MASS] * units
        self.drift = coordinates.drift(orbit, mu) / units
        self.gain = ca.diag(1 / units) @ coordinates.gain(orbit, mu)
        influences = physics.influences(
            self.parameters[_OWN_PARAMETERS:],
            coordinates.to_cartesian(orbit, mu),
            self.state[MASS],
            self.state[TIME] if formulation.timed else ca.SX(0),
        )
        self.engine, self._usable_share = influences.engine, influences.usable_share
        axes = coordinates.thrust_axes(orbit)
        # Thrust axes that move with the orbit have the radial one first.
        outward = orbit[:3] / ca.norm_2(orbit[:3]) if axes.is_constant() else ca.SX([1, 0, 0])
        self.thrust = self.engine.thrust(formulation.control, outward)
        self.shadow = influences.shadow
        self._sunlight = 1 if self.shadow is None else self.shadow.sunlight
        self.disturbance = axes.T @ influences.disturbance

    def burn(self, output: Output) -> Burn:
        """The engine's output as far as it may be used."""
        thrust, exhaust_speed, _ = output
        if self.formulation.least_thrust:
            thrust = thrust * self.state[THRUST_FACTOR]
        return Burn(thrust * self._usable_share, exhaust_speed, self.state[MASS])

    def scaled(self, burn: Burn) -> tuple[ca.SX, ca.SX]:
        """Full thrust and the exhaust speed, in the solver's units."""
        return burn.thrust * self.given.thrust, burn.exhaust_speed * self.given.exhaust_speed

    def motion(self, burn: Burn) -> tuple[ca.SX, ca.SX]:
        """The rates and the running cost, by τ."""
        (force, exhaust_speed), given, formulation = self.scaled(burn), self.given, self.formulation
        force = force * self._sunlight
        flow = (
            force / exhaust_speed if formulation.physics.propulsion.burns_propellant else ca.SX(0)
        )
        throttle = self.thrust.throttle
        acceleration = force / self.state[MASS] * self.thrust.vector + self.disturbance
        rates = [self.drift + self.gain @ acceleration, -flow * throttle]

        priced_flow = formulation.price(burn) * flow
        time_cost = (1 - given.propellant_weight) * given.flow
        sharp_cost = given.propellant_weight * priced_flow * throttle + time_cost
        cost = (1 - given.smoothing) * sharp_cost + given.smoothing * priced_flow * throttle**2

        time_per_tau = given.duration
        if formulation.timed:
            time_per_tau = self.state[SPAN]
            if formulation.by_angle:
                time_per_tau *= self._angle_unit / self._coordinates.mesh_rate(
                    self.orbit, given.mu, formulation.by_angle
                )
            rates += [1, 0]
        if formulation.least_thrust:
            rates, cost = [*rates, 0], ca.SX(0)
        return time_per_tau * ca.vertcat(*rates), time_per_tau * cost

    @cached_property
    def law(self) -> tuple[ControlLaw, Output]:
        """Thrust along the primer vector, with the throttle that the switching function gives.

        Also the engine's choice, which is the one that lowers H most. The modes say whether the
        engine is lit, whether each choice is at full throttle, on which side of each corner the
        engine is, and whether each later choice beats those before it.
        """
        costate, given = ca.SX.sym("lambda", self.state.numel()), self.given
        corners = ca.SX.sym("corner", len(self.engine.switching))
        choices = self.engine.choices(corners)
        if self.formulation.blended:
            smooth = ca.vertcat(*self.engine.output(Rounding.SMOOTH))
            blends = (smooth + given.realism * (ca.vertcat(*each) - smooth) for each in choices)
            choices = [Output(*ca.vertsplit(each)) for each in blends]
        lit, saturated = ca.SX.sym("lit"), ca.SX.sym("saturated", len(choices))
        beats = ca.SX.sym("beats", len(choices) - 1)
        primer = -self.gain.T @ costate[:MASS]
        length = ca.sqrt(ca.sumsqr(primer) + TINY_SQUARE)

        rows, throttles = [], []
        for output, is_full in zip(choices, ca.vertsplit(saturated), strict=True):
            burn = self.burn(output)
            # What a unit of propellant is worth: s = c ‖λv‖ / m + λm.
            worth = self.scaled(burn)[1] / self.state[MASS] * length + costate[MASS]
            price = self.formulation.price(burn)
            throttles.append(
                throttle_for(worth / price, is_full, given.smoothing, given.propellant_weight)
            )
            saving = throttles[-1].saving(price * output.thrust / output.exhaust_speed)
            rows.append(ca.vertcat(saving, throttles[-1].share, *output))
        best, leads = best_of(rows, beats)
        _, share, *chosen = ca.vertsplit(best)
        switching = ca.vertcat(
            reduce(ca.fmax, (each.excess for each in throttles)),
            *(each.past_full for each in throttles),
            *self.engine.switching,
            *leads,
        )
        mode = ca.vertcat(lit, saturated, corners, beats)
        control = self.thrust.best(lit * share, primer / length)
        has_modes = self.engine.switching or self.engine.events or leads
        motion = self.motion(self.burn(Output(*chosen))) if has_modes else None
        return ControlLaw(costate, mode, switching, control, motion), Output(*chosen)

    def events(self) -> tuple[Event, ...]:
        """The engine's, and last the shadow's edge if there is one."""
        if (shadow := self.shadow) is None:
            return self.engine.events
        crossing = ca.SX(1)
        if self.formulation.slow:
            crossing = ca.jacobian(shadow.edge, self.state)[LONGITUDE] / self._angle_unit
        return (*self.engine.events, Event(shadow.side, shadow.edge, shadow.jump_share(crossing)))


def _schedule(physics: Physics) -> Schedule | None:
    """The choice of the piece of the bodies' table that holds at a state's time."""
    if not physics.bodies:
        return None
    first = _OWN_PARAMETERS + physics.size
    state, numbers = ca.SX.sym("x", TIME + 1), ca.SX.sym("p", first + body_table.HEAD)
    piece, terms = body_table.piece_at(numbers[first:], physics.bodies, state[TIME])
    outputs = [ca.vertcat(numbers[:first], piece), first + terms]
    return Schedule(
        size=first + body_table.table_size(physics.bodies, physics.table_pieces),
        count=first + body_table.piece_size(physics.bodies),
        choice=ca.Function("choice", [state, numbers], outputs),
    )


_equations = built_once(_Equations)


@built_once
def transfer_system(formulation: Formulation) -> System:
    """The formulation as the system that the solvers see."""
    system = unpacked(formulation.coordinates, _packed_system(formulation))
    clock = LONGITUDE if formulation.slow else None
    return replace(system, schedule=_schedule(formulation.physics), clock=clock)


@stored
def _packed_system(formulation: Formulation) -> ca.Function:
    equations = _equations(formulation)
    thrust = equations.thrust
    rounding = Rounding.GENEROUS if formulation.least_thrust else Rounding.SMOOTH
    # Only a control that is known can be flown over an engine's corners.
    output = equations.engine.output(
        Rounding.FLYABLE if formulation.control == "plain" else rounding
    )
    dynamics, cost = equations.motion(equations.burn(output))
    system = System(
        name=formulation.coordinates,
        state=equations.state,
        control=thrust.controls,
        parameters=equations.parameters,
        dynamics=dynamics,
        cost=cost,
        path=thrust.path,
        control_bounds=thrust.bounds,
        law=equations.law[0],
        cone=thrust.cone,
        cone_rows=int(bool(thrust.cone)),
        cone_rounding=CONE_ROUNDING,
        events=equations.events(),
    )
    return packed(system)


@stored
def engine_function(formulation: Formulation) -> ca.Function:
    """From the state to the full thrust that a table has, the exhaust speed, and a setting of 0."""
    equations = _equations(formulation)
    outputs = _in_solver_units(equations, equations.engine.output(Rounding.FLYABLE))
    return ca.Function("engine", [equations.state, equations.parameters], [outputs])


@cache
def chosen_engine_function(formulation: Formulation) -> ca.Function:
    """The same for an extremal, from its mode too. The setting is the one that H chooses."""
    equations = _equations(formulation)
    (law, chosen), sides = equations.law, [event.side for event in equations.events()]
    inputs = [equations.state, equations.parameters, ca.vertcat(law.mode, *sides)]
    return ca.Function("engine", inputs, [_in_solver_units(equations, chosen)])


def _in_solver_units(equations: _Equations, output: Output) -> ca.SX:
    return ca.densify(ca.vertcat(*equations.scaled(equations.burn(output)), output.setting))


@cache
def steering_functions(formulation: Formulation) -> tuple[ca.Function, ca.Function]:
    """From the state and the controls to the thrust, as a share of the most along the thrust axes.

    And from the state, a throttle and a unit primer to the controls that are best for that primer.
    """
    equations, throttle, primer = _equations(formulation), ca.SX.sym("u"), ca.SX.sym("primer", 3)
    state, thrust = equations.state, equations.thrust
    return (
        ca.Function("share", [state, thrust.controls], [thrust.vector]),
        ca.Function("best", [state, throttle, primer], [thrust.best(throttle, primer)]),
    )
