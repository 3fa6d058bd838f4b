"""The table of forces beyond the central body's pull."""

from typing import Any

from pydantic import StrictBool, field_validator

from lowthrust_cmp.ephemeris.constants import MU_KM3_S2
from lowthrust_cmp.errors import InputError, suggestion
from lowthrust_cmp.problem.table import Positive, Table, shown


class RadiationPressure(Table):
    """A sphere of this cross-section. A black one has a `reflectivity` of 1."""

    area_m2: Positive
    reflectivity: Positive


class Forces(Table):
    """The forces beyond the central body's pull. All are off by default."""

    third_bodies: tuple[str, ...] = ()
    radiation_pressure: RadiationPressure | None = None
    j2: StrictBool = False

    @field_validator("third_bodies", mode="before")
    @classmethod
    def _check_names(cls, names: Any) -> tuple[str, ...]:
        if not isinstance(names, list | tuple):
            raise InputError(f'expected a list, got {shown(names)}. Write it as ["earth", "moon"].')
        keys = [str(name).strip().lower() for name in names]
        for name, key in zip(names, keys, strict=True):
            if key not in MU_KM3_S2:
                raise InputError(f"unknown body {shown(name)}. {suggestion(key, MU_KM3_S2)}")
            if keys.count(key) > 1:
                raise InputError(f"{key} is listed twice. Remove one.")
        return tuple(keys)

    @property
    def any(self) -> bool:
        """Whether at least one force is on."""
        return bool(self.third_bodies or self.radiation_pressure or self.j2)
