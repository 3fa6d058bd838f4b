"""A leg of many turns as two optimal control problems: by true longitude, and averaged."""

import math
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array, cross
from lowthrust_cmp.dynamics.averaging import averaged_system
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS, SPAN, TIME, Formulation
from lowthrust_cmp.dynamics.softening import softened_system
from lowthrust_cmp.ephemeris.constants import DAY_S, POLE
from lowthrust_cmp.ephemeris.kepler import orbit_vectors, seconds_since_periapsis
from lowthrust_cmp.mission.boundaries.any_orbit import AnyOrbit
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.coast_phases import with_coast_phases
from lowthrust_cmp.mission.conversion import Conversion
from lowthrust_cmp.mission.frames import orbit_normal, transfer_frame
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.orbit_sets import OrbitSet, one_orbit
from lowthrust_cmp.mission.spiral_ends import (
    FINAL_LONGITUDE,
    FINAL_MASS,
    FINAL_TIME,
    FIRST_OF_TARGET,
    OuterEnds,
    has_moving_target,
)
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.ocp.ends import Ends, EndShape
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.problem.units import Units

# A switching function turns a few times in a revolution, so each of these steps sees at most one.
_STEPS_PER_TURN = 12
# Moving bodies are looked up for this many times the unit of time.
_LONGEST = 4
# The fit of a departure reaches no more orbits than this from its own date.
_MOST_ORBITS_MOVED = 5
# A flight that ends on the shadow's edge keeps this angle from it, so that none crosses.
_JUST_LIT = 1e-7
# A direct solver's box, which no optimum touches.
_LEAST_MASS, _LEAST_RECTUM, _LEAST_SPAN = 1e-3, 0.05, 1e-3


