"""The positions of moving bodies, as polynomials that a compiled kernel looks up by time.

A kernel's expressions see one piece, as parameters. `piece_at` picks it from the whole table.
"""

import math
from functools import lru_cache

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.forces.surroundings import Context
from lowthrust_cmp.problem.tracks import positions_from

# Such pieces follow the Moon to a few metres. A flight of over 11 years gets longer ones.
_PIECE_DAYS, _TERMS, _PIECES, _BLOCK = 16.0, 16, 256, 4
# A solver may try any time, and a polynomial far outside its piece, [-1, 1], is wild.
_FARTHEST = 1.1
# The nodes include both ends, so the pieces join.
_NODES = -np.cos(np.linspace(0, math.pi, _TERMS))
# In two steps, since the one matrix that does both would lose six digits.
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
_TO_TERMS = np.array(
    [
        np.pad(chebyshev.cheb2poly(row), (0, _TERMS - 1 - n))[::-1]
        for n, row in enumerate(np.eye(_TERMS))
    ]
).T


def piece_size(bodies: int) -> int:
    """How many numbers a piece has: its middle, its length, and each coordinate's terms."""
    return 2 + 3 * _TERMS * bodies if bodies > 0 else 0


def table_size(bodies: int) -> int:
    """How many numbers a table has: its origin, piece length and count, and all the terms."""
    return 3 + _PIECES * 3 * _TERMS * bodies


def positions(piece: ca.SX, time: ca.SX) -> list[ca.SX]:
    """Each body's position at this time, from the piece that covers it."""
    if not piece.numel():
        return []
    argument = ca.fmin(ca.fmax(2 * (time - piece[0]) / piece[1], -_FARTHEST), _FARTHEST)
    values = [ca.polyval(terms, argument) for terms in ca.vertsplit(piece[2:], _TERMS)]
    return ca.vertsplit(ca.vcat(values), 3)


def piece_at(parameters: ca.MX, first: int, bodies: int, time: ca.MX) -> ca.MX:
    """The piece that covers this time. The table is in `parameters` from index `first` on."""
    origin, length, count = (parameters[first + index] for index in range(3))
    index = ca.fmax(ca.fmin(ca.floor((time - origin) / length), count - 1), 0)
    size = 3 * _TERMS * bodies
    terms = parameters.nz[size * index + ca.DM(first + 3 + np.arange(size))]
    return ca.vertcat(origin + (index + 0.5) * length, length, terms)


def table(context: Context, names: list[str], first_day: float, last_day: float) -> Array:
    """The table of these bodies' positions between two days, in the solver's units and axes.

    Pieces lie on one grid of dates, so every flight of a mission meets the same ones.
    """
    if not names:
        return np.zeros(0)
    epoch, centre = context.problem.start_epoch, context.problem.central_body.known_as
    assert epoch is not None and centre is not None
    units = context.units
    days = _PIECE_DAYS
    while last_day - first_day > days * (_PIECES - 2 * _BLOCK):
        days *= 2
    first, last = (math.floor((epoch.days + day) / days / _BLOCK) for day in (first_day, last_day))
    pieces = np.array(
        [[_block(name, centre, days, n) for n in range(first, last + 1)] for name in names]
    ).reshape(len(names), -1, 3, _TERMS)
    terms = np.einsum("ij,bpjt->pbit", context.axes / units.length_km, pieces)
    origin = first * _BLOCK * days - epoch.days
    numbers = np.r_[origin / units.time_days, days / units.time_days, len(terms), terms.ravel()]
    return np.pad(numbers, (0, table_size(len(names)) - len(numbers)))


@lru_cache(maxsize=4096)
def _block(name: str, centre: str, days: float, number: int) -> Array:
    times = days * (number * _BLOCK + np.arange(_BLOCK)[:, None] + (_NODES + 1) / 2)
    samples = positions_from(name, centre, times.ravel()).reshape(_BLOCK, _TERMS, 3)
    return (_TO_TERMS @ (_TO_SERIES @ samples)).mT
