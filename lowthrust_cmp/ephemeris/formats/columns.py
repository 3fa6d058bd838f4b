"""Which column of a table of elements holds what, going by its headings."""

import re
from collections.abc import Sequence
from functools import partial

from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.formats.elements import MEANINGS, UNITS, body_from_elements
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.errors import InputError

_HEADINGS = {
    "e": "e ecc eccentricity",
    "a": "a sma semimajoraxis",
    "q": "q periheliondistance",
    "i": "i inc incl inclination",
    "om": "om node lan raan longnode ascendingnode",
    "w": "w peri argperi argperiapsis argumentofperihelion",
    "ma": "ma m meananomaly",
    "epoch": "epoch",
    "tp": "tp",
    "equinox": "equinox",
    "full_name": "fullname",
    "number": "pdes number num designation",
    "name": "name object asteroid body",
    "id": "spkid id",
}
_FIELDS = {heading: field for field, each in _HEADINGS.items() for heading in each.split()}
_NAMES = "full_name", "number", "name", "id"


def field_and_unit(heading: str) -> tuple[str, str]:
    """Of a heading such as "Epoch (MJD)" or "epoch_mjd". The field is "" if it is not one."""
    heading, unit = heading.strip().lower(), ""
    if bracketed := re.fullmatch(r"(.*)[(\[](.*)[)\]]", heading):
        heading, unit = bracketed.groups()
    words = re.findall(r"[^\W_]+", heading)
    if not unit and len(words) > 1 and words[-1] in UNITS:
        unit = words.pop()
    return _FIELDS.get("".join(words), ""), unit.strip()


def is_header(headings: Sequence[str]) -> bool:
    return len({field_and_unit(each)[0] for each in headings[:500]} & set(MEANINGS)) >= 4


class Columns:
    def __init__(self, headings: Sequence[str]) -> None:
        self.count = max((i + 1 for i, each in enumerate(headings) if each.strip()), default=0)
        self.index: dict[str, int] = {}
        self.units: dict[str, str] = {}
        for column, (field, unit) in enumerate(map(field_and_unit, headings)):
            if field in self.index and field in MEANINGS and unit == self.units[field]:
                raise InputError(f"two columns hold {MEANINGS[field]}. Rename or remove one.")
            if field and field not in self.index:
                self.index[field], self.units[field] = column, unit
        timing = [("tp",)] if "tp" in self.index else [("ma", "tp"), ("epoch",)]
        for choices in [("e",), ("a", "q"), ("i",), ("om",), ("w",), *timing]:
            if not self.index.keys() & choices:
                headed = " or ".join(choices)
                raise InputError(f"no column holds {MEANINGS[choices[0]]}. Add one: {headed}.")
        if not self.index.keys() & _NAMES:
            raise InputError("no column holds the bodies' names. Add one: full_name or name.")

    def take_units(self, cells: Sequence[str]) -> bool:
        """Note the units, if this is a row of them."""
        words = [cell.lower().strip().strip("()[]-") for cell in cells]
        if not (UNITS - {""}) & set(words) or any(re.match(r"[+.\d]", word) for word in words):
            return False
        if len(words) < self.count and all(words):
            # With only spaces between columns, the empty cells of those with no unit are lost.
            for field, column in self.index.items():
                if field == "e" or field in _NAMES:
                    words.insert(column, "")
        for field, column in self.index.items():
            if column < len(words) and words[column]:
                self.units[field] = words[column]
        return True

    def entry(self, cells: Sequence[str], place: str) -> Entry:
        columns = (self.index.get(field, len(cells)) for field in _NAMES)
        full, number, name, code = (
            " ".join(cells[column].split()) if column < len(cells) else "" for column in columns
        )
        label = full or f"{number} {name}".strip() or code
        others = tuple(filter(None, (number, name, code)))
        return Entry(label, partial(self._body, cells), place, others)

    def _body(self, cells: Sequence[str], name: str) -> Body:
        if len(cells) < self.count or "".join(cells[self.count :]).strip():
            raise InputError(
                f"the row has {len(cells)} cells under {self.count} headings. Correct it or, if "
                "the file is cut off, download it again."
            )
        found = {field: cells[column] for field, column in self.index.items()}
        require_j2000(found.get("equinox", ""))
        return body_from_elements(found, self.units, name)


def require_j2000(equinox: str) -> None:
    if equinox.strip().upper() not in ("", "J2000", "J2000.0"):
        raise InputError(f"the equinox {equinox!r} is an unknown frame. Use elements for J2000.")
