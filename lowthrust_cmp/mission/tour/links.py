"""A tour's encounters as links, and its departure and arrival as ends.

Each duration that is open is a freedom with bounds. So is each date, tied by a condition to the
one before it, which keeps every condition to one link.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.coordinates import COORDINATES, equinoctial
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS, SPAN, THRUST_FACTOR, TIME
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.declination import NORTH
from lowthrust_cmp.mission.leg_model import LegModel
from lowthrust_cmp.mission.tour.cuts import Cut, Why
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.tour.track_fit import Fitted, fitted_track
from lowthrust_cmp.ocp.ends import Ends, FreedomList
from lowthrust_cmp.ocp.phases import Link

# A date or a duration this near to a bound, in the solver's units, is on it.
_ROUNDING = 1e-9
# A direct solver meets a bound on a date only to about this.
_COVERED = 1e-5
# A leg with propellant to spare has many best controls. So the cost falls by this times the
# logarithm of its orbit's size at midway, which picks one. Shooting then takes that term away.
FIRST_TILT = 0.03


@dataclass(frozen=True)
class Reach:
    """How far each way a body is followed, as a share of its period, and to what tolerance."""

    periods: float
    tolerance: float


@dataclass(frozen=True, eq=False)
class Around:
    """What a problem is written about. The arrays have a row for the start and end of each leg."""

    days: Array
    velocities: Array
    longitudes: Array
    phases_days: tuple[float, float]


class Posing:
    """Writes the ends and the links. Afterwards it can say what values of the freedoms mean."""

    def __init__(self, model: LegModel, tour: Tour, around: Around, reach: Reach) -> None:
        self._model, self._tour, self._units = model, tour, model.units
        self._coordinates, self._mu = (
            COORDINATES[model.formulation.coordinates],
            model.parameters.mu,
        )
        self._reach, self._longitudes = reach, around.longitudes
        self._days = np.clip(around.days, *np.moveaxis(tour.day_ranges, 2, 0))
        # The day of its track at which each end of a leg is: its date, or else its free phase.
        self._is_phase = np.zeros((tour.leg_count, 2), bool)
        self._is_phase[[0, -1], [0, 1]] = tour.has_free_phase
        self._track_days = self._days.copy()
        self._track_days[self._is_phase] = np.compress(tour.has_free_phase, around.phases_days)
        # And the days between which that track is followed.
        periods = np.c_[tour.periods_days[:-1], tour.periods_days[1:]]
        reached = self._track_days[..., None] + reach.periods * periods[..., None] * [-1, 1]
        dated = np.clip(reached, tour.day_ranges[..., :1], tour.day_ranges[..., 1:])
        self._fitted_days = np.where(self._is_phase[..., None], reached, dated)
        bodies = [
            [tour.tracks[leg + side].at(day)[3:] for side, day in enumerate(pair)]
            for leg, pair in enumerate(self._track_days)
        ]
        self._excess = around.velocities - np.array(bodies) @ tour.axes.T / self._units.speed_km_s
        self._freedoms = FreedomList()
        self._stays = ca.SX(0)
        self._factors: list[ca.SX] = []
        self._sizes: list[ca.SX] = []
        # The times of the legs' starts and ends in turn, the ends' phases, and the launch's excess.
        self._times: list[ca.SX] = []
        self._phases, self._launch = ca.SX.zeros(2), ca.SX(3, 1)

    def links_and_ends(self, legs: list[int], cuts: list[Cut]) -> tuple[tuple[Link, ...], Ends]:
        """For phases that are of these legs, and end at these cuts."""
        tour, mission, last = self._tour, self._tour.mission, self._tour.leg_count - 1
        days = self._duration(self._days[-1, 1] - self._days[0, 0], mission.flight_days)
        if mission.fixed_arrival_day is None:
            departure = self._duration(self._days[0, 0], mission.window_days)
        else:
            departure = mission.fixed_arrival_day / self._units.time_days - days
        arrival, self._times = departure + days, [departure]
        orbit, self._launch, of_start = self._at_an_end(0, 0, departure)
        start = ca.vertcat(orbit, 1, departure, self._new_phase(None))
        orbit, _, of_end = self._at_an_end(last, 1, arrival)

        links, left = [], departure
        for index, (leg, cut) in enumerate(zip(legs[:-1], cuts, strict=False)):
            before = ca.SX.sym("x", self._model.system.state_count)
            if cut.why is Why.ENCOUNTER:
                after, conditions, left = self._encounter(leg, before, left)
            elif cut.why is Why.NODE:
                after, conditions = before, ca.SX(0, 1)
            else:
                after = ca.vertcat(before[:SPAN], self._new_phase(before))
                conditions = self._inside_a_leg(leg, cut, before, left, arrival)
            of_ends = [of_start] * (index == 0) + [of_end] * (index == len(legs) - 2)
            links.append(Link(before, after, ca.vertcat(conditions, *of_ends)))

        self._times.append(arrival)
        least_mass = -np.inf
        if (dry_kg := tour.problem.least_final_mass_kg) and not mission.objective.keeps_most_mass:
            least_mass = dry_kg / self._units.mass_kg
        others = self._freedoms.add(np.full(start.numel() - SPAN, np.nan))
        mass = self._freedoms.add(np.nan, least_mass)
        end = ca.vertcat(orbit, mass, arrival, others)
        self._as_mayer = -mass - self._model.nominal_flow * (days - self._stays)
        # The running cost counts the time of the legs alone.
        cost = (1 - mission.objective.propellant_weight) * self._model.nominal_flow * self._stays
        cost -= FIRST_TILT * sum(self._sizes)
        self._ends = self._freedoms.ends(start, end, sum(self._factors) if self._factors else cost)
        outputs = [ca.vertcat(*self._times), ca.densify(self._launch), self._phases]
        self._meanings = ca.Function("meanings", [self._ends.shape.freedoms], outputs)
        return tuple(links), self._ends

    @cached_property
    def tilts(self) -> Array:
        """Two rows of slopes by the freedoms. The first is of what `FIRST_TILT` multiplies.

        The second is of the end cost with which a running cost of time is one of propellant.
        """
        costs = ca.vertcat(-sum(self._sizes, ca.SX(0)), self._as_mayer)
        return ca.evalf(ca.jacobian(costs, self._ends.shape.freedoms)).full()

    def no_longer_than_guessed(self) -> Ends:
        """The ends with a free flight time, which is the first freedom, bounded by its guess."""
        most = np.r_[np.ravel(self._ends.guess)[0], np.ravel(self._ends.bounds[1])[1:]]
        return replace(self._ends, bounds=(self._ends.bounds[0], most))

    def days_at(self, freedoms: Array) -> Array:
        """The days from the epoch on which each leg starts and ends."""
        for bound in self._ends.bounds:
            freedoms = np.where(abs(freedoms - bound) < _ROUNDING, bound, freedoms)
        return self._meanings(freedoms)[0].full().reshape(-1, 2) * self._units.time_days

    def phases_at(self, freedoms: Array) -> tuple[float, float]:
        """How far along its orbit each end is, in days."""
        first, last = (self._meanings(freedoms)[2].full().ravel() * self._units.time_days).tolist()
        return first, last

    def choice_at(self, freedoms: Array, arrival: Array) -> Choice:
        """What the ends leave open. `arrival` is the state reached, in the user's terms."""
        first, last = self.days_at(freedoms).ravel()[[0, -1]].tolist()
        launch = self._meanings(freedoms)[1].full().ravel() @ self._tour.axes
        unwrapped = self.phases_at(freedoms)
        phases = np.mod(unwrapped, self._tour.periods_days[[0, -1]]).tolist()
        if self._tour.tracks[-1].period_days is None:  # its orbit may be open
            phases[1] = unwrapped[1]
        choice = Choice(
            first,
            last - first,
            phase_days=phases[1],
            excess_km_s=plain(launch * self._units.speed_km_s),
            flyby_km_s=plain(arrival[3:MASS]),
            departure_phase_days=phases[0],
        )
        return self._tour.mission.allowed(choice)

    def covers(self, freedoms: Array) -> bool:
        """Whether each track was followed as far as these go. A phase must be within that."""
        days = self.days_at(freedoms)
        days[self._is_phase] = np.compress(self._tour.has_free_phase, self.phases_at(freedoms))
        first, last = np.moveaxis(self._fitted_days, 2, 0)
        margins = np.where(self._is_phase, -_COVERED, _COVERED) * self._units.time_days
        return bool(((first - margins < days) & (days < last + margins)).all())

    def _duration(self, days: float, bounds: Array | tuple[float, float]) -> ca.SX:
        return self._freedoms.add(*np.array([days, *bounds]) / self._units.time_days)

    def _inside_a_leg(
        self, leg: int, cut: Cut, before: ca.SX, left: ca.SX, arrival: ca.SX
    ) -> ca.SX:
        """The conditions of a cut. `left` and `arrival` are the leg's start and the tour's end."""
        lead, tail = self._tour.coast_days[leg] / self._units.time_days
        if cut.why is Why.LEAD_COAST:
            return before[TIME] - left - lead
        if cut.why is Why.TAIL_COAST:
            return before[TIME] - arrival + tail
        if cut.floor is not None:
            state = self._coordinates.to_cartesian(before[:MASS], ca.SX(self._mu))
            offset = state[:3] - ca.DM([cut.floor.x_km / self._units.length_km, 0, 0])
            radius = ca.norm_2(offset)
            height = radius * self._units.length_km / cut.floor.radius_km - 1
            rising = ca.dot(offset, state[3:]) / radius / ca.norm_2(state[3:])
            return ca.vertcat(rising, height - self._freedoms.add(np.nan, least=0))
        half = (np.ptp(self._days[leg]) / self._units.time_days - lead - tail) / 2
        self._sizes.append(self._freedoms.add(np.nan))
        return ca.vertcat(before[TIME] - left - lead - half, self._sizes[-1] - ca.log(before[0]))

    def _new_phase(self, before: ca.SX | None) -> ca.SX:
        """The span, and for the least thrust its factor: that of `before`, or a new leg's own."""
        span = self._freedoms.add(np.nan)
        if not self._model.formulation.least_thrust:
            return span
        if before is not None:
            return ca.vertcat(span, before[THRUST_FACTOR])
        self._factors.append(self._freedoms.add(np.nan, least=1))
        return ca.vertcat(span, self._factors[-1])

    def _body(self, leg: int, side: int, time: ca.SX) -> Fitted:
        first, last = self._fitted_days[leg, side]
        days = np.array([first, self._track_days[leg, side], last])
        track, tolerance = self._tour.tracks[leg + side], self._reach.tolerance
        fit = fitted_track(track, days, time, self._units, self._tour.axes, tolerance)
        self._fitted_days[leg, side] = fit.days
        return fit

    def _orbit(self, leg: int, side: int, body: Fitted, excess: ca.SX) -> ca.SX:
        """The elements at a body, with as many whole turns in the longitude as the guess has."""
        near = self._longitudes[leg, side] + body.angle
        return self._coordinates.from_state(
            body.state + ca.vertcat(0, 0, 0, excess), self._mu, near
        )

    def _at_an_end(self, leg: int, side: int, time: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
        """The elements, the excess velocity, and the condition that keeps that in its limit."""
        guess, conditions = self._excess[leg, side], ca.SX(0, 1)
        limit = self._tour.speed_limits[leg, side] / self._units.speed_km_s
        if limit == 0:
            excess = ca.SX(3, 1)
        elif limit == np.inf:
            excess = self._freedoms.add(guess)
        else:
            guess = guess / max(limit, float(np.linalg.norm(guess)))
            share = self._freedoms.add(guess)
            excess, conditions = limit * share, self._freedoms.within_unit_ball(share, guess)
            if side == 0 and (most_sine := self._tour.mission.departure.most_sine) < 1:
                north = self._tour.axes @ NORTH
                spare = most_sine**2 * (guess @ guess) - (guess @ north) ** 2
                beyond = ca.dot(share, north) ** 2 - most_sine**2 * ca.sumsqr(share)
                conditions = ca.vertcat(conditions, beyond + self._freedoms.add(spare, least=0))
        if not self._is_phase[leg, side]:
            return self._orbit(leg, side, self._body(leg, side, time), excess), excess, conditions
        # The fit sets the bounds of its own argument.
        argument = ca.SX.sym("phase")
        body = self._body(leg, side, argument)
        self._phases[side] = self._duration(self._track_days[leg, side], body.days)
        orbit = ca.substitute(self._orbit(leg, side, body, excess), argument, self._phases[side])
        return orbit, excess, conditions

    def _encounter(self, leg: int, before: ca.SX, left: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
        """The state after it, its conditions, and the time of leaving. `left` is the last such."""
        tour, waypoint, speed_unit = self._tour, self._tour.waypoints[leg], self._units.speed_km_s
        (started, came), went = self._days[leg], self._days[leg + 1, 0]
        length = self._duration(came - started, tour.leg_days[leg])
        stay = self._duration(went - came, tour.stay_days[leg])
        self._stays += stay
        self._times += [self._times[-1] + length, self._times[-1] + length + stay]
        date, conditions = left + length, []
        if not date.is_constant():
            date = self._freedoms.add(came / self._units.time_days)
            conditions.append(date - left - length)
        conditions.append(before[TIME] - date)

        orbit, body = before[:MASS], self._body(leg, 1, date)
        if waypoint.matches_velocity:
            conditions.append(orbit - equinoctial.from_state(body.state, 1, orbit[LONGITUDE]))
        else:
            conditions.append(_offset(orbit, body.state[:3]))
        arriving = (equinoctial.to_cartesian(orbit, ca.SX(1)) - body.state)[3:] * speed_unit
        guess = speed_unit * np.array([self._excess[leg, 1], self._excess[leg + 1, 0]])
        leaving, of_velocity = waypoint.leaving(arriving, self._freedoms, guess)
        if not stay.is_zero():
            body = self._body(leg + 1, 0, date + stay)
        after = ca.vertcat(
            self._orbit(leg + 1, 0, body, leaving / speed_unit),
            before[MASS] + tour.mass_changes_kg[leg] / self._units.mass_kg,
            date + stay,
            self._new_phase(None),
        )
        return after, ca.vertcat(*conditions, of_velocity), date + stay


def _offset(orbit: ca.SX, position: ca.SX) -> ca.SX:
    """From a position to the spacecraft: in radius, along its orbit and across, near to linear."""
    outward, ahead, across = ca.vertsplit(equinoctial.thrust_axes(orbit).T @ position)
    radius = ca.norm_2(position)
    nearness = 1 + orbit[1] * ca.cos(orbit[LONGITUDE]) + orbit[2] * ca.sin(orbit[LONGITUDE])
    return ca.vertcat(orbit[0] / radius - nearness, ca.atan2(ahead, outward), across / radius)
