"""Whether a flight passes through one of the third bodies that pull it."""

import numpy as np

from lowthrust_cmp.dynamics.body_table import vectors_of
from lowthrust_cmp.ephemeris.constants import RADIUS_KM
from lowthrust_cmp.verify.flight import Flight

# Only a row that follows a step of less than this can be inside a body. The integrator takes
# dozens of steps to pass one, and no pass of a planet or the Moon lasts half a day.
_LONGEST_STEP_DAYS = 0.05


def deepest_pass(flight: Flight) -> tuple[float, str]:
    """The greatest depth below a third body's surface as a share of its radius, and that body.

    The depth is 0 if the flight stays outside them all.
    """
    leg, flown, deepest = flight.leg, flight.trajectory, (0.0, "")
    mission, rows = leg.mission, np.flatnonzero(np.diff(flown.time_days) < _LONGEST_STEP_DAYS) + 1
    if not (mission.third_bodies and rows.size and mission.epoch and mission.centre):
        return deepest
    days, system = mission.epoch.days + leg.first_day + flown.time_days, leg.problem.solar_system
    radii_km = np.linalg.norm(flown.position_km, axis=1)
    for name in mission.third_bodies:
        # No body's distance from the centre halves in a day, so one look a day rules most rows out.
        looks, nearest = np.unique(np.round(days[rows]), return_inverse=True)
        distances_km = np.linalg.norm(vectors_of(system, name, mission.centre, looks), axis=1)
        if (near := rows[radii_km[rows] > distances_km[nearest] / 2]).size:
            offsets = flown.position_km[near] - vectors_of(system, name, mission.centre, days[near])
            depth = 1 - float(np.linalg.norm(offsets, axis=1).min()) / RADIUS_KM[name]
            deepest = max(deepest, (depth, name))
    return deepest
