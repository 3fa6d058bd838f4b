"""The table of limits on the flight: the shadow, and the least distance from the central body."""

from typing import Literal, Self

from pydantic import model_validator

from lowthrust_cmp.problem.table import KeyedError, NotNegative, Positive, Table


class Constraints(Table):
    """In the central body's `shadow` there is no thrust. A cone's penumbra counts as dark."""

    shadow: Literal["cylinder", "cone"] | None = None
    min_altitude_km: NotNegative | None = None
    min_radius_km: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_altitude_km is not None and self.min_radius_km is not None:
            raise KeyedError("min_radius_km", "min_altitude_km sets the floor too. Keep one.")
        return self

    @property
    def floor_key(self) -> str | None:
        """The key that sets the floor, if one does."""
        keys = "min_altitude_km", "min_radius_km"
        return next((key for key in keys if getattr(self, key) is not None), None)
