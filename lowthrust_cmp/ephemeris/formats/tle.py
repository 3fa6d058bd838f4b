"""Two-line elements, with or without a line for the name (Vallado et al. 2006, appendix B)."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.epochs import utc_days_of
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.formats.numbers import read_number, require_within
from lowthrust_cmp.ephemeris.satellite import MeanElements, Satellite
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import read_lines

_FIRST_LINE = re.compile(r"1 +[A-Z\d]\d{0,4}[A-Z ] .*\d{5}\.\d{8}")
_COLUMNS = 68
# The inclination, the node, the argument of perigee and the mean anomaly.
_ANGLES = slice(8, 16), slice(17, 25), slice(34, 42), slice(43, 51)
# Two digits stand for the years from the first satellite's.
_FIRST_YEAR = 1957


def is_tle(head: Sequence[str]) -> bool:
    """Whether a file that starts with these lines has this format."""
    return any(_FIRST_LINE.match(_plain(line)) for line in head)


def read_tle(path: Path) -> Iterator[Entry]:
    """A body for each pair of lines. It is known by its name and by its catalogue number."""
    lines = ((number, _plain(line)) for number, line in enumerate(read_lines(path), 1))
    lines, title = (each for each in lines if each[1] and not each[1].startswith("#")), ""
    for number, line in lines:
        if not _FIRST_LINE.match(line):
            title = line.removeprefix("0 ")
            continue
        catalogued, second = line[2:7].strip().lstrip("0"), next(lines, (0, ""))[1]
        build = partial(_from_lines, line, second)
        yield Entry(title or catalogued, build, f"line {number}", (catalogued,))
        title = ""


def _plain(line: str) -> str:
    return line.replace("\u00a0", " ").strip()


def _from_lines(first: str, second: str, name: str) -> Body:
    if min(len(first), len(second)) < _COLUMNS or second[:7] != f"2{first[1:7]}":
        raise InputError(
            "two-line elements need two lines of 69 columns for one object. Copy them again, "
            "with their spaces."
        )
    for line in first, second:
        total = sum(int(each) if each in "0123456789" else each == "-" for each in line[:_COLUMNS])
        if line[_COLUMNS : _COLUMNS + 1] not in ("", str(total % 10)):
            raise InputError(f"the checksum of its line {line[0]} is wrong. Copy it again.")
    if first[62] not in " 023":
        raise InputError("these elements are not for SGP4. Export an OPM or an OEM.")
    year = _FIRST_YEAR + (int(read_number(first[18:20], "the year")) - _FIRST_YEAR) % 100
    return satellite(
        name,
        utc_days_of((year, 1, 1, 0, 0, 0.0)) + read_number(first[20:32], "the day") - 1,
        read_number(second[52:63], "the mean motion"),
        read_number("." + second[26:33].replace(" ", "0"), "the eccentricity"),
        [read_number(second[columns], "an angle") for columns in _ANGLES],
        read_number(
            f"{first[53]}.{first[54:59].replace(' ', '0')}e{first[59:61].strip() or 0}", "B*"
        ),
    )


def satellite(
    name: str,
    utc_days: float,
    turns_a_day: float,
    eccentricity: float,
    angles: list[float],
    drag: float,
) -> Satellite:
    """From elements as they are published. The angles are in degrees, in the order of a TLE."""
    require_within("the mean motion in turns a day", turns_a_day, 1e-3, 20)
    require_within("the eccentricity", eccentricity, 0, 0.9999999)
    require_within("the inclination", angles[0], 0, 180)
    inclination, node, argument, anomaly = (math.radians(each % 360) for each in angles)
    motion = turns_a_day * math.tau / 1440
    elements = MeanElements(drag, eccentricity, argument, inclination, anomaly, motion, node)
    return Satellite(name, utc_days, elements)
