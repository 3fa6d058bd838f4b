"""The check of a problem's ends against its least distance from the central body."""

import math

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.ephemeris.kepler import orbit_vectors, seconds_since_periapsis
from lowthrust_cmp.problem.scales import circular_period_days
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.table import KeyedError

# An end that is on the floor to rounding is not below it.
_ROUNDING = 1e-9
# An end within this share of their distance from a primary with no radius is at its centre.
_AT_A_POINT = 1e-7


def check_floor(problem: Problem, name: str, state: Array | None) -> None:
    """Refuse an end or an encounter that is below the floor. A set of orbits has no state."""
    if problem.three_body is not None or not problem.floors:
        return
    floor_km = problem.floors[0].radius_km
    if (radius_km := _radius_km(problem, name, state)) >= floor_km * (1 - _ROUNDING):
        return
    if (key := problem.constraints.floor_key) is None:
        fix = "Check its unit, and that it is no altitude."
        raise KeyedError(
            name, f"{radius_km:.6g} km from the centre is inside the central body. {fix}"
        )
    raise KeyedError(
        f"constraints.{key}",
        f"this floor is {floor_km:.7g} km from the centre, and {'the ' * name.isalpha()}{name} is "
        f"at {radius_km:.7g} km. Lower the floor, or raise that end.",
    )


def check_no_impact(problem: Problem, name: str, state: Array, days: float) -> None:
    """Refuse an orbit that is carried so many days from this state through the central body."""
    mu, surface_km = problem.mu_km3_s2, problem.central_body.radius_km or 0.0
    momentum, vector = orbit_vectors(state, mu)
    eccentricity, rectum_km = float(np.linalg.norm(vector)), float(momentum @ momentum) / mu
    if not 0 < (periapsis_km := rectum_km / (1 + eccentricity)) < surface_km:
        return
    # The time since periapsis, as it runs in the direction in which the orbit is carried.
    rising = math.copysign(1, days) * float(state[:3] @ state[3:]) * math.sqrt(rectum_km / mu)
    anomaly = math.atan2(rising, rectum_km - math.hypot(*state[:3]))
    since_s = seconds_since_periapsis(periapsis_km, eccentricity, mu, true_anomaly=anomaly)
    period_s = math.inf
    if eccentricity < 1:
        period_s = DAY_S * circular_period_days([periapsis_km / (1 - eccentricity)], mu)
    if abs(days) * DAY_S > (-since_s if since_s < 0 else period_s - since_s):
        raise KeyedError(
            name,
            f"between its epoch and the flight, this orbit passes {periapsis_km:.6g} km from the "
            "centre, inside the central body. Check it, or give it for the flight's date.",
        )


def check_primaries(problem: Problem, name: str, positions: Array) -> None:
    """Refuse an end of a three-body problem that is at a primary, or below the floor about one."""
    assert problem.three_body is not None
    system = problem.three_body
    floors_km = {each.x_km: each.radius_km for each in problem.floors}
    for body, x_km in system.primaries.items():
        radius_km = floors_km.get(x_km, _AT_A_POINT * system.length_km)
        nearest_km = np.linalg.norm(positions - [x_km, 0, 0], axis=1).min()
        if nearest_km < radius_km * (1 - _ROUNDING):
            raise KeyedError(
                name,
                f"this comes within {nearest_km:.6g} km of the centre of the {body}, and must keep "
                f"{radius_km:.6g} km away. Check that it is from the barycentre, and its unit.",
            )


def _radius_km(problem: Problem, name: str, state: Array | None) -> float:
    """An orbit to arrive in must clear a floor that is given. It may dip below the surface."""
    end, side = problem.places[name], 1 if problem.constraints.floor_key else -1
    if state is not None and end.kind.needs_place:
        return math.hypot(*state[:3])
    if state is not None:
        momentum, vector = orbit_vectors(state, problem.central_body.mu_km3_s2)
        rectum = float(momentum @ momentum) / problem.central_body.mu_km3_s2
        apsis_km = rectum / max(1 + side * float(np.linalg.norm(vector)), _ROUNDING)
        return apsis_km if side == 1 else max(apsis_km, math.hypot(*state[:3]))
    if (orbit := end.elements) is None:
        return math.inf
    if orbit.semi_major_axis_km is not None:
        return orbit.semi_major_axis_km * (1 - side * (orbit.eccentricity or 0))
    return orbit.apoapsis_km or (side == 1 and orbit.periapsis_km) or math.inf