class Spiral(Conversion):
    """A leg in units in which `days` is about 1. The unit of length is the floor, if it has one.

    Its states are equinoctial elements, the mass, the time and the span, with the longitude in
    units of `radians`. The arrival is on any of its `orbits`.
    """

    def __init__(self, leg: Leg, days: float) -> None:
        length_km = leg.problem.floors[0].radius_km if leg.problem.floors else leg.radius_km
        units = Units(length_km, days * DAY_S, leg.problem.start_mass_kg)
        formulation = Formulation(by_angle=2, slow=True)
        # Free dates move by a few orbits at most, and the coasts lie beyond them.
        play = min(
            np.ptp(leg.mission.window_days), _MOST_ORBITS_MOVED * leg.mission.periods_days[0]
        )
        later = max(_LONGEST * days - leg.days, 0) + leg.tail_days
        super().__init__(leg, formulation, units, _frame(leg), (leg.lead_days + play, later + play))
        first, self._last = self.orbits_of(np.array([leg.start, leg.end]))
        self.start = np.r_[first, 1, leg.first_day / days, 0]

    @cached_property
    def outer(self) -> OuterEnds:
        """The departure and the arrival, as shooting has them."""
        return OuterEnds(self, np.array([self.start[:MASS], self._last]))

    @cached_property
    def orbits(self) -> OrbitSet:
        """The set of orbits in which it may arrive."""
        if isinstance(arrival := self.leg.mission.arrival, AnyOrbit):
            return arrival.orbits(self.axes, self.units.length_km)
        return one_orbit(self._last[:LONGITUDE])

    @property
    def fixed_longitude(self) -> float | None:
        """The final longitude of a rendezvous, in radians and but for whole turns, or None."""
        arrival = self.leg.mission.arrival
        is_free = arrival.is_a_set or arrival.has_free_phase
        return None if is_free else float(self._last[LONGITUDE] * self.radians)

    def turns_to(self, longitude: float) -> float:
        """The revolutions from the start to a longitude in radians."""
        return float(longitude - self.start[LONGITUDE] * self.radians) / math.tau

    def longitude_after(self, turns: float) -> float:
        """Return the longitude, in radians, after so many revolutions from the start."""
        return float(self.start[LONGITUDE] * self.radians + math.tau * turns)

    def stretched(self, path: Path, longitude: float) -> Path:
        """A path by the share of its longitude, which is made to end at this one."""
        first, states = self.start[LONGITUDE], path.states.copy()
        swept, span = states[:, LONGITUDE] - first, longitude / self.radians - first
        times = swept / swept[-1]
        states[:, LONGITUDE], states[:, SPAN] = first + times * span, span
        return replace(path, times=times, states=states)

    def ocp(self, longitude: float, smoothing: float) -> OptimalControlProblem:
        """The exact problem, to about this final longitude. That freedom is in radians."""
        powered = self._ends(longitude, self.radians)
        ocp = self._problem(self.outer.around(powered), smoothing)
        ocp = replace(ocp, max_step=1 / (_STEPS_PER_TURN * (self.turns_to(longitude) + 1)))
        return with_coast_phases(ocp, self, powered.count - 1)

    def ending_on_the_edge(self, ocp: OptimalControlProblem, last: Array) -> OptimalControlProblem:
        """Make a problem end near this state, just as it is about to enter the shadow.

        The last of its freedoms is the multiplier of that condition.
        """
        shape, multiplier = ocp.ends.shape, ca.SX.sym("nu")
        light = self._edge_near(last, shape.end) - _JUST_LIT
        return _with_one_more(ocp, multiplier, shape.end, -multiplier * light)

    def with_terminal_slack(
        self, ocp: OptimalControlProblem, costate: Array
    ) -> OptimalControlProblem:
        """Let a problem end past its target or short of it, at the price of this costate.

        The last of its freedoms is that terminal slack, in units of the cost that it is worth.
        """
        slack, slow = ca.SX.sym("sigma"), costate * (np.arange(len(costate)) < LONGITUDE)
        end = ocp.ends.shape.end - slack * ca.DM(slow / (slow @ slow))
        return _with_one_more(ocp, slack, end, -slack)

    def light_at(self, state: Array) -> float:
        """About the angle to the shadow's edge. It is negative in the shadow."""
        return float(ca.evalf(self._edge_near(state, ca.SX(ca.DM(state)))))

    def _edge_near(self, known: Array, state: ca.SX) -> ca.SX:
        """The edge's surface, with the piece of the Sun's table that holds at a known state."""
        system = self.system
        assert system.schedule is not None
        numbers = ca.evalf(
            system.schedule.in_force(ca.MX(ca.DM(known)), ca.MX(ca.DM(self.numbers())))
        )
        given = [system.state, system.parameters], [state, ca.SX(numbers)]
        return ca.substitute([system.events[-1].surface], *given)[0]

    def softened_ocp(self, longitude: float | None, smoothing: float) -> OptimalControlProblem:
        """Return the powered leg's problem with a soft shadow, as a direct solver needs it.

        The final longitude is free unless it is given.
        """
        ends = self._ends(0.0, 1.0)
        lower, upper = (np.array(each) for each in ends.bounds)
        lower[FINAL_LONGITUDE], upper[FINAL_LONGITUDE] = (
            (-np.inf, np.inf) if longitude is None else (longitude / self.radians,) * 2
        )
        ocp = self._problem(replace(ends, bounds=(lower, upper)), smoothing)
        return replace(ocp, system=softened_system(self.formulation))

    def averaged_ocp(self, longitude: float | None, smoothing: float) -> OptimalControlProblem:
        """Return the powered leg's problem with its equations averaged over a revolution."""
        system = averaged_system(self.formulation)
        return replace(self.softened_ocp(longitude, smoothing), system=system)

    def _problem(self, ends: Ends, smoothing: float) -> OptimalControlProblem:
        lower = np.full(self.system.state_count, -np.inf)
        lower[[0, MASS, SPAN]] = (
            _LEAST_RECTUM * min(self.start[0], self._last[0]),
            _LEAST_MASS,
            _LEAST_SPAN,
        )
        box = lower, np.full_like(lower, np.inf)
        return OptimalControlProblem(
            self.system, self.numbers(smoothing), ends, box, self.nominal_flow
        )

    def _ends(self, longitude: float, radians: float) -> Ends:
        own = ca.SX.sym("q", FIRST_OF_TARGET)
        mass, time, angle, first_span, last_span = ca.vertsplit(own)
        start = ca.vertcat(ca.DM(self.start[:SPAN]), first_span)
        end = ca.vertcat(self.orbits.elements, angle / radians, mass, time, last_span)
        lower, upper = np.c_[
            np.outer([-1, 1], np.full(FIRST_OF_TARGET, np.inf)), self.orbits.bounds
        ]
        days = self.leg.first_day + np.array(self._flight_days)
        lower[FINAL_TIME], upper[FINAL_TIME] = days / self.units.time_days
        if self.fixed_longitude is not None:
            lower[FINAL_LONGITUDE] = upper[FINAL_LONGITUDE] = longitude
        if (dry_kg := self.problem.least_final_mass_kg) and not self.objective.keeps_most_mass:
            lower[FINAL_MASS] = dry_kg / self.units.mass_kg
        shape = EndShape(ca.vertcat(own, self.orbits.symbols), start, end, ca.SX(0))
        return Ends(shape, bounds=(lower, upper))

    @property
    def _flight_days(self) -> tuple[float, float]:
        """The bounds on the powered leg, whose ends stand still. A least time has none."""
        leg, coasting = self.leg, sum(self.problem.coast_days)
        if has_moving_target(leg.mission):
            return leg.days, leg.days
        least, most = leg.mission.flight_days
        return (
            (0, math.inf) if self.problem.finds_flight_time else (least - coasting, most - coasting)
        )

    def freedoms_at(self, last: Array, radians: float) -> Array:
        """Return the freedoms of a flight that ends in this state. `radians` scales its angle."""
        own = last[MASS], last[TIME], last[LONGITUDE] * radians, last[SPAN], last[SPAN]
        return np.r_[own, self.orbits.nearest(last[:LONGITUDE])[0]]

    @property
    def target_angles(self) -> list[int]:
        """The freedoms that are angles of the target."""
        numbered = enumerate(self.orbits.parameters, FIRST_OF_TARGET)
        return [index for index, each in numbered if each.is_angle]

    @property
    def are_held(self) -> list[bool]:
        """For each of shooting's freedoms, whether descent moves it, as the cost may be flat."""
        of_target = [
            each.is_angle or math.isfinite(each.bounds[0]) for each in self.orbits.parameters
        ]
        return [False, False, True, False, False, *of_target, *self.outer.are_held]

    def element_costates(self, states: Array, costates: Array) -> Array:
        """Return the costates of p, f, g, h and k, from rows in the user's terms."""
        jacobian = self._geometry(self._model_states(states))[1]
        scaled = costates / self.costate_units @ self._rotation.T
        return np.einsum("nji,nj->ni", jacobian, scaled)[:, :LONGITUDE]

    def costates_at(self, states: Array, costates: Array) -> Array:
        """Return rows of its own costates in the user's terms, at these states of the user's."""
        return self._costates(self._geometry(self._model_states(states))[1], costates)

    def days_along(self, path: Path) -> Array:
        """Return the days since departure at each row of a path of the powered leg."""
        return self.leg.lead_days + (path.states[:, TIME] - self.start[TIME]) * self.units.time_days

    def flown(self, path: Path) -> Trajectory:
        """Return a path of the powered leg in the user's terms."""
        flight = self._trajectory(path, self.days_along(path))
        choice = self.leg.choice.replace(days=flight.time_days[-1] + self.leg.tail_days)
        return replace(flight, choice=self.completed(choice, flight.states[-1]))

    def completed(self, choice: Choice, state: Array) -> Choice:
        """Give a choice the mass and any phase of an arrival in this state of the user's."""
        mission, choice = self.leg.mission, choice.replace(final_mass_kg=state[MASS])
        if mission.arrival.has_free_phase:
            origin = mission.arrival.track.at(0.0)
            choice = choice.replace(phase_days=_seconds_between(origin, state, mission.mu) / DAY_S)
        return mission.allowed(choice)


