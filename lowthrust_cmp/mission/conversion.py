"""Exact conversions between a flight in the user's terms and a path in a solver's."""

import math
from dataclasses import replace
from functools import cache, cached_property

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.controls import CONTROLS, TINY_SQUARE
from lowthrust_cmp.dynamics.coordinates import COORDINATES
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS, TIME
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.kernels.stored import stored
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.coast_phases import LEAD, TAIL, split_at_coasts
from lowthrust_cmp.mission.leg_model import LegModel
from lowthrust_cmp.mission.trajectory import Trajectory, between_coasts, rows_of
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.system import System


class Conversion(LegModel):
    """A chart: a model that converts states, controls and costates to and from the user's terms."""

    # The least span, and the least factor on the thrust of a leg, that a direct solver may try.
    least_span = least_factor = -math.inf
    # The semi-latus rectum stays above this share of the least that the legs' ends have.
    least_rectum_share = 0.02
    # One solve may change a free velocity by this many circular speeds on each axis.
    velocity_range = math.inf

    @property
    def start_mass(self) -> float:
        """The mass at departure, as the state has it."""
        return self.problem.start_mass_kg / self.units.mass_kg

    def least_first_coordinate(self, orbits: Array) -> float:
        """Return the least semi-latus rectum between these orbits, if the coordinates have one."""
        if self.formulation.coordinates == self.leg.mission.environment.cartesian:
            return -math.inf
        return self.least_rectum_share * float(orbits[..., 0].min())

    def to_trajectory(self, path: Path, choice: Choice | None = None) -> Trajectory:
        """A path, with any coasts that it has. `choice` is where its solver moved the leg's own."""
        leg = replace(self.leg, choice=choice or self.leg.choice)
        lengths = leg.lead_days, leg.days, leg.tail_days
        days = [
            sum(lengths[:index]) + self.elapsed(part) * lengths[index]
            for index, part in enumerate(split_at_coasts(path))
            if len(part.times)
        ]
        return replace(self._trajectory(path, np.concatenate(days)), choice=leg.choice)

    def _trajectory(self, path: Path, days: Array) -> Trajectory:
        cartesian, jacobian, axes, _ = self._geometry(path.states)
        shares = np.einsum("nij,nj->ni", axes, self.shares(path)) @ self.axes
        return Trajectory(
            time_days=days,
            states=cartesian @ self._rotation * self.units.state,
            thrust_n=shares * self.engine(path.states)[:, :1],
            costates=None if path.costates is None else self._costates(jacobian, path.costates),
        )

    def in_user_terms(self, state: Array, costate: Array) -> tuple[Array, Array]:
        """Convert a state and its costate to position, velocity and mass in the user's units."""
        cartesian, jacobian, *_ = self._geometry(state[None])
        state = cartesian[0] @ self._rotation * self.units.state
        return state, self._costates(jacobian, costate[None])[0]

    def scaled_costate(self, state: Array, costate: Array) -> Array:
        """Convert a costate at this state, both in the user's terms, to the solver's terms."""
        jacobian = self._geometry(self._model_states(state[None]))[1][0]
        return self._rotation @ (costate / self.costate_units) @ jacobian

    def _costates(self, jacobian: Array, costates: Array) -> Array:
        """Convert costates to the user's terms. They are gradients, so they go by J⁻ᵀ."""
        solved = np.linalg.solve(jacobian.mT, costates[:, :7, None])[..., 0]
        return solved @ self._rotation * self.costate_units

    def to_path(self, trajectory: Trajectory) -> Path:
        """The flight between its forced coasts, stretched in time to this leg's duration."""
        powered = between_coasts(trajectory, self.leg.lead_days, self.leg.tail_days)
        return self._as_phase(self._where_defined(powered), self.leg.first_day, self.leg.days)

    def _as_phase(self, trajectory: Trajectory, first_day: float, days: float) -> Path:
        """A flight on τ in [0, 1], as if it started on this day and took this long."""
        states = self._model_states(trajectory.states)
        _, jacobian, axes, rates = self._geometry(states)
        times = trajectory.time_days - trajectory.time_days[0]
        times = times / times[-1]
        if self.formulation.timed:
            span = days / self.units.time_days
            clock = first_day / self.units.time_days + times * span
            if self.formulation.by_angle:
                angle = _integral(clock, rates[:, 0])
                times, span = angle / angle[-1], angle[-1] / self.radians
            states = np.column_stack([states, clock, np.full_like(times, span)])
        if self.formulation.least_thrust:
            states = np.column_stack([states, np.ones_like(times)])
        full_n = self.engine(states)[:, :1]
        shares = trajectory.thrust_n @ self.axes.T / np.where(full_n > 0, full_n, np.inf)
        controls = self.encode(np.einsum("nji,nj->ni", axes, shares))
        if trajectory.costates is None:
            return Path(times, states, controls)
        costates = np.zeros_like(states)
        cartesian = trajectory.costates / self.costate_units @ self._rotation.T
        costates[:, :7] = np.einsum("nji,nj->ni", jacobian, cartesian)
        if self.formulation.timed:
            # The span is free, so the Hamiltonian in τ is zero. That fixes time's costate.
            rates, cost = for_each_row(
                _rates_function(self.system), states, self.numbers(), controls
            )
            costates[:, TIME] = -(cost[:, 0] + np.vecdot(costates, rates)) / rates[:, TIME]
        return Path(times, states, controls, costates)

    def _where_defined(self, guess: Trajectory) -> Trajectory:
        """Drop the rows at which a wild guess meets a singularity of the coordinates."""
        with np.errstate(all="ignore"):
            states = self._model_states(guess.states)
        rates = self.mesh_rates(states[:, :MASS])
        is_finite = np.isfinite(np.c_[guess.time_days, states, guess.thrust_n]).all(axis=1)
        rows = np.flatnonzero(is_finite & (rates > 0) & np.isfinite(rates))
        if len(rows) > 1 and guess.time_days[rows[-1]] > guess.time_days[rows[0]]:
            return rows_of(guess, rows)
        ends = np.c_[[self.leg.start, self.leg.end], [self.problem.start_mass_kg] * 2]
        return Trajectory(np.array([0, self.leg.days]), ends, np.zeros((2, 3)))

    def separation(self, states: Array, others: Array) -> Array:
        """For each row, the distance in km and in km/s between two states at the same time."""
        first, second = self._geometry(states)[0], self._geometry(others)[0]
        gap = (first - second)[:, :MASS].reshape(-1, 2, 3)
        if self.formulation.by_angle:
            position, velocity = first[:, :3], first[:, 3:MASS]
            pull = -self.parameters.mu * position / np.linalg.norm(position, axis=1)[:, None] ** 3
            gap -= np.stack([velocity, pull], axis=1) * (states - others)[:, TIME, None, None]
        return np.linalg.norm(gap, axis=2) * [self.units.length_km, self.units.speed_km_s]

    def elapsed(self, phase: Path) -> Array:
        """For the path of one phase, the share of its time that has passed at each row."""
        if not self.formulation.by_angle:
            return phase.times - round(phase.times[0])
        clock = phase.states[:, TIME] - phase.states[0, TIME]
        return clock / (clock[-1] or 1)

    def shares(self, path: Path) -> Array:
        """The thrust vectors as shares of full thrust, along the thrust axes."""
        return for_each_row(_decoding(self.formulation.control), path.controls)[0]

    def encode(self, shares: Array) -> Array:
        """The controls that give these `shares`."""
        (controls,) = for_each_row(_encoding(self.formulation.control), shares)
        if self.formulation.control == "angles":
            controls[:, 1] = np.unwrap(controls[:, 1])
        return controls

    def orbits_of(self, states: Array) -> Array:
        """For each row of position and velocity in the user's terms, the six coordinates."""
        return self._model_states(np.column_stack([states, np.ones(len(states))]))[:, :MASS]

    def beyond_coasts(self, powered: Array) -> Array:
        """Return the coordinates of the departure and the arrival, from the powered leg's."""
        if not self.leg.coast_count:
            return powered
        ends = self.orbits_of(np.array(self.leg.mission.ends(self.leg.choice)))
        if self.formulation.coordinates == "equinoctial":
            turn = math.tau / self.radians
            gaps = (powered[:, LONGITUDE] - ends[:, LONGITUDE]) / turn
            turns = gaps + np.multiply([LEAD, TAIL], self.leg.coast_turns)
            ends[:, LONGITUDE] += turn * np.round(turns)
        return ends

    @cached_property
    def radians(self) -> float:
        """The unit of the longitude and of the span, which is not 1 in a `slow` formulation."""
        return math.sqrt(self.parameters.mu) if self.formulation.slow else 1.0

    @cached_property
    def _sizes(self) -> Array:
        return np.where(np.arange(7) == LONGITUDE, self.radians, 1)

    @cached_property
    def _rotation(self) -> Array:
        """The solver's axes, for position, velocity and mass at once."""
        rotation = np.eye(7)
        rotation[:3, :3] = rotation[3:6, 3:6] = self.axes
        return rotation

    def _model_states(self, physical: Array) -> Array:
        scaled = physical / self.units.state @ self._rotation.T
        coordinates = COORDINATES[self.formulation.coordinates]
        orbit = coordinates.from_cartesian(scaled[:, :MASS], self.parameters.mu)
        return np.column_stack([orbit, scaled[:, MASS]]) / self._sizes

    def mesh_rates(self, orbits: Array) -> Array:
        """For each row of the six coordinates, the rate of the angle in which a mesh is even."""
        function = _mesh_rate(self.formulation.coordinates, self.formulation.by_angle)
        mu = np.array([self.parameters.mu])
        return for_each_row(function, orbits * self._sizes[:MASS], mu)[0][:, 0]

    def _geometry(self, states: Array) -> tuple[Array, Array, Array, Array]:
        """For each row: the Cartesian state, its Jacobian, the thrust axes and the mesh rate."""
        function = _geometry_function(self.formulation.coordinates, self.formulation.by_angle)
        mu = np.array([self.parameters.mu])
        cartesian, jacobian, axes, rates = for_each_row(function, states[:, :7] * self._sizes, mu)
        jacobian = jacobian.reshape(-1, 7, 7).mT * self._sizes
        return cartesian, jacobian, axes.reshape(-1, 3, 3).mT, rates


