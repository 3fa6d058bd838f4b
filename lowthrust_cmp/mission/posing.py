"""Posing a mission: its joints, in one chart and about one flight, as an optimal control problem.

Each duration that is open is a freedom with bounds. So is each encounter's date, which a condition
ties to the date before it. That keeps every condition within one link.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import MASS, SPAN
from lowthrust_cmp.kernels.calls import Call
from lowthrust_cmp.mission.chain import Entry, Form, Scales, written
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.conversion import Conversion
from lowthrust_cmp.mission.joint import Free, Joint, Variables
from lowthrust_cmp.mission.track_fit import Reach, TrackFit
from lowthrust_cmp.ocp.ends import Ends
from lowthrust_cmp.ocp.phases import Phase
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.problem.tracks import Track

Range = tuple[float, float]

# A freedom this near to a bound, in the solver's units, is on it.
_ROUNDING = 1e-9
# A direct solver meets a bound on a date only to about this.
_COVERED = 1e-5
# A freedom within this share of its trusted range from an edge has been stopped by that edge.
_AT_EDGE = 0.01
# A direct solver's box, which no optimum touches. The mass stays above the first share of the
# start's. On a leg of fixed time, it also stays above the second share of what a full burn leaves.
_LEAST_MASS, _BELOW_ALL_BURNT = 1e-3, 0.8
# A switching function turns a few times in a revolution, so each of these steps sees at most one.
_STEPS_PER_TURN = 12
_UNBOUNDED = -math.inf, math.inf


@dataclass(frozen=True, eq=False)
class Layout:
    """How a mission is cut into phases, and the flight about which it is written.

    `days` and `orbits` have a row for each leg, with an entry for its start and one for its end:
    the day from the problem's epoch, and the six coordinates.
    """

    phases: tuple[Phase, ...]
    # One more than the phases.
    joints: Sequence[Joint]
    days: Array
    orbits: Array
    # The τ of one revolution.
    turn: float
    # How far along its orbit each end of the mission is, in days, if that is free.
    phases_days: tuple[float, float] = (0.0, 0.0)
    # For fields of `Choice`: how far one solve may move them, and bounds in place of the mission's.
    trusted: Mapping[str, Range] = field(default_factory=dict)
    bounds: Mapping[str, Range] = field(default_factory=dict)


class Posing:
    """A mission as a solver sees it, and what that solver's freedoms mean.

    While the joints list their variables, `leg` is the index of the leg that is being flown. A
    `side` is 0 for the start of a leg, and 1 for its end.
    """

    def __init__(self, model: Conversion, layout: Layout, reach: Reach) -> None:
        self.model, self.layout, self.reach, self.units = model, layout, reach, model.units
        self.mission, formulation = model.leg.mission, model.formulation
        self._freedoms, self._roles = list[Any](), list[str]()
        self._numbers, self._fits = list[Any](), list[TrackFit]()
        own, joints, legs, self.leg = self._entries(self._own_variables()), [], [], 0
        for index, joint in enumerate(layout.joints):
            variables, is_last = joint.variables(self), index == len(layout.phases)
            if formulation.timed and joint.has_free_time:
                variables["span"] = Free(role="span")
            if formulation.least_thrust and (joint.starts_a_leg or index == 0 or is_last):
                variables["factor"] = Free(least=-math.inf if is_last else model.least_factor)
            joints.append((type(joint), self._entries(variables)))
            self.leg += joint.starts_a_leg
            legs.append(self.leg)
        # The leg of each phase.
        self.legs = legs[:-1]
        self.written = written(Form(formulation.coordinates, formulation.timed, own, tuple(joints)))
        guess, *self._limits = np.array(self._freedoms).T
        bounds = np.maximum(*self._limits[::2]), np.minimum(*self._limits[1::2])
        refitted = self._refitted if reach.follows and self._fits else None
        self.ends = Ends(
            self.written.shape, bounds, np.clip(guess, *bounds), self._values(), refitted
        )

    def _own_variables(self) -> Variables:
        """Return the chart's numbers, and the mission's dates and final mass."""
        model, units, (first, last) = self.model, self.units, self.layout.days.ravel()[[0, -1]]
        flow, least_mass = model.nominal_flow, -math.inf
        if model.problem.least_final_mass_kg and not model.objective.keeps_most_mass:
            least_mass = model.problem.least_final_mass_kg / units.mass_kg
        sizes = model.radians, units.time_days, units.speed_km_s, units.mass_kg
        costs = flow, (1 - model.objective.propellant_weight) * flow
        found = {
            "scales": np.array(Scales(model.parameters.mu, *sizes, model.start_mass, *costs)),
            "axes": model.axes,
            "final_mass": Free(least=least_mass, role="final_mass_kg"),
            "duration": self.free_time(last - first, self._bounds("days"), "days"),
        }
        if self._arrival_day is not None:
            return found | {"arrival": self._arrival_day / units.time_days}
        # A delay counts in radians of the departure's orbit, so it is scaled like a longitude.
        window = self._bounds("delay_days")
        unit_days = self.mission.periods_days[0] / math.tau if window[0] < window[1] else 1.0
        delay = self.free_time(first, window, "delay_days", unit_days)
        return found | {"delay": delay, "delay_unit": unit_days / units.time_days}

    def _bounds(self, name: str) -> Range:
        return self.layout.bounds.get(name) or self.mission.bounds(name)

    @property
    def _arrival_day(self) -> float | None:
        return None if self.layout.bounds else self.mission.fixed_arrival_day

    def _entries(self, variables: Variables) -> tuple[Entry, ...]:
        """Keep the values of some variables, and return what is left of them: their form."""
        entries = list[Entry]()
        for name, each in variables.items():
            if isinstance(each, Free) and each.least < each.most:
                rows = np.broadcast(each.guess, each.least, each.most, *each.trusted)
                self._freedoms += rows
                self._roles += [each.role] * rows.size
                entries.append((name, "free", rows.size, None))
            elif isinstance(each, TrackFit):
                self._fits.append(each)
                self._numbers.append(each)
                entries.append((name, "fit", len(each.numbers), each.in_elements))
            elif isinstance(each, Free | float | np.ndarray):
                self._numbers.append(np.ravel(each.least if isinstance(each, Free) else each))
                entries.append((name, "number", len(self._numbers[-1]), None))
            else:
                entries.append((name, "given", 0, each))
        return tuple(entries)

    def _values(self) -> Array:
        return np.concatenate([getattr(each, "numbers", each) for each in self._numbers])

    def free_time(self, days: float, bounds: Range, role: str, unit_days: float = 0.0) -> Free:
        """Return a time as a freedom, from a guess and bounds in days. Equal bounds fix it."""
        given = days, *bounds, *self.layout.trusted.get(role, _UNBOUNDED)
        guess, least, most, *trusted = (
            each / (unit_days or self.units.time_days) for each in given
        )
        return Free(guess, least, most, role, (trusted[0], trusted[1]))

    def body(self, track: Track, leg: int, side: int, day: float | None = None) -> TrackFit | Array:
        """Return the body at one end of a leg: a fit if it can move, and else its scaled state.

        An end that may be anywhere on its track gives the `day` of that track that it is near.
        """
        model, (first, last) = self.model, _UNBOUNDED
        if day is None:
            first, last = self._day_range(leg, side)
            day = min(max(float(self.layout.days[leg, side]), first), last)
        if first >= last or not track.moves:
            return ((track.at(day) / self.units.state[:6]).reshape(2, 3) @ model.axes.T).ravel()
        period_days = track.period_days or self.mission.environment.period_days(track.at(day))
        chart = self.units, model.axes, model.parameters.mu
        return TrackFit(track, day, (first, last), period_days, chart, self.reach)

    def _day_range(self, leg: int, side: int) -> Range:
        """Return the days on which a leg may start or end, of those on which the chart holds."""
        window, days = self._bounds("delay_days"), self._bounds("days")
        if (leg, side) == (len(self.layout.days) - 1, 1):
            first, last = (
                (self._arrival_day,) * 2 if self._arrival_day is not None else np.add(window, days)
            )
        elif leg or side:
            first, last = self.model.problem.leg_end_days(days[1])[leg, side]
        else:
            first, last = window
        held_from, held_to = self.model.span_days
        return (first, last) if first == last else (max(first, held_from), min(last, held_to))

    def excess_km_s(self, track: Track, leg: int, side: int, day: float | None = None) -> Array:
        """Return the layout's velocity at one end of a leg, less that of the body that is there."""
        state = self.model.in_user_terms(np.r_[self.layout.orbits[leg, side], 1], np.zeros(7))[0]
        return state[3:MASS] - track.at(self.layout.days[leg, side] if day is None else day)[3:]

    def ocp(self, smoothing: float | None = None) -> OptimalControlProblem:
        """Return the problem, by default for the objective's own smoothing."""
        model, layout, least_thrust = self.model, self.layout, self.model.formulation.least_thrust
        coasting = sum(model.problem.coast_days) * any(each.coast for each in layout.phases)
        duration = (np.ptp(layout.days) - coasting) / self.units.time_days
        mass = model.problem.start_mass_kg / self.units.mass_kg
        propellant = min(model.nominal_flow * duration, mass)
        lower = np.full(model.system.state_count, -np.inf)
        lower[[0, MASS]] = model.least_first_coordinate(layout.orbits), _LEAST_MASS * mass
        if not (least_thrust or self.leg or self.has_role("days").any()):
            lower[MASS] = max(_BELOW_ALL_BURNT * (mass - propellant), lower[MASS])
        if model.formulation.timed:
            lower[SPAN] = model.least_span
        return OptimalControlProblem(
            system=model.system,
            parameters=model.numbers(smoothing),
            ends=self.ends,
            state_bounds=(lower, np.full_like(lower, np.inf)),
            cost_unit=1.0 if least_thrust else propellant,
            max_step=layout.turn / _STEPS_PER_TURN,
            phases=tuple(self._phases(smoothing)),
            links=self.written.links,
        )

    def _phases(self, smoothing: float | None) -> Iterator[Phase]:
        """Yield the phases. That of a segment with dynamics of its own gets a system of its own."""
        dynamics = {each.leg: each.dynamics for each in self.mission.parts[0]}
        for phase, leg in zip(self.layout.phases, self.legs, strict=True):
            if dynamics[leg] is not self.mission.dynamics:
                own = self.model.under(dynamics[leg])
                phase = replace(phase, system=own.system, parameters=own.numbers(smoothing))
            yield phase

    def has_role(self, *roles: str) -> NDArray[np.bool_]:
        """Tell for each freedom whether it has one of these roles."""
        return np.array([each in roles for each in self._roles])

    def _evaluated(self, function: ca.Function, freedoms: Array, numbers: Array) -> list[Array]:
        """`freedoms` may go on with others, that a changed problem has added."""
        call = Call(function, np.array(freedoms[: len(self._freedoms)]), numbers)
        call.run()
        return call.outputs

    def _refitted(self, freedoms: Array) -> Array:
        (days,) = self._evaluated(self.written.fit_days, freedoms, self.ends.numbers)
        for fit, day in zip(self._fits, days.tolist(), strict=True):
            fit.follow(day)
        return self._values()

    def _meanings(self, freedoms: Array) -> list[Array]:
        freedoms = freedoms[: len(self._freedoms)]
        for bound in self._limits[:2]:
            freedoms = np.where(abs(freedoms - bound) < _ROUNDING, bound, freedoms)
        return self._evaluated(self.written.meanings, freedoms, self.ends.numbers_at(freedoms))

    @property
    def cost_slopes(self) -> Array:
        """The two rows of `Written.cost_slopes`. Those costs are linear in the freedoms."""
        zeros = np.zeros(len(self._freedoms))
        return self._evaluated(self.written.cost_slopes, zeros, self.ends.numbers)[0].reshape(2, -1)

    def days_at(self, freedoms: Array) -> Array:
        """Return a row for each leg, with the days from the epoch on which it starts and ends."""
        return self._meanings(freedoms)[0].reshape(-1, 2)

    def choice_at(self, freedoms: Array) -> Choice:
        """Return the dates, the phases, the free velocities and the final mass that they mean."""
        values = (each.tolist() for each in self._meanings(freedoms)[1:])
        fields = (each[0] if len(each) == 1 else tuple(each) for each in values)
        chosen = dict(zip(self.written.chain.chosen, fields, strict=True))
        return self.mission.allowed(self.model.leg.choice.replace(**chosen))

    def holds_at(self, freedoms: Array) -> bool:
        """Tell whether each body is fitted as far as these go, and no trusted range stops one."""
        least, most, low, high = self._limits
        lower, upper, values = *self.ends.bounds, freedoms[: len(least)]
        margins = _AT_EDGE * np.nan_to_num(np.subtract(upper, lower), posinf=0)
        is_stopped = (low > least) & (values < low + margins) | (high < most) & (
            values > high - margins
        )
        (days,) = self._evaluated(self.written.fit_days, values, self.ends.numbers_at(values))
        margin = _COVERED * self.units.time_days
        spans = zip((each.days for each in self._fits), days, strict=True)
        return not is_stopped.any() and all(a - margin < day < b + margin for (a, b), day in spans)
