"""Calls to a CasADi function that copy nothing."""

from functools import lru_cache

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array

# CasADi keeps several integers for each number of a mapped function, so a long table goes in parts.
_MOST_ROWS = 4000
# Mapping a function takes longer than calling it, so the latest few are kept.
_KEPT_MAPS = 8


class Call:
    """A function bound to arrays: write `inputs`, call `run()`, read `outputs`.

    An ordinary CasADi call costs more than an integrator step. Matrices are flat, by column.
    Threads may share a function, but two that run one `Call` at once corrupt its memory.
    """

    def __init__(self, function: ca.Function, *inputs: Array) -> None:
        self.inputs = inputs
        self.outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        self._function = function
        self._buffer, self.run = function.buffer()
        for index, array in enumerate(inputs):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self.outputs):
            self._buffer.set_res(index, array.data)

    def rates(self, _: float, vector: Array) -> Array:
        """The first output for this first input, as SciPy's integrators ask for it."""
        self.inputs[0][:] = vector
        self.run()
        return self.outputs[0].copy()


def for_each_row(function: ca.Function, *inputs: Array) -> list[Array]:
    """Each output's nonzeros for each row of the inputs. A flat input serves every row."""
    if (rows := len(inputs[0])) > _MOST_ROWS:
        parts = [
            for_each_row(function, *(each[cut] if each.ndim > 1 else each for each in inputs))
            for cut in (slice(first, first + _MOST_ROWS) for first in range(0, rows, _MOST_ROWS))
        ]
        return [np.concatenate(each) for each in zip(*parts, strict=True)]
    mapped = _mapped(function, rows, *(each.ndim == 1 for each in inputs)) if rows > 1 else function
    call = Call(mapped, *(np.array(array, float, order="C") for array in inputs))
    call.run()
    return [output.reshape(rows, -1) for output in call.outputs]


@lru_cache(_KEPT_MAPS)
def _mapped(function: ca.Function, rows: int, *is_flat: bool) -> ca.Function:
    return function.map(rows, list(is_flat), [])
