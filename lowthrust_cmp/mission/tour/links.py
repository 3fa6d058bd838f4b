"""A tour's encounters as links, and its departure and arrival as ends.

Each duration that is open is a freedom with bounds. So is each date, tied by a condition to the
one before it, which keeps every condition to one link.
"""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.coordinates import equinoctial
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS, SPAN, THRUST_FACTOR, TIME
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.model import Model
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.tour.track_fit import Fitted, fitted_track
from lowthrust_cmp.ocp.ends import Ends, FreedomList
from lowthrust_cmp.ocp.phases import Link, Phase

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


class Posing:
    """Writes the ends and the links about some dates, velocities and longitudes of the legs' ends.

    Afterwards it can say what values of the freedoms mean.
    """

    def __init__(
        self,
        model: Model,
        tour: Tour,
        days: Array,
        velocities: Array,
        longitudes: Array,
        reach: Reach,
    ) -> None:
        self._model, self._tour, self._units = model, tour, model.units
        self._reach, self._longitudes = reach, longitudes
        self._days = np.clip(days, *np.moveaxis(tour.day_ranges, 2, 0))
        periods = np.c_[tour.periods_days[:-1], tour.periods_days[1:]]
        # For the start and the end of each leg, the days between which its body is followed.
        self._fitted_days = np.clip(
            self._days[..., None] + reach.periods * periods[..., None] * [-1, 1],
            tour.day_ranges[..., :1],
            tour.day_ranges[..., 1:],
        )
        bodies = [
            [tour.tracks[leg + side].at(day)[3:] for side, day in enumerate(pair)]
            for leg, pair in enumerate(self._days)
        ]
        self._excess = velocities - np.array(bodies) @ tour.axes.T / self._units.speed_km_s
        self._freedoms = FreedomList()
        self._stays = ca.SX(0)
        self._factors: list[ca.SX] = []
        self._sizes: list[ca.SX] = []
        # The times of the legs' starts and ends in turn, and the excess velocity at launch.
        self._times: list[ca.SX] = []
        self._launch = ca.SX(3, 1)

    def links_and_ends(
        self, legs: list[int], phases: list[Phase], idle_legs: int
    ) -> tuple[tuple[Link, ...], Ends]:
        """For phases that are of these legs."""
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
        for index, leg in enumerate(legs[:-1]):
            before = ca.SX.sym("x", self._model.system.state_count)
            if legs[index + 1] > leg:
                after, conditions, left = self._encounter(leg, before, left)
            else:
                lead, tail = tour.coast_days[leg] / self._units.time_days
                after = ca.vertcat(before[:SPAN], self._new_phase(before))
                if phases[index].coast or phases[index + 1].coast:
                    cut = departure + lead if phases[index].coast else arrival - tail
                    conditions = before[TIME] - cut
                else:
                    conditions = self._midway(leg, before, left + lead, leg < idle_legs)
            of_ends = [of_start] * (index == 0) + [of_end] * (index == len(legs) - 2)
            links.append(Link(before, after, ca.vertcat(conditions, *of_ends)))

        self._times.append(arrival)
        least_mass = -np.inf
        if (
            dry_kg := tour.problem.spacecraft.dry_mass_kg
        ) and not mission.objective.keeps_most_mass:
            least_mass = dry_kg / self._units.mass_kg
        others = self._freedoms.add(np.full(start.numel() - SPAN, np.nan))
        mass = self._freedoms.add(np.nan, least_mass)
        end = ca.vertcat(orbit, mass, arrival, others)
        self._as_mayer = -mass - self._model.nominal_flow * (days - self._stays)
        # The running cost counts the time of the legs alone.
        cost = (1 - mission.objective.propellant_weight) * self._model.nominal_flow * self._stays
        cost -= FIRST_TILT * sum(self._sizes)
        self._ends = self._freedoms.ends(start, end, sum(self._factors) if self._factors else cost)
        outputs = [ca.vertcat(*self._times), ca.densify(self._launch)]
        self._meanings = ca.Function("meanings", [self._ends.shape.freedoms], outputs)
        return tuple(links), self._ends

    @cached_property
    def tilts(self) -> Array:
        """Two rows of slopes by the freedoms. The first is of what `FIRST_TILT` multiplies.

        The second is of the end cost with which a running cost of time is one of propellant.
        """
        costs = ca.vertcat(-sum(self._sizes, ca.SX(0)), self._as_mayer)
        return ca.evalf(ca.jacobian(costs, self._ends.shape.freedoms)).full()

    def days_at(self, freedoms: Array) -> Array:
        """The days from the epoch on which each leg starts and ends."""
        for bound in self._ends.bounds:
            freedoms = np.where(abs(freedoms - bound) < _ROUNDING, bound, freedoms)
        return self._meanings(freedoms)[0].full().reshape(-1, 2) * self._units.time_days

    def choice_at(self, freedoms: Array, arrival: Array) -> Choice:
        """What the ends leave open. `arrival` is the state reached, in the user's terms."""
        first, last = self.days_at(freedoms).ravel()[[0, -1]].tolist()
        launch = (
            self._meanings(freedoms)[1].full().ravel() @ self._tour.axes * self._units.speed_km_s
        )
        choice = Choice(first, last - first, 0.0, plain(launch), plain(arrival[3:MASS]))
        return self._tour.mission.allowed(choice)

    def covers(self, days: Array) -> bool:
        """Whether each body was followed as far as these days."""
        first, last = np.moveaxis(self._fitted_days, 2, 0)
        margin = _COVERED * self._units.time_days
        return bool(((first - margin < days) & (days < last + margin)).all())

    def _duration(self, days: float, bounds: Array | tuple[float, float]) -> ca.SX:
        return self._freedoms.add(*np.array([days, *bounds]) / self._units.time_days)

    def _midway(self, leg: int, before: ca.SX, first: ca.SX, breaks_a_tie: bool) -> ca.SX:
        """The conditions of a link that halves a leg, whose engine may be used from `first` on."""
        half = (np.ptp(self._days[leg]) - self._tour.coast_days[leg].sum()) / 2
        conditions = before[TIME] - first - half / self._units.time_days
        if not breaks_a_tie:
            return conditions
        self._sizes.append(self._freedoms.add(np.nan))
        return ca.vertcat(conditions, self._sizes[-1] - ca.log(before[0]))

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
        days = np.array([first, self._days[leg, side], last])
        track, tolerance = self._tour.tracks[leg + side], self._reach.tolerance
        fit = fitted_track(track, days, time, self._units, self._tour.axes, tolerance)
        self._fitted_days[leg, side] = fit.days
        return fit

    def _orbit(self, leg: int, side: int, body: Fitted, excess: ca.SX) -> ca.SX:
        """The elements at a body, with as many whole turns in the longitude as the guess has."""
        near = self._longitudes[leg, side] + body.angle
        return equinoctial.from_state(body.state + ca.vertcat(0, 0, 0, excess), 1, near)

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
        return self._orbit(leg, side, self._body(leg, side, time), excess), excess, conditions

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
