"""The end conditions of an optimal control problem."""

from dataclasses import dataclass, field
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import Call


@dataclass(frozen=True, eq=False)
class EndShape:
    """Both end states, and a cost, as expressions of the freedoms. Problems may share one."""

    freedoms: ca.SX
    start: ca.SX
    end: ca.SX
    cost: ca.SX

    @cached_property
    def linearisation(self) -> ca.Function:
        """The start, the end and the cost in one column, and its Jacobian."""
        column = ca.vertcat(self.start, self.end, self.cost)
        outputs = [ca.densify(column), ca.densify(ca.jacobian(column, self.freedoms))]
        return ca.Function("ends", [self.freedoms], outputs)


@dataclass(frozen=True, eq=False)
class Ends:
    """The states at the first and the last τ, and the freedoms that move them and any links."""

    shape: EndShape
    # Added to the shape's start and end, as two rows.
    offsets: Array = field(default_factory=lambda: np.zeros((2, 1)))
    bounds: tuple[Array | float, Array | float] = (-np.inf, np.inf)
    # Where to start each freedom. One that is NaN enters linearly, and follows from the states.
    guess: Array | float = np.nan

    @property
    def count(self) -> int:
        """The number of freedoms."""
        return self.shape.freedoms.numel()

    def at(self, freedoms: Array) -> tuple[Array, Array]:
        """What `EndShape.linearisation` gives, with the offsets added."""
        call = Call(self.shape.linearisation, np.array(freedoms, float))
        call.run()
        values, slopes = (
            call.outputs[0],
            call.outputs[1].reshape(self.count, len(call.outputs[0])).T,
        )
        return np.append(values[:-1].reshape(2, -1) + self.offsets, values[-1]), slopes

    def states(self, freedoms: Array) -> Array:
        """The start and the end, as two rows."""
        return self.at(freedoms)[0][:-1].reshape(2, -1)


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

    @property
    def symbols(self) -> ca.SX:
        """The freedoms so far, in a column."""
        return ca.vertcat(ca.SX(0, 1), *self._symbols)

    @property
    def guess(self) -> list[float]:
        """Where each of them starts."""
        return [row[0] for row in self._rows]

    def within_unit_ball(self, vector: ca.SX, guess: Array) -> ca.SX:
        """The condition, with a slack, that a vector is no longer than 1."""
        return ca.sumsqr(vector) + self.add(1 - guess @ guess, least=0) - 1

    def ends(self, start: ca.SX, end: ca.SX, cost: ca.SX) -> Ends:
        """The ends with these expressions, and all the freedoms so far."""
        guess, least, most = np.reshape(self._rows, (-1, 3)).T
        return Ends(EndShape(self.symbols, start, end, cost), bounds=(least, most), guess=guess)
