"""A leg's equations of motion with their numbers, in a solver's units."""

from dataclasses import replace
from functools import cache, cached_property

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import (
    Formulation,
    Parameters,
    engine_function,
    transfer_system,
)
from lowthrust_cmp.dynamics.forces.surroundings import Context
from lowthrust_cmp.dynamics.physics import physics_of
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.mission.joint import Dynamics
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.problem.units import Units


class LegModel:
    """The system of a leg, and the parameters with which it is that leg's.

    `axes` are the solver's, as rows. A flight may run so many `margin_days` before and after.
    """

    def __init__(
        self,
        leg: Leg,
        formulation: Formulation,
        units: Units | None = None,
        axes: Array | None = None,
        margin_days: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        mission = leg.mission
        self.leg, self.problem, self.objective = leg, leg.problem, mission.objective
        self.units = units = units or leg.units()
        self.axes = np.eye(3) if axes is None else axes
        context = Context(leg.problem, mission.third_bodies, mission.reserve, units, self.axes)
        # The days on which its physics holds.
        self.span_days = leg.first_day - margin_days[0], leg.first_day + leg.days + margin_days[1]
        physics, self._physics_numbers = physics_of(context, *self.span_days)
        timed = formulation.timed or formulation.by_angle > 0 or physics.varies_with_time
        self.formulation = replace(
            formulation, timed=timed, physics=physics, price=self.objective.price
        )
        thrust = leg.thrust_n / units.force_n
        exhaust_speed = self.problem.spacecraft.exhaust_speed_km_s / units.speed_km_s
        self.parameters = Parameters(
            mu=mission.environment.parameter(units),
            thrust=thrust,
            exhaust_speed=exhaust_speed,
            duration=leg.days / units.time_days,
            smoothing=self.objective.smoothing,
            propellant_weight=self.objective.propellant_weight,
            flow=thrust / exhaust_speed,
        )

    def under(self, dynamics: Dynamics) -> "LegModel":
        """Return the model of a segment with other dynamics, in the same units, axes and cost."""
        leg = replace(self.leg, mission=self.leg.mission.under(dynamics))
        margins = leg.first_day - self.span_days[0], self.span_days[1] - leg.first_day - leg.days
        other = LegModel(leg, self.formulation, self.units, self.axes, margins)
        other.parameters = other.parameters._replace(flow=self.nominal_flow)
        return other

    @cached_property
    def system(self) -> System:
        """Its expressions, which an estimate may never need."""
        return transfer_system(self.formulation)

    def numbers(self, smoothing: float | None = None, thrust_factor: float = 1.0) -> Array:
        """Everything that a kernel takes as its parameters."""
        changed = {"thrust": thrust_factor * self.parameters.thrust}
        if smoothing is not None:
            changed["smoothing"] = smoothing
        return np.concatenate([self.parameters._replace(**changed), self._physics_numbers])

    @property
    def has_shadow(self) -> bool:
        """Whether its last event is the edge of a shadow."""
        return self.formulation.physics.shadow_numbers > 0

    @property
    def nominal_flow(self) -> float:
        """The propellant's flow at the engine's nominal thrust and exhaust speed."""
        return self.parameters.flow

    @property
    def time_states(self) -> list[float]:
        """The time and the span at the start, if they are states and τ advances with time."""
        if not self.formulation.timed:
            return []
        return [self.leg.first_day / self.units.time_days, self.parameters.duration]

    @property
    def cost_unit(self) -> float:
        """The solver's unit of cost, in kg or in seconds."""
        return self.objective.scale(self.units, self.nominal_flow)

    @property
    def costate_units(self) -> Array:
        """The unit of the costate of each of position, velocity and mass."""
        return self.cost_unit / self.units.state

    def cost(self, scaled: float) -> float:
        """A solver's cost in kg or days."""
        return self.objective.reported(scaled * self.cost_unit)

    def scaled_cost(self, cost: float) -> float:
        """Convert a cost in kg or days to the solver's unit."""
        return (cost - self.cost(0)) / (self.cost(1) - self.cost(0))

    def engine(self, states: Array) -> Array:
        """For each row: full thrust in N, the exhaust speed in km/s, and a setting of 0."""
        if not (self.formulation.physics.size or self.formulation.least_thrust):
            constant = self.leg.thrust_n, self.problem.spacecraft.exhaust_speed_km_s, 0
            return np.tile(constant, (len(states), 1))
        (values,) = for_each_row(_engine(self.formulation), states, self.numbers())
        return values * [self.units.force_n, self.units.speed_km_s, 1]

    def engine_at(self, distances_km: Array) -> Array:
        """Return `engine` at these distances from the centre, as the window opens.

        The model must be in Cartesian coordinates.
        """
        times = [self.leg.mission.window_days[0] / self.units.time_days, 1] * self.formulation.timed
        states = np.tile([0, 0, 0, 0, 1, 0, 1, *times], (len(distances_km), 1)).astype(float)
        states[:, 0] = distances_km / self.units.length_km
        return self.engine(states)


@cache
def _engine(formulation: Formulation) -> ca.Function:
    return transfer_system(formulation).scheduled(engine_function(formulation))
