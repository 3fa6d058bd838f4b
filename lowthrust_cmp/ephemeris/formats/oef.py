"""OrbFit's orbital element files (OEF), as ESA's NEOCC, NEODyS and AstDyS publish them."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.epochs import J2000_JD, tdb_days
from lowthrust_cmp.ephemeris.formats.dates import read_days
from lowthrust_cmp.ephemeris.formats.elements import Cells, body_from_elements, read_shape
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.formats.numbers import read_number
from lowthrust_cmp.ephemeris.formats.vectors import POSITION, VELOCITY, read_state
from lowthrust_cmp.ephemeris.frames import to_ecliptic
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import read_lines

_FORMAT = re.compile(r"\s*format\s*=\s*\W?OEF", re.IGNORECASE)
# What the six numbers of each kind of elements are.
_KINDS = {
    "KEP": ("a", "e", "i", "om", "w", "ma"),
    "COM": ("q", "e", "i", "om", "w", "tp"),
    "COT": ("q", "e", "i", "om", "w", "ta"),
    "EQU": ("a", "h", "k", "p", "q", "longitude"),
    "CAR": (*POSITION, *VELOCITY),
}
_IS_EQUATORIAL = {"ECLM J2000": False, "EQUM J2000": True}
_TIME_SCALES = {"TDT": "TT", "TT": "TT", "ET": "TT", "TDB": "TDB", "UTC": "UTC"}
# A line of a record starts with three capitals, and a name never does so before a value.
_KEYWORD = re.compile(r"([A-Z]{3}|JD)\s+[-+.\d]", re.IGNORECASE)
_ONE_LINE = re.compile(r"(?:'(.*)'|(\S+))\s+(\S+)\s+(\S.*)")

_Record = dict[str, list[str]]  # the words after each keyword


def is_oef(head: Sequence[str]) -> bool:
    """Whether a file that starts with these lines has this format."""
    return any(map(_FORMAT.match, head))


def read_oef(path: Path) -> Iterator[Entry]:
    """A body for each record, whether that is one line or several."""
    stripped = (line.partition("!")[0].strip() for line in read_lines(path))
    lines = ((number, line) for number, line in enumerate(stripped, 1) if line)
    header = _header(lines, path)
    frame = header.get("refsys", "")
    if frame not in _IS_EQUATORIAL:
        raise InputError(f"{path}: the frame {frame!r} is unknown. Use refsys = ECLM J2000.")
    is_one_line = header.get("rectype") == "1L" and "elem" in header
    records = _one_line_records(lines, header["elem"]) if is_one_line else _records(lines)
    for number, name, record in records:
        is_plain = not _IS_EQUATORIAL[frame] and "CAR" not in record
        shape = partial(read_shape, partial(_cells, record)) if is_plain else None
        build = partial(_body, record, _IS_EQUATORIAL[frame])
        yield Entry(name, build, f"line {number}", shape=shape)


def _header(lines: Iterator[tuple[int, str]], path: Path) -> dict[str, str]:
    header: dict[str, str] = {}
    for _, line in lines:
        if line.upper() == "END_OF_HEADER":
            return header
        key, _, value = line.partition("=")
        header[key.strip().lower()] = " ".join(value.upper().split()).strip("'\"")
    raise InputError(f"{path}: it is cut off before END_OF_HEADER. Download it again.")


def _records(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str, _Record]]:
    current: tuple[int, str, _Record] | None = None
    for number, line in lines:
        if _KEYWORD.match(line):
            current = current or (number, "", {})
            keyword, *words = line.upper().split()
            current[2].setdefault(keyword, words)
        # Files that were joined end to end repeat the header.
        elif "=" not in line and line.upper() != "END_OF_HEADER":
            if current:
                yield current
            current = number, line.strip("'"), {}
    if current:
        yield current


def _one_line_records(
    lines: Iterator[tuple[int, str]], kind: str
) -> Iterator[tuple[int, str, _Record]]:
    for number, line in lines:
        if row := _ONE_LINE.fullmatch(line):
            record = {"MJD": [row[3], "TT"], kind: row[4].split()[:6]}
            yield number, (row[1] or row[2] or "").strip(), record
        else:
            yield number, line.split()[0].strip("'"), {}


def _body(record: _Record, equatorial: bool, name: str) -> Body:
    cells, epoch = _cells(record), _epoch_days(record)
    if POSITION[0] in cells.texts:
        body = KeplerBody(name, epoch, read_state(cells), osculation_days=epoch)
    else:
        dated = cells._replace(texts={**cells.texts, "epoch": repr(epoch + 0.5)})
        body = body_from_elements(dated, name)
    return replace(body, state=to_ecliptic(body.state)) if equatorial else body


def _cells(record: _Record) -> Cells:
    kind = next((kind for kind in _KINDS if len(record.get(kind, ())) == 6), None)
    if kind is None:
        raise InputError(
            f"the record has no line of six elements ({', '.join(_KINDS)}). Download it again."
        )
    texts = dict(zip(_KINDS[kind], record[kind], strict=True))
    units = {"epoch": "mjd2000", "tp": "mjd"}
    return Cells(_from_equinoctial(texts) if kind == "EQU" else texts, units)


def _epoch_days(record: _Record) -> float:
    unit = "MJD" if "MJD" in record else "JD"
    date, scale, *_ = *record.get(unit, []), "", ""
    if scale not in _TIME_SCALES:
        raise InputError(
            "the record has no epoch in a known time scale. It needs a line as MJD 61000.0 TDT."
        )
    return tdb_days(J2000_JD, read_days(date, unit.lower(), "the epoch"), _TIME_SCALES[scale])


def _from_equinoctial(texts: dict[str, str]) -> dict[str, str]:
    """(h, k) is e (sin, cos) of the perihelion's longitude, and (p, q) tan(i/2) of the node's."""
    h, k, p, q, longitude = (read_number(texts[each], each) for each in _KINDS["EQU"][1:])
    perihelion, node = math.degrees(math.atan2(h, k)), math.degrees(math.atan2(p, q))
    elements = {
        "e": math.hypot(h, k),
        "i": 2 * math.degrees(math.atan(math.hypot(p, q))),
        "om": node,
        "w": perihelion - node,
        "ma": (longitude - perihelion) % 360,
    }
    return {"a": texts["a"]} | {element: repr(value) for element, value in elements.items()}
