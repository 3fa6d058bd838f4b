"""A tour's bodies as tables, for the millions of dates that its guesses try."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.mission.tour.tour import Tour

# These follow an eccentric orbit far better than an estimate needs.
_ROWS_PER_ORBIT, _LEAST_ROWS = 100, 4


class BodyTables:
    """States in the solvers' units and axes. Beyond its range of dates, a body stands still."""

    def __init__(self, tour: Tour) -> None:
        self.tour, self.units = tour, tour.whole.units()
        ranges = tour.day_ranges
        earliest = np.r_[ranges[0, 0, 0], ranges[:, 1, 0]]
        latest = np.r_[ranges[:, 0, 1], ranges[-1, 1, 1]]
        self._ranges, self._splines = np.c_[earliest, latest], []
        for track, days, period in zip(tour.tracks, self._ranges, tour.periods_days, strict=True):
            seconds_left()
            rows = _LEAST_ROWS + math.ceil(_ROWS_PER_ORBIT * np.ptp(days) / period)
            states = track.states(np.linspace(days[0], days[1], rows)) / self.units.state[:6]
            states = (states.reshape(-1, 2, 3) @ tour.axes.T).reshape(-1, 6)
            self._splines.append(CubicSpline(np.linspace(0, 1, rows), states))

    def states(self, track: int, days: Array) -> Array:
        """Position and velocity of the track of this index, along a new last axis."""
        first, last = self._ranges[track]
        return self._splines[track](np.clip((days - first) / (last - first or 1), 0, 1))

    def rates(self, track: int, days: Array) -> Array:
        """Return the rates of those states, for each of the solvers' units of time."""
        first, last = self._ranges[track]
        span = last - first or 1
        rates = self._splines[track](np.clip((days - first) / span, 0, 1), nu=1)
        return rates * self.units.time_days / span

    def to_user(self, velocities: Array) -> Array:
        """Velocities in km/s along the user's axes."""
        return velocities @ self.tour.axes * self.units.speed_km_s

    def to_solver(self, velocities: Array) -> Array:
        """Convert velocities from km/s along the user's axes to the solver's units and axes."""
        return velocities @ self.tour.axes.T / self.units.speed_km_s
