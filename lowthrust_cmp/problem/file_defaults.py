"""What the files of a problem's ends settle where it is silent: a date, a centre and J2."""

from pathlib import Path
from typing import Any

from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.catalogue import catalogue
from lowthrust_cmp.ephemeris.lookup import find_body
from lowthrust_cmp.ephemeris.satellite import Satellite, SatelliteHistory
from lowthrust_cmp.ephemeris.solar_system import DE440, SOLAR_SYSTEMS
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.encounters import encounter_key
from lowthrust_cmp.problem.table import KeyedError, Table


def with_the_files_own(keys: Any) -> Any:
    """Fill in those of a problem's keys that are not given, and that a file of its ends settles."""
    return _with_j2(_with_date_and_centre(keys)) if isinstance(keys, dict) else keys


def _with_date_and_centre(keys: dict[str, Any]) -> dict[str, Any]:
    """A spacecraft's orbit dates the departure if no end has a date, and names the central body."""
    departure, arrival = (_as_keys(keys.get(name)) for name in ("departure", "arrival"))
    if departure.get("epoch") or arrival.get("epoch"):
        return keys
    body = _body_in_file(keys, "departure", departure)
    if body is None or body.own_epoch is None:
        return keys
    dated = departure | {"epoch": body.own_epoch.to_the_microsecond()}
    return {"central_body": {"name": body.orbits}} | keys | {"departure": dated}


def _with_j2(keys: dict[str, Any]) -> dict[str, Any]:
    """SGP4 moves a satellite under J2, so a spacecraft that is to meet one must feel J2 too."""
    centre, forces = _as_keys(keys.get("central_body")).get("name"), keys.get("forces", {})
    if str(centre).strip().lower() != "earth" or not isinstance(forces, dict | Table):
        return keys
    encounters = keys.get("encounters")
    listed = encounters if isinstance(encounters, list | tuple) else ()
    met = {encounter_key(n): _as_keys(each) for n, each in enumerate(listed)}
    if (arrival := _as_keys(keys.get("arrival"))).get("match") in (None, "rendezvous", "flyby"):
        met["arrival"] = arrival
    bodies = (_body_in_file(keys, key, place) for key, place in met.items())
    if "j2" in _as_keys(forces) or not any(
        isinstance(body, Satellite | SatelliteHistory) for body in bodies
    ):
        return keys
    return keys | {"forces": _as_keys(forces) | {"j2": True}}


def _body_in_file(keys: dict[str, Any], key: str, place: dict[str, Any]) -> Body | None:
    file, name = place.get("file"), place.get("body")
    if not isinstance(file, str | Path):
        return None
    # An unknown ephemeris is refused with the rest of the keys.
    system = SOLAR_SYSTEMS.get(str(keys.get("ephemeris")), DE440)
    try:
        if name is None and key == "arrival":  # a sweep may go to each body of the file
            return next(catalogue(Path(file), system))
        return find_body(None if name is None else str(name), Path(file), system)
    except InputError as error:
        raise KeyedError(key, str(error)) from None


def _as_keys(table: Any) -> dict[str, Any]:
    """The keys that were given to a table, whether it is still a dictionary or not."""
    if isinstance(table, Table):
        given = {key: getattr(table, key) for key in table.model_fields_set}
        return {key: value for key, value in given.items() if value is not None}
    return table if isinstance(table, dict) else {}