def _integral(times: Array, rates: Array) -> Array:
    """Integrate from the first row to each by Simpson's rule, so that it never falls."""
    logarithm = Path(times, np.log(rates)[:, None], np.zeros((len(times), 1)))
    middles = np.exp(logarithm.at((times[1:] + times[:-1]) / 2).states[:, 0])
    return np.r_[0, np.cumsum(np.diff(times) * (rates[:-1] + 4 * middles + rates[1:]) / 6)]


@cache
def _rates_function(system: System) -> ca.Function:
    inputs = [system.state, system.parameters, system.control]
    sides = ca.vertcat(ca.SX(0, 1), *(event.surface > 0 for event in system.events))
    outputs = ca.substitute([system.dynamics, system.cost], [system.sides], [sides])
    outputs = [*map(ca.densify, outputs)]
    return system.scheduled(ca.Function("rates", inputs, outputs))


@stored
def _geometry_function(name: str, by_angle: float) -> ca.Function:
    coordinates, state, mu = COORDINATES[name], ca.SX.sym("x", 7), ca.SX.sym("mu")
    orbit = state[:MASS]
    cartesian = ca.vertcat(coordinates.to_cartesian(orbit, mu), state[MASS])
    outputs = [
        cartesian,
        ca.jacobian(cartesian, state),
        coordinates.thrust_axes(orbit),
        _mesh_rate(name, by_angle)(orbit, mu),
    ]
    return ca.Function("geometry", [state, mu], [ca.densify(output) for output in outputs])


@stored
def _mesh_rate(name: str, by_angle: float) -> ca.Function:
    orbit, mu = ca.SX.sym("x", MASS), ca.SX.sym("mu")
    rate = COORDINATES[name].mesh_rate(orbit, mu, by_angle) if by_angle else ca.SX(1)
    return ca.Function("mesh_rate", [orbit, mu], [rate])


@stored
def _decoding(name: str) -> ca.Function:
    """Build the function from the controls to the thrust vector."""
    thrust = CONTROLS[name]()
    return ca.Function("decode", [thrust.controls], [thrust.vector])


@stored
def _encoding(name: str) -> ca.Function:
    """Build the function from the thrust vector to the controls."""
    vector = ca.SX.sym("vector", 3)
    length = ca.sqrt(ca.sumsqr(vector) + TINY_SQUARE)
    controls = CONTROLS[name]().encode(ca.fmin(length, 1), vector / length)
    return ca.Function("encode", [vector], [controls])
