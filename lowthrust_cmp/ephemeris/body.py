"""Anything with a state at an epoch is a body."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.constants import DAY_S, MU_KM3_S2
from lowthrust_cmp.ephemeris.epochs import ALL_DAYS, Epoch
from lowthrust_cmp.ephemeris.kepler import propagate
from lowthrust_cmp.errors import InputError

# A Julian date is rounded to 40 µs, so a table's last date may be asked for that much later.
_ROUNDING_DAYS = 1e-9


class Body(ABC):
    """Anything with a position and a velocity on each day of its span.

    Heliocentric, in the ecliptic frame of J2000. Times are TDB days since J2000.
    """

    name: str
    # What an error tells a user who asks for a date outside its span.
    advice: str = "Choose dates in that span, or use a file that covers yours."

    if TYPE_CHECKING:

        @property
        def span_days(self) -> tuple[float, float]:
            """The first and the last day on which it is known."""

    def states(self, days: ArrayLike) -> Array:
        """Position (km) and velocity (km/s), a row for each day."""
        return self._states(self._within_span(days))

    def states_from(self, centre: "Body", days: ArrayLike) -> Array:
        """Position (km) and velocity (km/s) relative to a built-in body, a row for each day."""
        own = self.states(days)
        return own if centre is SUN else own - centre.states(days)

    def _within_span(self, days: ArrayLike) -> Array:
        days = np.atleast_1d(np.asarray(days, dtype=float))
        first, last = self.span_days
        inside = (first - _ROUNDING_DAYS <= days) & (days <= last + _ROUNDING_DAYS)
        if not inside.all():
            day = float(days[~inside][0])
            asked = Epoch(day) if ALL_DAYS[0] <= day <= ALL_DAYS[1] else f"{day:g} days from J2000"
            raise InputError(
                f"{self.name} is known only from {Epoch(first)} to {Epoch(last)}, not at {asked}. "
                f"{self.advice}"
            )
        return np.clip(days, first, last)

    @property
    def own_epoch(self) -> Epoch | None:
        """The date of a spacecraft's state or elements, if its file holds just those."""
        return None

    @property
    def orbits(self) -> str:
        """The body about which its file gives it."""
        return "sun"

    def as_of(self, day: float) -> "Body":
        """The body for a flight that starts on this day. A file may hold an orbit for each date."""
        return self

    def two_body_epoch(self, day: float) -> float | None:
        """The epoch of the two-body orbit that gives the state on this day, if one does."""
        return None

    @abstractmethod
    def _states(self, days: Array) -> Array:
        """The heliocentric states on days that are known to be in the span."""


@dataclass(frozen=True, eq=False)
class BuiltInBody(Body):
    """The Sun, a planet, the Moon or a barycentre. Its `theory` gives its states on any days."""

    name: str
    theory: Callable[[Array], Array] = field(repr=False)
    span_days: tuple[float, float] = ALL_DAYS
    advice: str = field(default="Choose dates in that span.", repr=False)

    def _states(self, days: Array) -> Array:
        return self.theory(days)


SUN = BuiltInBody("sun", lambda days: np.zeros((len(days), 6)))


@dataclass(frozen=True, eq=False)
class KeplerBody(Body):
    """A body on the two-body orbit about `centre` that goes through `state` at `epoch_days`.

    `osculation_days` is the date at which that orbit was the true one, if its file says so.
    `stated_epoch` is given for a spacecraft's state, which can date a flight. An orbit `is_conic`
    if its file defines it so, as a competition's list does.
    """

    name: str
    epoch_days: float
    state: Array
    mu: float = MU_KM3_S2["sun"]
    osculation_days: float | None = None
    stated_epoch: Epoch | None = None
    centre: Body = SUN
    is_conic: bool = False

    @property
    def span_days(self) -> tuple[float, float]:
        """The days on which its centre is known."""
        return self.centre.span_days

    @property
    def own_epoch(self) -> Epoch | None:
        """The date of a spacecraft's state. A small body's elements date no flight."""
        return self.stated_epoch

    @property
    def orbits(self) -> str:
        """Its centre."""
        return self.centre.name

    @property
    def is_osculating(self) -> bool:
        """Whether it is a real body's orbit on one known date, which the planets change."""
        return self.osculation_days is not None and not self.is_conic

    def two_body_epoch(self, day: float) -> float:
        """The epoch at which the orbit osculates, whatever the day."""
        return self.epoch_days if self.osculation_days is None else self.osculation_days

    def _states(self, days: Array) -> Array:
        own = propagate(self.state, (days - self.epoch_days) * DAY_S, self.mu)
        return own if self.centre is SUN else own + self.centre.states(days)
