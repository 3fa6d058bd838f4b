"""The table of the body that a transfer orbits."""

from typing import Any, Self

from pydantic import model_validator

from lowthrust_cmp.ephemeris.constants import MU_KM3_S2, RADIUS_KM
from lowthrust_cmp.errors import suggestion
from lowthrust_cmp.problem.table import KeyedError, Positive, Table, shown


class CentralBody(Table):
    """A body by `name`, or any body by `mu_km3_s2`. Given both, the number is used."""

    name: str | None = None
    mu_km3_s2: Positive

    @model_validator(mode="before")
    @classmethod
    def _look_up(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "mu_km3_s2" in data:
            return data
        name = str(data.get("name", "sun")).strip().lower()
        if name not in MU_KM3_S2:
            fix = f"{suggestion(name, MU_KM3_S2)} Any other body needs mu_km3_s2."
            raise KeyedError("name", f"unknown body {shown(data['name'])}. {fix}")
        return data | {"name": name, "mu_km3_s2": MU_KM3_S2[name]}

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed. A new name brings its μ, unless given."""
        if changes.get("name") not in (None, self.name):
            return type(self)(**changes)
        return super().replace(**changes)

    @property
    def known_as(self) -> str | None:
        """The built-in body that this is. Nothing else that is orbited has the Sun's mass."""
        if self.name is None and abs(self.mu_km3_s2 / MU_KM3_S2["sun"] - 1) < 0.01:
            return "sun"
        name = (self.name or "").strip().lower()
        return name if name in MU_KM3_S2 else None

    @property
    def radius_km(self) -> float | None:
        """Its equatorial radius, if it is a built-in body."""
        return RADIUS_KM.get(self.known_as or "")


SUN = CentralBody(name="sun", mu_km3_s2=MU_KM3_S2["sun"])
