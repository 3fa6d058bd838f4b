"""What goes wrong on a flight."""

import math
from dataclasses import dataclass, fields

from lowthrust_cmp.errors import require_number

# The largest sizes that are accepted, where a size has a natural limit.
_MOST = {"thrust_error": 0.3, "pointing_error_deg": 30, "outage_chance": 1}


@dataclass(frozen=True, kw_only=True)
class Disturbances:
    """The sizes of the random kicks, errors and outages of a flight.

    A kick is uniform on each axis, up to its size. An error is a standard deviation. Thrust errors
    hold for a period. An outage starts in a period with `outage_chance`. `guide` scales each size
    that is None to the transfer: about the Sun, the kicks are 10,000 km and 1 m/s, and an outage
    lasts 2 days.
    """

    kick_km: float | None = None
    kick_m_s: float | None = None
    navigation_km: float = 0.0
    navigation_m_s: float = 0.0
    thrust_error: float = 0.0
    pointing_error_deg: float = 0.0
    outage_chance: float = 0.0
    outage_days: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if (size := getattr(self, field.name)) is not None or field.default is not None:
                require_number(field.name, size, 0, _MOST.get(field.name, 1e9))


def share_to_remove(sizes: Disturbances, period_s: float, acceleration_km_s2: float) -> float:
    """The share of the thrust that removes one period's worst error in one more period.

    At best, a distance d takes 4 d / t², and a speed v takes (1 + √2) v / t. The worst is a
    corner of the kicks' cube, or three standard deviations.
    """
    assert sizes.kick_km is not None and sizes.kick_m_s is not None
    distance = math.sqrt(3) * sizes.kick_km + 3 * sizes.navigation_km
    speed = (math.sqrt(3) * sizes.kick_m_s + 3 * sizes.navigation_m_s) / 1e3
    of_state = 4 * distance / period_s**2 + (1 + math.sqrt(2)) * speed / period_s
    # An error in the thrust leaves both a distance and a speed.
    of_thrust = 3 * math.hypot(sizes.thrust_error, math.radians(sizes.pointing_error_deg))
    return of_state / acceleration_km_s2 + (3 + math.sqrt(2)) * of_thrust
