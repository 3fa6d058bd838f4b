"""An Earth satellite that SGP4 carries on from its mean elements."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.named_frames import from_named_frame
from lowthrust_cmp.ephemeris.planets import BUILT_IN
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.extras import install_command

# SGP4 counts days from 31 December 1949, which is this many before J2000.
_SGP4_ORIGIN_DAYS = 18_263.5
_MINUTES = DAY_S / 60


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
    span_days: tuple[float, float] = field(default=BUILT_IN["earth"].span_days, repr=False)

    @property
    def own_epoch(self) -> Epoch:
        """That of its elements."""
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
        return from_named_frame("TEME", np.array(rows), days) + BUILT_IN["earth"].states(days)
