"""The kernels of a system: from the cache if it has them, and otherwise built and compiled now."""

import json
import logging
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import casadi as ca
import llvmlite.binding as llvm

from lowthrust_cmp.deadline import require_seconds
from lowthrust_cmp.kernels import cache, machine
from lowthrust_cmp.kernels.kernel import Kernel
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.kernels.source import Source
from lowthrust_cmp.kernels.translation import translated

log = logging.getLogger(__name__)

# A larger function gets LLVM's quickest choice of registers, with which it compiles three times as
# fast, and runs about a third slower.
_MOST_TUNED = 10_000
# Compiling such a function cannot be cut short, and takes about this long for each operation.
_SECONDS_PER_OPERATION = 9e-6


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
    """A kind of kernels: those of the sources that `build(system, *more)` gives."""

    name: str
    build: Callable[..., list[Source]]


@built_once
def compiled(recipe: Recipe, system: Symbolic, *more: Hashable) -> list[Kernel]:
    """Return a recipe's kernels for a system. No expression is built if the cache has them."""
    version = cache.code_version(recipe.build.__code__.co_filename)
    key = more, system.fingerprint, version, ca.__version__, machine.IDENTITY
    return _kernels(f"{system.name}-{recipe.name}", repr(key), lambda: recipe.build(system, *more))


# Systems that are built apart may have the same expressions, and then share these.
_KNOWN: dict[tuple[str, str], list[Kernel]] = {}


def _kernels(name: str, key: str, sources: Callable[[], list[Source]]) -> list[Kernel]:
    if (name, key) not in _KNOWN:
        stem = f"kernel_{cache.digest((name + key).encode())}"
        header, _, code = cache.kept(name, key, lambda: _packed(name, stem, sources())).partition(
            b"\n"
        )
        _KNOWN[name, key] = [Kernel(code=code, **fields) for fields in json.loads(header)]
    return _KNOWN[name, key]


def _packed(name: str, stem: str, sources: list[Source]) -> bytes:
    """Return a line of JSON that describes the sources' kernels, and then their object file."""
    log.info("Compiling the %s kernels (first use only)", name)
    sizes = [source.function.n_instructions() for source in sources]
    if is_large := max(sizes) > _MOST_TUNED:
        require_seconds(_SECONDS_PER_OPERATION * sum(sizes))
    named = {f"{stem}_{index}": source for index, source in enumerate(sources)}
    header = [
        {
            "symbol": symbol,
            "inputs": source.inputs,
            "outputs": source.outputs,
            "patterns": [each.compress() for each in source.sparsities],
        }
        for symbol, source in named.items()
    ]
    code = machine.machine_code(llvm.parse_assembly(translated(named)), 0 if is_large else 1)
    return json.dumps(header).encode() + b"\n" + code
