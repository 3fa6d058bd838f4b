"""Writing a mission's joints down as the ends and the links of an optimal control problem.

Each duration that is open is a freedom with bounds. So is each date, which a condition ties to the
date before it. That keeps every condition within one link.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.coordinates import COORDINATES
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS, SPAN, THRUST_FACTOR
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.joint import Joint
from lowthrust_cmp.mission.leg_model import LegModel
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.tour.track_fit import Fitted, fitted_track
from lowthrust_cmp.ocp.ends import Ends, FreedomList
from lowthrust_cmp.ocp.phases import Link

# A date or a duration this near to a bound, in the solver's units, is on it.
_ROUNDING = 1e-9
# A direct solver meets a bound on a date only to about this.
_COVERED = 1e-5
# The weight with which a direct solver has the tie-breaking cost of `inner_joints.TieBreak`.
FIRST_TIE_WEIGHT = 0.03


@dataclass(frozen=True)
class Reach:
    """How far each way a body is fitted, as a share of its period, and to what tolerance."""

    periods: float
    tolerance: float


@dataclass(frozen=True, eq=False)
class Reference:
    """The flight about which the bodies are fitted and the freedoms are guessed.

    Each array has a row for each leg, with an entry for its start and one for its end: the day from
    the problem's epoch, and the six coordinates and the velocity in the solver's units.
    """

    days: Array
    orbits: Array
    velocities: Array
    # How far along its orbit each end of the mission is, in days, if that is free.
    phases_days: tuple[float, float]


class Posing:
    """What the joints write their equations with. Afterwards it says what the freedoms mean.

    The joints are written in the order in which they are flown. `leg` is the index of the leg that
    is being written, and `leg_start` and `arrival` are times in the solver's units. A `side` is 0
    for the start of that leg, and 1 for its end.
    """

    def __init__(self, model: LegModel, tour: Tour, reference: Reference, reach: Reach) -> None:
        self._model, self.tour, self.units = model, tour, model.units
        self.coordinates, self.mu = COORDINATES[model.formulation.coordinates], model.parameters.mu
        days = np.clip(reference.days, *np.moveaxis(tour.day_ranges, 2, 0))
        self.reference, self._tolerance = replace(reference, days=days), reach.tolerance
        # The day of its track at which each end of a leg is: its date, or else its free phase.
        self._is_phase = np.zeros((tour.leg_count, 2), bool)
        self._is_phase[[0, -1], [0, 1]] = tour.has_free_phase
        self._track_days = days.copy()
        self._track_days[self._is_phase] = np.compress(tour.has_free_phase, reference.phases_days)
        # And the days between which that track is fitted.
        periods = np.c_[tour.periods_days[:-1], tour.periods_days[1:]]
        reached = self._track_days[..., None] + reach.periods * periods[..., None] * [-1, 1]
        dated = np.clip(reached, tour.day_ranges[..., :1], tour.day_ranges[..., 1:])
        self._fitted_days = np.where(self._is_phase[..., None], reached, dated)
        bodies = [
            [tour.tracks[leg + side].at(day)[3:] for side, day in enumerate(pair)]
            for leg, pair in enumerate(self._track_days)
        ]
        # The reference's velocities, less those of the bodies.
        self.excess = reference.velocities - np.array(bodies) @ tour.axes.T / self.units.speed_km_s

        self.freedoms, self.leg, mission = FreedomList(), 0, tour.mission
        self._duration = self.free_time(days[-1, 1] - days[0, 0], mission.flight_days)
        if mission.fixed_arrival_day is None:
            self.leg_start = self.free_time(days[0, 0], mission.window_days)
        else:
            self.leg_start = mission.fixed_arrival_day / self.units.time_days - self._duration
        self.arrival = self.leg_start + self._duration
        self.launch_excess, self.tie_breaking_gain = ca.SX(3, 1), ca.SX(0)
        # The times of the legs' starts and ends in turn, as sums of durations.
        self._times = [self.leg_start]
        self._stays, self._phases, self._factors = ca.SX(0), ca.SX.zeros(2), list[ca.SX]()

    def free_time(self, days: float, bounds: Array | tuple[float, float]) -> ca.SX:
        """Add a freedom for a time, from a guess and bounds in days. Equal bounds fix it."""
        return self.freedoms.add(*np.array([days, *bounds]) / self.units.time_days)

    def body(self, side: int, time: ca.SX) -> Fitted:
        """Return the state of the body at one end of the leg, as an expression of the time."""
        first, last = self._fitted_days[self.leg, side]
        days = np.array([first, self._track_days[self.leg, side], last])
        track = self.tour.tracks[self.leg + side]
        fit = fitted_track(track, days, time, self.units, self.tour.axes, self._tolerance)
        self._fitted_days[self.leg, side] = fit.days
        return fit

    def body_at_any_phase(self, side: int) -> Fitted:
        """Return the state of an end that may be anywhere on its orbit, and add that freedom."""
        argument = ca.SX.sym("phase")
        body = self.body(side, argument)
        self._phases[side] = self.free_time(self._track_days[self.leg, side], body.days)
        state, angle = ca.substitute([body.state, body.angle], [argument], [self._phases[side]])
        return Fitted(state, angle, body.days)

    def orbit_at(self, side: int, body: Fitted, excess: ca.SX) -> ca.SX:
        """Return the coordinates at a body, with as many whole turns as the reference has."""
        near = self.reference.orbits[self.leg, side, LONGITUDE] + body.angle
        return self.coordinates.from_state(body.state + ca.vertcat(0, 0, 0, excess), self.mu, near)

    def next_leg(self, length: ca.SX, stay: ca.SX, start: ca.SX) -> None:
        """End a leg of this length, and after a stay begin the next at this time."""
        self._times += [self._times[-1] + length, self._times[-1] + length + stay]
        self.leg, self.leg_start, self._stays = self.leg + 1, start, self._stays + stay

    def first_state(self, orbit: ca.SX, mass: ca.SX | float) -> ca.SX:
        """Return the state at the start of the leg, with its own span and any thrust factor."""
        span = self.freedoms.add(np.nan)
        if self._model.formulation.least_thrust:
            self._factors.append(self.freedoms.add(np.nan, least=1))
        return ca.vertcat(orbit, mass, self.leg_start, span, *self._factors[-1:])

    def with_new_span(self, before: ca.SX) -> ca.SX:
        """Return the same state with a new span, which leaves the joint's time free."""
        factor = [before[THRUST_FACTOR]] * self._model.formulation.least_thrust
        return ca.vertcat(before[:SPAN], self.freedoms.add(np.nan), *factor)

    def last_state(self, orbit: ca.SX) -> ca.SX:
        """Return the state at the arrival, in which the mass and the constant states are free."""
        least_mass, dry_kg = -np.inf, self.tour.problem.least_final_mass_kg
        if dry_kg and not self._model.objective.keeps_most_mass:
            least_mass = dry_kg / self.units.mass_kg
        constants = self.freedoms.add(np.full(self._model.system.state_count - SPAN, np.nan))
        return ca.vertcat(orbit, self.freedoms.add(np.nan, least_mass), self.arrival, constants)

    def links_and_ends(self, joints: list[Joint]) -> tuple[tuple[Link, ...], Ends]:
        """Write the joints at the edges of the phases, from the departure to the arrival.

        Only a link can have conditions, so those of the two ends go to the links next to them.
        """
        befores = [ca.SX.sym("x", self._model.system.state_count) for _ in joints]
        written = [joint.equations(self, x) for joint, x in zip(joints, befores, strict=True)]
        states, conditions = map(list, zip(*written, strict=True))
        conditions[1] = ca.vertcat(conditions[1], conditions[0])
        conditions[-2] = ca.vertcat(conditions[-2], conditions[-1])
        links = tuple(map(Link, befores[1:-1], states[1:-1], conditions[1:-1]))

        flow, start, end = self._model.nominal_flow, states[0], states[-1]
        self._mayer_cost = -end[MASS] - flow * (self._duration - self._stays)
        # The running cost counts the time of the legs alone.
        cost = (1 - self._model.objective.propellant_weight) * flow * self._stays
        cost -= FIRST_TIE_WEIGHT * self.tie_breaking_gain
        self._ends = self.freedoms.ends(start, end, sum(self._factors) if self._factors else cost)
        times = ca.vertcat(*self._times, self.arrival)
        outputs = [times, ca.densify(self.launch_excess), self._phases]
        self._meanings = ca.Function("meanings", [self._ends.shape.freedoms], outputs)
        return links, self._ends

    @cached_property
    def cost_slopes(self) -> Array:
        """The slopes, by the freedoms, of two end costs that shooting may add, in two rows.

        The first is the tie-breaking cost. The second, with a running cost of time, makes the cost
        the final mass itself.
        """
        costs = ca.vertcat(-self.tie_breaking_gain, self._mayer_cost)
        return ca.evalf(ca.jacobian(costs, self._ends.shape.freedoms)).full()

    def no_longer_than_guessed(self) -> Ends:
        """Return the ends with a free flight time, the first freedom, bounded by its guess."""
        most = np.r_[np.ravel(self._ends.guess)[0], np.ravel(self._ends.bounds[1])[1:]]
        return replace(self._ends, bounds=(self._ends.bounds[0], most))

    def days_at(self, freedoms: Array) -> Array:
        """Return the days from the epoch on which each leg starts and ends."""
        for bound in self._ends.bounds:
            freedoms = np.where(abs(freedoms - bound) < _ROUNDING, bound, freedoms)
        return self._meanings(freedoms)[0].full().reshape(-1, 2) * self.units.time_days

    def phases_at(self, freedoms: Array) -> tuple[float, float]:
        """Return how far along its orbit each end is, in days."""
        first, last = (self._meanings(freedoms)[2].full().ravel() * self.units.time_days).tolist()
        return first, last

    def choice_at(self, freedoms: Array, arrival: Array) -> Choice:
        """Return what the ends leave open. `arrival` is the state reached, in the user's terms."""
        first, last = self.days_at(freedoms).ravel()[[0, -1]].tolist()
        launch = self._meanings(freedoms)[1].full().ravel() @ self.tour.axes
        unwrapped = self.phases_at(freedoms)
        phases = np.mod(unwrapped, self.tour.periods_days[[0, -1]]).tolist()
        if self.tour.tracks[-1].period_days is None:  # its orbit may be open
            phases[1] = unwrapped[1]
        choice = Choice(
            first,
            last - first,
            phase_days=phases[1],
            excess_km_s=plain(launch * self.units.speed_km_s),
            flyby_km_s=plain(arrival[3:MASS]),
            departure_phase_days=phases[0],
        )
        return self.tour.mission.allowed(choice)

    def covers(self, freedoms: Array) -> bool:
        """Tell whether each track is fitted as far as these freedoms go, and a phase is inside."""
        days = self.days_at(freedoms)
        days[self._is_phase] = np.compress(self.tour.has_free_phase, self.phases_at(freedoms))
        first, last = np.moveaxis(self._fitted_days, 2, 0)
        margins = np.where(self._is_phase, -_COVERED, _COVERED) * self.units.time_days
        return bool(((first - margins < days) & (days < last + margins)).all())
