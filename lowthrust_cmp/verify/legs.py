"""One leg as the verifier flies it, in Cartesian coordinates.

It shares the model with the solvers, but neither their integrator nor their search for switches.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import TIME, Formulation
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.leg_model import LegModel
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.verify.arcs import Arcs, Node, Pieces, fly_arcs
from lowthrust_cmp.verify.equations import (
    COST,
    DELTA_V,
    INTEGRALS,
    THRUST_SLOPE,
    ThrustTable,
    extremal_equations,
    table_equations,
)
from lowthrust_cmp.verify.integrator import TOLERANCE, ArcIntegrator

# An arc is a burn above this throttle: any thrust for a smooth cost, or else nearer on than off.
_LIT_IF_SMOOTH, _LIT_IF_BANG_BANG = 1e-9, 0.5


@dataclass(frozen=True)
class Hamiltonian:
    """What H did along an extremal, in the cost's unit: kg, or s."""

    # Its range, relative to its size. It should be constant.
    drift: float
    # Its value per second at each end, with its jump where a forced coast meets the engine.
    at_departure: float
    at_arrival: float
    # Its integral's derivative by the logarithm of the thrust, which is the cost's too.
    thrust_slope: float


@dataclass(frozen=True, eq=False)
class FlownLeg:
    """A leg with a row for each step, in days from its own start. A singularity ends it early."""

    model: LegModel
    trajectory: Trajectory
    is_complete: bool
    # The integral of the running cost, in kg or days.
    cost: float
    delta_v_km_s: float
    switch_times_days: tuple[float, ...]
    # At each row: full thrust in N, the exhaust speed in km/s, and the index of its setting.
    engine: Array
    integrator: ArcIntegrator
    # A leg that was flown by a table has neither of these.
    hamiltonian: Hamiltonian | None = None
    pieces: Pieces = field(default_factory=Pieces)

    @property
    def leg(self) -> Leg:
        """What was to be flown."""
        return self.model.leg

    @property
    def burns(self) -> Array:
        """A row for each burn: its first and last day, its propellant in kg and its Δv in km/s."""
        days, mass = self.trajectory.time_days, self.trajectory.mass_kg
        speeds = (self.engine[1:, 1] + self.engine[:-1, 1]) / 2
        gains = np.r_[0, np.cumsum(-speeds * np.diff(np.log(mass)))]
        edges = np.array([0, *self.switch_times_days, self.leg.choice.days])
        spent, gained = (np.diff(np.interp(edges, days, each)) for each in (-mass, gains))
        lit = np.interp((edges[1:] + edges[:-1]) / 2, days, self.throttle)
        least_throttle = _LIT_IF_SMOOTH if self.model.objective.smoothing else _LIT_IF_BANG_BANG
        return np.c_[edges[:-1], edges[1:], spent, gained][lit > least_throttle]

    @property
    def throttle(self) -> Array:
        """The throttle at each row."""
        full_n = np.where(self.engine[:, 0] > 0, self.engine[:, 0], np.inf)
        return np.linalg.norm(self.trajectory.thrust_n, axis=1) / full_n

    @property
    def switching(self) -> Array:
        """An extremal's first switching function at each row. The engine is on above zero."""
        return self.integrator.rows.switching

    @property
    def eclipses_days(self) -> Array:
        """A row for each eclipse: its first and its last day."""
        is_dark = np.zeros(len(self.trajectory.time_days), bool)
        if self.model.has_shadow:
            is_dark = self.integrator.rows.settings[:, -1] == 0
        firsts, afters = np.flatnonzero(np.diff(np.r_[False, is_dark, False])).reshape(-1, 2).T
        return self.trajectory.time_days[np.c_[firsts, afters - 1]]

    def nearest_km(self, x_km: float) -> float:
        """The least distance from this point of the x axis, between the rows too."""
        flown = self.trajectory
        positions = flown.position_km - [x_km, 0, 0]
        radii = np.linalg.norm(positions, axis=1)
        rates = np.vecdot(positions, flown.velocity_km_s) / radii * DAY_S
        rows = np.flatnonzero((rates[:-1] < 0) & (rates[1:] > 0))
        spans = np.diff(flown.time_days)[rows]
        # The cubic through the radii and their rates, where a straight line between those is zero.
        x, rise = rates[rows] / (rates[rows] - rates[rows + 1]), np.diff(radii)[rows]
        bend = spans * ((1 - x) * rates[rows] - x * rates[rows + 1]) + (2 * x - 1) * rise
        return float(np.r_[radii, radii[rows] + x * rise + x * (1 - x) * bend].min())

    def state_at(self, days: Array) -> Array:
        """Position, velocity and mass at these times, to the integrator's accuracy."""
        states = [self.integrator.at(time)[:7] for time in np.ravel(days / self.leg.days).tolist()]
        return np.reshape(states, (*np.shape(days), 7)) * self.model.units.state

    def thrust_at(self, days: float) -> Array:
        """The inertial thrust at this time, in N."""
        return self.integrator.thrust_at(days / self.leg.days) * self.model.units.force_n


