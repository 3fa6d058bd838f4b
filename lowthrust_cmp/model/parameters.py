"""A model's parameters: symbols that stand for numbers, so that a new value compiles nothing."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import InputError


@dataclass(frozen=True, eq=False)
class Parameters:
    """A column of symbols, and the value of each."""

    symbols: ca.SX
    values: Array

    @classmethod
    def of(cls, given: Any) -> "Parameters":
        """Read a user's dict. Any fault in it is an `InputError`."""
        if not isinstance(given, Mapping):
            raise InputError(
                f"parameters: got a {type(given).__name__}. Use a dict from symbols to numbers."
            )
        for symbol, value in given.items():
            if not (isinstance(symbol, ca.SX) and symbol.is_scalar() and symbol.is_symbolic()):
                raise InputError(
                    f"parameters: the key {symbol!r} is no symbol. Use one from casadi.SX.sym."
                )
            if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(value):
                raise InputError(f"parameters: {symbol} is {value!r}. Give it a finite number.")
        return cls(ca.vertcat(ca.SX(0, 1), *given), np.array([*given.values()], float))

    def changed(self, changes: "Parameters") -> dict[ca.SX, float]:
        """Return them as a user's dict, with new values for some. Any other symbol is refused."""
        values = dict(zip(self.symbols.elements(), self.values.tolist(), strict=True))
        for symbol, value in zip(changes.symbols.elements(), changes.values.tolist(), strict=True):
            if symbol not in values:
                raise InputError(
                    f"parameters: the symbol {symbol} is not among the model's parameters. "
                    "Declare that very symbol in Model(parameters=...)."
                )
            values[symbol] = value
        return values

    def valued(self, expression: ca.SX) -> ca.SX:
        """Return the expression with each parameter's value in place of its symbol."""
        if not self.values.size:
            return expression
        return ca.substitute(expression, self.symbols, ca.SX(ca.DM(self.values)))
