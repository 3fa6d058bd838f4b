"""What a compiled loop is written with, and its compiling by Numba.

A loop's machine code runs without Numba. So it may use numbers, tuples, its record, the arrays that
the record points to, functions that are marked `@in_loops`, and kernels. It may not allocate or
raise, and no index is checked. Division by zero gives an infinity, as in NumPy.
"""

import ctypes
from collections.abc import Callable
from typing import Any, TypeVar

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_jitable, register_model

from lowthrust_cmp.kernels.loops import Doubles, Integers
from lowthrust_cmp.kernels.machine import machine_code
from lowthrust_cmp.kernels.table import ADDRESS, FIRST_SLOT, SLOT_SIZE

Function = TypeVar("Function", bound=Callable[..., Any])
# The address of an array, which a loop indexes as it would the array.
Pointer = Any

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_FIELDS = {
    ctypes.c_double: types.float64,
    ctypes.c_int64: types.int64,
    Doubles: types.CPointer(types.float64),
    Integers: types.CPointer(types.int64),
}


def in_loops(function: Function) -> Function:
    """Let compiled loops call a function. From Python it is called as it is written."""
    register_jitable(**_OPTIONS, no_cfunc_wrapper=True)(function)
    return function


@intrinsic
def run(_: Any, table: types.CPointer) -> Any:
    """Make the call of a `KernelCall`, given its table."""

    def lower(_: Any, builder: ir.IRBuilder, __: Any, arguments: list[ir.Value]) -> None:
        (pointer,) = arguments
        address = builder.load(builder.gep(pointer, [ir.IntType(64)(ADDRESS)]))
        kind = ir.FunctionType(ir.VoidType(), [pointer.type])
        builder.call(builder.inttoptr(address, kind.as_pointer()), [pointer])

    return types.void(table), lower


@intrinsic
def rebind(_: Any, table: types.CPointer, slot: Any, numbers: types.CPointer, first: Any) -> Any:
    """Make a call use `numbers[first:]` as the array of this slot. Outputs have the first slots."""

    def lower(_: Any, builder: ir.IRBuilder, __: Any, arguments: list[ir.Value]) -> None:
        (table, slot, numbers, first), integer = arguments, ir.IntType(64)
        index = builder.add(builder.mul(slot, integer(SLOT_SIZE)), integer(FIRST_SLOT))
        address = builder.ptrtoint(builder.gep(numbers, [first]), integer)
        builder.store(address, builder.gep(table, [index]))

    return types.void(table, types.int64, numbers, types.int64), lower


def loop_code(function: Callable[..., int], record: type[ctypes.Structure], symbol: str) -> bytes:
    """Compile a function of a record to an object file, in which it has this name."""
    # A user may have turned Numba off to debug their own code, but a loop cannot run without it.
    was_disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
    try:
        loop = numba.cfunc(types.int64(_numba_type(record)), **_OPTIONS)(function)
    finally:
        numba.config.DISABLE_JIT = was_disabled
    module = llvm.parse_assembly(loop.inspect_llvm())
    for each in *module.functions, *module.global_variables:
        if each.name == loop.native_name:
            each.name = symbol
        elif not each.is_declaration:
            each.linkage = "internal"
    # These passes see that nothing is raised, and drop the code that would report it to Python.
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    target = llvm.Target.from_default_triple().create_target_machine()
    passes.run(module, llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options()))
    if needed := [each.name for each in module.functions if _is_foreign(each)]:
        raise TypeError(f"the loop {function.__name__} may allocate or raise: it needs {needed}")
    return machine_code(module, level=1)


def _is_foreign(function: llvm.ValueRef) -> bool:
    """Tell whether a function belongs to Python's or Numba's library, and not to C's."""
    return function.is_declaration and function.name.startswith(("Py", "_Py", "numba", "NRT"))


class _Record(types.Record):
    """A record that may hold pointers, for which NumPy has no type."""

    @property
    def dtype(self) -> np.dtype:
        return np.dtype((np.void, self.size))


register_model(_Record)(models.RecordModel)


def _numba_type(kind: Any) -> types.Type:
    if kind in _FIELDS:
        return _FIELDS[kind]
    fields = [
        (name, {"type": _numba_type(each), "offset": getattr(kind, name).offset})
        for name, each in kind._fields_
    ]
    return _Record(fields, ctypes.sizeof(kind), aligned=True)
