"""JSON replies of JPL's Small-Body Database: one body, or the rows of a query."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from lowthrust_cmp.ephemeris.formats.columns import Columns, require_j2000
from lowthrust_cmp.ephemeris.formats.elements import Cells, body_from_elements
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.errors import InputError


def read_sbdb(reply: dict[str, Any]) -> Iterator[Entry]:
    """The bodies of a reply, or an error that says what the reply is instead."""
    if "orbit" in reply or "object" in reply:
        yield _one_body(_part(reply, "object", dict), _part(reply, "orbit", dict))
    elif "fields" in reply:
        columns = Columns([json_text(field) for field in _part(reply, "fields", list)])
        for number, row in enumerate(_part(reply, "data", list), 1):
            cells = [json_text(cell) for cell in row] if isinstance(row, list) else []
            yield columns.entry(cells, f"row {number}")
    elif "list" in reply:
        found = (each for each in _part(reply, "list", list)[:5] if isinstance(each, dict))
        raise InputError(
            "this is SBDB's reply that the name is ambiguous. Ask it for one of: "
            f"{', '.join(json_text(each.get('name')) for each in found)}."
        )
    elif "message" in reply:
        raise InputError(
            f"this is JPL's reply {json_text(reply['message'])[:200]!r}, with no orbit. "
            "Check the name that you asked for, and download it again."
        )
    else:
        raise InputError("this JSON holds no orbit. Use a reply of SBDB or Horizons, unchanged.")


def _one_body(about: dict[str, Any], orbit: dict[str, Any]) -> Entry:
    require_j2000(json_text(orbit.get("equinox")))
    elements = [each for each in _part(orbit, "elements", list) if isinstance(each, dict)]
    cells = {json_text(each.get("name")): json_text(each.get("value")) for each in elements}
    units = {json_text(each.get("name")): json_text(each.get("units")).lower() for each in elements}
    cells["epoch"] = json_text(orbit.get("epoch"))
    labels = (json_text(about.get(field)) for field in ("fullname", "shortname", "des", "spkid"))
    name, *others = [label for label in labels if label] or [""]
    return Entry(name, partial(body_from_elements, Cells(cells, units)), other_names=tuple(others))


def _part(parent: dict[str, Any], name: str, kind: type) -> Any:
    if not isinstance(parent.get(name), kind):
        raise InputError(f"this SBDB reply has no usable {name!r}. Download it again, in full.")
    return parent[name]


def json_text(value: object) -> str:
    """A JSON value as a cell's text. A number may come as a number or as a string."""
    # A lone surrogate is valid in JSON, but cannot be written to any file.
    return "" if value is None else str(value).strip().encode(errors="replace").decode()
