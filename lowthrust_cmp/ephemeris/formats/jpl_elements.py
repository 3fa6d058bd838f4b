"""JPL's lists of all small bodies: ELEMENTS.NUMBR, ELEMENTS.UNNUM and ELEMENTS.COMET."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

from lowthrust_cmp.ephemeris.formats.elements import Cells, elements_entry
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import read_lines

_HEADER = re.compile(
    r"\s*(num\s+name|designation)\s+epoch\s+(a|q)\s+e\s+i\s+w\s+node\s+(m|tp)(\s+h\s+g)?\s+ref\b",
    re.IGNORECASE,
)
# A long value may overflow its column, so the name ends where the epoch and a size start.
_NUMBERS_START = re.compile(r"\s-?\d+\s+-?\d*\.\d")
_UNITS = {"epoch": "mjd", "tp": "cal"}


def find_jpl_header(head: Sequence[str]) -> int | None:
    """The header's line number, if this is such a list: it has a rule of dashes below."""
    for number, (line, below) in enumerate(pairwise(head), 1):
        if _HEADER.match(line) and "\t" not in line and below.lstrip().startswith("---"):
            return number
    return None


def read_jpl_elements(path: Path, header_line: int) -> Iterator[Entry]:
    """A body for each row. Lists that were joined end to end each go by their own header."""
    fields: tuple[str, ...] = ()
    for number, line in islice(enumerate(read_lines(path), 1), header_line - 1, None):
        if header := _HEADER.match(line):
            anomaly = "ma" if header[3].lower() == "m" else "tp"
            fields = "epoch", header[2].lower(), "e", "i", "w", "om", anomaly
        elif line.strip(" -\t\n") and not line.startswith("#"):
            numbers = _NUMBERS_START.search(line)
            end = numbers.start() if numbers else len(line)
            name = " ".join(line[:end].split())
            yield elements_entry(name, partial(_cells, fields, line[end:]), f"line {number}")


def _cells(fields: tuple[str, ...], text: str) -> Cells:
    words = text.split()
    # A reference follows the elements, so a row without one has lost its end.
    if len(words) <= len(fields):
        raise InputError("the row is cut off or damaged. Download the file again.")
    return Cells(dict(zip(fields, words, strict=False)), _UNITS)
