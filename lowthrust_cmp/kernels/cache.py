"""The folder that keeps machine code and built functions. Any file may be deleted at any time.

Each file appears by one atomic rename, so processes that write at the same time need no lock. Its
first line is a checksum of its name and its data, which shows damage.
"""

import hashlib
import logging
import os
import re
import shutil
import stat
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

log = logging.getLogger(__name__)

# The kernels of one kind of physics take from a tenth of a megabyte to a few.
MOST_BYTES = 256 * 2**20
_SCRATCH = "building-"
# A process that has not finished its file after so long was killed.
_ABANDONED_S = 3600
# Only files of such names are ever deleted, since the user may have chosen a folder with others.
_OURS = re.compile(r".*-[0-9a-f]{20}\.(kept|so|dll|txt|casadi)")
# The code that makes expressions and machine code, beside each builder's or loop's own file.
_GENERATING = (
    "kernels",
    "ocp",
    "dynamics",
    "shooting/stepper.py",
    "shooting/steps.py",
    "shooting/switches.py",
    "verify/steps.py",
    "ephemeris/constants.py",
    "problem/table.py",
)


def kept(name: str, key: str, make: Callable[[], bytes]) -> bytes:
    """Return the data of this name and key from the cache, or else make them and keep them there.

    The key must hold all that the data depend on. If there is no usable cache, one warning says so.
    """
    if (folder := cache_folder()) is None:
        _warn_once("there is no home folder for the cache; set LOWTHRUST_CACHE_DIR")
        return make()
    with suppress(OSError):
        if _others_can_write(folder.stat()):
            _warn_once(
                f"another user can write to the cache {folder}, and so could plant code there; "
                "set LOWTHRUST_CACHE_DIR to a folder that only you can write to"
            )
            return make()
    file = folder / f"{name}-{digest(key.encode())}.kept"
    if (data := _read(file)) is not None:
        return data
    data = make()
    try:
        _write(file, data)
        _prune(folder)
    except OSError as error:
        _warn_once(
            f"the cache {folder} is not writable ({error.strerror}); set LOWTHRUST_CACHE_DIR"
        )
    return data


@cache
def _warn_once(reason: str) -> None:
    log.warning("Each run must compile its kernels again, which takes seconds: %s.", reason)


def cache_folder() -> Path | None:
    """Return `LOWTHRUST_CACHE_DIR`, or else the user's cache. A user with no home has none."""
    chosen = os.environ.get("LOWTHRUST_CACHE_DIR")
    return Path(chosen).absolute() if chosen else _users_cache()


@cache
def _users_cache() -> Path | None:
    # With no home, platformdirs raises, or in older versions leaves the path's "~" as it is.
    with suppress(RuntimeError):
        if (folder := user_cache_path("lowthrust_cmp")).is_absolute():
            return folder
    return None


def digest(data: bytes) -> str:
    """A checksum that is short enough for a file's name."""
    return hashlib.sha256(data).hexdigest()[:20]


def _others_can_write(status: os.stat_result) -> bool:
    """Tell whether a user other than this one and the administrator may change a file or folder.

    Windows does not keep its rights in these fields. Its users' own folders are closed to others.
    """
    if not hasattr(os, "geteuid"):
        return False
    is_open = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return bool(is_open) or status.st_uid not in (0, os.geteuid())


def _checksum(file: Path, data: bytes) -> bytes:
    return digest(file.name.encode() + data).encode()


def _read(file: Path) -> bytes | None:
    """Return a file's data if it is there, whole and safe, and mark it as used."""
    with suppress(OSError), file.open("rb") as stream:
        # The open file is checked, since its folder may have been swapped after its own check.
        if _others_can_write(os.fstat(stream.fileno())):
            return None
        checksum, data = stream.readline().strip(), stream.read()
        if checksum == _checksum(file, data):
            with suppress(OSError):
                os.utime(file)
            return data
    return None


def _write(file: Path, data: bytes) -> None:
    """Write a file whole or not at all."""
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=file.parent) as scratch:
        (written := Path(scratch, "file")).touch(mode=0o644)
        written.write_bytes(_checksum(file, data) + b"\n" + data)
        written.replace(file)


def _prune(folder: Path) -> None:
    """Delete what was used longest ago, until the rest fits."""
    files = []
    for entry in folder.iterdir():
        with suppress(OSError):
            status = entry.stat()
            if _OURS.fullmatch(entry.name):
                files.append((status.st_mtime, status.st_size, entry))
            elif entry.name.startswith(_SCRATCH) and time.time() - status.st_mtime > _ABANDONED_S:
                shutil.rmtree(entry)
    total = 0
    for _, size, file in sorted(files, reverse=True):
        if (total := total + size) > MOST_BYTES:
            with suppress(OSError):
                file.unlink()


def _stamps(path: str) -> list[tuple[str, int, int]]:
    """The name, size and date of each source file there. Reading them all would take longer."""
    try:
        with os.scandir(path) as entries:
            inner = sorted(each.path for each in entries if not each.name.startswith("__pyc"))
    except NotADirectoryError:
        status = os.stat(path)  # noqa: PTH116
        return [(path, status.st_size, status.st_mtime_ns)]
    except FileNotFoundError:  # as for a builder that was typed at a prompt
        return []
    return [stamp for each in inner for stamp in _stamps(each)]


# Taken with the import, so that it is of the code that runs, whatever is installed later.
_SHARED_CODE = digest(
    repr([_stamps(str(Path(__file__).parents[1] / each)) for each in _GENERATING]).encode()
)


@cache
def code_version(builder_file: str) -> str:
    """A key that changes with any code that this file's functions are built by."""
    return digest(repr((_SHARED_CODE, _stamps(builder_file))).encode())
