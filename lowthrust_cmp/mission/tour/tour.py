"""A mission as legs between bodies, with the bounds on their dates that its guesses keep."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mission.frames import transfer_frame
from lowthrust_cmp.mission.leg import Leg, whole_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.waypoints import waypoint_of
from lowthrust_cmp.problem.sizes import (
    MAX_THREE_BODY_PERIODS,
    MAX_TOUR_TURNS,
    require_a_short_three_body_flight,
    require_few_encounters,
    require_few_tour_turns,
)
from lowthrust_cmp.problem.tracks import orbit_track

# With no bound on it, a leg is guessed to last at most so many periods of the slower of its ends:
# by its estimate, and by a fan.
_LONGEST_LEG_PERIODS = 4, 40


@dataclass(frozen=True, eq=False)
class Itinerary:
    """Where each leg starts and ends. Each field has a row for each leg, and may have many tours.

    `days` are from the problem's epoch. `excess` is the spacecraft's velocity less the body's, in
    km/s along the user's axes. `sweeps` are the true longitudes covered, in radians.
    """

    days: Array
    excess: Array
    sweeps: Array

    def __getitem__(self, picked: int | slice | np.ndarray) -> "Itinerary":
        return Itinerary(self.days[picked], self.excess[picked], self.sweeps[picked])

    @staticmethod
    def joined(*parts: "Itinerary") -> "Itinerary":
        """Return the tours of all these parts."""
        fields = ((each.days, each.excess, each.sweeps) for each in parts)
        return Itinerary(*map(np.concatenate, zip(*fields, strict=True)))


class Tour:
    """A mission's legs. Leg i goes from `tracks[i]` to `tracks[i + 1]`, where `waypoints[i]` is.

    A mission past the limits of `problem/sizes.py` is an `InputError`.

    The other two arguments narrow a tour down for a guess. `longest_days` is a tighter bound on the
    flight. With `lead_days`, an arrival anywhere on an orbit becomes one at a body that moves along
    that orbit, so many days ahead.
    """

    def __init__(
        self, mission: Mission, longest_days: float = math.inf, lead_days: float | None = None
    ) -> None:
        require_few_encounters(len(mission.problem.encounters))
        self._longest_days = longest_days
        self.mission, self.problem = mission, mission.problem
        encounters = self.problem.encounters
        self.waypoints = [waypoint_of(each) for each in encounters]
        self.tracks = [mission.departure.track, *mission.ephemerides.encounters]
        self.tracks.append(mission.arrival.track)
        self.has_free_phase = mission.departure.has_free_phase, mission.arrival.has_free_phase
        self.leg_count = len(encounters) + 1
        # Whether the arrival may be anywhere along the last track, whatever the date.
        self.ends_on_an_orbit = mission.arrival.has_free_phase or mission.arrival.is_a_set
        if mission.arrival.is_a_set:  # one of its orbits stands for it in a guess
            self.tracks[-1] = orbit_track(self.tracks[-1].at(0), mission.mu)
        if lead_days is not None:
            states = self.tracks[-1].states
            self.tracks[-1] = replace(self.tracks[-1], states=lambda days: states(days + lead_days))

        # A row of [least, most] days for each leg, and for the stay after it.
        self.leg_days = np.array([*(each.leg_bounds for each in encounters), (0, math.inf)])
        self.stay_days = np.array([*(each.stay_bounds for each in encounters), (0.0, 0.0)])
        # The forced coasts at the start and the end of each leg.
        self.coast_days = np.zeros((self.leg_count, 2))
        self.coast_days[0, 0], self.coast_days[-1, 1] = self.problem.coast_days
        self.leg_days[:, 0] = np.maximum(self.leg_days[:, 0], self.coast_days.sum(axis=1))

        # The most excess speed at the start and the end of each leg, in km/s.
        self.speed_limits = np.full((self.leg_count, 2), math.inf)
        for index, waypoint in enumerate(self.waypoints):
            if waypoint.matches_velocity:
                self.speed_limits[index, 1] = self.speed_limits[index + 1, 0] = 0
        self.speed_limits[0, 0] = mission.departure.speed_limit_km_s
        self.speed_limits[-1, 1] = mission.arrival.speed_limit_km_s
        self.mass_changes_kg = np.array([each.mass_change_kg or 0.0 for each in encounters])
        self._require_a_size_within_limits()

    @cached_property
    def whole(self) -> Leg:
        """The earliest and longest flight, as if it were one leg. It has the units."""
        return whole_leg(self.mission, self.mission.usual_choice)

    @cached_property
    def axes(self) -> Array:
        """The solvers' axes, as rows: those of the departure's orbit, or the rotating frame's."""
        if self.problem.three_body is not None:
            return np.eye(3)
        return transfer_frame(replace(self.whole, end=self.whole.start))

    @cached_property
    def coordinates(self) -> str:
        """The name of those that the solvers use."""
        return self.mission.environment.best_coordinates(
            np.array([self.whole.start, self.whole.end])
        )

    @property
    def is_in_elements(self) -> bool:
        """Whether those are the elements of an orbit."""
        return self.coordinates != self.mission.environment.cartesian

    @property
    def has_dated_arrival(self) -> bool:
        """Whether the place of arrival depends on the date."""
        return self.tracks[-1].moves and not self.ends_on_an_orbit

    @property
    def has_estimates(self) -> bool:
        """Whether Lambert arcs and the linearised estimate can guess it. If not, fans do."""
        is_plain = self.problem.three_body is None and self.problem.spacecraft.sail is None
        return self.leg_count > 1 or (is_plain and not self.ends_on_an_orbit)

    @cached_property
    def periods_days(self) -> Array:
        """The period of each track's orbit."""
        mission = self.mission
        earliest = np.cumsum(self.leg_days[:, 0] + np.roll(self.stay_days[:, 0], 1))
        between = zip(self.tracks[1:-1], earliest + mission.window_days[0], strict=False)
        periods = [mission.environment.period_days(track.at(day)) for track, day in between]
        return np.array([mission.periods_days[0], *periods, mission.periods_days[1]])

    @cached_property
    def flight_days(self) -> tuple[float, float]:
        """The problem's bounds, with a longest flight for guesses if it gives none."""
        shortest, longest = self.mission.flight_days
        if math.isinf(self.problem.flight_days[1]):
            slower = np.maximum(self.periods_days[:-1], self.periods_days[1:])
            usual = self.leg_days[:, 0] + _LONGEST_LEG_PERIODS[not self.has_estimates] * slower
            legs = np.minimum(self.leg_days[:, 1], usual)
            longest = min(longest, shortest + legs.sum() + self.stay_days[:, 1].sum())
        if self.problem.finds_flight_time:
            longest = min(longest, max(self._most_guessed_days, shortest))
        return shortest, min(longest, self._longest_days)

    @property
    def has_capped_guesses(self) -> bool:
        """Whether a limit on size keeps its guesses shorter than a flight may be."""
        return self.problem.finds_flight_time and self.flight_days[1] >= self._most_guessed_days

    @cached_property
    def _most_guessed_days(self) -> float:
        """The longest flight that the limits on size allow a guess for least time to take."""
        if self.problem.three_body is not None:
            return MAX_THREE_BODY_PERIODS * self._period_days
        # A leg can lengthen only as far as its own bound allows, so the fastest may not matter.
        spare = MAX_TOUR_TURNS - self._turns_within(self._least_days)
        is_open = self.leg_days[:, 1] > self.leg_days[:, 0]
        return self._least_days + spare * float(self._leg_periods_days[is_open].min())

    def _require_a_size_within_limits(self) -> None:
        """Refuse a flight that is too long to be solved in bounded steps of time and memory.

        A search for least time ends its guesses at the limit, so only its shortest flight counts.
        """
        is_fastest = self.problem.finds_flight_time
        days = self._least_days if is_fastest else self.problem.flight_days[1]
        if self.problem.three_body is not None:
            require_a_short_three_body_flight(days, self._period_days)
        else:
            dates_days = float(np.ptp(self.mission.window_days)) + days
            require_few_tour_turns(self._turns_within(days), dates_days / self.periods_days.min())

    @property
    def _period_days(self) -> float:
        """The environment's period at the departure. With three bodies it is the primaries'."""
        return self.mission.environment.period_days(self.whole.start)

    @property
    def _least_days(self) -> float:
        """The shortest flight that the bounds on the whole, the legs and the stays allow."""
        bounded = self.leg_days[:, 0].sum() + self.stay_days[:, 0].sum()
        return max(float(bounded), self.mission.flight_days[0])

    @property
    def _leg_periods_days(self) -> Array:
        """For each leg, the period of the faster of its ends."""
        return np.minimum(self.periods_days[:-1], self.periods_days[1:])

    def _turns_within(self, days: float) -> float:
        """The most turns that the legs can make in a flight of so many days."""
        (least, most), periods = self.leg_days.T, self._leg_periods_days
        spare = max(days - least.sum() - self.stay_days[:, 0].sum(), 0)
        turns = float((least / periods).sum())
        for leg in np.argsort(periods):
            taken = min(spare, most[leg] - least[leg])
            turns, spare = turns + taken / periods[leg], spare - taken
        return turns

    @cached_property
    def day_ranges(self) -> Array:
        """For the start and the end of each leg, the earliest and the latest day from the epoch."""
        return self.problem.leg_end_days(self.flight_days[1])

    def leg_name(self, index: int) -> str:
        """What a message calls a leg."""
        names = ["the departure", *(f"encounter {n}" for n in range(1, self.leg_count))]
        names.append("the arrival")
        first, last = (self.tracks[n].name or names[n] for n in (index, index + 1))
        return f"leg {index + 1}, from {first} to {last}"
