"""The folder that keeps kernels and built functions. Any of its files may be deleted at any time.

Each file appears by one atomic rename, so processes that write at the same time need no lock.
"""

import hashlib
import os
import re
import shutil
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

# A kernel takes about a megabyte, and all the kinds of physics together under a hundred.
MOST_BYTES = 256 * 2**20
SCRATCH = "building-"
# A compiler that has written nothing for so long was killed.
_ABANDONED_S = 3600
# Only files of such names are ever deleted, since the user may have chosen a folder with others.
_OURS = re.compile(r".*-[0-9a-f]{20}\.(so|dll|txt|casadi|job|failed)")
# The code that turns a formulation into expressions and into C, beside each builder's own file.
_GENERATING = (
    "kernels",
    "ocp",
    "dynamics",
    "shooting/stepper.c",
    "verify/dop853.py",
    "ephemeris/constants.py",
    "problem/table.py",
)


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


def write(file: Path, data: bytes) -> None:
    """Write a file of the cache, whole or not at all."""
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=SCRATCH, dir=file.parent) as scratch:
        (written := Path(scratch, "file")).write_bytes(data)
        written.replace(file)


def read(file: Path) -> bytes:
    """Read a file of the cache, and mark it as used."""
    data = file.read_bytes()
    with suppress(OSError):
        os.utime(file)
    return data


def prune(folder: Path) -> None:
    """Delete what was used longest ago, until the rest fits."""
    files = []
    for entry in folder.iterdir():
        with suppress(OSError):
            status = entry.stat()
            if _OURS.fullmatch(entry.name):
                files.append((status.st_mtime, status.st_size, entry))
            elif entry.name.startswith(SCRATCH) and time.time() - status.st_mtime > _ABANDONED_S:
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
_SHARED_CODE = [_stamps(str(Path(__file__).parents[1] / each)) for each in _GENERATING]


@cache
def code_version(builder_file: str) -> str:
    """A key that changes with any code that this file's functions are built by."""
    return digest(repr((_SHARED_CODE, _stamps(builder_file))).encode())
