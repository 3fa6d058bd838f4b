"""The Minor Planet Center's fixed-width orbits: MPCORB.DAT, NEA.txt and their like."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache, partial
from itertools import islice
from operator import itemgetter
from pathlib import Path

from lowthrust_cmp.ephemeris.formats.elements import Cells, elements_entry
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import read_lines

_PACKED_DATE = re.compile(r"[I-L]\d\d[1-9A-C][1-9A-V]")
_ROW = re.compile(rf".{{19}} {_PACKED_DATE.pattern} [ \d]{{3}}\.\d")
_COLUMNS = {
    "ma": slice(26, 35),
    "w": slice(37, 46),
    "om": slice(48, 57),
    "i": slice(59, 68),
    "e": slice(70, 79),
    "a": slice(92, 103),
}
_GAPS = 19, 25, 35, 46, 57, 68, 79, 91, 103
_IN_THE_GAPS = itemgetter(*(slice(gap, gap + 1) for gap in _GAPS))
_MJD_ORIGIN = date(1858, 11, 17)


def find_first_row(head: Sequence[str]) -> int | None:
    """The line number at which the orbits start, below the file's preamble if it has one."""
    first = next((i for i, line in enumerate(head) if _ROW.match(line)), None)
    if first is None:
        return None
    # Damaged rows above the first sound one are still rows, to be reported.
    while first and len(re.findall(r"\d\.\d{5}", head[first - 1])) > 2:
        first -= 1
    return first + 1


def read_mpcorb(path: Path, first_line: int) -> Iterator[Entry]:
    """A body for each row from this line on."""
    for number, line in islice(enumerate(read_lines(path), 1), first_line - 1, None):
        if line.strip() and not line.startswith("#"):
            packed = line[:7].strip()
            name = line[166:194].strip() or packed
            # Packed forms differ by letter case alone, so only those that cannot clash are names.
            others = (packed,) if packed.isdigit() or packed.isupper() else ()
            yield elements_entry(name, partial(_cells, line), f"line {number}", others)


def _cells(line: str) -> Cells:
    row = line.rstrip("\n")
    if len(row) < _GAPS[-1]:
        raise InputError("the row is cut off. Download the file again.")
    if "".join(_IN_THE_GAPS(row)).strip():
        raise InputError("the row's columns are out of place. Restore its spaces.")
    cells = {element: row[columns] for element, columns in _COLUMNS.items()}
    return Cells(cells | {"epoch": str(_mjd(row[20:25]))}, {"epoch": "mjd"})


@lru_cache
def _mjd(packed: str) -> int:
    """K205V is 2020 May 31, at 0 h TT, which is within 2 ms of TDB."""
    try:
        if not _PACKED_DATE.fullmatch(packed):
            raise ValueError
        century, month, day = (int(packed[i], 36) for i in (0, 3, 4))
        return (date(100 * century + int(packed[1:3]), month, day) - _MJD_ORIGIN).days
    except ValueError:
        raise InputError(f"the epoch {packed!r} is not a packed date. Correct it.") from None