def fly_costate(
    leg: Leg,
    costate: Sequence[float],
    smoothing: float | None = None,
    until_days: float = math.inf,
    tolerance: float = TOLERANCE,
    nodes: Sequence[Node] = (),
) -> FlownLeg:
    """Fly Pontryagin's control along a whole leg, from an initial costate in the user's units.

    At each of the `nodes`, it goes on from that node.
    """
    model = LegModel(leg, Formulation(leg.mission.environment.cartesian))
    n, scaled = model.system.state_count, np.divide(costate, model.costate_units)
    start = np.r_[_start(model), scaled, np.zeros(n - 7 + INTEGRALS)]
    equations = extremal_equations(model.formulation)
    integrator = ArcIntegrator(equations, model.numbers(smoothing), start, tolerance)
    arcs = fly_arcs(integrator, model, min(until_days / leg.days, 1), nodes)
    vectors, modes = integrator.rows[:2]
    costates = vectors[:, n : n + 7] * model.costate_units
    flight = _flown(integrator, model, costates)
    is_on = modes[:, 0] * (flight.engine[:, 0] > 0) * (modes[:, -1] if model.has_shadow else 1)
    switch_times = flight.trajectory.time_days[np.flatnonzero(np.diff(is_on))]
    # A forced coast follows no mode, so its rows show the thrust that it forgoes.
    if any(model.problem.coast_days):
        forced = np.ones(len(modes), bool)
        forced[arcs.powered_rows] = False
        flight.engine[forced] = model.engine(vectors[:, :n])[forced]
    hamiltonian = _hamiltonian(integrator, model, vectors, arcs)
    return replace(
        flight,
        switch_times_days=tuple(switch_times.tolist()),
        hamiltonian=hamiltonian,
        pieces=arcs.pieces,
    )


def _hamiltonian(
    integrator: ArcIntegrator, model: LegModel, vectors: Array, arcs: Arcs
) -> Hamiltonian:
    n, duration = model.system.state_count, model.parameters.duration
    by_tau = integrator.rows.hamiltonian
    # Where the forces depend on time, what stays constant is H with time's costate added.
    by_time = by_tau / duration - (vectors[:, n + TIME] if model.formulation.timed else 0)
    powered, ends, drift = by_tau[arcs.powered_rows].copy(), by_time[[0, -1]], 0.0
    # A joint's day moves with the leg's start, so its jump in H counts as one at the start.
    for row in (each for each in arcs.joint_rows if 0 < each < len(powered)):
        powered[:row] += powered[row] - powered[row - 1]
    if len(powered):
        drift = float(np.ptp(powered) / (max(abs(by_time).max(), model.nominal_flow) * duration))
        ends = ends + (powered[[0, -1]] - by_tau[[0, -1]]) / duration
    first, last = (ends * model.cost_unit / model.units.time_s).tolist()
    return Hamiltonian(drift, first, last, float(integrator.vector[THRUST_SLOPE] * model.cost_unit))


def fly_table(leg: Leg, table: ThrustTable) -> FlownLeg:
    """Fly a table of thrust along a whole leg."""
    model = LegModel(leg, Formulation("cartesian", "plain"))
    equations = table_equations(model.formulation, table.axes)
    start = np.r_[_start(model), 0, np.zeros(INTEGRALS)]
    integrator = ArcIntegrator(equations, model.numbers(), start)
    times, jumped = np.divide(table.time_days, table.time_days[-1]), True
    for first, last in pairwise(np.column_stack([times, table.shares])):
        if first[0] < last[0]:
            integrator.setting[:] = np.r_[first, last]
            integrator.fly_to(last[0], log_start=jumped)
        jumped = first[0] == last[0]
        if integrator.time < last[0]:
            break
    switch_times = [] if model.objective.smoothing else _half_throttle_times(times, table)
    days = tuple(time * leg.days for time in switch_times)
    return replace(_flown(integrator, model, None), switch_times_days=days)


def _half_throttle_times(times: Array, table: ThrustTable) -> list[float]:
    """A table ramps where an extremal jumps, so its switch is where the throttle passes a half."""
    above = np.linalg.norm(table.shares, axis=1) - 0.5
    rows = np.flatnonzero((above[:-1] > 0) != (above[1:] > 0))
    return (times[rows] - above[rows] * np.diff(times)[rows] / np.diff(above)[rows]).tolist()


def _start(model: LegModel) -> Array:
    state = np.r_[model.leg.start, model.problem.start_mass_kg]
    return np.r_[state / model.units.state, model.time_states]


def _flown(integrator: ArcIntegrator, model: LegModel, costates: Array | None) -> FlownLeg:
    days, units = model.leg.days, model.units
    vectors, _, thrust, engine, *_ = integrator.rows
    times, states = np.array(integrator.times) * days, vectors[:, :7] * units.state
    return FlownLeg(
        model,
        Trajectory(times, states, thrust * units.force_n, costates, model.leg.choice),
        is_complete=bool(integrator.time == 1),
        cost=float(model.cost(integrator.vector[COST])),
        delta_v_km_s=float(integrator.vector[DELTA_V] * units.speed_km_s),
        switch_times_days=(),
        engine=engine * [units.force_n, units.speed_km_s, 1],
        integrator=integrator,
    )
