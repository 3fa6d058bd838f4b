"""A table's columns, and the body that one of its rows describes."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from lowthrust_cmp.ephemeris.body import KeplerBody
from lowthrust_cmp.ephemeris.constants import AU_KM, DAY_S, MU_KM3_S2, SYSTEM_MU_KM3_S2
from lowthrust_cmp.ephemeris.formats.elements import (
    AU_PER,
    MEANINGS,
    UNITS,
    Cells,
    body_from_elements,
    read_shape,
)
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.formats.headings import find_columns
from lowthrust_cmp.ephemeris.formats.numbers import read_number
from lowthrust_cmp.ephemeris.formats.vectors import POSITION, VELOCITY, read_state
from lowthrust_cmp.errors import InputError

_NAMES = "full_name", "target", "number", "name", "id"
# The headings of two lists that name real asteroids. GTOC 5's have a row of units below them.
_GTOC_4 = {"name", "epoch", "a", "e", "i", "lan", "argperiap", "meananomaly"}
_GTOC_5 = {"epoch", "a", "e", "i", "w", "node", "m", "name"}
# With this many digits, the mean motion and the axis give GM to better than `_GM_SLACK`.
_FULL_DIGITS, _GM_SLACK = 8, 1e-6


class Columns:
    """Which column holds what, in a table of elements or of state vectors."""

    def __init__(self, headings: Sequence[str], title: str = "") -> None:
        self.count = max((i + 1 for i, each in enumerate(headings) if each.strip()), default=0)
        found = find_columns(headings)
        self.index = {field: column.position for field, column in found.items()}
        self.units = {field: column.unit for field, column in found.items()}
        timing = [("tp",)] if "tp" in found else [("ma", "tp", "ta"), ("epoch",)]
        missing = self._missing([("e",), ("a", "q", "ad", "Q"), ("i",), ("om",), ("w",), *timing])
        self.has_vectors = bool(missing) and found.keys() >= set(POSITION)
        if self.has_vectors:
            missing = self._missing([(field,) for field in (*VELOCITY, "epoch")])
        if missing:
            what = MEANINGS.get(missing[0], "the velocity")
            raise InputError(f"no column holds {what}. Add one: {' or '.join(missing)}.")
        if not self.index.keys() & _NAMES:
            raise InputError("no column holds the bodies' names. Add one: full_name or name.")
        self._name_columns = [self.index.get(field) for field in _NAMES]
        self._words = {column.word.lower() for column in found.values()}
        # Whether it is a competition's list, which defines its orbits as conics.
        is_numbered = "id" in self._words and found.keys() & _NAMES == {"id"}
        is_listed = "gtoc" in title.lower() or is_numbered or self._words == _GTOC_4
        self.is_conic = is_listed and not self.is_ephemeris

    def _missing(self, needs: list[tuple[str, ...]]) -> tuple[str, ...]:
        return next((choices for choices in needs if not self.index.keys() & choices), ())

    @property
    def is_ephemeris(self) -> bool:
        """Whether rows that share a name are one body on several dates, as in astroquery's."""
        return self.has_vectors or {"target", "epoch"} <= self.index.keys()

    def take_units(self, cells: Sequence[str]) -> bool:
        """Note the units, if this is a row of them."""
        words = ["".join(cell.lower().split()).strip("()[]-") for cell in cells]
        if not (UNITS - {""}) & set(words) or any(re.match(r"[+.\d]", word) for word in words):
            return False
        if len(words) < self.count and all(words):
            # With only spaces between columns, the empty cells of those with no unit are lost.
            for column in sorted(self.index[f] for f in ("e", *_NAMES) if f in self.index):
                words.insert(column, "")
        for field, column in self.index.items():
            # astroquery gives its dates the unit "d", which adds nothing to their headings.
            if column < len(words) and words[column] not in ("", "d"):
                self.units[field] = words[column]
        self.is_conic |= self._words == _GTOC_5
        return True

    def entry(self, cells: Sequence[str], location: str, note: str = "") -> Entry:
        """The body in this row."""
        full, target, number, name, code = (
            "" if column is None or column >= len(cells) else _name(cells[column])
            for column in self._name_columns
        )
        label = full or target or f"{number} {name}".strip() or code
        others = tuple(filter(None, (number, name, code)))
        shape = None if self.has_vectors else partial(read_shape, partial(self._row, cells))
        return Entry(label, partial(self._body, cells), location, others, note, shape)

    def _row(self, cells: Sequence[str]) -> Cells:
        if len(cells) < self.count or "".join(cells[self.count :]).strip():
            raise InputError(
                f"the row has {len(cells)} cells under {self.count} headings. Correct it or, if "
                "the file is cut off, download it again."
            )
        return Cells({field: cells[column] for field, column in self.index.items()}, self.units)

    def _body(self, cells: Sequence[str], name: str) -> KeplerBody:
        row = self._row(cells)
        require_j2000(row.texts.get("equinox", ""))
        if self.has_vectors:
            epoch = row.days("epoch")
            return KeplerBody(name, epoch, read_state(row), osculation_days=epoch)
        mu = _horizons_mu(row) if self.is_ephemeris else MU_KM3_S2["sun"]
        body = body_from_elements(row, name, mu)
        return replace(body, is_conic=True) if self.is_conic else body


def _name(cell: str) -> str:
    name = " ".join(cell.split())
    if name.endswith(".0") and name[:-2].isdigit():  # a number that went through floating point
        return name[:-2]
    return name[1:-1].strip() if len(name) > 1 and name[0] == name[-1] == "'" else name


def _horizons_mu(row: Cells) -> float:
    """Horizons' mean motion shows the GM of its elements, and so whether they are heliocentric."""
    sun = MU_KM3_S2["sun"]
    digits = min(sum(map(str.isdigit, row.texts.get(field, "").lstrip("0.,"))) for field in "na")
    if digits < _FULL_DIGITS or row.units["n"] not in ("", "deg/d"):
        return sun
    rate = math.radians(read_number(row.texts["n"], "the mean motion")) / DAY_S
    mu = rate**2 * abs(row.number("a", AU_PER, -math.inf, math.inf) * AU_KM) ** 3
    if not 1 - _GM_SLACK < mu / sun < 1 + _GM_SLACK + SYSTEM_MU_KM3_S2["jupiter"] / sun:
        raise InputError(
            f"n and a give {mu / sun:.6g} times the Sun's GM, so these elements are about another "
            "centre. Ask Horizons for the Sun (500@10) as the centre."
        )
    return mu


def require_j2000(equinox: str) -> None:
    """Refuse any other equinox that a file states."""
    if equinox.strip().upper() not in ("", "J2000", "J2000.0"):
        raise InputError(f"the equinox {equinox!r} is an unknown frame. Use elements for J2000.")
