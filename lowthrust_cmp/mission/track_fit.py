"""A body's state as an expression of the date, so that a solver can move a meeting with it."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev

from lowthrust_cmp.arrays import Array, cross
from lowthrust_cmp.dynamics.coordinates import equinoctial
from lowthrust_cmp.dynamics.equations import LONGITUDE
from lowthrust_cmp.problem.tracks import Track
from lowthrust_cmp.problem.units import Units

# A series whose last terms are not small, as at a comet's perihelion, gets a shorter span.
_TAIL, _MOST_HALVINGS = 4, 6
# A series is used this share past its span, so that a date at a bound has the true slopes.
_OVERHANG = 1e-6
# A velocity within this angle of the radius, in radians, gives no orbit plane.
_RADIAL = 1e-4
# So many of a fit's numbers come before its series: four, and a rotation.
_HEAD = 13
# The turns between two dates are counted in so many steps for each period, but in no more in all.
_STEPS_PER_PERIOD, _MOST_STEPS = 16, 1000


@dataclass(frozen=True)
class Reach:
    """How bodies are fitted: how many periods each way, to what tolerance, with how many terms."""

    periods: float
    tolerance: float
    terms: int
    # Whether a fit is made again whenever the date leaves it.
    follows: bool = False
    # Whether it is then shifted so that it has no error at all on that date.
    is_pinned: bool = False


# Shooting's fits are exact to rounding. So many terms follow the Earth's monthly wobble for a week.
EXACT_FITS = Reach(periods=0.08, tolerance=1e-12, terms=32, follows=True)


class Fitted(NamedTuple):
    """Position and velocity in the solver's terms, and the angle gone since the reference's day."""

    state: ca.SX
    angle: ca.SX


class TrackFit:
    """Chebyshev series of a track's elements about one day, as the `numbers` that `fitted` takes.

    It holds between its `days`, which are within those `allowed`. Beyond them the body keeps its
    orbit and its pace, so a solver's wild step meets no wild polynomial. `axes` are the solver's,
    as rows, and `mu` is in its `units`.
    """

    numbers: Array
    _pinned_day: float

    def __init__(
        self,
        track: Track,
        day: float,
        allowed: tuple[float, float],
        period_days: float,
        chart: tuple[Units, Array, float],
        reach: Reach,
    ) -> None:
        self._track, self._allowed, self._period_days = track, allowed, period_days
        (self._units, self._axes, self._mu), self._reach = chart, reach
        outward, ahead = (each / (np.linalg.norm(each) or 1) for each in np.split(track.at(day), 2))
        normal, self._plane = cross(outward, ahead), np.eye(3)
        # In the body's own plane its elements are far from singular, even if it is retrograde. A
        # radial orbit has none, and neither has one of three bodies.
        self.in_elements = track.period_days is None and math.hypot(*normal) > _RADIAL
        if self.in_elements:
            normal /= math.hypot(*normal)
            self._plane = np.array([outward, cross(normal, outward), normal])
        self._fit_about(day, angle=0.0)

    def follow(self, day: float) -> None:
        """Fit the track again about a day, unless that is covered already or is not allowed."""
        day = min(max(day, self._allowed[0]), self._allowed[1])
        if day < self.days[0] or day > self.days[1]:
            steps = min(_STEPS_PER_PERIOD * abs(day - self._day) / self._period_days, _MOST_STEPS)
            longitudes = self._rows(np.linspace(self._day, day, 2 + int(steps)))[:, LONGITUDE]
            sign = math.copysign(1, day - self._day)
            self._fit_about(day, self._angle + sign * (sign * np.diff(longitudes) % math.tau).sum())
        if self._reach.is_pinned and day != self._pinned_day and math.isfinite(day):
            series, self._pinned_day = self.numbers[_HEAD:].reshape(6, -1), day
            argument = (2 * day - sum(self.days)) / (self.days[1] - self.days[0])
            error = self._rows(np.array([day]))[0] - chebyshev.chebval(argument, series.T)
            error[LONGITUDE] = math.remainder(error[LONGITUDE], math.tau)
            series[:, 0] += error

    def _rows(self, days: Array) -> Array:
        states = (self._track.states(days) / self._units.state[:6]).reshape(-1, 2, 3)
        rows = (states @ self._plane.T).reshape(-1, 6)
        return equinoctial.from_cartesian(rows, self._mu) if self.in_elements else rows

    def _fit_about(self, day: float, angle: float) -> None:
        """`angle` is the longitude that the body has gone from the reference's day to this one."""
        (earliest, latest), (nodes, to_series) = self._allowed, _chebyshev(self._reach.terms)
        longest = min(self._reach.periods * self._period_days, max(day - earliest, latest - day))
        for halvings in range(_MOST_HALVINGS + 1):
            reach = longest / 2**halvings
            first, last = max(earliest, day - reach), min(latest, day + reach)
            middle, half = (first + last) / 2, (last - first) / 2
            rows = self._rows(middle + half * nodes)
            series = to_series @ rows
            if abs(series[-_TAIL:]).max() < self._reach.tolerance:
                break
        # Each series ends with its last term that is above the tolerance.
        series[np.maximum.accumulate(abs(series[::-1]))[::-1] <= self._reach.tolerance] = 0
        offset = angle - chebyshev.chebval((day - middle) / half, series[:, LONGITUDE])
        pace, unit = np.ptp(rows[:, LONGITUDE]) / 2, self._units.time_days
        rotation = self._axes @ self._plane.T
        self._day, self._angle, self.days, self._pinned_day = day, angle, (first, last), math.nan
        self.numbers = np.r_[middle / unit, half / unit, pace, offset, *rotation.T, *series.T]


def fitted(numbers: ca.SX, in_elements: bool, mu: ca.SX, time: ca.SX) -> Fitted:
    """Return a body's state at a time, from symbols for the numbers of its `TrackFit`."""
    middle, half, pace, offset, rotation, series = ca.vertsplit(
        numbers, [0, 1, 2, 3, 4, _HEAD, numbers.numel()]
    )
    argument = (time - middle) / half
    inside = ca.fmin(ca.fmax(argument, -1 - _OVERHANG), 1 + _OVERHANG)
    orbit = _series_of(series.numel() // 6)(series, inside)
    angle = ca.SX(0)
    if in_elements:
        orbit[LONGITUDE] += pace * (argument - inside)
        orbit, angle = equinoctial.to_cartesian(orbit, mu), orbit[LONGITUDE] + offset
    return Fitted(ca.vec(ca.reshape(rotation, 3, 3) @ ca.reshape(orbit, 3, 2)), angle)


@cache
def _chebyshev(count: int) -> tuple[Array, Array]:
    """Return so many Chebyshev nodes, and the matrix that turns values there into a series."""
    nodes = chebyshev.chebpts1(count)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, count - 1)).astype(float)


@cache
def _series_of(count: int) -> ca.Function:
    """Clenshaw's sum of six series. One call to it takes as long as one operation in Python."""
    terms, argument = ca.SX.sym("a", count, 6), ca.SX.sym("x")
    twice, later, last = 2 * argument, ca.SX(1, 6), ca.SX(1, 6)
    for term in ca.vertsplit(terms)[:0:-1]:
        later, last = term + twice * later - last, later
    total = terms[0, :] + argument * later - last
    return ca.Function("series", [ca.vec(terms), argument], [total.T])
