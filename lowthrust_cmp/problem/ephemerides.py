"""A problem's ends and third bodies, looked up."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.constants import RADIUS_KM
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.lookup import find_body
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.encounters import encounter_key
from lowthrust_cmp.problem.ends import State
from lowthrust_cmp.problem.floor import check_floor, check_no_impact, check_primaries
from lowthrust_cmp.problem.scales import check_flight_time, check_radius, circular_period_days
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.table import KeyedError
from lowthrust_cmp.problem.tracks import Track, body_track, given_state, orbit_track, still_track

# On so many of its possible dates, an encounter's body is compared with the floor.
_LOOKS = 500


class Ephemerides:
    """The tracks of a problem. Files are read on first use, so a saved result opens without them.

    `bodies`, by the keys of `Problem.places`, take the place of those that the problem names.
    Typed elements and an OPM are on two-body orbits here, and a `Mission` adds its forces to them.
    """

    def __init__(self, problem: Problem, bodies: Mapping[str, Body] | None = None) -> None:
        self.problem, self.bodies = problem, bodies or {}
        self.mu, self.centre = problem.mu_km3_s2, problem.central_body.known_as
        self.epoch = problem.start_epoch

    @cached_property
    def departure(self) -> Track:
        """Where the departure's point, body or orbit is on each day."""
        return self._track("departure", self.problem.departure)

    @cached_property
    def arrival(self) -> Track:
        """Where the arrival's point, body or orbit is on each day."""
        return self._track("arrival", self.problem.arrival)

    @cached_property
    def encounters(self) -> list[Track]:
        """Where each encounter's body is on each day."""
        encounters = self.problem.encounters
        tracks = (self._track(encounter_key(n), each.place) for n, each in enumerate(encounters))
        return [replace(a, name=b.name or a.name) for a, b in zip(tracks, encounters, strict=True)]

    def _track(self, name: str, end: State) -> Track:
        with _under(name):
            if end.is_body:
                return self._body_track(name, end)
            state = given_state(self.problem, end)
        if end.elements and end.elements.epoch and self.epoch:
            lead_days = self.epoch.days - Epoch.parse(end.elements.epoch).days
            return orbit_track(state, self.mu, lead_days)
        return still_track(state)

    def _body_track(self, name: str, end: State) -> Track:
        assert self.centre is not None and self.epoch is not None
        system, file = self.problem.solar_system, None if end.file is None else Path(end.file)
        body = (self.bodies.get(name) or find_body(end.body, file, system)).as_of(self.epoch.days)
        track = body_track(body, system.bodies[self.centre], self.epoch.days)
        if isinstance(body, KeplerBody) and body.own_epoch and body.orbits == self.centre:
            return replace(track, origin=(body.state, body.epoch_days - self.epoch.days))
        return track

    def third_body(self, name: str) -> Track:
        """The track of a built-in body."""
        assert self.centre is not None and self.epoch is not None
        bodies = self.problem.solar_system.bodies
        return body_track(bodies[name], bodies[self.centre], self.epoch.days)

    def require_known_until(self, day: float) -> None:
        """Refuse a flight up to this day if the Sun or a third body that it needs is not known."""
        problem, days = self.problem, np.array([self.problem.departure_days[0], day])
        with _under("forces.third_bodies"):
            for name in problem.forces.third_bodies:
                self.third_body(name).states(days)
        if problem.needs_moving_sun:
            with _under("departure.epoch"):
                self.third_body("sun").states(days)

    def check(self) -> None:
        """Read the files, and refuse dates that a body is not known at."""
        problem = self.problem
        if problem.three_body is not None:
            for name, end in problem.places.items():
                if end.position_km is not None and not end.is_periodic:
                    check_primaries(problem, name, np.array([end.position_km]))
            return
        (first, last), (shortest, longest) = problem.departure_days, problem.flight_days
        arrival_days = first + shortest, last + (longest if math.isfinite(longest) else shortest)
        if problem.fixed_arrival_day is not None:
            arrival_days = problem.fixed_arrival_day, problem.fixed_arrival_day
        dates = {"departure": (first, last), "arrival": arrival_days}
        if not problem.arrival.kind.needs_place:  # only its orbit on the first day is used
            dates["arrival"] = first, first
        if problem.arrival.kind.given_by or not problem.has_arrival:
            del dates["arrival"]
        positions = []
        for name, (early, late) in dates.items():
            track = getattr(self, name)
            if (
                track.body
                and track.body.own_epoch
                and track.body.orbits not in ("sun", self.centre)
            ):
                fix = f'Set central_body.name = "{track.body.orbits}".'
                raise KeyedError(f"{name}.file", f"this orbits {track.body.orbits}. {fix}")
            self._check_no_impact(name, track, early)
            with _under(name):
                if track.body and self.epoch:
                    track.body.states(self.epoch.days + np.array([early, late]))
                positions.append(track.at(early)[:3])
            check_radius(name, positions[-1], self.mu)
            check_floor(problem, name, track.at(early))
            if getattr(problem, name).kind.needs_place:
                self._check_outside_third_bodies(name, track, early)
        if problem.arrival.kind.given_by:
            check_floor(problem, "arrival", None)
        else:
            check_flight_time(problem.flight_days, self.mu, *positions)
        self._check_encounters(longest)
        self.require_known_until(arrival_days[1])

    def _check_encounters(self, longest: float) -> None:
        days = self.problem.leg_end_days(longest)
        for index, track in enumerate(self.encounters):
            key, early, late = encounter_key(index), days[index, 1, 0], days[index + 1, 0, 1]
            self._check_no_impact(key, track, early)
            with _under(key):
                state = track.states(np.array([early, late if math.isfinite(late) else early]))[0]
            check_radius(key, state[:3], self.mu)
            floors = self.problem.floors
            # A body on an ellipse that ever rises above the floor does so within a turn there.
            if floors and math.hypot(*state[:3]) < floors[0].radius_km:
                last = min(late, early + circular_period_days([floors[0].radius_km], self.mu))
                with _under(key):
                    states = track.states(np.linspace(early, last, _LOOKS))
                check_floor(self.problem, key, max(states, key=lambda each: math.hypot(*each[:3])))
            if self.problem.encounters[index].min_altitude_km is None:
                self._check_outside_third_bodies(key, track, early)

    def _check_no_impact(self, key: str, track: Track, day: float) -> None:
        if track.origin is not None and self.problem.places[key].kind.needs_place:
            check_no_impact(self.problem, key, track.origin[0], day - track.origin[1])

    def _check_outside_third_bodies(self, key: str, track: Track, day: float) -> None:
        """Refuse a point within a third body, whose pull is infinite at its centre.

        About the Sun such an end is a patched conic, and the body's pull is left out.
        """
        for name in self.problem.forces.third_bodies if self.centre != "sun" else ():
            with _under("forces.third_bodies"):
                centre = self.third_body(name).at(day)
            if math.dist(track.at(day)[:3], centre[:3]) < RADIUS_KM[name]:
                raise KeyedError(
                    key,
                    f"this is inside {name}, whose pull forces.third_bodies asks for. Give a state "
                    f"above its surface, or use [three_body], or remove {name} from that list to "
                    "meet it as a point with no mass.",
                )


@contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise KeyedError(key, str(error)) from None