def _with_one_more(
    ocp: OptimalControlProblem, freedom: ca.SX, end: ca.SX, cost: ca.SX
) -> OptimalControlProblem:
    shape = ocp.ends.shape
    shape = replace(shape, freedoms=ca.vertcat(shape.freedoms, freedom), end=end, cost=cost)
    lower, upper = np.c_[ocp.ends.bounds, [-np.inf, np.inf]]
    return replace(ocp, ends=Ends(shape, bounds=(lower, upper)))


def _frame(leg: Leg) -> Array:
    """Return the solver's axes. With J2 the orbit's normal circles the pole, so z is that pole."""
    if not leg.problem.forces.j2 or (centre := leg.mission.centre) is None:
        return transfer_frame(leg)
    pole = np.array([0, 0, 1.0]) if leg.mission.epoch is None else POLE[centre]
    pole = pole * math.copysign(1, pole @ (orbit_normal(leg.start) + orbit_normal(leg.end)))
    first = cross(np.eye(3)[abs(pole).argmin()], pole)
    first /= np.linalg.norm(first)
    return np.array([first, cross(pole, first), pole])


def _seconds_between(origin: Array, state: Array, mu: float) -> float:
    """Along the orbit of the first, to under the second."""
    momentum, vector = orbit_vectors(origin, mu)
    eccentricity, size = float(np.linalg.norm(vector)), float(np.linalg.norm(momentum))
    normal = momentum / size

    def angle(first: Array, second: Array) -> float:
        return math.atan2(cross(first, second) @ normal, first @ second)

    first = angle(vector, origin[:3])
    last = math.remainder(first + angle(origin[:3], state[:3]), math.tau)
    shape = size**2 / mu / (1 + eccentricity), eccentricity, mu
    before, after = (seconds_since_periapsis(*shape, true_anomaly=each) for each in (first, last))
    return after - before
