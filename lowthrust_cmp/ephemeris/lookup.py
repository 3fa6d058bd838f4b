"""Finding a body by name, among the built-in ones or in a file."""

from pathlib import Path

from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.planets import BUILT_IN
from lowthrust_cmp.errors import InputError, suggestion


def find_body(name: str | None, file: Path | None = None) -> Body:
    key = (name or "").strip().lower()
    if file is not None:
        raise InputError(f"{file}: the format is unknown.")
    if key not in BUILT_IN:
        raise InputError(f"{name!r} is not a built-in body. {suggestion(key, BUILT_IN)}")
    return BUILT_IN[key]
