"""A spiral's departure and arrival, which lie beyond its forced coasts and move with its dates.

The guesses fly between the fixed ends of the powered leg. Shooting gets these ends instead, with
more freedoms after those of the guesses: a span for each link, the delay, and the launch's excess.
"""

import math
from dataclasses import replace

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.coordinates import equinoctial
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS, SPAN, TIME
from lowthrust_cmp.mission.choice import DATES, Choice
from lowthrust_cmp.mission.conversion import Conversion
from lowthrust_cmp.mission.declination import into_band, out_of_band
from lowthrust_cmp.mission.freedoms import into_ball, out_of_ball
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.tour.track_fit import fitted_in_pieces
from lowthrust_cmp.ocp.ends import Ends, EndShape, FreedomList
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.problem.tracks import Track

# The indices of a spiral's freedoms: the final mass, the time and the longitude at which the engine
# is last allowed, the spans at the start and at the end, and then the parameters of the target.
# That time does not move with the departure, so it stands for the flight's duration.
FINAL_MASS, FINAL_TIME, FINAL_LONGITUDE = range(3)
SPANS, FIRST_OF_TARGET = slice(3, 5), 5


class OuterEnds:
    """The ends of a model's whole mission, and the *outer* freedoms that move them.

    `powered` has the coordinates of the two ends of the model's leg. The *nominal* ends are the
    departure and the arrival on that leg's dates.
    """

    def __init__(self, model: Conversion, powered: Array) -> None:
        self._model, leg, mission = model, model.leg, model.leg.mission
        self._nominal, self._powered = model.beyond_coasts(powered), powered
        self._canonical, self._freedoms = leg.units(model.units.length_km), FreedomList()
        self._freedoms.add(np.zeros(leg.coast_count))
        self._time = ca.SX.sym("time")
        unit, choice, dates = model.units.time_days, leg.choice, mission.freedoms.keys() & DATES
        self._days = self._time * unit - choice.delay_days + leg.tail_days
        self._day_bounds, self._delay = mission.flight_days, ca.SX(choice.delay_days)

        argument, excess, window = ca.SX.sym("day"), ca.SX(3, 1), mission.window_days
        if limit := mission.departure.max_excess_km_s:
            most_sine, guess = mission.departure.most_sine, np.array(choice.excess_km_s)
            symbols = self._freedoms.add(out_of_ball(out_of_band(guess, most_sine), limit))
            excess = into_band(into_ball(symbols, limit), most_sine, ca.sin)
        self._excess, self._start = excess, ca.SX(ca.DM(self._nominal[0]))
        if limit or window[0] < window[1]:
            orbit, window = self._orbit(mission.departure.track, 0, window, argument, excess)
            if "delay_days" in dates:
                # It counts in radians of the departure's orbit, as the final longitude does.
                radian = mission.periods_days[0] / math.tau
                angle = self._freedoms.add(*np.array([choice.delay_days, *window]) / radian)
                self._delay = radian * angle
            elif mission.fixed_arrival_day is not None:
                self._delay = mission.fixed_arrival_day - self._days
                self._day_bounds = self._within(mission.fixed_arrival_day - np.flip(window))
            self._start = ca.substitute(orbit, argument, self._delay)

        self._end = ca.SX(ca.DM(self._nominal[1]))
        if not mission.arrival.fixes_velocity:
            self._day_bounds = choice.days, choice.days
        elif has_moving_target(mission) and dates and mission.fixed_arrival_day is None:
            reach = np.add(mission.window_days, mission.flight_days)
            orbit, days = self._orbit(mission.arrival.track, 1, reach, argument, ca.SX(3, 1))
            self._day_bounds = self._within(np.subtract(days, choice.delay_days))
            self._end = ca.substitute(orbit, argument, self._delay + self._days)

    def _within(self, days: Array) -> tuple[float, float]:
        least, most = np.clip(days, *self._day_bounds).tolist()
        return least, most

    def _orbit(
        self, track: Track, side: int, days: Array | tuple[float, float], day: ca.SX, excess: ca.SX
    ) -> tuple[ca.SX, tuple[float, float]]:
        """Return an end's coordinates as an expression of the day, and the days it holds on."""
        model, units, choice = self._model, self._canonical, self._model.leg.choice
        days = np.array([days[0], choice.delay_days + side * choice.days, days[1]])
        fit = fitted_in_pieces(track, days, day / units.time_days, units, model.axes)
        state = fit.state + ca.vertcat(0, 0, 0, ca.DM(model.axes) @ excess / units.speed_km_s)
        near = self._nominal[side, LONGITUDE] * model.radians + fit.angle
        orbit = equinoctial.from_state(state, 1, near)
        return ca.vertcat(orbit[:LONGITUDE], orbit[LONGITUDE] / model.radians), fit.days

    def around(self, powered: Ends) -> Ends:
        """Return the whole mission's ends, from those of the powered leg."""
        shape, model, leg = powered.shape, self._model, self._model.leg
        unit, end = model.units.time_days, ca.SX(shape.end)
        if not leg.mission.arrival.is_a_set:
            end[:LONGITUDE] = self._end[:LONGITUDE]
        end[LONGITUDE] += self._end[LONGITUDE] - self._powered[1, LONGITUDE]
        end[TIME] += (self._delay - leg.choice.delay_days + leg.tail_days) / unit
        start = ca.vertcat(self._start, shape.start[MASS], self._delay / unit, shape.start[SPAN])
        start, end = ca.substitute([start, end], [self._time], [shape.freedoms[FINAL_TIME]])

        more = self._freedoms.ends(start, end, shape.cost)
        lower, upper = np.c_[powered.bounds, more.bounds]
        if has_moving_target(leg.mission) or leg.mission.fixed_arrival_day is not None:
            days = np.add(self._day_bounds, leg.choice.delay_days - leg.tail_days)
            lower[FINAL_TIME], upper[FINAL_TIME] = days / unit
        freedoms = ca.vertcat(shape.freedoms, more.shape.freedoms)
        shape = EndShape(freedoms, start, end, shape.cost)
        return Ends(shape, np.zeros((2, start.numel())), (lower, upper))

    @property
    def are_held(self) -> list[bool]:
        """For each outer freedom, whether it moves by descent and not by Newton's method."""
        return [index >= self._model.leg.coast_count for index in range(len(self._freedoms.guess))]

    def with_coasts(self, powered: Path, freedoms: Array) -> tuple[Path, Array]:
        """Return a guess and its freedoms for the whole mission, from those of the powered leg.

        A coast is only its two end rows. The costates of slow elements hardly change along it.
        """
        leg, parts = self._model.leg, [powered]
        angles = (self._nominal - self._powered)[:, LONGITUDE]
        if leg.lead_days:
            parts.insert(0, lead := replace(powered.rows([0, 0]), times=np.array([-1.0, 0.0])))
            lead.states[:, SPAN] = -angles[0]
        if leg.tail_days:
            parts.append(tail := replace(powered.rows([-1, -1]), times=np.array([1.0, 2.0])))
            tail.states[:, SPAN] = angles[1]
        spans, freedoms = [each.states[0, SPAN] for each in parts], freedoms.copy()
        freedoms[SPANS] = spans[0], spans[-1]
        return Path.joined(parts), np.r_[
            freedoms, spans[1:], self._freedoms.guess[len(spans) - 1 :]
        ]

    def choice_at(self, time: float, outer: Array) -> Choice:
        """Return the dates and the launch, from the freedom `FINAL_TIME` and the outer ones."""
        outputs = ca.vertcat(self._delay, self._days, self._excess)
        meanings = ca.Function("choice", [self._time, self._freedoms.symbols], [outputs])
        delay, days, *excess = meanings(time, outer).full().ravel().tolist()
        return self._model.leg.choice.replace(
            delay_days=delay, days=days, excess_km_s=plain(excess)
        )


def has_moving_target(mission: Mission) -> bool:
    """Tell whether the state in which it must arrive depends on the date."""
    return mission.arrival.track.moves and not mission.arrival.has_free_phase
