"""A kernel, which is a CasADi function as machine code, and its calls on NumPy arrays."""

import ctypes
import math
from array import array
from dataclasses import dataclass
from functools import cached_property, partial

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.machine import LANES, address_of

# A kernel keeps Python's lock while it runs, since handing that over takes longer than most calls.
_ENTRY = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)


@dataclass(frozen=True, eq=False)
class Kernel:
    """The machine code of a `Source`, and the sizes of its arrays. Threads may share it."""

    symbol: str
    code: bytes
    # For each array: its rows of lanes, and its shared entries.
    inputs: list[tuple[int, int]]
    outputs: list[tuple[int, int]]
    # The sparsity of each output, in CasADi's compressed form.
    patterns: list[list[int]]

    @property
    def address(self) -> int:
        """Where its code is in this process."""
        return address_of(self.symbol, self.code)

    @cached_property
    def sparsities(self) -> list[ca.Sparsity]:
        """The sparsity of each output. The output's array holds those nonzeros alone."""
        return [*map(ca.Sparsity.compressed, self.patterns)]

    def size_in(self, index: int, lanes: int = 0) -> int:
        """Return how many numbers this input's array has, for a call with so many lanes."""
        rows, shared = self.inputs[index]
        return rows * lanes + shared

    def size_out(self, index: int, lanes: int = 0) -> int:
        """Return how many numbers this output's array has, for a call with so many lanes."""
        rows, shared = self.outputs[index]
        return rows * lanes + shared

    def for_each_row(self, *inputs: Array) -> list[Array]:
        """Return each output for each row of the inputs. A flat input serves every row."""
        call = KernelCall(self, *(np.ascontiguousarray(each, float) for each in inputs))
        call.run()
        return call.outputs


class KernelCall:
    """A kernel bound to arrays: write `inputs`, call `run()`, and read `outputs`.

    If an input has two axes, the kernel runs for each of its rows, and each output has as many. A
    flat input serves every row. `lanes` is a multiple of `LANES`. A compiled loop makes the call
    through `table`, the address of the table that `table.py` describes. A thread needs its own.
    """

    def __init__(self, kernel: Kernel, *inputs: Array, lanes: int = 0) -> None:
        rows = max((each.shape[:-1] for each in inputs), default=())
        # Machine code checks nothing, so a wrong array would corrupt memory.
        if len(inputs) != len(kernel.inputs) or len(rows) > 1 or lanes % LANES:
            raise ValueError(f"wrong arguments for the kernel {kernel.symbol}")
        for index, each in enumerate(inputs):
            size = kernel.size_in(index, lanes)
            if each.shape not in ((size,), (*rows, size)) or each.dtype != np.float64:
                raise ValueError(f"input {index} of {kernel.symbol} needs rows of {size} doubles")
        self.inputs = inputs
        self.outputs = [
            (aligned_zeros if own else np.zeros)((*rows, own * lanes + shared))
            for own, shared in kernel.outputs
        ]
        address = kernel.address
        self._table = array("q", (address, math.prod(rows), lanes))
        for each in *self.outputs, *inputs:
            self._table.extend((pointer_to(each), each.strides[0] if each.ndim > 1 else 0))
        self.table = self._table.buffer_info()[0]
        self.run = partial(_ENTRY(address), self.table)
        # The table and the arrays must outlive whoever holds `run` alone.
        self.run.__dict__["held"] = self._table, inputs, self.outputs


def pointer_to(numbers: np.ndarray) -> int:
    """Return the address of a contiguous array's first entry."""
    if not numbers.flags.c_contiguous:
        raise ValueError("machine code needs a contiguous array")
    return numbers.ctypes.data


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """Return zeros that start at a multiple of a vector register's size, which is read fastest."""
    spare = np.zeros(math.prod(shape) + LANES)
    first = -pointer_to(spare) // spare.itemsize % LANES
    return spare[first : first - LANES].reshape(shape)
