"""Evidence that there is no transfer: the engine does not work anywhere on the arrival's orbit."""

import math
from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import Formulation
from lowthrust_cmp.ephemeris.constants import AU_KM
from lowthrust_cmp.ephemeris.kepler import orbit_vectors
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.mission.coasts import coast_before
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.leg_model import LegModel

# So many dates of arrival are flown back from, and so many distances are tried for power.
_DATES, _DISTANCES = 7, 200
# The distances of those coasts are widened by this factor, for the rows and the dates between them.
# Their periapses are lowered by the second number times their own range, and by rounding.
_MARGIN, _PERIAPSIS_MARGIN, _ROUNDING = 1.03, 3, 1e-6


@dataclass(frozen=True)
class Unpowered:
    """Every coast to the arrival stays between these distances, at which there is no thrust."""

    nearest_au: float
    farthest_au: float


def unpowered(leg: Leg) -> Unpowered | None:
    """Return the evidence, if the engine is off wherever the last burn would have to end.

    After its last burn, a flight coasts to the arrival. So that burn ends on the coast that is
    flown back from there, unless the last leg starts on that coast itself.
    """
    mission, arrival = leg.mission, leg.mission.arrival
    if mission.centre != "sun" or arrival.speed_limit_km_s or arrival.is_a_set:
        return None
    if mission.dated_joints:  # one of them may put it on the arrival's orbit with no engine
        return None
    if leg.problem.spacecraft.thruster is None or math.isinf(leg.problem.flight_days[1]):
        return None
    model, (first, last) = LegModel(leg, Formulation("cartesian")), mission.window_days
    if _has_thrust(model, np.linalg.norm([leg.end[:3]], axis=1)):
        return None
    coasts = []
    for day in np.linspace(first + mission.flight_days[0], last + mission.flight_days[1], _DATES):
        try:
            coasts.append(coast_before(mission, arrival.track.at(day), day, day - first).states)
        except InputError:  # it falls into a body, so it is no evidence
            return None
    distances = np.linalg.norm((rows := np.vstack(coasts))[:, :3], axis=1)
    momentum, eccentricity = (np.linalg.norm(each, axis=1) for each in orbit_vectors(rows, leg.mu))
    periapses = momentum**2 / leg.mu / (1 + eccentricity)
    lowest = (1 - _ROUNDING) * periapses.min() - _PERIAPSIS_MARGIN * np.ptp(periapses)
    nearest, farthest = max(distances.min() / _MARGIN, lowest), distances.max() * _MARGIN
    track = [mission.departure.track, *mission.ephemerides.encounters][-1]
    earliest, latest = leg.problem.leg_end_days(mission.flight_days[1])[-1, 0]
    days = np.linspace(earliest, latest, _DISTANCES)
    radii = np.linalg.norm(track.states(days)[:, :3], axis=1)
    may_only_coast = radii.max() > nearest and radii.min() < farthest
    if may_only_coast or _has_thrust(model, np.geomspace(nearest, farthest, _DISTANCES)):
        return None
    return Unpowered(float(distances.min()) / AU_KM, float(distances.max()) / AU_KM)


def _has_thrust(model: LegModel, distances_km: Array) -> bool:
    """Tell whether the engine works at any of these distances, while its array is newest."""
    return bool(model.engine_at(distances_km)[:, 0].any())
