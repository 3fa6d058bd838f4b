"""Reads a user's CasADi expressions, and refuses those that cannot be used."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

import casadi as ca
import numpy as np

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.kernels.operations import require_known
from lowthrust_cmp.model.parameters import Parameters

# The costate jumps where one of these does, and no derivative shows that.
_JUMPS = {ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_IF_ELSE_ZERO, ca.OP_SIGN}
_JUMPS |= {ca.OP_AND, ca.OP_OR, ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD, ca.OP_COPYSIGN}


def comparisons(name: str, value: Any) -> list[ca.SX]:
    """Return each entry, with a true comparison such as `u <= inf` as the number 1."""

    def is_open(entry: ca.SX) -> bool:
        sides = operands(entry) if entry.op() in (ca.OP_LE, ca.OP_LT) else []
        limits = zip(sides, (-math.inf, math.inf), strict=False)
        return any(side.is_constant() and float(side) == limit for side, limit in limits)

    entries = ca.densify(ca.vertcat(ca.SX(0, 1), *_parts(name, value))).elements()
    return [ca.SX(1) if is_open(each) else each for each in entries]


def column(name: str, value: Any, size: int | None = None) -> ca.SX:
    """Numbers, SX expressions or a list of them, as a dense column of this size."""
    entries = ca.densify(ca.vertcat(ca.SX(0, 1), *_parts(name, value)))
    if size is not None and entries.numel() != size:
        raise InputError(f"{name}: its size is {entries.numel()}. Give it the size {size}.")
    if any(node.is_constant() and not math.isfinite(float(node)) for node in nodes_of(entries)):
        raise InputError(f"{name}: it holds a NaN or an infinity. Use finite numbers only.")
    return entries


def _parts(name: str, value: Any) -> Iterator[ca.SX]:
    if isinstance(value, ca.MX):
        raise InputError(f"{name}: got an MX expression. Make the symbols with casadi.SX.sym.")
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        for each in value:
            yield from _parts(name, each)
    elif isinstance(value, Real) and not isinstance(value, bool):
        yield ca.SX(float(value))
    elif not isinstance(value, ca.SX | ca.DM):
        raise InputError(f"{name}: got a {type(value).__name__}. Use SX expressions or numbers.")
    elif min(value.shape) > 1:
        raise InputError(f"{name}: got a matrix of the shape {value.shape}. Use a vector.")
    else:
        yield ca.vec(ca.SX(value))


def nodes_of(expression: ca.SX) -> Iterator[ca.SX]:
    """Each scalar operation, symbol and number in an expression, once and after its operands."""
    seen, stack = set(), [(each, False) for each in expression.elements()]
    while stack:
        node, has_operands = stack.pop()
        if has_operands:
            yield node
        elif node.element_hash() not in seen:
            seen.add(node.element_hash())
            stack += [(node, True), *((each, False) for each in operands(node))]


def operands(node: ca.SX) -> list[ca.SX]:
    """What a scalar operation acts on."""
    return [] if node.is_leaf() else [node.dep(index) for index in range(node.n_dep())]


def symbols(name: str, value: Any, size: int | None = None) -> ca.SX:
    """A column of symbols."""
    entries = column(name, value, size)
    if not entries.numel() or not entries.is_symbolic():
        raise InputError(f"{name}: use one symbol or more from casadi.SX.sym, and no expression.")
    return entries


def index_in(entries: ca.SX, wanted: ca.SX) -> int | None:
    """Where a scalar is in a column of symbols, if it is one of them."""
    return next((i for i, each in enumerate(entries.elements()) if ca.is_equal(each, wanted)), None)


@dataclass(frozen=True, eq=False)
class Conditions:
    """Comparisons, each as its two sides. In an inequality the first is at most the second."""

    equations: tuple[tuple[ca.SX, ca.SX], ...] = ()
    inequalities: tuple[tuple[ca.SX, ca.SX], ...] = ()

    @property
    def rows(self) -> ca.SX:
        """The first sides less the second, with the equations first."""
        sides = (*self.equations, *self.inequalities)
        return ca.vertcat(ca.SX(0, 1), *(left - right for left, right in sides))


@dataclass(frozen=True, eq=False)
class Scope:
    """The symbols that an expression may hold beside the parameters, and their name in a message.

    What it reads has the parameters' values in it. An expression `for_kernels` keeps their symbols
    instead, and may hold only operations that can be compiled.
    """

    allowed: ca.SX
    words: str
    parameters: Parameters

    def read(
        self, name: str, value: Any, size: int | None = None, for_kernels: bool = False
    ) -> ca.SX:
        """Return a column that holds no other symbol."""
        entries = column(name, value, size)
        valued = column(name, self.parameters.valued(entries))
        known = ca.vertcat(self.allowed, self.parameters.symbols)
        for symbol in ca.symvar(entries):
            if index_in(known, symbol) is None:
                raise InputError(
                    f"{name}: the symbol {symbol} is not among the model's {self.words}. "
                    "Only those may stand here. If it is meant as one, declare that very symbol."
                )
        if not for_kernels:
            return valued
        for node in nodes_of(entries):
            if not node.is_leaf():
                require_known(name, node.op())
        return entries

    def continuous(
        self, name: str, value: Any, size: int | None = None, for_kernels: bool = False
    ) -> ca.SX:
        """Return a column that holds no other symbol, and that does not jump."""
        entries = self.read(name, value, size, for_kernels)
        if any(node.op() in _JUMPS for node in nodes_of(self.parameters.valued(entries))):
            raise InputError(
                f"{name}: it jumps, at an if_else, a comparison, a sign or a rounding. "
                "Smooth it, or end a phase there."
            )
        return entries

    def conditions(self, name: str, value: Any, for_kernels: bool = False) -> Conditions:
        """Return comparisons whose sides are continuous."""
        equations, inequalities = [], []
        # A parameter's value might decide a comparison, so its sides are read apart.
        for index, each in enumerate(column(name, value).elements()):
            is_decided = ca.depends_on(self.read(name, operands(each)), self.allowed)
            if not is_decided or each.op() not in (ca.OP_EQ, ca.OP_LE, ca.OP_LT):
                raise InputError(
                    f"{name}: entry {index} is no comparison that a symbol decides. "
                    "Write it as x == 1 or x <= 1."
                )
            left, right = self.continuous(name, operands(each), 2, for_kernels).elements()
            if each.op() == ca.OP_EQ:
                equations.append((left, right))
            else:
                inequalities.append((left, right))
        return Conditions(tuple(equations), tuple(inequalities))


@dataclass(frozen=True, eq=False)
class Symbols:
    """A model's symbols, with the time after its states, and what each expression may hold."""

    state: ca.SX
    control: ca.SX
    costate: ca.SX
    parameters: Parameters
    of_state: Scope
    of_control: Scope
    of_costate: Scope
