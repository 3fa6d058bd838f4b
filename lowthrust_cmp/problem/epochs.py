"""An epoch and a frame, as keys of a table."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, WithJsonSchema

from lowthrust_cmp.ephemeris.epochs import Epoch


def _epoch(value: Any) -> Any:
    if isinstance(value, date):
        return str(Epoch.parse(value.isoformat()))
    Epoch.parse(str(value))
    return value


Frame = Literal["ecliptic", "icrf", "equatorial", "of-date", "body"]
# JSON has no type for a date of TOML, so the schema can only say what an epoch is not.
_DATE_OR_TEXT = {
    "not": {"type": ["number", "boolean", "array", "object"]},
    "examples": ["2028-03-01 UTC", "2028-03-01T12:00:00 TDB", "MJD 61831"],
}
EpochText = Annotated[str, BeforeValidator(_epoch), WithJsonSchema(_DATE_OR_TEXT)]
