"""The door between a problem in physical units and a solver's dimensionless one."""

import math
from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np
from scipy.integrate import cumulative_trapezoid

from lowthrust_cmp.models.controls import CONTROLS, TINY_SQUARE
from lowthrust_cmp.models.coordinates import COORDINATES
from lowthrust_cmp.models.dynamics import (
    LONGITUDE,
    MASS,
    THRUST_FACTOR,
    TIME,
    Formulation,
    Parameters,
    two_body_system,
)
from lowthrust_cmp.models.frames import TURN_TOLERANCE, transfer_frame
from lowthrust_cmp.models.kernels import for_each_row
from lowthrust_cmp.models.ocp import Array, Ends, OptimalControlProblem, Path
from lowthrust_cmp.models.pointwise import point_kernels
from lowthrust_cmp.models.trajectory import Trajectory
from lowthrust_cmp.models.units import Units
from lowthrust_cmp.problem.schema import Problem

SMOOTHING = {"fuel": 0.0, "energy": 1.0}


def cost_name(smoothing: float) -> str:
    names = {value: f"{objective} cost" for objective, value in SMOOTHING.items()}
    return names.get(smoothing, f"smoothing {smoothing:g}")


class Transfer:
    """A problem in one formulation, with exact conversions to and from the user's terms."""

    def __init__(self, problem: Problem, formulation: Formulation, units: Units | None = None):
        self.problem, self.formulation = problem, formulation
        self.units = units = units or Units.canonical(problem)
        self.system = two_body_system(formulation)
        self.parameters = Parameters(
            mu=problem.central_body.mu_km3_s2 / units.mu_km3_s2,
            thrust=problem.spacecraft.thrust_n / units.force_n,
            exhaust_speed=problem.spacecraft.exhaust_speed_km_s / units.speed_km_s,
            duration=problem.time_of_flight_days / units.time_days,
            smoothing=SMOOTHING[problem.objective],
        )
        self.in_elements = formulation.coordinates == "equinoctial"
        self._axes = transfer_frame(problem) if self.in_elements else np.eye(3)
        self._rotation = np.eye(7)
        self._rotation[:3, :3] = self._rotation[3:6, 3:6] = self._axes
        ends = [
            [*end.position_km, *end.velocity_km_s, problem.spacecraft.mass_kg]
            for end in (problem.departure, problem.arrival)
        ]
        self.start, self._arrival = self._model_states(np.array(ends))

    def sweep(self, revolutions: int) -> float:
        """The true longitude to be covered, in elements."""
        return float(self.target(revolutions)[LONGITUDE] - self.start[LONGITUDE])

    def target(self, revolutions: int) -> Array:
        """The arrival's coordinates. Only elements tell one revolution count from another."""
        target = self._arrival[:MASS].copy()
        if self.in_elements:
            lead = target[LONGITUDE] - self.start[LONGITUDE] + TURN_TOLERANCE
            target[LONGITUDE] += math.tau * (revolutions - math.floor(lead / math.tau))
        return target

    def ocp(self, revolutions: int) -> OptimalControlProblem:
        _, thrust, exhaust_speed, duration, _ = self.parameters
        lower = np.full(self.system.state_count, -np.inf)
        propellant = min(thrust / exhaust_speed * duration, self.start[MASS])
        lower[MASS] = max(0.8 * (self.start[MASS] - propellant), 1e-3 * self.start[MASS])
        if self.in_elements:
            lower[0] = 0.02 * min(self.start[0], self._arrival[0])
        if self.formulation.least_thrust:
            lower[MASS], lower[THRUST_FACTOR] = 1e-3 * self.start[MASS], 0
        return OptimalControlProblem(
            system=self.system,
            parameters=np.array(self.parameters),
            ends=self._ends(revolutions),
            state_bounds=(lower, np.full_like(lower, np.inf)),
            cost_unit=1.0 if self.formulation.least_thrust else propellant,
            max_step=1 / (12 * (revolutions + 1)),
        )

    def cost_kg(self, cost: float) -> float:
        return cost * self.units.mass_kg

    def smoothed(self, ocp: OptimalControlProblem, smoothing: float) -> OptimalControlProblem:
        return replace(ocp, parameters=np.array(self.parameters._replace(smoothing=smoothing)))

    def _ends(self, revolutions: int) -> Ends:
        freedoms: list[ca.SX] = []

        def free() -> ca.SX:
            freedoms.append(ca.SX.sym("q"))
            return freedoms[-1]

        # A constant state is free at both ends: tying them would repeat what the dynamics say.
        start, end, cost = [*self.start], [*self.target(revolutions), free()], ca.SX(0)
        if self.formulation.by_angle:
            start += [0, free()]
            end += [self.parameters.duration, free()]
        if self.formulation.least_thrust:
            cost = free()
            start, end = [*start, cost], [*end, free()]
        return Ends(ca.vertcat(*freedoms), ca.SX(ca.vertcat(*start)), ca.vertcat(*end), cost)

    def to_trajectory(self, path: Path) -> Trajectory:
        cartesian, jacobian, axes, _ = self._geometry(path.states)
        thrust = np.einsum("nij,nj->ni", axes, self.shares(path)) @ self._axes
        costates = None
        if path.costates is not None:
            # A costate is a gradient, so it goes by the inverse transpose of the Jacobian.
            solved = np.linalg.solve(jacobian.mT, path.costates[:, :7, None])[..., 0]
            costates = solved @ self._rotation * self.units.costate
        return Trajectory(
            time_days=self.elapsed(path) * self.problem.time_of_flight_days,
            states=cartesian @ self._rotation * self.units.state,
            thrust_n=thrust * self.problem.spacecraft.thrust_n,
            costates=costates,
        )

    def to_path(self, trajectory: Trajectory) -> Path:
        """The flight in this formulation, stretched in time to this problem's duration."""
        states = self._model_states(trajectory.states)
        _, jacobian, axes, drift = self._geometry(states)
        shares = trajectory.thrust_n @ self._axes.T / self.problem.spacecraft.thrust_n
        controls = self.encode(np.einsum("nji,nj->ni", axes, shares))
        times = trajectory.time_days / trajectory.time_days[-1]
        if self.formulation.by_angle:
            clock = times * self.parameters.duration
            angle = cumulative_trapezoid(drift[:, LONGITUDE], clock, initial=0)
            times = angle / angle[-1]
            states = np.column_stack([states, clock, np.full_like(times, angle[-1])])
        if self.formulation.least_thrust:
            states = np.column_stack([states, np.ones_like(times)])
        if trajectory.costates is None:
            return Path(times, states, controls)
        costates = np.zeros_like(states)
        cartesian = trajectory.costates / self.units.costate @ self._rotation.T
        costates[:, :7] = np.einsum("nji,nj->ni", jacobian, cartesian)
        if self.formulation.by_angle:
            # The angle flown is free, so the Hamiltonian in τ is zero. That fixes time's costate.
            points, n = np.hstack([states, controls]), self.system.state_count
            kernel = point_kernels(self.system).values
            (values,) = for_each_row(kernel, points, np.array(self.parameters))
            hamiltonian = values[:, n] + np.vecdot(costates, values[:, :n])
            costates[:, TIME] = -hamiltonian / values[:, TIME]
        return Path(times, states, controls, costates)

    def separation(self, states: Array, others: Array) -> Array:
        """For each row, the distance in km and in km/s between two states at the same time."""
        first, second = self._geometry(states)[0], self._geometry(others)[0]
        gap = (first - second)[:, :MASS].reshape(-1, 2, 3)
        if self.formulation.by_angle:
            position, velocity = first[:, :3], first[:, 3:MASS]
            pull = -self.parameters.mu * position / np.linalg.norm(position, axis=1)[:, None] ** 3
            gap -= np.stack([velocity, pull], axis=1) * (states - others)[:, TIME, None, None]
        return np.linalg.norm(gap, axis=2) * [self.units.length_km, self.units.speed_km_s]

    def elapsed(self, path: Path) -> Array:
        """The share of the flight time that has passed at each row."""
        if self.formulation.by_angle:
            return path.states[:, TIME] / self.parameters.duration
        return path.times

    def shares(self, path: Path) -> Array:
        """The thrust vectors as shares of full thrust, along the thrust axes."""
        return for_each_row(_control_functions(self.formulation.control)[0], path.controls)[0]

    def encode(self, shares: Array) -> Array:
        """The controls that give these `shares`."""
        (controls,) = for_each_row(_control_functions(self.formulation.control)[1], shares)
        if self.formulation.control == "angles":
            controls[:, 1] = np.unwrap(controls[:, 1])
        return controls

    def _model_states(self, physical: Array) -> Array:
        scaled = physical / self.units.state @ self._rotation.T
        coordinates = COORDINATES[self.formulation.coordinates]
        orbit = coordinates.from_cartesian(scaled[:, :MASS], self.parameters.mu)
        return np.column_stack([orbit, scaled[:, MASS]])

    def _geometry(self, states: Array) -> tuple[Array, Array, Array, Array]:
        """For each row: the Cartesian state, its Jacobian, the thrust axes and the drift."""
        function = _geometry_function(self.formulation.coordinates)
        mu = np.array([self.parameters.mu])
        cartesian, jacobian, axes, drift = for_each_row(function, states[:, :7], mu)
        return cartesian, jacobian.reshape(-1, 7, 7).mT, axes.reshape(-1, 3, 3).mT, drift


@cache
def _geometry_function(name: str) -> ca.Function:
    coordinates, state, mu = COORDINATES[name], ca.SX.sym("x", 7), ca.SX.sym("mu")
    orbit = state[:MASS]
    cartesian = ca.vertcat(coordinates.to_cartesian(orbit, mu), state[MASS])
    outputs = [
        cartesian,
        ca.jacobian(cartesian, state),
        coordinates.thrust_axes(orbit),
        coordinates.drift(orbit, mu),
    ]
    return ca.Function("geometry", [state, mu], [ca.densify(output) for output in outputs])


@cache
def _control_functions(name: str) -> tuple[ca.Function, ca.Function]:
    """From controls to the thrust vector, and back."""
    thrust, vector = CONTROLS[name](), ca.SX.sym("vector", 3)
    length = ca.sqrt(ca.sumsqr(vector) + TINY_SQUARE)
    return (
        ca.Function("decode", [thrust.controls], [thrust.vector]),
        ca.Function("encode", [vector], [thrust.encode(ca.fmin(length, 1), vector / length)]),
    )
