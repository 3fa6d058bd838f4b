"""Rows as a table for a terminal, a report or a spreadsheet. Text stays text in each."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from lowthrust_cmp.markup import escaped
from lowthrust_cmp.text import printable

Rows = Sequence[Mapping[str, Any]]


def columns_of(rows: Rows) -> list[str]:
    """Every key of the rows, in the order in which they first appear."""
    return list(dict.fromkeys(key for row in rows for key in row))


def shown(value: Any) -> str:
    """A value as a cell for reading: rounded, and empty for None."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.5g}" if 0.1 <= abs(value) < 1e5 else f"{value:.3g}"
    return printable(str(value))


def _heading(key: str) -> str:
    return re.sub(r"_(k?m2?)_(s2?)$", r" \1/\2", key).replace("_", " ")


def terminal_table(rows: Rows) -> str:
    """The rows as aligned plain text, under their headings."""
    columns = columns_of(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    for name in columns:
        is_text = any(isinstance(row.get(name), str) for row in rows)
        table.add_column(
            _heading(name).replace(" ", "\n"), max_width=30, justify="left" if is_text else "right"
        )
    for row in rows:
        table.add_row(*(Text(shown(row.get(name))) for name in columns))
    page = io.StringIO()
    Console(file=page, width=200, color_system=None).print(table)
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())


def html_table(rows: Rows) -> str:
    """The rows as an HTML table, with text to the left and numbers to the right.

    A column that is empty is left out.
    """
    columns = [key for key in columns_of(rows) if any(row.get(key) is not None for row in rows)]
    is_text = [any(isinstance(row.get(name), str) for row in rows) for name in columns]
    styles = [' style="text-align:left"' if each else "" for each in is_text]

    def line(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(styles, map(escaped, cells), strict=True)
        return "<tr>" + "".join(f"<{tag}{style}>{cell}</{tag}>" for style, cell in pairs) + "</tr>"

    body = "".join(line("td", (shown(row.get(name)) for name in columns)) for row in rows)
    return (
        f"<table><thead>{line('th', map(_heading, columns))}</thead><tbody>{body}</tbody></table>"
    )


def markdown_text(text: str) -> str:
    """The text with Markdown's signs escaped."""
    return re.sub(r"([\\`*\[\]<>|&$])", r"\\\1", printable(text))


def markdown_table(rows: Rows) -> str:
    """The rows as a Markdown table."""
    columns = columns_of(rows)
    lines = [list(map(_heading, columns)), ["---"] * len(columns)]
    lines += [[markdown_text(shown(row.get(name))) for name in columns] for row in rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def csv_table(rows: Rows) -> str:
    """The rows as the text of a CSV file, with every digit."""
    return "".join(csv_lines(columns_of(rows), rows))


def csv_lines(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    """The header and then each row as a line of CSV, for tables too large to hold."""
    for cells in chain([columns], ([row.get(name) for name in columns] for row in rows)):
        csv.writer(line := io.StringIO(), lineterminator="\n").writerow(map(csv_cell, cells))
        yield line.getvalue()


def csv_cell(value: Any) -> Any:
    """A value for a CSV file. Text that a spreadsheet would run as a formula gets a quote."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
