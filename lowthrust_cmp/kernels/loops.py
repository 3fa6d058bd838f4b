"""Loops that are written in Python, compiled by Numba, and kept in the cache as machine code.

Importing Numba and starting it take half a second. So only a process that must compile a loop
imports it, or the module that the loop is written in, and every later one loads the machine code.
"""

import ctypes
import logging
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from lowthrust_cmp.kernels import cache, machine
from lowthrust_cmp.kernels.once import built_once

log = logging.getLogger(__name__)


class Doubles(ctypes.c_void_p):
    """The field of a loop's record that holds the address of an array of doubles."""


class Integers(ctypes.c_void_p):
    """The field of a loop's record that holds the address of 64-bit integers, as a table's is."""


@built_once
def compiled_loop(module: str, name: str, record: type[ctypes.Structure]) -> Callable[[int], int]:
    """Return a module's function as machine code that takes the address of such a record.

    The function takes the record and returns an integer. `jit.py` says what it may do. Other
    threads run while it does, but it cannot be interrupted, so it must return within milliseconds.
    """
    spec = find_spec(module)
    assert spec is not None and spec.origin is not None
    key = repr((module, cache.code_version(spec.origin), _layout(record), machine.IDENTITY))
    symbol = f"{name}_{cache.digest(key.encode())}"

    def code() -> bytes:
        from lowthrust_cmp.kernels.jit import loop_code

        log.info("Compiling the loop %s (first use only)", name)
        return loop_code(getattr(import_module(module), name), record, symbol)

    address = machine.address_of(symbol, cache.kept(f"loop-{name}", key, code))
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(address)


def _layout(kind: Any) -> object:
    fields = getattr(kind, "_fields_", None)
    return kind.__name__ if fields is None else [(name, _layout(each)) for name, each in fields]
