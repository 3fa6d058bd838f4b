"""The chart of a leg of many turns, in which τ advances with the true longitude."""

import math
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array, cross
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS, SPAN, TIME, Formulation
from lowthrust_cmp.ephemeris.constants import DAY_S, POLE
from lowthrust_cmp.ephemeris.kepler import orbit_vectors, seconds_since_periapsis
from lowthrust_cmp.mission.boundaries.any_orbit import AnyOrbit
from lowthrust_cmp.mission.boundaries.known import AsLaidOut, InOrbits
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.coast_phases import LEAD, TAIL, phases_of
from lowthrust_cmp.mission.conversion import Conversion
from lowthrust_cmp.mission.frames import orbit_normal, transfer_frame
from lowthrust_cmp.mission.joint import Joint
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.orbit_sets import OrbitSet, one_orbit
from lowthrust_cmp.mission.posing import Layout, Posing
from lowthrust_cmp.mission.track_fit import EXACT_FITS
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.phases import Phase
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.problem.units import Units

# Moving bodies are looked up for this many times the unit of time.
_LONGEST = 4
# One solve moves the departure by at most so many orbits.
_MOST_ORBITS_MOVED = 5


class Spiral(Conversion):
    """A leg in units in which `days` is about 1. The unit of length is the floor, if it has one.

    Its states are equinoctial elements, the mass, the time and the span, with the longitude in
    units of `radians`. The arrival is on any of its `orbits`.
    """

    least_span, least_rectum_share = 1e-3, 0.05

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
        self._trusted = {"delay_days": (leg.choice.delay_days - play, leg.choice.delay_days + play)}
        first, self._last = self.orbits_of(np.array([leg.start, leg.end]))
        self.start = np.r_[first, 1, leg.first_day / days, 0]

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

    @cached_property
    def coast_angles(self) -> Array:
        """The longitudes that its two forced coasts cover, in the chart's unit."""
        return (self._outer[:, LONGITUDE] - [self.start[LONGITUDE], self._last[LONGITUDE]]) * [
            -1,
            1,
        ]

    @cached_property
    def _outer(self) -> Array:
        """The coordinates of the departure and of the arrival, on the leg's own dates."""
        return self.beyond_coasts(np.array([self.start[:MASS], self._last]))

    @cached_property
    def _joints(self) -> list[Joint]:
        """The mission's. A free phase on an orbit is written as a free final longitude."""
        *before, arrival = self.leg.mission.parts[1]
        if self.leg.mission.arrival.has_free_phase:
            return [*before, InOrbits(one_orbit(self._outer[1, :LONGITUDE]))]
        return [*before, InOrbits(self.orbits) if self.fixed_longitude is None else arrival]

    def posing(self, powered: Path) -> tuple[Posing, Path]:
        """Pose the whole mission about a path between its coasts, and give that path the coasts.

        A coast is only its two end rows. The costates of slow elements hardly change along it.
        """
        leg, layout, parts = self.leg, self._layout(powered), [powered]
        for side, days, angle in zip(
            (LEAD, TAIL), self.problem.coast_days, self.coast_angles, strict=True
        ):
            coast = replace(
                powered.rows([0 if side == LEAD else -1] * 2), times=np.array([side, side + 1.0])
            )
            coast.states[:, SPAN] = angle
            parts += [coast] if days else []
        orbits = self._outer.copy()
        if leg.mission.arrival.is_a_set:
            orbits[1] = layout.orbits[0, 1]
        orbits[1, LONGITUDE] = layout.orbits[0, 1, LONGITUDE] + self.coast_angles[1]
        days = layout.days + np.array([-leg.lead_days, leg.tail_days])
        whole = Layout(
            phases_of(self), self._joints, days, orbits[None], layout.turn, trusted=self._trusted
        )
        return Posing(self, whole, EXACT_FITS), Path.joined(
            sorted(parts, key=lambda each: each.times[0])
        )

    def _layout(self, powered: Path) -> Layout:
        """Return the layout of the powered leg alone, whose departure stands still."""
        last, leg, mission = powered.states[-1], self.leg, self.leg.mission
        least, most = np.subtract(mission.flight_days, sum(self.problem.coast_days))
        if mission.has_moving_target or mission.fixed_arrival_day is not None:
            least = most = leg.days
        elif self.problem.finds_flight_time:  # the search compares its result with the bounds
            least, most = 0, math.inf
        return Layout(
            (Phase(),),
            (),
            days=np.array([[leg.first_day, last[TIME] * self.units.time_days]]),
            orbits=np.array([[self.start[:MASS], last[:MASS]]]),
            turn=1 / (self.turns_to(last[LONGITUDE] * self.radians) + 1),
            bounds={"delay_days": (leg.first_day,) * 2, "days": (least, most)},
        )

    def powered_ocp(
        self, guess: Path, longitude: float | None, smoothing: float
    ) -> OptimalControlProblem:
        """Return the problem between the coasts, which averaging or a soft shadow then changes.

        The final longitude is free unless it is given.
        """
        layout = self._layout(guess)
        if longitude is not None:
            layout.orbits[0, 1, LONGITUDE] = longitude / self.radians
        joints = AsLaidOut(0), InOrbits(self.orbits, longitude is None, in_radians=False)
        return Posing(self, replace(layout, joints=joints), EXACT_FITS).ocp(smoothing)

    def ending_on_the_edge(
        self, ocp: OptimalControlProblem, last: Array, margin: float
    ) -> OptimalControlProblem:
        """Make a problem end near this state, this angle before it would enter the shadow.

        The last of its freedoms is the multiplier of that condition.
        """
        multiplier, light = ca.SX.sym("nu"), self._edge_near(last, ocp.ends.shape.end) - margin
        return replace(ocp, ends=ocp.ends.extended(multiplier, cost=-multiplier * light))

    def with_terminal_slack(
        self, ocp: OptimalControlProblem, costate: Array
    ) -> OptimalControlProblem:
        """Let a problem end past its target or short of it, at the price of this costate.

        The last of its freedoms is that terminal slack, in units of the cost that it is worth.
        """
        slack, slow = ca.SX.sym("sigma"), costate * (np.arange(len(costate)) < LONGITUDE)
        end = ocp.ends.shape.end - slack * ca.DM(slow / (slow @ slow))
        return replace(ocp, ends=ocp.ends.extended(slack, end=end, cost=-slack))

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

    def element_costates(self, states: Array, costates: Array) -> Array:
        """Return the costates of p, f, g, h and k, from rows in the user's terms."""
        jacobian = self._geometry(self._model_states(states))[1]
        scaled = costates / self.costate_units @ self._rotation.T
        return np.einsum("nji,nj->ni", jacobian, scaled)[:, :LONGITUDE]

    def costates_at(self, states: Array, costates: Array) -> Array:
        """Return rows of its own costates in the user's terms, at these states of the user's."""
        return self._costates(self._geometry(self._model_states(states))[1], costates)

    def days_along(self, path: Path) -> Array:
        """Return the days since departure at each row of a path, which may lack the first coast."""
        clock = (path.states[:, TIME] - path.states[0, TIME]) * self.units.time_days
        return clock + self.leg.lead_days * (path.times[0] >= 0)

    def to_trajectory(self, path: Path, choice: Choice | None = None) -> Trajectory:
        """Return a path in the user's terms. With no `choice`, it is one of the powered leg."""
        flight = self._trajectory(path, self.days_along(path))
        choice = choice or self.leg.choice.replace(days=flight.time_days[-1] + self.leg.tail_days)
        return replace(flight, choice=self.completed(choice, flight.states[-1]))

    def completed(self, choice: Choice, state: Array) -> Choice:
        """Give a choice the mass and any phase of an arrival in this state of the user's."""
        mission, choice = self.leg.mission, choice.replace(final_mass_kg=state[MASS])
        if mission.arrival.has_free_phase:
            origin = mission.arrival.track.at(0.0)
            choice = choice.replace(phase_days=_seconds_between(origin, state, mission.mu) / DAY_S)
        return mission.allowed(choice)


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
