"""A problem as its objective, its two boundaries, and the choices that it leaves open."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.environments import environment_of
from lowthrust_cmp.dynamics.objectives import objective_of
from lowthrust_cmp.dynamics.reserve import Reserve
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.constants import DAY_S, RADIUS_KM
from lowthrust_cmp.mission.boundaries import arrival_of, departure_of
from lowthrust_cmp.mission.boundaries.boundary import Boundary
from lowthrust_cmp.mission.carried import CarriedEphemerides
from lowthrust_cmp.mission.choice import DATES, PHASES, TIMES, VELOCITIES, Choice, Freedom
from lowthrust_cmp.mission.excess import nearest_within
from lowthrust_cmp.mission.inner_joints import DatedJoint, EngineOff, EngineOn
from lowthrust_cmp.mission.joint import Dynamics, Joint, Segment
from lowthrust_cmp.mission.waypoints import waypoint_of
from lowthrust_cmp.problem.ephemerides import Ephemerides
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.tracks import Track

# About the Sun, an end within this many radii of a third body is taken to be at its centre.
_AT_A_BODY = 10
# The step for a track's rate, in periods. An ephemeris counts from J2000, so its dates are coarser.
_DIFFERENCE_PERIODS, _LEAST_EPHEMERIS_STEP_DAYS = 5e-6, 1e-4


class Mission:
    """What the solvers and the verifier need to know of a problem. Days count from its epoch.

    `left_out` names the third bodies that do not pull, if that is known already. `bodies` take
    the place of those that the problem names, as for `Ephemerides`. `dated_joints` has, by the
    index of a leg, the joints inside it in the order in which they are flown.
    """

    def __init__(
        self,
        problem: Problem,
        left_out: tuple[str, ...] | None = None,
        bodies: Mapping[str, Body] | None = None,
        dated_joints: Mapping[int, Sequence[DatedJoint]] | None = None,
    ) -> None:
        self.dated_joints = dated_joints or {}
        self.problem, self.objective = problem, objective_of(problem)
        self.environment = environment_of(problem)
        self.dynamics = Dynamics(self.environment, problem.forces, problem.spacecraft)
        ephemerides = CarriedEphemerides(problem, bodies, lambda: self.third_bodies)
        self.ephemerides = ephemerides
        self.mu, self.centre, self.epoch = ephemerides.mu, ephemerides.centre, ephemerides.epoch
        self.departure, self.arrival = departure_of(ephemerides), arrival_of(ephemerides)
        self.window_days, self.fixed_arrival_day = problem.departure_days, problem.fixed_arrival_day
        # Only guidance holds thrust back.
        self.reserve: Reserve | None = None
        self.thrust_factor = 1.0
        if left_out is not None:
            self.left_out = left_out

    def with_thrust_factor(self, factor: float) -> "Mission":
        """Return this mission with so many times the problem's thrust."""
        other = copy(self)
        other.thrust_factor = factor
        return other

    def on_dates(self, choice: Choice) -> "Mission":
        """Return this mission with its dates fixed at those of a choice."""
        other = copy(self)
        other.freedoms = {name: each for name, each in self.freedoms.items() if name not in DATES}
        other.window_days, other.fixed_arrival_day = (choice.delay_days,) * 2, None
        other.flight_days, other.periods_days = (choice.days,) * 2, self.periods_days
        return other

    def under(self, dynamics: Dynamics) -> "Mission":
        """Return this mission with a segment's dynamics in place of those of its problem."""
        other, changes = copy(self), {"forces": dynamics.forces, "spacecraft": dynamics.spacecraft}
        other.problem, other.left_out = self.problem.model_copy(update=changes), self.left_out
        other.dynamics, other.environment = dynamics, dynamics.centre
        return other

    def for_one_leg(self, index: int, mass_kg: float) -> "Mission":
        """Return the physics of one leg, which starts with this mass, and its forced coasts."""
        other = self.under(next(each.dynamics for each in self.parts[0] if each.leg == index))
        problem, (lead, tail) = other.problem, self.problem.coast_days
        coast_days = lead * (index == 0), tail * (index == len(problem.encounters))
        changes = {"spacecraft": problem.spacecraft.model_copy(update={"mass_kg": mass_kg})}
        for name, days in zip(("departure", "arrival"), coast_days, strict=True):
            changes[name] = getattr(problem, name).model_copy(update={"coast_days": days})
        other.problem = problem.model_copy(update=changes)
        other.dated_joints = {0: self.dated_joints.get(index, ())}
        return other

    @property
    def is_tour(self) -> bool:
        """Whether it needs the tour route, which alone poses any list of joints."""
        return self.problem.is_tour or any(self.dated_joints.values())

    @cached_property
    def parts(self) -> tuple[list[Segment], list[Joint]]:
        """What the problem's keys expand to: its segments, and the joints before and after each."""
        ends = [*map(waypoint_of, self.problem.encounters), self.arrival]
        segments: list[Segment] = []
        joints: list[Joint] = [self.departure]
        for leg, end in enumerate(ends):
            for joint in (*self.dated_joints.get(leg, ()), end):
                segments.append(Segment(leg, self.dynamics))
                joints.append(joint)
        lead, tail = self.problem.coast_days
        if lead:
            segments.insert(0, Segment(0, self.dynamics, has_engine=False))
            joints.insert(1, EngineOn(lead))
        if tail:
            segments.append(Segment(len(ends) - 1, self.dynamics, has_engine=False))
            joints.insert(-1, EngineOff(tail))
        return segments, joints

    @cached_property
    def freedoms(self) -> dict[str, Freedom]:
        """The fields of `Choice` that are open, in their order there."""
        shortest, longest = self.problem.flight_days
        found = self.departure.freedoms | self.arrival.freedoms
        # If the arrival's date is fixed, the flight time picks the day in the window.
        if self.window_days[0] < self.window_days[1] and self.fixed_arrival_day is None:
            found["delay_days"] = Freedom("a departure window")
        if shortest < longest:
            found["days"] = Freedom("a free flight time")
        return {name: found[name] for name in (*TIMES, *VELOCITIES) if name in found}

    @property
    def has_free_times(self) -> bool:
        """Whether a date or a phase is open."""
        return bool(self.freedoms.keys() & TIMES)

    @property
    def has_moving_target(self) -> bool:
        """Whether the state in which it must arrive depends on the date."""
        return self.arrival.track.moves and not self.arrival.has_free_phase

    @cached_property
    def flight_days(self) -> tuple[float, float]:
        """The problem's bounds, past its coasts, and within its ephemeris if it has none above."""
        shortest, longest = self.problem.flight_days
        if math.isinf(longest) and self.epoch and (body := self.arrival.track.body):
            longest = body.span_days[1] - self.epoch.days - self.window_days[1]
        return max(shortest, sum(self.problem.coast_days)), longest

    @cached_property
    def periods_days(self) -> tuple[float, float]:
        """The periods of the departure's and the arrival's orbits."""
        states = self.ends(Choice(self.window_days[0], self.flight_days[0]))
        first, last = (
            end.track.period_days or self.environment.period_days(state)
            for end, state in zip((self.departure, self.arrival), states, strict=True)
        )
        return first, last

    @property
    def usual_choice(self) -> Choice:
        """The earliest and longest flight, or one of an orbit if nothing bounds it."""
        longest = self.problem.flight_days[1]
        days = longest if math.isfinite(longest) else self.flight_days[0] + self.periods_days[0]
        return self.allowed(Choice(self.window_days[0], days))

    def bounds(self, time: str) -> tuple[float, float]:
        """The least and the most that one of the `TIMES` may be."""
        if time not in DATES:
            return (-math.inf, math.inf) if time in self.freedoms else (0.0, 0.0)
        return self.window_days if time == "delay_days" else self.flight_days

    def allowed(self, choice: Choice) -> Choice:
        """The nearest choice within the problem's limits."""
        times = {name: _within(getattr(choice, name), self.bounds(name)) for name in TIMES}
        for name, end in zip(PHASES, (self.departure, self.arrival), strict=True):
            if name in self.freedoms and end.track.period_days:
                times[name] %= end.track.period_days
        excess = nearest_within(np.array(choice.excess_km_s), self.departure.most_sine).tolist()
        share = min(self.departure.max_excess_km_s / (math.hypot(*excess) or 1), 1)
        excess = tuple(share * part for part in excess)
        flyby = None if self.arrival.fixes_velocity else choice.flyby_km_s
        return self.on_time(choice.replace(**times, excess_km_s=excess, flyby_km_s=flyby))

    def allowed_smoothing(self, smoothing: float) -> float:
        """Return the nearest smoothing that its cost may have. A sail has no throttle to smooth."""
        most = self.objective.most_smoothing * (self.problem.spacecraft.sail is None)
        return max(min(smoothing, most), self.objective.smoothing)

    def on_time(self, choice: Choice) -> Choice:
        """The choice, leaving so that it meets the arrival's date if that is fixed."""
        if self.fixed_arrival_day is None:
            return choice
        return choice.replace(delay_days=self.fixed_arrival_day - choice.days)

    def completed(self, choice: Choice) -> Choice:
        """The choice with a first value for each of the arrival's freedoms that has none."""
        return self.arrival.with_first_values(choice, _state(self.departure, choice))

    def ends(self, choice: Choice) -> tuple[Array, Array]:
        """The spacecraft's position and velocity at departure and at arrival."""
        start = _state(self.departure, choice)
        return start, _state(self.arrival, self.arrival.with_first_values(choice, start))

    @property
    def difference_days(self) -> float:
        """The step with which a track's rate is taken."""
        has_bodies = self.departure.track.body or self.arrival.track.body or self.third_bodies
        least = _LEAST_EPHEMERIS_STEP_DAYS if has_bodies else 0
        return max(_DIFFERENCE_PERIODS * min(self.periods_days), least)

    def rate(self, track: Track, days: float) -> Array:
        """The rate of a track's state, per second."""
        if not track.moves:
            return np.zeros(6)
        if track.rates is not None:
            return track.rates(np.array([days]))[0]
        step = self.difference_days
        before, after = track.states(days + np.array([-step, step]))
        return (after - before) / (2 * step * DAY_S)

    @cached_property
    def left_out(self) -> tuple[str, ...]:
        """The third bodies through whose centre the flight goes, and then the Earth's Moon."""
        if not (names := self.problem.forces.third_bodies):
            return ()
        choice = self.on_time(Choice(self.window_days[0], self.flight_days[0]))
        # About a planet, an end inside a third body is refused, and one near it feels its pull.
        conics = Ephemerides(self.problem, self.ephemerides.bodies)
        days = [
            (getattr(conics, name), getattr(self, name).day(choice))
            for name in ("departure", "arrival")[: 1 + self.problem.has_arrival]
            if self.centre == "sun" and getattr(self.problem, name).kind.needs_place
        ]
        visited = {
            name
            for name in {*names, "earth"} - {self.centre}
            for track, day in days
            if math.dist(self.ephemerides.third_body(name).at(day)[:3], track.at(day)[:3])
            < _AT_A_BODY * RADIUS_KM[name]
        }
        visited |= {each.known_as for each in self.problem.encounters if each.known_as}
        # The Moon's pull without the Earth's would be that of no real system.
        if "earth" in visited:
            visited.add("moon")
        return tuple(name for name in names if name in visited)

    @property
    def third_bodies(self) -> list[str]:
        """The names of the third bodies that pull the spacecraft."""
        return [name for name in self.problem.forces.third_bodies if name not in self.left_out]


def _state(end: Boundary, choice: Choice) -> Array:
    on_track = end.track.at(end.day(choice))
    return np.concatenate([on_track[:3], end.velocity(on_track[3:], choice)])


def _within(value: float, bounds: tuple[float, float]) -> float:
    """A value that is at a bound to rounding is put on it."""
    near = [bound for bound in bounds if math.isclose(value, bound, rel_tol=1e-13, abs_tol=1e-12)]
    return float(near[0] if near else min(max(value, bounds[0]), bounds[1]))
