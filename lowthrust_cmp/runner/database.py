"""The rows of a run, in SQLite, each written as it ends."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.runner.settings import comparable
from lowthrust_cmp.version import __version__

FORMAT_VERSION = 2
DATABASE_FILE = "runs.sqlite"
_APPLICATION_ID = 0x4C544350


class RunDatabase:
    """The stored rows of one run, by the number of their case.

    Cases are numbered in their order, which the settings fix. A case that crashed has a row, but is
    not counted or `in` the database: it is still to do.
    """

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def __len__(self) -> int:
        return self._connection.execute("SELECT count(*) FROM rows WHERE NOT crashed").fetchone()[0]

    def __contains__(self, number: int) -> bool:
        query = "SELECT 1 FROM rows WHERE number = ? AND NOT crashed"
        return self._connection.execute(query, [number]).fetchone() is not None

    def crashed_row(self, number: int) -> Row | None:
        """What a crash left of this case, if one did."""
        query = "SELECT row FROM rows WHERE number = ? AND crashed"
        found = self._connection.execute(query, [number]).fetchone()
        return None if found is None else json.loads(found[0])

    def add(self, number: int, row: Row, crashed: bool) -> None:
        """Store a case's row. It replaces a crashed row, and no other."""
        self._connection.execute(
            "INSERT INTO rows VALUES (:number, :row, :crashed, :version) ON CONFLICT (number) "
            "DO UPDATE SET row = :row, crashed = :crashed, version = :version WHERE crashed",
            {"number": number, "row": json.dumps(row), "crashed": crashed, "version": __version__},
        )

    def other_versions(self) -> list[str]:
        """The other versions of the package that made rows here."""
        query = "SELECT DISTINCT version FROM rows WHERE version != ? ORDER BY version"
        return [version for (version,) in self._connection.execute(query, [__version__])]

    def rows(self) -> Iterator[Row]:
        """Every row, crashed ones too, in the order of the cases."""
        return (row for _, row in self.numbered_rows())

    def numbered_rows(self) -> Iterator[tuple[int, Row]]:
        """Every row with the number of its case. A run that was stopped may have gaps."""
        query = "SELECT number, row FROM rows ORDER BY number"
        for number, text in self._connection.execute(query):
            yield number, json.loads(text)


def stored_settings(folder: Path) -> Row:
    """The settings of the run in this folder. They are empty if it holds none that can be read."""
    address = f"{(folder / DATABASE_FILE).absolute().as_uri()}?mode=ro"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as connection:
        for (text,) in connection.execute("SELECT settings FROM settings"):
            return json.loads(text)
    return {}


@contextmanager
def open_database(folder: Path | None, settings: Row) -> Iterator[RunDatabase]:
    """The folder's database, new or to be resumed. With no folder, a temporary one."""
    path = "" if folder is None else folder / DATABASE_FILE
    try:
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Choose another folder."
        ) from None
    try:
        with closing(sqlite3.connect(path, isolation_level=None, timeout=60)) as connection:
            _prepare(connection, str(path), json.loads(json.dumps(settings)))
            yield RunDatabase(connection)
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be used ({error}). Choose another folder.") from None


def _prepare(connection: sqlite3.Connection, path: str, settings: Row) -> None:
    def one(query: str) -> object:
        return connection.execute(query).fetchone()[0]

    connection.execute("BEGIN IMMEDIATE")
    if not one("SELECT count(*) FROM sqlite_master"):
        connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        connection.execute(
            "CREATE TABLE rows (number INTEGER PRIMARY KEY, row TEXT NOT NULL, "
            "crashed INTEGER NOT NULL, version TEXT NOT NULL)"
        )
        connection.execute("CREATE TABLE settings (settings TEXT NOT NULL)")
        connection.execute("INSERT INTO settings VALUES (?)", [json.dumps(settings)])
    if one("PRAGMA application_id") != _APPLICATION_ID:
        raise InputError(f"{path}: this is not a database of lowthrust. Choose another folder.")
    if (version := one("PRAGMA user_version")) not in (1, FORMAT_VERSION):
        raise InputError(
            f"{path}: its format is {version}, not {FORMAT_VERSION}. Upgrade lowthrust."
        )
    stored = json.loads(str(one("SELECT settings FROM settings")))
    settings, stored = comparable(settings), comparable(stored)
    if others := [key for key in settings | stored if settings.get(key) != stored.get(key)]:
        raise InputError(
            f"{path}: this holds a run with another {others[0]}. "
            "Name another folder, or remove this one if you do not need its results."
        )
    if version == 1:
        _upgrade_from_format_1(connection)
    connection.execute("COMMIT")


def _upgrade_from_format_1(connection: sqlite3.Connection) -> None:
    """It told a crash only by its words, and only release 0.1.0 wrote it."""
    connection.execute("ALTER TABLE rows ADD COLUMN crashed INTEGER NOT NULL DEFAULT 0")
    connection.execute("ALTER TABLE rows ADD COLUMN version TEXT NOT NULL DEFAULT '0.1.0'")
    for words in "its process died", "stopped after":
        query = "UPDATE rows SET crashed = 1 WHERE instr(row, ?)"
        connection.execute(query, [f'"error": "{words}'])
    connection.execute("PRAGMA user_version = 2")
