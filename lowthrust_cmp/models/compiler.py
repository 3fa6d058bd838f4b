"""Compile C source to a shared library, once per user.

A library is named `<key>-<checksum>`: the key covers the source, the compiler, the processor and
CasADi's version, and the checksum shows damage. Generating the source takes longer than a solve,
so a small note leads from the recipe of a source to its key. Each file appears by one atomic
rename, so processes that build at the same time need no lock.
"""

import hashlib
import logging
import os
import platform
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import casadi as ca
from platformdirs import user_cache_path

log = logging.getLogger(__name__)

# As fast as -O3 in a third of the time. Packing straight-line code into vectors takes minutes.
_OPTIMISING = "-O1 -ftree-vectorize -fno-tree-slp-vectorize -fpeel-loops -fexpensive-optimizations"
_FLAGS = (*_OPTIMISING.split(), "-fno-math-errno", "-fPIC", "-shared")
_SUFFIX = ".dll" if os.name == "nt" else ".so"


class CompilerUnavailable(Exception):
    """No library can be had. The message says why, and what would cure it."""


def cache_folder() -> Path:
    chosen = os.environ.get("LOWTHRUST_CACHE_DIR")
    return Path(chosen).absolute() if chosen else user_cache_path("lowthrust_cmp")


def library_for(name: str, recipe: str, source: Callable[[], str]) -> Path:
    """The library built from `source()`, which `recipe` must settle."""
    compiler, folder = _compiler(), cache_folder()
    installed = compiler.stat()
    tools = compiler.resolve(), installed.st_size, installed.st_mtime_ns, platform.machine()

    def stem(text: str) -> str:
        return (
            f"{name}-{digest(repr((tools, _FLAGS, _processor(), ca.__version__, text)).encode())}"
        )

    note = folder / f"{stem(recipe)}.txt"
    with suppress(OSError, ValueError):
        # The note repeats its own name, so one that was damaged or swapped is passed over.
        owner, known = note.read_text("ascii").split()
        if owner == note.stem and _is_whole(library := folder / Path(known).name):
            return library
    try:
        library = _cached_or_built(compiler, folder, stem(text := source()), text)
    except OSError as error:
        raise CompilerUnavailable(
            f"the cache {folder} is not writable ({error.strerror}); set LOWTHRUST_CACHE_DIR"
        ) from error
    with suppress(OSError), tempfile.TemporaryDirectory(prefix="building-", dir=folder) as scratch:
        (written := Path(scratch, "note")).write_text(f"{note.stem} {library.name}", "ascii")
        written.replace(note)
    return library


def _cached_or_built(compiler: Path, folder: Path, stem: str, source: str) -> Path:
    for library in folder.glob(f"{stem}-*{_SUFFIX}"):
        if _is_whole(library):
            return library
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="building-", dir=folder) as scratch:
        log.warning("Compiling the %s kernel (first use only)", stem.rpartition("-")[0])
        built = _compile(compiler, source, Path(scratch))
        return built.replace(folder / f"{stem}-{digest(built.read_bytes())}{_SUFFIX}")


@cache
def _processor() -> str:
    """Its instruction sets, where they can be read. Code for them runs 1.5 times as fast."""
    with suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as file:
        if found := re.search(r"^flags\s*:(.* sse2 .*)$", file.read(4096), re.MULTILINE):
            return found[1]
    return ""


def _compiler() -> Path:
    chosen = os.environ.get("CC")
    for name in [chosen] if chosen else ["cc", "gcc", "clang"]:
        if found := shutil.which(name):
            return Path(found).absolute()
    raise CompilerUnavailable("no C compiler was found; install one or set CC")


def _compile(compiler: Path, source: str, scratch: Path) -> Path:
    (scratch / "kernel.c").write_text(source, encoding="ascii")
    flags = [*_FLAGS, *["-march=native"] * bool(_processor())]
    command = [str(compiler), *flags, "kernel.c", "-o", "kernel", "-lm"]
    done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, errors="replace")
    if done.returncode or not (scratch / "kernel").exists():
        complaint = done.stderr.strip().partition("\n")[0][:120]
        raise CompilerUnavailable(f"{compiler} failed ({complaint}); set CC to another compiler")
    return scratch / "kernel"


def _is_whole(library: Path) -> bool:
    return library.is_file() and library.stem.endswith(digest(library.read_bytes()))


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]
