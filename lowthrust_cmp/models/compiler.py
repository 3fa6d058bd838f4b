"""Compile C source to a shared library, once per user.

A library is named `<key>-<checksum>`: the key covers the source, the compiler and CasADi's
version, and the checksum shows damage. It appears by one atomic rename, so processes that build
at the same time need no lock.
"""

import hashlib
import logging
import os
import platform
import shutil
import subprocess
import tempfile
from pathlib import Path

import casadi as ca
from platformdirs import user_cache_path

log = logging.getLogger(__name__)

# Without fused multiply-adds, C rounds as CasADi's virtual machine does.
_FLAGS = ("-O2", "-fno-math-errno", "-ffp-contract=off", "-fPIC", "-shared")
_SUFFIX = ".dll" if os.name == "nt" else ".so"


class CompilerUnavailable(Exception):
    """No library can be had. The message says why, and what would cure it."""


def cache_folder() -> Path:
    chosen = os.environ.get("LOWTHRUST_CACHE_DIR")
    return Path(chosen).absolute() if chosen else user_cache_path("lowthrust_cmp")


def shared_library(name: str, source: str) -> Path:
    """The library built from `source`: from the cache if it is there and whole."""
    compiler = _compiler()
    installed = compiler.stat()
    identity = (compiler.resolve(), installed.st_size, installed.st_mtime_ns, platform.machine())
    key = _digest(repr((identity, _FLAGS, ca.__version__, source)).encode())
    stem, folder = f"{name}-{key}", cache_folder()
    try:
        for library in folder.glob(f"{stem}-*{_SUFFIX}"):
            if _is_whole(library):
                return library
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="building-", dir=folder) as scratch:
            log.warning("Compiling the %s kernel (first use only)", name)
            built = _compile(compiler, source, Path(scratch))
            return built.replace(folder / f"{stem}-{_digest(built.read_bytes())}{_SUFFIX}")
    except OSError as error:
        raise CompilerUnavailable(
            f"the cache {folder} is not writable ({error.strerror}); set LOWTHRUST_CACHE_DIR"
        ) from error


def _compiler() -> Path:
    chosen = os.environ.get("CC")
    for name in [chosen] if chosen else ["cc", "gcc", "clang"]:
        if found := shutil.which(name):
            return Path(found).absolute()
    raise CompilerUnavailable("no C compiler was found; install one or set CC")


def _compile(compiler: Path, source: str, scratch: Path) -> Path:
    (scratch / "kernel.c").write_text(source, encoding="ascii")
    command = [str(compiler), *_FLAGS, "kernel.c", "-o", "kernel", "-lm"]
    done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, errors="replace")
    if done.returncode or not (scratch / "kernel").exists():
        complaint = done.stderr.strip().partition("\n")[0][:120]
        raise CompilerUnavailable(f"{compiler} failed ({complaint}); set CC to another compiler")
    return scratch / "kernel"


def _is_whole(library: Path) -> bool:
    return library.is_file() and library.stem.endswith(_digest(library.read_bytes()))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]
