"""An epoch and a frame, as keys of a table."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from lowthrust_cmp.ephemeris.epochs import Epoch


def _epoch(value: Any) -> Any:
    if isinstance(value, date):
        return str(Epoch.parse(value.isoformat()))
    Epoch.parse(str(value))
    return value


Frame = Literal["ecliptic", "equatorial", "body"]
EpochText = Annotated[str, BeforeValidator(_epoch)]
