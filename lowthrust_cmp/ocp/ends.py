"""The end conditions of an optimal control problem."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import Call


@dataclass(frozen=True, eq=False)
class EndShape:
    """Both end states, and a cost, as expressions of the freedoms and of some `numbers`.

    A problem's links may use both too. Problems that differ only in those numbers share one shape,
    and with it every function that is derived from it.
    """

    freedoms: ca.SX
    start: ca.SX
    end: ca.SX
    cost: ca.SX
    numbers: ca.SX = field(default_factory=lambda: ca.SX(0, 1))

    @cached_property
    def linearisation(self) -> ca.Function:
        """The start, the end and the cost in one column, and its Jacobian by the freedoms."""
        column = ca.vertcat(self.start, self.end, self.cost)
        outputs = [ca.densify(column), ca.densify(ca.jacobian(column, self.freedoms))]
        return ca.Function("ends", [self.freedoms, self.numbers], outputs)


@dataclass(frozen=True, eq=False)
class Ends:
    """The states at the first and the last τ, and the freedoms that move them and any links."""

    shape: EndShape
    bounds: tuple[Array | float, Array | float] = (-np.inf, np.inf)
    # Where to start each freedom. One that is NaN enters linearly, and follows from the states.
    guess: Array | float = np.nan
    numbers: Array = field(default_factory=lambda: np.zeros(0))
    # If the numbers are local fits, this gives those that hold at some freedoms. Shooting asks it
    # before each flight, and a direct solver keeps to `numbers`.
    refitted: Callable[[Array], Array] | None = None

    @property
    def count(self) -> int:
        """The number of freedoms."""
        return self.shape.freedoms.numel()

    def numbers_at(self, freedoms: Array) -> Array:
        """Return the values of the shape's numbers that hold at these freedoms."""
        return self.numbers if self.refitted is None else self.refitted(freedoms)

    def at(self, freedoms: Array) -> tuple[Array, Array]:
        """Return the column and the Jacobian of `EndShape.linearisation` at these freedoms."""
        call = Call(self.shape.linearisation, np.array(freedoms, float), self.numbers_at(freedoms))
        call.run()
        values, slopes = call.outputs
        return values, slopes.reshape(self.count, len(values)).T

    def states(self, freedoms: Array) -> Array:
        """The start and the end, as two rows."""
        return self.at(freedoms)[0][:-1].reshape(2, -1)

    def extended(self, symbols: ca.SX, guess: float = np.nan, **changes: ca.SX) -> "Ends":
        """Return these ends with more freedoms, unbounded and last, and some new expressions."""

        def padded(old: Array | float, new: float) -> Array:
            return np.r_[np.broadcast_to(old, self.count), np.full(symbols.numel(), new)]

        shape = replace(self.shape, freedoms=ca.vertcat(self.shape.freedoms, symbols), **changes)
        bounds = padded(self.bounds[0], -np.inf), padded(self.bounds[1], np.inf)
        return replace(self, shape=shape, bounds=bounds, guess=padded(self.guess, guess))


class FreedomList:
    """Collects a problem's freedoms, as its ends and links are written."""

    def __init__(self) -> None:
        self._symbols: list[ca.SX] = []
        self._rows: list[Array] = []

    def add(self, guess: ArrayLike, least: float = -np.inf, most: float = np.inf) -> ca.SX:
        """A freedom for each entry of the guess, or a constant if the bounds leave no room."""
        if least == most:
            return ca.SX(least)
        self._symbols.append(ca.SX.sym("q", np.size(guess)))
        self._rows += [
            np.array([each, least, most]) for each in np.clip(np.ravel(guess), least, most)
        ]
        return self._symbols[-1]

    def ends(self, start: ca.SX, end: ca.SX, cost: ca.SX) -> Ends:
        """The ends with these expressions, and all the freedoms so far."""
        guess, least, most = np.reshape(self._rows, (-1, 3)).T
        symbols = ca.vertcat(ca.SX(0, 1), *self._symbols)
        return Ends(EndShape(symbols, start, end, cost), (least, most), guess)
