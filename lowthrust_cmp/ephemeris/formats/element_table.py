"""Tables of elements with a row for each body: SBDB's CSV, and lists like those of GTOC."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from lowthrust_cmp.ephemeris.formats.columns import Columns, is_header
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import read_lines

_Line = tuple[int, str]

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
    lines = islice(enumerate(read_lines(path), 1), header_line - 1, None)
    _, header = next(lines)
    try:
        columns = Columns(_headings(header, separator))
    except InputError as error:
        raise InputError(f"{path}, line {header_line}: {error}") from None
    started = False
    for number, line in _rows(lines, separator, len(_headings(header, separator))):
        # Files that were joined end to end repeat the header.
        if _NO_DATA.match(line) or line == header:
            continue
        cells = _cells(line, separator)
        if not started and columns.take_units(cells):
            continue
        started = True
        if separator == _SPACES:
            cells = _with_whole_name(cells, columns)
        yield columns.entry(cells, f"line {number}")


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
    # A unit in brackets stays with its heading.
    return _cells(re.sub(r" (?=[(\[])", "", line) if separator == _SPACES else line, separator)


def _cells(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        return line.split()
    return next(
        csv.reader([line.replace("\n", " ")], delimiter=separator, skipinitialspace=True), []
    )


def _with_whole_name(cells: list[str], columns: Columns) -> list[str]:
    """Between spaces, the words left over belong to the name."""
    start = columns.index.get("full_name", columns.index.get("name"))
    if start is None or len(cells) < columns.count:
        return cells
    stop = start + len(cells) - columns.count + 1
    return [*cells[:start], " ".join(cells[start:stop]).strip("\"'"), *cells[stop:]]
