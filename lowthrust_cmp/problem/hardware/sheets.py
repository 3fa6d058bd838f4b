"""A hardware file as rows of cells, however a spreadsheet saved it."""

import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from lowthrust_cmp.ephemeris.formats.numbers import read_number
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import read_text, reading

_MAX_BYTES = 2**20
# The first bytes of a workbook: of .xlsx and .ods, and of the older .xls.
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A mark that cannot be one that groups thousands.
_DECIMAL = re.compile(r"[+-]?(\d*([.,])(\d{1,2}|\d{4,})|(0|\d{4,})([.,])\d+)(e[+-]?\d+)?", re.I)
_UNIT = re.compile(r"(.*?)[(\[](.*)[)\]]")
# A formula's error starts with `#` too, as #DIV/0! and #N/A do.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/?[ADV]\b)")
# The labels of a row that a spreadsheet adds below its data.
_SUMMARIES = "total", "totals", "grandtotal", "sum", "average", "mean"
# A line, with the breaks inside its quoted cells.
_LINE = re.compile(r'(?:(?<![^,;\t\n])"(?:[^"]|"")*+"(?![^,;\t\n])|.)++')


@dataclass(frozen=True)
class Line:
    """A line's number in its file, and its cells. A comment's are without their `#`."""

    number: int
    cells: list[str]
    is_comment: bool
    decimal_mark: str

    def error(self, column: int | None, reason: str) -> InputError:
        """The error that names this line, and the column of this index."""
        place = "" if column is None else f", column {column + 1}"
        return InputError(f"line {self.number}{place}: {reason}")

    def text(self, column: int) -> str:
        """A cell, which is empty beyond the last."""
        return self.cells[column] if column < len(self.cells) else ""

    def value(self, column: int, what: str) -> float:
        """A cell as a number."""
        cell = self.text(column)
        is_grouped = self.decimal_mark not in cell or len(re.findall(r"[.,\s'’]", cell)) > 1
        try:
            return read_number(cell, what, large=is_grouped and not cell.startswith("0"))
        except InputError as error:
            raise self.error(column, str(error)) from None


@dataclass(frozen=True)
class Quantity:
    """What a column may hold: its names, and the factor from each of its units."""

    words: str
    names: tuple[str, ...]
    units: Mapping[str, float]


def lines_of(path: Path) -> list[Line]:
    """The lines that are not blank."""
    with reading(path), path.open("rb") as file:
        if file.read(4) in _WORKBOOKS:
            raise InputError(f"{path}: this is a workbook, not text. Save the sheet as CSV.")
    text = read_text(path, _MAX_BYTES)
    texts = {n: each for n, each in _numbered(text) if each.strip(' \t,;"')}
    texts = {n: each for n, each in texts.items() if not each.lower().startswith("sep=")}
    data = [each for each in texts.values() if not _COMMENT.match(each.lstrip(' "'))]
    separator = next((mark for mark in ";\t," if 2 * _count(data, mark) > len(data)), ",")
    rows = {n: _cells(each, separator) for n, each in texts.items()}
    shown = (_DECIMAL.fullmatch(word) for row in rows.values() for word in " ".join(row).split())
    marks = [each[2] or each[5] for each in shown if each]
    decimal_mark = max(set(marks), key=marks.count, default="," if separator == ";" else ".")
    return [
        Line(n, [row[0].lstrip("# "), *row[1:]], True, decimal_mark)
        if _COMMENT.match(row[0])
        else Line(n, row, False, decimal_mark)
        for n, row in rows.items()
        if row
    ]


def _numbered(text: str) -> Iterator[tuple[int, str]]:
    number, counted = 1, 0
    for line in _LINE.finditer(text):
        number, counted = number + text.count("\n", counted, line.start()), line.start()
        yield number, line[0].replace("\n", " ")


def _count(texts: list[str], mark: str) -> int:
    return sum(mark in each for each in texts)


def _cells(text: str, separator: str) -> list[str]:
    try:
        (row,) = csv.reader([text], delimiter=separator, skipinitialspace=True)
    except csv.Error:
        row = [text]
    cells = [" ".join(cell.split()) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def squeezed(text: str) -> str:
    """A name without its case, spaces and signs."""
    return re.sub(r"[^a-z0-9]", "", text.lower().replace("²", "2"))


class Columns:
    """Where a line of headings has each quantity, as `Thrust (mN)` or as `thrust_mn`."""

    def __init__(self, headings: Line, quantities: Mapping[str, Quantity]) -> None:
        self.headings, self._quantities = headings, quantities
        self.index: dict[str, int] = {}
        self._units: dict[str, str] = {}
        for key, quantity in quantities.items():
            # Of two names, the earlier is the more exact.
            for name in reversed(quantity.names):
                for column, heading in enumerate(headings.cells):
                    if (unit := _unit_after(heading, name, quantity)) is not None:
                        self.index[key], self._units[key] = column, unit

    def require(self, *keys: str) -> None:
        """Refuse a table that has none of these."""
        if not self.index.keys() & keys:
            first = self._quantities[keys[0]]
            raise self.headings.error(
                None,
                f"no column holds {' or '.join(self._quantities[key].words for key in keys)}. "
                f"Head one {first.names[-1]} ({next(iter(first.units))}).",
            )

    def rows(self, lines: list[Line]) -> list[Line]:
        """The lines below the headings. A line of units among them is taken in."""
        rows = [
            each for each in lines if each.number > self.headings.number and not each.is_comment
        ]
        if rows and not any(re.match(r"[+\-.]?\d", cell) for cell in rows[0].cells[1:]):
            units = {key: squeezed(rows[0].text(column)) for key, column in self.index.items()}
            if any(unit in map(squeezed, self._quantities[k].units) for k, unit in units.items()):
                self._units |= {key: unit for key, unit in units.items() if unit}
                del rows[0]
        if not rows:
            raise self.headings.error(None, "no rows follow the headings. Add some.")
        for row in rows:
            if squeezed(next(filter(None, row.cells))) in _SUMMARIES:
                raise row.error(None, "this row sums up the others. Remove it.")
            if len(row.cells) > len(self.headings.cells):
                raise row.error(
                    len(self.headings.cells),
                    "this cell has no heading. Give it one, or quote a number that has a comma.",
                )
        return rows

    def value(self, row: Line, key: str) -> float:
        """A row's number, in the first unit of its quantity."""
        quantity, column = self._quantities[key], self.index[key]
        factors = {squeezed(unit): factor for unit, factor in quantity.units.items()}
        if self._units[key] not in factors:
            units = " or ".join(f"({unit})" for unit in quantity.units if unit)
            raise self.headings.error(
                column, f"{quantity.words} has no unit that is known. End its heading with {units}."
            )
        return row.value(column, quantity.words) * factors[self._units[key]]


def _unit_after(heading: str, name: str, quantity: Quantity) -> str | None:
    """The heading's unit, which may be empty, if the heading is of this name."""
    if bracketed := _UNIT.match(heading):
        return squeezed(bracketed[2]) if squeezed(bracketed[1]) == squeezed(name) else None
    endings = {squeezed(name + unit): squeezed(unit) for unit in ("", *quantity.units)}
    return endings.get(squeezed(heading))


def best_headings(lines: list[Line], quantities: Mapping[str, Quantity]) -> Columns | None:
    """Those of the line that names most quantities, if it names two."""
    found = max((Columns(each, quantities) for each in lines), key=_named, default=None)
    return found if found is not None and _named(found) > 1 else None


def _named(columns: Columns) -> int:
    return len(columns.index)
