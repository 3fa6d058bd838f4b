"""A coast under any accelerations, as pieces of Chebyshev series that Picard's iteration finds.

`docs/solar-system.md` derives it. It suits an ephemeris: the states between its steps are as
exact as those at them, and each iteration evaluates the forces at all of a piece's nodes at once.
"""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.ephemeris.series import orders_and_derivative, series_states

# With so many nodes a piece spans up to a third of an orbit. Fewer need more pieces, and more need
# more iterations.
NODE_COUNT = 32
# A piece is halved if its last terms are above this share of the distance, which is 15 cm at 1 au.
_TOLERANCE, _TAIL = 1e-12, 3
# The next piece is tried twice as long if they were below this share of that limit.
_EASY = 1e-2
# The iteration has converged once it moves no node by the first share of the distance. At the
# second it is near enough for a force that is under 1e-6 of the rest to be worked out for good.
_CONVERGED, _NEARLY = 2e-14, 1e-5
_MOST_ITERATIONS = 30
# No orbit outside a body needs a piece under 0.3 s, so one that does is falling into a point.
_SHORTEST_DAYS = 2.0**-18

_NODES = -np.cos(np.linspace(0, math.pi, NODE_COUNT))
# Each matrix acts from the right on rows of accelerations at the nodes.
_TO_TERMS = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(_NODES, NODE_COUNT - 1)), 2).T
_AT_NODES = chebyshev.chebvander(_NODES, NODE_COUNT + 1).T
_TO_POSITIONS = _TO_TERMS @ _AT_NODES
_ORDERS, _SLOPES = orders_and_derivative(NODE_COUNT + 2)


class Field(NamedTuple):
    """The accelerations at one piece's nodes, in km/s². Vectors are columns, one for each node."""

    # It takes the positions.
    main: Callable[[Array], Array]
    # It takes the positions and the velocities, and is evaluated once for each piece.
    slight: Callable[[Array, Array], Array] | None = None


class Piece(NamedTuple):
    """An interval of time. Its length is a power of two, and its start a multiple of that."""

    first_day: float
    length_days: float

    @property
    def days(self) -> Array:
        """The days of its nodes."""
        return self.first_day + self.length_days * (_NODES + 1) / 2


class Singularity(ArithmeticError):
    """A coast cannot be continued past the day that is this error's argument."""


class Coast:
    """The motion from `state` on `day`, forwards and backwards, as far as it is asked for.

    `field_on` gives the accelerations on a piece. `mu` is the main pull at the origin, from which
    the first piece's length is guessed. The states do not depend on the order of the requests.
    """

    def __init__(
        self, state: Array, day: float, mu: float, field_on: Callable[[Piece], Field]
    ) -> None:
        self._field_on, self._lock = field_on, threading.Lock()
        radian_days = math.sqrt(np.linalg.norm(state[:3]) ** 3 / mu) / DAY_S
        length_days = 2.0 ** math.floor(math.log2(2.5 * radian_days))
        # For each direction of time: the day reached, the state there, and the next length to try.
        self._fronts = dict.fromkeys((-1, 1), (day, state, length_days))
        self._found: dict[int, list[tuple[float, Piece, Array]]] = {-1: [], 1: []}
        self._table: list[Array] | None = None

    def states(self, days: Array) -> Array:
        """Position (km) and velocity (km/s), a row for each day. It may raise `Singularity`."""
        with self._lock:
            while days.min() < self._fronts[-1][0]:
                self._advance(-1)
            while days.max() > self._fronts[1][0] or not any(self._found.values()):
                self._advance(1)
            if self._table is None:
                columns = zip(*self._found[-1][::-1], *self._found[1], strict=True)
                self._table = [np.array(column) for column in columns]
            starts, pieces, terms = self._table
        index = np.searchsorted(starts, days, side="right") - 1
        return series_states(terms[index], days - pieces[index, 0], pieces[index, 1])

    def _advance(self, direction: int) -> None:
        day, state, length_days = self._fronts[direction]
        while length_days >= _SHORTEST_DAYS:
            number = math.floor(direction * day / length_days)
            piece = Piece((number if direction > 0 else -number - 1) * length_days, length_days)
            terms, error = _solved(self._field_on(piece), piece, day, state)
            if error <= 1:
                break
            length_days /= 2
        else:
            raise Singularity(day)
        since_days = length_days * (direction > 0)
        end = series_states(terms[None], np.array([since_days]), length_days)[0]
        reached = piece.first_day + since_days
        self._found[direction].append((min(day, reached), piece, terms))
        may_grow = error < _EASY and reached % (2 * length_days) == 0
        self._fronts[direction] = reached, end, length_days * (1 + may_grow)
        self._table = None


def _solved(field: Field, piece: Piece, day: float, state: Array) -> tuple[Array, float]:
    """The position's series through `state` on `day`, and its error as a share of the tolerance."""
    half_s, size = piece.length_days * DAY_S / 2, math.hypot(*state[:3])
    start = 2 * (day - piece.first_day) / piece.length_days - 1
    basis = np.cos(math.acos(min(max(start, -1), 1)) * _ORDERS)
    # Integrate twice, and take off the straight line that leaves a value and a slope at the start.
    value, slope = _TO_TERMS @ basis, _TO_TERMS @ (_SLOPES @ basis)
    integral = half_s**2 * (_TO_POSITIONS - value[:, None] - slope[:, None] * (_NODES - start))
    straight = state[:3, None] + half_s * state[3:, None] * (_NODES - start)

    def series(accelerations: Array) -> Array:
        scaled = half_s**2 * accelerations
        terms, rate = scaled @ _TO_TERMS, half_s * state[3:] - scaled @ slope
        terms[:, 0] += state[:3] - scaled @ value - rate * start
        terms[:, 1] += rate
        return terms

    positions, slight, pending = straight, np.zeros((3, 1)), field.slight
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            accelerations = field.main(positions) + slight
            positions, before = straight + accelerations @ integral, positions
            change = abs(positions - before).max() / size
            if change < _NEARLY and pending is not None:
                velocities = series(accelerations) @ _SLOPES @ _AT_NODES / half_s
                slight, pending = pending(positions, velocities), None
            elif change < _CONVERGED:
                break
        terms = series(accelerations)
    error = abs(terms[:, -_TAIL:]).max() / size / _TOLERANCE if change < _CONVERGED else math.inf
    return terms, error
