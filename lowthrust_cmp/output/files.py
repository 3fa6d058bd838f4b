"""Writing a folder's files so that a failure loses nothing."""

import logging
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from lowthrust_cmp.errors import InputError

log = logging.getLogger(__name__)

_SCRATCH = ".lowthrust-writing-"
# A scratch folder that has not changed for so long has no writer any more.
_ABANDONED_S = 600


def require_writable(folder: Path, names: Iterable[str] = ()) -> None:
    """Check that these files could be written there, and leave no trace."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if _is_there(path))
        if not nearest.is_dir():
            raise InputError(f"{nearest}: this is not a folder. Choose a folder for the output.")
        for name in names:
            if (folder / name).is_dir():
                raise InputError(f"{folder / name}: a folder is in the way. Move it.")
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise _unwritable(folder, error) from None


def is_ours(summary: Path) -> bool:
    """Whether this JSON file is one that lowthrust wrote."""
    with suppress(OSError), summary.open("rb") as file:
        return bool(
            re.match(
                rb'\{\s*"format_version": \d+,\s*"(status|study|routes|orbits)"', file.read(99)
            )
        )
    return False


def set_aside(folder: Path, names: Iterable[str]) -> None:
    """Rename those of these files that are there, since they are someone else's."""
    for path in filter(_is_there, (folder / name for name in names)):
        others = (path.with_stem(f"{path.stem}-kept-{number}") for number in count(1))
        try:
            kept = path.rename(next(other for other in others if not _is_there(other)))
        except OSError as error:
            raise _unwritable(folder, error) from None
        log.warning("%s is not from lowthrust, so it is kept as %s.", path.name, kept.name)


def write_files(
    folder: Path, files: Mapping[str, bytes | Iterable[bytes]], outdated: Iterable[str] = ()
) -> None:
    """Write every file in full before any takes the place of an old one, in the order given."""
    require_writable(folder, files)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _clear_leftovers(folder)
        with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder) as scratch:
            for name, content in files.items():
                with Path(scratch, name).open("wb") as file:
                    file.writelines([content] if isinstance(content, bytes) else content)
                    file.flush()
                    os.fsync(file.fileno())
            for name in set(outdated) - set(files):
                (folder / name).unlink(missing_ok=True)
            for name in files:
                Path(scratch, name).replace(folder / name)
    except OSError as error:
        raise _unwritable(folder, error) from None


def _clear_leftovers(folder: Path) -> None:
    """Those of a process that was killed while it wrote."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        with suppress(OSError):
            times = [each.lstat().st_mtime for each in (scratch, *scratch.iterdir())]
            if time.time() - max(times) > _ABANDONED_S:
                shutil.rmtree(scratch)


def _is_there(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: cannot be written ({error.strerror}). Choose another folder.")
