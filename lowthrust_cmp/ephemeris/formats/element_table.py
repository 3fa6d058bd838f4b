"""Tables under headings: SBDB's CSV, astroquery's, and lists like those of GTOC."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from lowthrust_cmp.ephemeris.formats.columns import Columns
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.formats.headings import is_header, joined_words
from lowthrust_cmp.ephemeris.formats.histories import one_entry_a_body
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import read_lines

_Line = tuple[int, str]

_CONICS = (
    "it is headed like a competition's list, so its orbits are conics. To have the planets pull "
    "them, head the names full_name."
)
_SPACES = " "
_MAX_LINES_IN_A_ROW = 20
_NO_DATA = re.compile(r"""[\s,;|"'=+:-]*$|\s*"?(#|//|%)""")


def find_header(head: Sequence[str]) -> tuple[int, str] | None:
    """The header's line number and separator. Anything above it is a title."""
    for number, line in enumerate(head, 1):
        for separator in ",", ";", "\t", "|", _SPACES:
            if is_header(_headings(line, separator)):
                return number, separator
    return None


def read_table(path: Path, header_line: int, separator: str) -> Iterator[Entry]:
    """The table's bodies, each with a note of what was assumed."""
    lines = enumerate(read_lines(path), 1)
    title = " ".join(line for _, line in islice(lines, header_line - 1))
    _, header = next(lines)
    try:
        columns = Columns(_headings(header, separator), title)
        note = _assumption(title, columns)
    except InputError as error:
        raise InputError(f"{path}, line {header_line}: {error}") from None
    rows = _entries(lines, title, header, separator, columns, note)
    yield from one_entry_a_body(rows, not columns.has_vectors) if columns.is_ephemeris else rows


def _assumption(title: str, columns: Columns) -> str:
    """What is taken for granted, unless the title states it. A title that denies it is refused."""
    title = title.lower()
    for ours, others in ("heliocentric", "barycentric|geocentric"), ("ecliptic", "equatorial"):
        if ours not in title and (other := re.search(others, title)):
            raise InputError(
                f"the title above says {other[0]!r}, and a table must be heliocentric and in the "
                "ecliptic of J2000. Convert it, or use a Horizons page with its header."
            )
    if "heliocentric" in title and "ecliptic" in title:
        return ""
    what = "vectors" if columns.has_vectors else "elements"
    units = ", in au and au/d" if columns.has_vectors and not columns.units["x"] else ""
    return (
        f"it names no centre or frame, so its {what} are assumed to be heliocentric and in the "
        f"ecliptic of J2000{units}, with dates in TDB."
    )


def _entries(
    lines: Iterator[_Line], title: str, header: str, separator: str, columns: Columns, note: str
) -> Iterator[Entry]:
    started = False
    for number, line in _rows(lines, separator, len(_headings(header, separator))):
        # Files that were joined end to end repeat the header.
        if _NO_DATA.match(line) or line == header:
            continue
        cells = _cells(line, separator)
        if not started and columns.take_units(cells):
            continue
        if not started and columns.is_conic and "gtoc" not in title.lower():
            note = f"{note} I{_CONICS[1:]}" if note else _CONICS
        started = True
        if separator == _SPACES:
            cells = _with_whole_name(cells, columns)
        yield columns.entry(cells, f"line {number}", note)


def _rows(lines: Iterator[_Line], separator: str, width: int) -> Iterator[_Line]:
    """A quoted cell may hold line breaks, but a stray quote must spoil only its own row."""
    ahead: list[_Line] = []
    while first := (ahead.pop(0) if ahead else next(lines, None)):
        number, row = first
        if row.count('"') % 2:
            ahead += islice(lines, _MAX_LINES_IN_A_ROW - len(ahead))
            taken = next((i for i, (_, line) in enumerate(ahead, 1) if line.count('"') % 2), 0)
            whole = row + "".join(line for _, line in ahead[:taken])
            if len(whole) < csv.field_size_limit() and _is_one_row(whole, separator, width):
                row, ahead = whole, ahead[taken:]
        yield number, row


def _is_one_row(text: str, separator: str, width: int) -> bool:
    try:
        return [len(row) for row in csv.reader([text], delimiter=separator, strict=True)] == [width]
    except csv.Error:
        return False


def _headings(line: str, separator: str) -> list[str]:
    line = line.lstrip("#% ")
    if separator != _SPACES:
        return _cells(line, separator)
    # A unit in brackets stays with its heading.
    return joined_words(_cells(re.sub(r" (?=[(\[])", "", line), separator))


def _cells(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        return [word.strip('"') for word in re.findall(r'"[^"]*"(?!\S)|\S+', line)]
    return next(
        csv.reader([line.replace("\n", " ")], delimiter=separator, skipinitialspace=True), []
    )


def _with_whole_name(cells: list[str], columns: Columns) -> list[str]:
    """Between spaces, the words left over belong to the name."""
    start = next(
        (columns.index[f] for f in ("full_name", "target", "name") if f in columns.index), None
    )
    if start is None or len(cells) < columns.count:
        return cells
    stop = start + len(cells) - columns.count + 1
    return [*cells[:start], " ".join(cells[start:stop]), *cells[stop:]]
