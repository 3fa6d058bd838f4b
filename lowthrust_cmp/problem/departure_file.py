"""What a departure's file says of itself, where the problem is silent: its date and its centre."""

from pathlib import Path
from typing import Any

from lowthrust_cmp.ephemeris.lookup import find_body
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.ends import State
from lowthrust_cmp.problem.table import KeyedError


def with_the_files_own(keys: Any) -> Any:
    """A problem's keys, with those two filled in if no end has a date and the file holds one."""
    if not isinstance(keys, dict):
        return keys
    departure, arrival = (_as_keys(keys.get(name)) for name in ("departure", "arrival"))
    file, name = departure.get("file"), departure.get("body")
    if departure.get("epoch") or arrival.get("epoch") or not isinstance(file, str | Path):
        return keys
    try:
        body = find_body(None if name is None else str(name), Path(file))
    except InputError as error:
        raise KeyedError("departure", str(error)) from None
    if body.own_epoch is None:
        return keys
    dated = departure | {"epoch": body.own_epoch.to_the_microsecond()}
    return {"central_body": {"name": body.orbits}} | keys | {"departure": dated}


def _as_keys(end: Any) -> dict[str, Any]:
    if isinstance(end, State):
        return {key: value for key, value in end if value is not None}
    return end if isinstance(end, dict) else {}
