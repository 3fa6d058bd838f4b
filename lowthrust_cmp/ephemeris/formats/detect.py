"""Telling a file's format by its content."""

import json
import re
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

from lowthrust_cmp.ephemeris.formats.element_table import find_header, read_table
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.formats.horizons import read_horizons
from lowthrust_cmp.ephemeris.formats.mpcorb import find_first_row, read_mpcorb
from lowthrust_cmp.ephemeris.formats.sbdb import read_sbdb
from lowthrust_cmp.ephemeris.formats.spice import read_spice
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import read_lines, reading

_HEAD_LINES = 200
_MAX_CHARACTERS = 2**27  # of the formats that are read whole
_HORIZONS = re.compile(r"\$\$SOE|Target body name", re.IGNORECASE)
_HORIZONS_WITHOUT_TABLE = re.compile(
    r"horizons|JPL/DASTCOM|Revised *:|Multiple major-bodies|No ephemeris for", re.IGNORECASE
)
_FORMATS = (
    "Use Horizons vectors or elements, SBDB's JSON or CSV, MPCORB, a SPICE SPK kernel, or a table "
    "with the headings name, epoch, a, e, i, om, w and ma."
)
_OTHER_FILES = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or an archive. Save it as CSV, or unpack it.",
    (b"DAF/", b"DAS/", b"KPL/", b"DAFETF"): "a SPICE file but no binary SPK. Use a .bsp kernel.",
    (b"version https://git-lfs",): "a Git LFS pointer. Fetch the file itself: git lfs pull",
}


def read_entries(path: Path) -> Iterator[Entry]:
    with reading(path), path.open("rb") as file:
        magic = file.read(32)
    if magic.startswith((b"DAF/SPK", b"NAIF/DAF")):
        return iter(read_spice(path))
    for marks, what in _OTHER_FILES.items():
        if magic.startswith(marks):
            raise InputError(f"{path}: this is {what}")
    with closing(read_lines(path)) as lines:
        head = [line[:4000] for line in islice(lines, _HEAD_LINES)]
    text = "".join(head).strip()
    if not text:
        raise InputError(f"{path}: the file is empty. Download it again.")
    if re.match(r"<(!doctype|html)", text, re.IGNORECASE):
        raise InputError(f"{path}: this is a web page. Download the data itself, as text.")
    if text.startswith("{") or _HORIZONS.search(text):
        return _read_whole(path)
    if first_row := find_first_row(head):
        return read_mpcorb(path, first_row)
    if header := find_header(head):
        return read_table(path, *header)
    if _HORIZONS_WITHOUT_TABLE.search(text):
        return _read_whole(path)
    raise InputError(f"{path}: the format is unknown, or the header is cut off. {_FORMATS}")


def _read_whole(path: Path) -> Iterator[Entry]:
    lines, size = [], 0
    for line in read_lines(path):
        lines.append(line)
        if (size := size + len(line)) > _MAX_CHARACTERS:
            limit = f"{_MAX_CHARACTERS / 2**20:g} MiB"
            raise InputError(f"{path}: larger than the limit of {limit}. Ask for fewer rows.")
    text = "".join(lines)
    try:
        yield from _read_json(text) if text.lstrip().startswith("{") else [read_horizons(text)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_json(text: str) -> Iterator[Entry]:
    try:
        reply = json.loads(text.strip())
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"the JSON is cut off or damaged{where}. Download it again.") from None
    # The Horizons API wraps its page in JSON unless it is asked for text.
    if isinstance(page := reply.get("result", reply.get("error")), str):
        yield read_horizons(page.encode(errors="replace").decode())
    else:
        yield from read_sbdb(reply)
