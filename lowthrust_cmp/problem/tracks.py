"""Where an end of a transfer is on each day, seen from the central body."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris import kepler
from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.constants import DAY_S, POLE
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.frames import from_body_equator, to_ecliptic
from lowthrust_cmp.ephemeris.lookup import find_body
from lowthrust_cmp.problem.elements import Elements
from lowthrust_cmp.problem.ends import State

# Differences for a rate reach this far past the end of a table.
_OVERHANG_DAYS = 0.1


@dataclass(frozen=True)
class Track:
    """The state of an end or a body as a function of the days since the problem's epoch."""

    states: Callable[[Array], Array]
    name: str | None = None
    moves: bool = True
    # The body itself, whose span limits the dates.
    body: Body | None = None
    # Of a periodic orbit: the state's exact rates per second, and the period.
    rates: Callable[[Array], Array] | None = None
    period_days: float | None = None

    def at(self, days: float) -> Array:
        """Position and velocity on one day."""
        return self.states(np.array([days]))[0]


def orbit_track(state: Array, mu: float, lead_days: float = 0.0, name: str | None = None) -> Track:
    """The two-body orbit that has this state `lead_days` before the problem's epoch."""
    return Track(lambda days: kepler.propagate(state, (days + lead_days) * DAY_S, mu), name)


def body_track(body: Body, centre: str, epoch_days: float) -> Track:
    """A body's track as seen from the body `centre`, with day 0 at `epoch_days`."""

    def heliocentric(of: Body, days: Array) -> Array:
        first, last = of.span_days
        inside = np.clip(days, first, last)
        if isinstance(of, KeplerBody) or not 0 < abs(days - inside).max() < _OVERHANG_DAYS:
            return of.states(days)
        # A reflection in the span's end keeps the slope there.
        return 2 * of.states(inside) - of.states(2 * inside - days)

    def states(days: Array) -> Array:
        own = heliocentric(body, epoch_days + days)
        return own if centre == "sun" else own - heliocentric(find_body(centre), epoch_days + days)

    return Track(states, body.name, body=body)


def positions_from(name: str, centre: str, days: Array) -> Array:
    """A built-in body's positions from `centre`, on days since J2000.

    Past the ends of its years it stands still.
    """
    body, origin = find_body(name), find_body(centre)
    days = np.clip(np.clip(days, *body.span_days), *origin.span_days)
    return (body.states(days) - origin.states(days))[:, :3]


def end_track(
    end: State, mu: float, centre: str | None, epoch: Epoch | None, body: Body | None
) -> Track:
    """The track of an end: a body, an orbit with an epoch, or a point that stands still."""
    if end.is_body:
        assert centre is not None and epoch is not None
        body = body or find_body(end.body, None if end.file is None else Path(end.file))
        return body_track(body, centre, epoch.days)
    if end.elements is None:
        state = np.r_[end.position_km, end.velocity_km_s or (0, 0, 0)]
    else:
        state = _state(end.elements, mu)
    state = from_frame_of(end, centre, state)
    if end.elements and end.elements.epoch and epoch:
        return orbit_track(state, mu, epoch.days - Epoch.parse(end.elements.epoch).days)
    return still_track(state)


def still_track(state: Array) -> Track:
    """A point that stands still."""
    return Track(lambda days: np.tile(state, (len(days), 1)), moves=False)


def from_frame_of(end: State, centre: str | None, vectors: Array) -> Array:
    """Vectors or states in the frame that an end names, in the problem's own."""
    if end.given_frame == "equatorial":
        return to_ecliptic(vectors)
    if end.given_frame == "body":
        assert centre is not None
        return from_body_equator(vectors, POLE[centre])
    return vectors


def _state(orbit: Elements, mu: float) -> Array:
    eccentricity = orbit.eccentricity or 0.0
    shape = orbit.periapsis_km or (orbit.semi_major_axis_km or 0) * (1 - eccentricity), eccentricity
    angles = orbit.inclination_deg, orbit.ascending_node_deg, orbit.periapsis_argument_deg
    inclination, node, argument = (math.radians(each or 0) for each in angles)
    anomaly = {"true_anomaly": math.radians(orbit.true_anomaly_deg or 0)}
    if orbit.mean_anomaly_deg is not None:
        anomaly = {"mean_anomaly": math.radians(orbit.mean_anomaly_deg)}
    seconds = kepler.seconds_since_periapsis(*shape, mu, **anomaly)
    nearest = kepler.state_from_elements(*shape, inclination, node, argument, mu)
    return kepler.propagate(nearest, np.array([seconds]), mu)[0]
