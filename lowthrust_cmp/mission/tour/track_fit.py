"""A body's state as an expression of the date, so that a solver can move an encounter."""

import math
from functools import cache, partial
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev

from lowthrust_cmp.arrays import Array, cross
from lowthrust_cmp.dynamics.coordinates import equinoctial
from lowthrust_cmp.dynamics.environments import TwoBodies
from lowthrust_cmp.dynamics.equations import LONGITUDE
from lowthrust_cmp.problem.tracks import Track
from lowthrust_cmp.problem.units import Units

# Enough to follow the Earth's monthly wobble to rounding, for a month each way.
_TERMS = 64
# A series whose last terms are not small, as at a comet's perihelion, gets a shorter span.
_TAIL, _MOST_HALVINGS = 4, 6
# A track that is fitted in pieces has up to so many on each side of the first, to this tolerance.
_PIECES, _ROUNDING = 4, 1e-12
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


def fitted_in_pieces(track: Track, days: Array, time: ca.SX, units: Units, axes: Array) -> Fitted:
    """Fit a track to rounding, with a series for each piece on either side of the middle day.

    It covers the three `days` as far as `_PIECES` reach, which is a few orbits.
    """
    fit = partial(fitted_track, track, units=units, axes=axes, tolerance=_ROUNDING)
    argument, (earliest, own, latest) = ca.SX.sym("time"), days
    length = TwoBodies(units.length_km * units.speed_km_s**2).period_days(track.at(own)) / 2
    middle = fit(np.clip(own + length * np.array([-1, 0, 1]), earliest, latest), argument)
    column, reached = ca.vertcat(middle.state, middle.angle), list(middle.days)
    for side, sign in enumerate((-1, 1)):
        for _ in range(_PIECES):
            if sign * (edge := reached[side]) >= sign * (far := (earliest, latest)[side]):
                break
            far = sign * min(sign * far, sign * edge + 2 * length)
            piece = fit(np.array([min(edge, far), edge, max(edge, far)]), argument)
            before = ca.evalf(ca.substitute(column[-1], argument, edge / units.time_days))
            is_beyond = sign * (argument - edge / units.time_days) > 0
            column = ca.if_else(is_beyond, ca.vertcat(piece.state, before + piece.angle), column)
            reached[side] = piece.days[side]
    column = ca.substitute(column, argument, time)
    return Fitted(column[:-1], column[-1], (max(reached[0], earliest), min(reached[1], latest)))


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
