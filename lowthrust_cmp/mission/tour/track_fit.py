"""A body's state as an expression of the date, so that a solver can move an encounter."""

import math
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

# Enough to follow the Earth's monthly wobble to rounding, for a month each way.
_TERMS = 64
# A series whose last terms are not small, as at a comet's perihelion, gets a shorter span.
_TAIL, _MOST_HALVINGS = 4, 6
_NODES = np.cos(math.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))


class Fitted(NamedTuple):
    """Position and velocity in the solver's terms, and the angle gone since the fit's own day."""

    state: ca.SX
    angle: ca.SX
    # Those between which it holds.
    days: tuple[float, float]


def fitted_track(
    track: Track, days: Array, time: ca.SX, units: Units, axes: Array, tolerance: float
) -> Fitted:
    """Chebyshev series of its elements, between the first and the last of three `days`.

    Beyond those it keeps its orbit and its pace, so a solver's wild step meets no wild polynomial.
    """
    first, own, last = days
    state = (track.at(own) / units.state[:6]).reshape(2, 3)
    if first == last or not track.moves:
        always = (first, last) if track.moves else (-math.inf, math.inf)
        return Fitted(ca.SX(ca.DM((state @ axes.T).ravel())), ca.SX(0), always)
    plane = np.eye(3)
    # In the body's own plane its elements are far from singular, even if it is retrograde. An orbit
    # of three bodies has none.
    if in_elements := track.period_days is None:
        outward, normal = (each / np.linalg.norm(each) for each in (state[0], cross(*state)))
        plane = np.array([outward, cross(normal, outward), normal])
    for halvings in range(_MOST_HALVINGS + 1):
        reach = max(own - days[0], days[2] - own) / 2**halvings
        first, last = max(days[0], own - reach), min(days[2], own + reach)
        middle, half = (first + last) / 2, (last - first) / 2
        states = (track.states(middle + half * _NODES) / units.state[:6]).reshape(-1, 2, 3)
        rows = (states @ plane.T).reshape(-1, 6)
        rows = equinoctial.from_cartesian(rows, 1) if in_elements else rows
        series = _TO_SERIES @ rows
        if abs(series[-_TAIL:]).max() < tolerance:
            break

    argument = (time * units.time_days - middle) / half
    inside = ca.fmin(ca.fmax(argument, -1), 1)
    orbit = ca.vertcat(*(_clenshaw(chebyshev.chebtrim(c, tolerance), inside) for c in series.T))
    if not in_elements:
        return Fitted(orbit, ca.SX(0), (first, last))
    at_own = chebyshev.chebval((own - middle) / half, series[:, LONGITUDE])
    orbit[LONGITUDE] += np.ptp(rows[:, LONGITUDE]) / 2 * (argument - inside)
    vectors = ca.reshape(equinoctial.to_cartesian(orbit, ca.SX(1)), 3, 2)
    return Fitted(ca.vec(ca.DM(axes @ plane.T) @ vectors), orbit[LONGITUDE] - at_own, (first, last))


def _clenshaw(series: Array, argument: ca.SX) -> ca.SX:
    return _series_of(len(series))(ca.SX(ca.DM(series)), argument)


@cache
def _series_of(count: int) -> ca.Function:
    """Clenshaw's sum. One call to it takes as long as one operation does in Python."""
    terms, argument = ca.SX.sym("a", count), ca.SX.sym("x")
    twice, later, last = 2 * argument, ca.SX(0), ca.SX(0)
    for term in ca.vertsplit(terms)[:0:-1]:
        later, last = term + twice * later - last, later
    return ca.Function("series", [terms, argument], [terms[0] + argument * later - last])
