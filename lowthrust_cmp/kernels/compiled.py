"""CasADi functions that start on its virtual machine, and change over to compiled C.

The two do the same arithmetic in the same order, so the moment of the change alters no digit.
"""

import ctypes
import logging
import os
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple, Protocol

import casadi as ca

from lowthrust_cmp.errors import require_choice
from lowthrust_cmp.kernels import background
from lowthrust_cmp.kernels.cache import cache_folder, code_version
from lowthrust_cmp.kernels.compiler import Libraries, c_source
from lowthrust_cmp.kernels.once import BUILDING, built_once
from lowthrust_cmp.kernels.toolchain import CompilerUnavailable, find_compiler

log = logging.getLogger(__name__)

Builder = Callable[..., list[ca.Function]]

# A look into the cache costs as much as a few steps of a flight.
_SECONDS_BETWEEN_LOOKS = 0.05


class Symbolic(Protocol):
    """What kernels are built from. Two that share a fingerprint share their kernels."""

    @property
    def name(self) -> str:
        """What the system is called."""

    @property
    def fingerprint(self) -> str:
        """A checksum of its expressions."""


class Lone(NamedTuple):
    """What a kernel of one kind alone is built from. The version of the code tells all of it."""

    name: str
    fingerprint: str = ""


@dataclass(frozen=True)
class Recipe:
    """A kind of kernel: the names of the functions that `build(system, *more)` gives."""

    name: str
    functions: tuple[str, ...]
    build: Builder
    # It builds the same in a form that suits the virtual machine better.
    interpreted: Builder | None = None
    # It gives C of our own, which may call all that `build` gives.
    own_c: Callable[..., str] | None = None


@dataclass(frozen=True, eq=False)
class Built:
    """A kernel's functions, and its library if they are compiled."""

    functions: list[ca.Function]
    library: ctypes.CDLL | None = None


class Kernel:
    """The functions of a recipe for one system. They are not built if the cache has them."""

    def __init__(self, recipe: Recipe, system: Symbolic, *more: Hashable) -> None:
        self._recipe, self._next_look = recipe, float("inf")
        functions = None
        try:
            self._libraries = _libraries(
                os.environ.get("CC"), os.environ.get("PATH"), cache_folder()
            )
            version = code_version(recipe.build.__code__.co_filename)
            text = repr((more, system.fingerprint, version))
            self._key = self._libraries.key(f"{system.name}-{recipe.name}", text)
            if (library := self._libraries.known(self._key)) is None:
                functions = recipe.build(system, *more)
                own_c = "" if recipe.own_c is None else recipe.own_c(system, *more)
                library = self._ordered(functions, own_c)
            if library is not None:
                self._built = self._loaded(library)
                return
        except CompilerUnavailable as reason:
            _warn_once(str(reason))
        if recipe.interpreted is not None or functions is None:
            functions = (recipe.interpreted or recipe.build)(system, *more)
        self._built = Built(functions)

    def now(self) -> Built:
        """The fastest form that there is by now."""
        if time.monotonic() > self._next_look:
            with BUILDING:
                self._look()
        return self._built

    def _ordered(self, functions: list[ca.Function], own_c: str) -> Path | None:
        way = os.environ.get("LOWTHRUST_COMPILE") or "background"
        require_choice("LOWTHRUST_COMPILE", way, ("background", "wait"))
        log.info("Compiling the %s kernel (first use only)", self._key.rpartition("-")[0])
        if way == "wait":
            return self._libraries.build(self._key, c_source(functions, own_c))
        background.is_pending(self._libraries, self._key)  # tells of an earlier run's failure
        background.order(self._libraries, self._key, functions, own_c)
        self._next_look = 0.0
        return None

    def _look(self) -> None:
        self._next_look = float("inf")
        try:
            if background.is_pending(self._libraries, self._key):
                self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
            elif (library := self._libraries.known(self._key)) is not None:
                self._built = self._loaded(library)
        except CompilerUnavailable as reason:
            _warn_once(str(reason))

    def _loaded(self, library: Path) -> Built:
        try:
            importer = ca.Importer(str(library), "dll")
            functions = [ca.external(name, importer) for name in self._recipe.functions]
            return Built(functions, ctypes.CDLL(str(library)))
        except (RuntimeError, OSError) as error:
            raise CompilerUnavailable(
                "libraries in the cache cannot be loaded; set LOWTHRUST_CACHE_DIR"
            ) from error


kernel_of = built_once(Kernel)


def compiled(recipe: Recipe, system: Symbolic, *more: Hashable) -> list[ca.Function]:
    """A recipe's functions as they are by now. Ask again for each new piece of work."""
    return kernel_of(recipe, system, *more).now().functions


@lru_cache(1)
def _libraries(cc: str | None, path: str | None, folder: Path | None) -> Libraries:
    """Return the libraries in this folder of the compiler that the two variables lead to."""
    if folder is None:
        raise CompilerUnavailable("there is no home folder for the cache; set LOWTHRUST_CACHE_DIR")
    return Libraries(find_compiler(), folder)


@cache
def _warn_once(reason: str) -> None:
    log.warning("Using CasADi's slower virtual machine: %s.", reason)
