"""An Earth satellite that SGP4 carries on from its mean elements."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.constants import DAY_S, RADIUS_KM
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.named_frames import from_named_frame
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.extras import install_command

# SGP4 counts days from 31 December 1949, which is this many before J2000.
_SGP4_ORIGIN_DAYS = 18_263.5
_MINUTES = DAY_S / 60
# Nothing stays in orbit that comes below this altitude, though SGP4 goes on down to the ground.
_ENTRY_KM = 80.0
# The days from its epoch on which a satellite is looked at, each 1 % later than the one before.
# After a decay SGP4 fails for a good share of the time that it took, and then its polynomial for
# drag turns round and gives orbits again.
_LOOKS_DAYS = np.geomspace(0.01, 40_000, 1500)


class MeanElements(NamedTuple):
    """SGP4's own, in the order that it takes them: radians, minutes and Earth radii."""

    drag: float
    eccentricity: float
    periapsis_argument: float
    inclination: float
    mean_anomaly: float
    mean_motion: float
    ascending_node: float


@dataclass(frozen=True, eq=False)
class Satellite(Body):
    """`utc_days` is the epoch as SGP4 reads it: in UTC, since J2000."""

    name: str
    utc_days: float
    elements: MeanElements
    earth: Body = field(repr=False)
    advice = "By SGP4 it has re-entered, or its orbit ends, outside that span. Use other elements."

    @cached_property
    def span_days(self) -> tuple[float, float]:
        """The days between which SGP4 keeps it in orbit, to about 1 % of their distance."""
        first, last = (self.own_epoch.days + sign * self._life_days(sign) for sign in (-1, 1))
        return max(first, self.earth.span_days[0]), min(last, self.earth.span_days[1])

    def _life_days(self, sign: int) -> float:
        origin = np.full(len(_LOOKS_DAYS), self._record.jdsatepoch)
        offsets = self._record.jdsatepochF + sign * _LOOKS_DAYS
        errors, positions, _ = self._record.sgp4_array(origin, offsets)
        is_up = (errors == 0) & (np.linalg.norm(positions, axis=1) > RADIUS_KM["earth"] + _ENTRY_KM)
        return float(np.r_[0, _LOOKS_DAYS][np.argmin(np.r_[is_up, False])])

    @cached_property
    def own_epoch(self) -> Epoch:
        """The date of its elements."""
        return Epoch.from_utc_days(self.utc_days)

    @property
    def orbits(self) -> str:
        """SGP4 knows no other body."""
        return "earth"

    @cached_property
    def _record(self) -> Any:
        try:
            from sgp4.api import WGS72, Satrec
        except ImportError:
            raise InputError(
                f"two-line elements and OMMs need sgp4. Install it: {install_command('sgp4')}"
            ) from None
        record, (drag, *orbit) = Satrec(), self.elements
        record.sgp4init(WGS72, "i", 0, self.utc_days + _SGP4_ORIGIN_DAYS, drag, 0.0, 0.0, *orbit)
        return record

    def _states(self, days: Array) -> Array:
        rows, first = [], self.own_epoch.days
        for day in days.tolist():
            error, position, velocity = self._record.sgp4_tsince((day - first) * _MINUTES)
            if error:
                from sgp4.api import SGP4_ERRORS

                raise InputError(
                    f"SGP4 cannot place {self.name} at {Epoch(day)}: {SGP4_ERRORS[error]}. "
                    "Check the elements, or use newer ones."
                )
            rows.append([*position, *velocity])
        return from_named_frame("TEME", np.array(rows), days) + self.earth.states(days)


@dataclass(frozen=True, eq=False)
class SatelliteHistory(Body):
    """One satellite's sets of mean elements from several dates, the earliest first."""

    name: str
    sets: tuple[Body, ...]
    advice = Satellite.advice

    @property
    def span_days(self) -> tuple[float, float]:
        """From the first day of the earliest set to the last day of the latest."""
        return self.sets[0].span_days[0], self.sets[-1].span_days[1]

    @property
    def own_epoch(self) -> Epoch | None:
        """The date of the latest set."""
        return self.sets[-1].own_epoch

    @property
    def orbits(self) -> str:
        """SGP4 knows no other body."""
        return "earth"

    def as_of(self, day: float) -> Body:
        """The set whose epoch is nearest to this day. Of two for one epoch, the later counts."""
        return min(
            reversed(self.sets), key=lambda each: abs(cast(Epoch, each.own_epoch).days - day)
        )

    def _states(self, days: Array) -> Array:
        return np.concatenate([self.as_of(day).states(day) for day in days.tolist()])
