"""Anything with a state at an epoch is a body."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.constants import AU_KM, DAY_S, MU_KM3_S2
from lowthrust_cmp.ephemeris.epochs import ALL_DAYS, Epoch
from lowthrust_cmp.ephemeris.kepler import orbit_vectors, propagate
from lowthrust_cmp.errors import InputError

# A Julian date is rounded to 40 µs, so a table's last date may be asked for that much later.
_ROUNDING_DAYS = 1e-9


class Body(ABC):
    """Anything with a position and a velocity on each day of its span.

    Heliocentric, in the ecliptic frame of J2000. Times are TDB days since J2000.
    """

    name: str
    span_days: tuple[float, float]

    def states(self, days: ArrayLike) -> Array:
        """Position (km) and velocity (km/s), a row for each day."""
        days = np.atleast_1d(np.asarray(days, dtype=float))
        first, last = self.span_days
        inside = (first - _ROUNDING_DAYS <= days) & (days <= last + _ROUNDING_DAYS)
        if not inside.all():
            day = float(days[~inside][0])
            asked = Epoch(day) if ALL_DAYS[0] <= day <= ALL_DAYS[1] else f"{day:g} days from J2000"
            raise InputError(
                f"{self.name} is known only from {Epoch(first)} to {Epoch(last)}, not at {asked}. "
                "Choose dates in that span, or use a file that covers yours."
            )
        return self._states(np.clip(days, first, last))

    @property
    def own_epoch(self) -> Epoch | None:
        """The date of a spacecraft's state or elements, if its file holds just those."""
        return None

    @property
    def orbits(self) -> str:
        """The body about which its file gives it."""
        return "sun"

    def two_body_epoch(self, day: float) -> float | None:
        """The epoch of the two-body orbit that gives the state on this day, if one does."""
        return None

    @abstractmethod
    def _states(self, days: Array) -> Array:
        """The same, for days known to be in the span."""


@dataclass(frozen=True, eq=False)
class KeplerBody(Body):
    """A body on the two-body orbit through `state` at `epoch_days`.

    `osculation_days` is the date at which that orbit was the true one, if it is another.
    """

    name: str
    epoch_days: float
    state: Array
    mu: float = MU_KM3_S2["sun"]
    osculation_days: float | None = None
    span_days: tuple[float, float] = field(default=ALL_DAYS, repr=False)
    stated_epoch: Epoch | None = None

    @property
    def own_epoch(self) -> Epoch | None:
        """That of a spacecraft's state. A small body's elements date no flight."""
        return self.stated_epoch

    def two_body_epoch(self, day: float) -> float:
        """The epoch at which the orbit osculates, whatever the day."""
        return self.epoch_days if self.osculation_days is None else self.osculation_days

    def _states(self, days: Array) -> Array:
        return propagate(self.state, (days - self.epoch_days) * DAY_S, self.mu)

    @property
    def elements(self) -> dict[str, float]:
        """The orbit's size and shape. A hyperbola has a negative axis and an infinite aphelion."""
        momentum, apse = orbit_vectors(self.state, self.mu)
        eccentricity = float(np.linalg.norm(apse))
        perihelion = float(momentum @ momentum) / self.mu / (1 + eccentricity) / AU_KM
        axis = perihelion / (1 - eccentricity) if eccentricity != 1 else np.inf
        return {
            "semi_major_axis_au": axis,
            "eccentricity": eccentricity,
            "inclination_deg": float(np.degrees(np.arctan2(np.hypot(*momentum[:2]), momentum[2]))),
            "perihelion_au": perihelion,
            "aphelion_au": axis * (1 + eccentricity) if eccentricity < 1 else np.inf,
        }
