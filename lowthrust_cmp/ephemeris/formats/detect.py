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
from lowthrust_cmp.ephemeris.formats.jpl_elements import find_jpl_header, read_jpl_elements
from lowthrust_cmp.ephemeris.formats.messages import is_message
from lowthrust_cmp.ephemeris.formats.mpc_comets import is_mpc_comets, read_mpc_comets
from lowthrust_cmp.ephemeris.formats.mpc_json import read_mpc_json
from lowthrust_cmp.ephemeris.formats.mpcorb import find_first_row, read_mpcorb
from lowthrust_cmp.ephemeris.formats.oef import is_oef, read_oef
from lowthrust_cmp.ephemeris.formats.oem import is_oem, read_oem
from lowthrust_cmp.ephemeris.formats.opm_omm import read_messages
from lowthrust_cmp.ephemeris.formats.sbdb import read_sbdb
from lowthrust_cmp.ephemeris.formats.spice import read_spice
from lowthrust_cmp.ephemeris.formats.tle import is_tle, read_tle
from lowthrust_cmp.ephemeris.solar_system import SolarSystem
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import read_lines, reading

_HEAD_LINES, _HEAD_CHARACTERS = 200, 800_000
_MAX_CHARACTERS = 2**27  # of the formats that are read whole
_HORIZONS = re.compile(r"\$\$SOE|Target body name", re.IGNORECASE)
_HORIZONS_WITHOUT_TABLE = re.compile(
    r"horizons|JPL/DASTCOM|Revised *:|Multiple major-bodies|No ephemeris for", re.IGNORECASE
)
_FORMATS = (
    "Use Horizons vectors or elements, a file of SBDB or the Minor Planet Center, an OEF, a CCSDS "
    "OEM, OPM or OMM, two-line elements, a SPICE SPK kernel, or a table with the headings name, "
    "epoch, a, e, i, om, w and ma."
)
_OTHER_FILES = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or an archive. Save it as CSV, or unpack it.",
    (b"DAF/", b"DAS/", b"KPL/", b"DAFETF"): "a SPICE file but no binary SPK. Use a .bsp kernel.",
    (b"version https://git-lfs",): "a Git LFS pointer. Fetch the file itself: git lfs pull",
}
_OTHER_TEXTS = {
    r"\A<(!doctype|html)": "a web page. Download the data itself, as text.",
    r"\A<.*<oem\b": "an OEM in XML. Export it in the keyword = value form (KVN).",
}


def read_entries(path: Path, system: SolarSystem) -> Iterator[Entry]:
    """The bodies of a file in any of the formats, in its order. `system` places their centres."""
    with reading(path), path.open("rb") as file:
        magic = file.read(32)
    if magic.startswith((b"DAF/SPK", b"NAIF/DAF")):
        return iter(read_spice(path, system))
    for marks, what in _OTHER_FILES.items():
        if magic.startswith(marks):
            raise InputError(f"{path}: this is {what}")
    with closing(read_lines(path)) as lines:
        head = [line[:4000] for line in islice(lines, _HEAD_LINES)]
    text = "".join(head).strip()
    if not text:
        raise InputError(f"{path}: the file is empty. Download it again.")
    for pattern, what in _OTHER_TEXTS.items():
        if re.search(pattern, text, re.IGNORECASE | re.DOTALL):
            raise InputError(f"{path}: this is {what}")
    return _read_text(path, head, text, system)


def _read_text(path: Path, head: list[str], text: str, system: SolarSystem) -> Iterator[Entry]:
    """Formats that mark themselves come first, since their comments may quote any other."""
    if is_oem(head):
        return read_oem(path, system)
    if is_oef(head):
        return read_oef(path)
    if is_message(text):
        return _read_whole(path, system)
    if is_tle(head):
        return read_tle(path, system)
    if re.match(r"\[\s*[{\]]", text):
        return read_mpc_json(path)
    if text.startswith("{") or _HORIZONS.search(text):
        return _read_whole(path, system)
    if first_row := find_first_row(head):
        return read_mpcorb(path, first_row)
    if is_mpc_comets(head):
        return read_mpc_comets(path)
    if header_line := find_jpl_header(head):
        return read_jpl_elements(path, header_line)
    if header := find_header(head):
        return read_table(path, *header)
    if _HORIZONS_WITHOUT_TABLE.search(text):
        return _read_whole(path, system)
    raise InputError(f"{path}: the format is unknown, or the header is cut off. {_FORMATS}")


def _read_whole(path: Path, system: SolarSystem) -> Iterator[Entry]:
    lines, size = [], 0
    for line in read_lines(path):
        lines.append(line)
        if (size := size + len(line)) > _MAX_CHARACTERS:
            limit = f"{_MAX_CHARACTERS / 2**20:g} MiB"
            raise InputError(f"{path}: larger than the limit of {limit}. Ask for fewer rows.")
    text = "".join(lines)
    try:
        if is_message(text[:_HEAD_CHARACTERS]):
            yield from read_messages(text, system)
        else:
            yield from (
                _read_json(text, system)
                if text.lstrip().startswith("{")
                else [read_horizons(text, system)]
            )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_json(text: str, system: SolarSystem) -> Iterator[Entry]:
    try:
        reply = json.loads(text.strip())
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"the JSON is cut off or damaged{where}. Download it again.") from None
    # The Horizons API wraps its page in JSON unless it is asked for text.
    if isinstance(page := reply.get("result", reply.get("error")), str):
        yield read_horizons(page.encode(errors="replace").decode(), system)
    else:
        yield from read_sbdb(reply)
