"""The Minor Planet Center's comets, in fixed columns with no headings: CometEls.txt."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from lowthrust_cmp.ephemeris.formats.elements import Cells, elements_entry
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import read_lines

# The number, the kind of orbit and the packed designation, then the date of perihelion.
_ROW = re.compile(r"[ \d]{4}[CPDXIA].{7} [ -][ \d-]{3}\d [ \d]\d [ \d]\d\.\d", re.IGNORECASE)
_ORBIT, _EPOCH, _NAME = slice(13, 80), slice(80, 90), slice(102, 158)
_ELEMENTS = "q", "e", "w", "om", "i"


def is_mpc_comets(head: Sequence[str]) -> bool:
    """Whether a file that starts with these lines has this format."""
    return any(map(_ROW.match, head))


def read_mpc_comets(path: Path) -> Iterator[Entry]:
    """A comet for each row, below any title."""
    started = False
    for number, line in enumerate(read_lines(path), 1):
        started = started or len(re.findall(r"\d\.\d{4}", line)) > 2
        if started and line.strip() and not line.startswith("#"):
            name = line[_NAME].strip() or line[: _ORBIT.start].strip()
            yield elements_entry(name, partial(_cells, line), f"line {number}")


def _cells(line: str) -> Cells:
    if not line[_NAME].strip():
        raise InputError("the row is cut off. Download the file again.")
    words = line[_ORBIT].split()
    if not _ROW.match(line) or len(words) != 3 + len(_ELEMENTS) or line[_ORBIT.stop].strip():
        raise InputError("the row's columns are out of place. Restore its spaces.")
    # The dates are in TT, which is within 2 ms of TDB.
    dates = {"tp": "-".join(words[:3]), "epoch": line[_EPOCH]}
    elements = dict(zip(_ELEMENTS, words[3:], strict=True))
    return Cells(elements | dates, {"tp": "cal", "epoch": "cal"})
