"""The Minor Planet Center's extended JSON: a list with an object for each asteroid or comet."""

import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from lowthrust_cmp.ephemeris.formats.elements import Cells, elements_entry
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.formats.sbdb import json_text
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import read_blocks

_KEYS = {
    "epoch": "Epoch",
    "a": "a",
    "q": "Perihelion_dist",
    "e": "e",
    "i": "i",
    "om": "Node",
    "w": "Peri",
    "ma": "M",
    "tp": "Tp",
}
_COMET_DATES = {
    "epoch": ("Epoch_year", "Epoch_month", "Epoch_day"),
    "tp": ("Year_of_perihelion", "Month_of_perihelion", "Day_of_perihelion"),
}
_BETWEEN_OBJECTS = re.compile(r"[\s,]*")
# An object has under a thousand characters, so with this many ahead it is whole or damaged.
_AHEAD = 2**15


def read_mpc_json(path: Path) -> Iterator[Entry]:
    """A body for each object. The whole catalogue is far too large to parse in one piece."""
    for number, record in enumerate(_objects(path), 1):
        if not isinstance(record, dict) or (number == 1 and not {"Peri", "Node"} & record.keys()):
            raise InputError(
                f"{path}: this JSON list holds no orbits of the Minor Planet Center. Use one of "
                "its extended files, or a reply of SBDB or Horizons, unchanged."
            )
        serial, name, designation, comet = (
            json_text(record.get(each))
            for each in ("Number", "Name", "Principal_desig", "Designation_and_name")
        )
        older = record.get("Other_desigs")
        others = designation, *map(json_text, older if isinstance(older, list) else ())
        label = comet or f"{serial} {name or designation}".strip()
        yield elements_entry(label, partial(_cells, record), f"row {number}", others)


def _objects(path: Path) -> Iterator[Any]:
    blocks, decoder = read_blocks(path), json.JSONDecoder()
    text, at, count = next(blocks).partition("[")[2], 0, 0
    while True:
        while len(text) - at < _AHEAD and (more := next(blocks, "")):
            text, at = text[at:] + more, 0
        between = _BETWEEN_OBJECTS.match(text, at)
        assert between is not None
        if text.startswith("]", between.end()):
            return
        try:
            record, at = decoder.raw_decode(text, between.end())
        except (ValueError, RecursionError):
            raise InputError(
                f"{path}: the JSON is cut off or damaged at row {count + 1}. Download it again."
            ) from None
        count += 1
        yield record


def _cells(record: dict[str, Any]) -> Cells:
    """The dates are in TT, which is within 2 ms of TDB."""
    cells = {element: json_text(record[key]) for element, key in _KEYS.items() if key in record}
    for element, keys in _COMET_DATES.items():
        if record.get(keys[0]) is not None:
            cells[element] = "-".join(json_text(record.get(key)) for key in keys)
    return Cells(cells, {})
