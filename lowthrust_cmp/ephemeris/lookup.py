"""Finding a body by name, among the built-in ones or in a file."""

import logging
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.formats.detect import read_entries
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.names import aliases, key, nearest, searchable
from lowthrust_cmp.ephemeris.small_body import under_the_planets
from lowthrust_cmp.ephemeris.solar_system import DE440, SolarSystem
from lowthrust_cmp.errors import InputError, suggestion
from lowthrust_cmp.text import printable, reading

log = logging.getLogger(__name__)

_SMALL_BYTES = 2 * 2**20  # such a file is kept in memory, and all its rows are checked
_LISTED = 5


class FileVersion(NamedTuple):
    """A file as it is now and the solar system in which it is read, as a key for the caches."""

    path: Path
    absolute: Path
    modified_ns: int
    size: int
    system: SolarSystem

    def entries(self) -> Iterator[Entry]:
        """Read the file's entries from its start."""
        return read_entries(self.path, self.system)


def find_body(name: str | None, file: Path | None = None, system: SolarSystem = DE440) -> Body:
    """A built-in body or, with a file, one in it. A file of one body needs no name."""
    name, built_in = (name or "").strip(), system.bodies
    if file is not None:
        return _find_in_file(name, version_of(Path(file), system))
    if not name:
        raise InputError(f"no body is named. Use a file, or one of: {', '.join(built_in)}.")
    if key(name) not in built_in:
        raise InputError(
            f"{name!r} is not a built-in body. {suggestion(name, built_in)} "
            "For any other body, also give a file that holds it."
        )
    return built_in[key(name)]


def in_its_system(body: Body, system: SolarSystem) -> Body:
    """A file's body as it moves in this solar system: under the planets, or on its conic."""
    return under_the_planets(body) if system.is_perturbed else body


def version_of(path: Path, system: SolarSystem) -> FileVersion:
    """The present version of a file that can be searched."""
    with reading(path):
        status = path.stat()
        if path.is_dir():
            raise IsADirectoryError
    if not path.is_file():
        raise InputError(f"{path}: a pipe or device cannot be searched. Save it as a file first.")
    return FileVersion(path, path.absolute(), status.st_mtime_ns, status.st_size, system)


@lru_cache(maxsize=1024)
def _find_in_file(name: str, file: FileVersion) -> Body:
    located = re.fullmatch(r"(.*) \(((?:line|row) \d+)\)", name, re.DOTALL)
    wanted = key(located[1] if located else name)
    entries = (entry for text, entry in _index(file) if wanted in text)
    if not name:
        matches = list(islice(entries, _LISTED + 1))
    elif located:
        matches = [e for e in entries if e.location == located[2] and key(e.name) == wanted]
    else:
        matches = [entry for entry in entries if wanted in aliases(entry)]
        matches = [entry for entry in matches if key(entry.name) == wanted] or matches
    if not matches:
        raise InputError(f"{file.path}: {_not_found(name, file)}")
    if len(matches) > 1:
        cause = f"{name!r} is ambiguous" if name else "it holds more than one body"
        raise InputError(f"{file.path}: {cause}. Name one of: {_listed(matches)}.")
    body = build_body(matches[0], file, with_location=bool(located))
    tell_of(matches[0], file)
    if _is_small(file):
        _warn_of_bad_rows(file)
    return in_its_system(body, file.system)


def tell_of(entry: Entry, file: FileVersion) -> None:
    """Log what was assumed of this entry, once for each file."""
    if entry.note:
        _say_once(entry.note, file)


@lru_cache(maxsize=64)
def _say_once(note: str, file: FileVersion) -> None:
    log.warning("%s: %s", printable(str(file.path)), note)


def build_body(entry: Entry, file: FileVersion, with_location: bool = False) -> Body:
    """The entry's body. An error names the file and the row."""
    try:
        body = entry.build(f"{entry.name} ({entry.location})" if with_location else entry.name)
        if not key(entry.name):
            raise InputError("the body has no name. Give it one.")
    except InputError as error:
        raise InputError(f"{file.path}{entry.location and ', '}{entry.location}: {error}") from None
    return body


def _is_small(file: FileVersion) -> bool:
    return file.size <= _SMALL_BYTES


def _index(file: FileVersion) -> Iterable[tuple[str, Entry]]:
    if _is_small(file):
        return _kept_index(file)
    return ((searchable(entry), entry) for entry in file.entries())


@lru_cache(maxsize=4)
def _kept_index(file: FileVersion) -> list[tuple[str, Entry]]:
    return [(searchable(entry), entry) for entry in file.entries()]


@lru_cache(maxsize=64)
def _warn_of_bad_rows(file: FileVersion) -> None:
    errors = []
    for entry in (entry for _, entry in _index(file) if entry.location):
        try:
            build_body(entry, file)
        except InputError as error:
            errors.append(printable(str(error)))
    for message in errors[:_LISTED]:
        log.warning("Skipped: %s", message)
    if errors[_LISTED:]:
        log.warning("Skipped %d more bad rows.", len(errors) - _LISTED)


def _not_found(name: str, file: FileVersion) -> str:
    first = [entry for _, entry in islice(_index(file), _LISTED + 1)]
    if not first:
        return "it has a header but no bodies. Download it again."
    if not any(entry.name for entry in first):
        return "its bodies have no names. Fill in the column of names."
    if _is_small(file):
        _warn_of_bad_rows(file)  # one of them may be the body's, with its name cut off
    if names := nearest(name, (entry for _, entry in _index(file))):
        return f"there is no body {name!r} in it. Did you mean {' or '.join(names)}?"
    return f"there is no body {name!r} in it. Name one of: {_listed(first)}."


def _listed(entries: list[Entry]) -> str:
    repeats = len({key(entry.name) for entry in entries}) < len(entries)
    names = [f"{e.name} ({e.location})" if repeats else e.name for e in entries[:_LISTED]]
    return ", ".join(names) + (" and more" if entries[_LISTED:] else "")
