"""Where an end of a transfer is on each day, seen from the central body."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris import kepler
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.constants import DAY_S, POLE
from lowthrust_cmp.ephemeris.frames import from_body_equator, to_ecliptic
from lowthrust_cmp.ephemeris.named_frames import from_true_equator
from lowthrust_cmp.problem.elements import Elements
from lowthrust_cmp.problem.ends import State
from lowthrust_cmp.problem.epochs import Frame
from lowthrust_cmp.problem.schema import Problem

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
    # Of one that is carried on from a single state: that state, and its day.
    origin: tuple[Array, float] | None = None

    def at(self, days: float) -> Array:
        """Position and velocity on one day."""
        return self.states(np.array([days]))[0]


def orbit_track(state: Array, mu: float, lead_days: float = 0.0, name: str | None = None) -> Track:
    """The two-body orbit that has this state `lead_days` before the problem's epoch."""

    def states(days: Array) -> Array:
        return kepler.propagate(state, (days + lead_days) * DAY_S, mu)

    return Track(states, name, origin=(state, -lead_days))


def body_track(body: Body, centre: Body, epoch_days: float) -> Track:
    """A body's track as seen from the built-in body `centre`, with day 0 at `epoch_days`."""

    def states(days: Array) -> Array:
        (first, last), (centre_first, centre_last) = body.span_days, centre.span_days
        dates = epoch_days + days
        inside = np.clip(dates, max(first, centre_first), min(last, centre_last))
        if not 0 < abs(dates - inside).max() < _OVERHANG_DAYS:
            return body.states_from(centre, dates)
        # A reflection in the span's end keeps the slope there.
        return 2 * body.states_from(centre, inside) - body.states_from(centre, 2 * inside - dates)

    return Track(states, body.name, body=body)


def given_state(problem: Problem, end: State) -> Array:
    """The position and velocity that an end's vectors or elements give, in the problem's frame."""
    if end.elements is None:
        state = np.r_[end.position_km, end.velocity_km_s or (0, 0, 0)]
    else:
        state = _state(end.elements, problem.mu_km3_s2)
    return from_frame(problem, end.given_frame, state)


def still_track(state: Array) -> Track:
    """A point that stands still."""
    return Track(lambda days: np.tile(state, (len(days), 1)), moves=False)


def from_frame(problem: Problem, frame: Frame | None, vectors: Array) -> Array:
    """Turn vectors or states from a frame that an end may name into the problem's own."""
    centre, epoch = problem.central_body.known_as, problem.start_epoch
    if frame in ("icrf", "equatorial"):
        return to_ecliptic(vectors)
    if frame == "body":
        assert centre is not None
        return from_body_equator(vectors, POLE[centre])
    if frame == "of-date":
        assert epoch is not None
        return from_true_equator(vectors, epoch.days)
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
