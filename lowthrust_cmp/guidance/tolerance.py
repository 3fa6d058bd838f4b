"""How near to its target a flight must end, to have arrived."""

import math
from dataclasses import dataclass

# Of the departure's radius and circular speed. From the Earth's orbit: 1,000 km and 1 m/s.
_SHARE_OF_RADIUS, _SHARE_OF_SPEED = 6.7e-6, 3.4e-5


@dataclass(frozen=True)
class Tolerance:
    """The largest miss in position and in velocity that counts as arriving."""

    km: float
    km_s: float

    @classmethod
    def of(cls, radius_km: float, mu: float, km: float | None, m_s: float | None) -> "Tolerance":
        """The user's numbers, or else ones to suit a departure at this radius."""
        if km is None:
            km = to_one_digit(_SHARE_OF_RADIUS * radius_km)
        if m_s is None:
            m_s = to_one_digit(1e3 * _SHARE_OF_SPEED * math.sqrt(mu / radius_km))
        return cls(km, m_s / 1e3)

    def allows(self, miss_km: float, miss_km_s: float) -> bool:
        """Whether a flight with this miss has arrived."""
        return miss_km <= self.km and miss_km_s <= self.km_s


def to_one_digit(value: float) -> float:
    """Round a number to one significant digit."""
    return float(f"{value:.0e}")
