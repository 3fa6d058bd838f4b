"""A body known at a list of dates."""

from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.body import SUN, Body
from lowthrust_cmp.ephemeris.constants import DAY_S, MU_KM3_S2
from lowthrust_cmp.ephemeris.kepler import propagate

_ROWS_USED = 4


@dataclass(frozen=True, eq=False)
class TabulatedBody(Body):
    """A body that is interpolated between rows of states.

    The two-body orbit of the row before, plus a Hermite polynomial for what that misses. The orbit
    takes up nearly all the motion, so rows may be weeks apart. Where the span is wider than the
    table, the end rows' orbits go on alone. Velocity is the derivative of position. The rows and
    the orbit are about `centre`, whose pull is `mu`.
    """

    name: str
    days: Array
    rows: Array
    span_days: tuple[float, float]
    mu: float = MU_KM3_S2["sun"]
    centre: Body = SUN

    @property
    def goes_on(self) -> bool:
        """Whether its span reaches beyond its rows."""
        return bool(self.span_days[0] < self.days[0] or self.days[-1] < self.span_days[1])

    @property
    def orbits(self) -> str:
        """Its centre."""
        return self.centre.name

    def _states(self, days: Array) -> Array:
        return self._interpolate(days, _ROWS_USED) + self.centre.states(days)

    def two_body_epoch(self, day: float) -> float | None:
        """The day of the first or last row, if this day is extrapolated from it."""
        nearest = float(np.clip(day, self.days[0], self.days[-1]))
        first, last = self.span_days
        return nearest if nearest != day and first <= day <= last else None

    def interpolation_error_km(self) -> float:
        """A generous estimate: the most that one row fewer changes a point between rows."""
        if len(self.days) < 2:
            return 0.0
        middles = (self.days[1:] + self.days[:-1]) / 2
        usual = self._interpolate(middles, _ROWS_USED)
        fewer = self._interpolate(middles, min(_ROWS_USED, len(self.days)) - 1)
        return float(np.linalg.norm((usual - fewer)[:, :3], axis=1).max())

    def _interpolate(self, days: Array, count: int) -> Array:
        count = min(count, len(self.days))
        before = np.maximum(np.searchsorted(self.days, days, side="right") - 1, 0)
        first = np.clip(before - (count - 1) // 2, 0, len(self.days) - count)
        near = first + np.arange(count)[:, None]

        def orbit(seconds: Array) -> Array:
            return propagate(self.rows[before], seconds, self.mu)

        nodes, now = ((each - self.days[before]) * DAY_S for each in (self.days[near], days))
        missed = self.rows[near] - np.array([orbit(node) for node in nodes])
        inside = (self.days[0] <= days) & (days <= self.days[-1])
        return orbit(now) + _hermite(nodes, missed, now * inside) * inside[:, None]


def _hermite(nodes: Array, states: Array, at: Array) -> Array:
    """Newton's divided differences on doubled nodes (k, n), for states (k, n, 6), at (n,)."""
    times = np.repeat(nodes, 2, axis=0)[..., None]
    terms = np.repeat(states[..., :3], 2, axis=0)
    terms[2::2] = np.diff(states[..., :3], axis=0) / np.diff(nodes, axis=0)[..., None]
    terms[1::2] = states[..., 3:]
    for order in range(2, len(times)):
        terms[order:] = np.diff(terms[order - 1 :], axis=0) / (times[order:] - times[:-order])
    value = slope = np.zeros_like(terms[0])
    for term, time in zip(terms[::-1], times[::-1], strict=True):
        lapse = at[:, None] - time
        value, slope = term + lapse * value, value + lapse * slope
    return np.c_[value, slope]
