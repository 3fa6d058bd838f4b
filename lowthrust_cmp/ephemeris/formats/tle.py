"""Two-line elements, with or without a line for the name (Vallado et al. 2006, appendix B)."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.epochs import utc_days_of
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.formats.numbers import read_number
from lowthrust_cmp.ephemeris.formats.satellites import (
    ElementSet,
    catalogue_names,
    one_entry_a_satellite,
    satellite,
)
from lowthrust_cmp.ephemeris.solar_system import SolarSystem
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


def read_tle(path: Path, system: SolarSystem) -> Iterator[Entry]:
    """A body for each satellite. It is known by its name and by its catalogue number."""
    return one_entry_a_satellite(_sets(path, system))


def _sets(path: Path, system: SolarSystem) -> Iterator[ElementSet]:
    lines = ((number, _plain(line)) for number, line in enumerate(read_lines(path), 1))
    lines, title = (each for each in lines if each[1] and not each[1].startswith("#")), ""
    for number, line in lines:
        if not _FIRST_LINE.match(line):
            title = line.removeprefix("0 ")
            continue
        names, second = catalogue_names(line[2:7].strip()), next(lines, (0, ""))[1]
        build = partial(_from_lines, line, second, system)
        entry = Entry(title or "".join(names[:1]), build, f"line {number}", names)
        yield ElementSet(line[2:7], line[18:32], entry)
        title = ""


def _plain(line: str) -> str:
    return line.replace("\u00a0", " ").strip()


def _from_lines(first: str, second: str, system: SolarSystem, name: str) -> Body:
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
        system,
        utc_days_of((year, 1, 1, 0, 0, 0.0)) + read_number(first[20:32], "the day") - 1,
        read_number(second[52:63], "the mean motion"),
        read_number("." + second[26:33].replace(" ", "0"), "the eccentricity"),
        [read_number(second[columns], "an angle") for columns in _ANGLES],
        read_number(
            f"{first[53]}.{first[54:59].replace(' ', '0')}e{first[59:61].strip() or 0}", "B*"
        ),
    )
