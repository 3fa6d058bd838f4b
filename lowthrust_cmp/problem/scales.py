"""Checks that catch a wrong unit or a wrong central body."""

import math
from collections.abc import Iterable

from lowthrust_cmp.ephemeris.constants import DAY_S, MU_KM3_S2, RADIUS_KM
from lowthrust_cmp.problem.table import KeyedError

MAX_REVOLUTIONS = 5000
# In circular speeds, about the Sun, a planet or the Moon. A speed in m/s gives about 1,000.
_MAX_SPEED_RATIO = 200


def circular_period_days(position_km: Iterable[float], mu: float) -> float:
    """The period of a circular orbit through this position."""
    return math.tau * math.sqrt(math.hypot(*position_km) ** 3 / mu) / DAY_S


def check_radius(key: str, position_km: Iterable[float], mu: float) -> None:
    """Refuse a position that lies inside the central body."""
    # Nothing denser than 30 g/cm³ is orbited, so no body of this mass is smaller.
    radius, least_radius = math.hypot(*position_km), (mu / 8.4e-6) ** (1 / 3)
    if math.isclose(mu, MU_KM3_S2["sun"], rel_tol=0.01):
        least_radius = RADIUS_KM["sun"]
    if not radius >= least_radius:
        fix = "Check its unit, and central_body.name, which is the Sun by default."
        if radius < 1e3 and key.endswith("position_km"):
            fix = "If it is in au, name it position_au."
        raise KeyedError(key, f"{radius:.6g} km from the centre is inside the central body. {fix}")


def check_speed(
    key: str, position_km: Iterable[float], velocity_km_s: Iterable[float], mu: float
) -> None:
    """Refuse a speed far above that of an orbit there, as one in m/s would be."""
    speed, circular = math.hypot(*velocity_km_s), math.sqrt(mu / math.hypot(*position_km))
    if speed > _MAX_SPEED_RATIO * circular:
        raise KeyedError(
            key,
            f"{speed:.6g} km/s is {speed / circular:.0f} times the speed of an orbit there. "
            "Check that it is in km/s.",
        )


def check_flight_time(days: tuple[float, float], mu: float, *ends_km: Iterable[float]) -> None:
    """Refuse a flight that lasts over `MAX_REVOLUTIONS` orbits of its slower end."""
    longest = days[1] if math.isfinite(days[1]) else days[0]
    orbits = longest / max(circular_period_days(end, mu) for end in ends_km)
    if orbits > MAX_REVOLUTIONS:
        raise KeyedError(
            "time_of_flight_days",
            f"this is {orbits:.4g} orbits, past the limit of {MAX_REVOLUTIONS}. "
            "Shorten the flight, or check the units and the central body.",
        )
