"""The positions of moving bodies, as polynomials that a compiled kernel looks up by time.

A kernel's expressions see one piece, as parameters. `piece_at` picks it from the whole table. The
Earth's pole of date is looked up as one more body.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.forces.surroundings import Context
from lowthrust_cmp.ephemeris.epochs import leap_seconds_frozen
from lowthrust_cmp.ephemeris.named_frames import earth_poles
from lowthrust_cmp.ephemeris.solar_system import SolarSystem

POLE = "pole"
# A table starts with so many numbers: its origin, its pieces' length, and their count.
HEAD = 3
# Pieces are halved from the longest until they follow each body to this share of its distance. That
# is 0.4 m for the Moon, which takes 8 days.
_TOLERANCE, _LONGEST_DAYS, _SHORTEST_DAYS = 1e-9, 16.0, 1.0
# Pieces are fitted in blocks. One block of the longest holds two turns of the Moon.
_TERMS, _BLOCK = 16, 4
# A kernel is built for a table of so many pieces, or of that times a power of two.
_LEAST_PIECES = 256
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


def table_size(bodies: int, pieces: int) -> int:
    """How many numbers a table has: its head, and all the terms."""
    return HEAD + pieces * 3 * _TERMS * bodies


def positions(piece: ca.SX, time: ca.SX) -> list[ca.SX]:
    """Each body's position at this time, from the piece that covers it."""
    if not piece.numel():
        return []
    argument = ca.fmin(ca.fmax(2 * (time - piece[0]) / piece[1], -_FARTHEST), _FARTHEST)
    values = [ca.polyval(terms, argument) for terms in ca.vertsplit(piece[2:], _TERMS)]
    return ca.vertsplit(ca.vcat(values), 3)


def piece_at(head: ca.SX, bodies: int, time: ca.SX) -> tuple[ca.SX, ca.SX]:
    """Find the piece that covers this time, from the first `HEAD` numbers of the table.

    Return the piece's middle and length, and the index in the table of its first term.
    """
    origin, length, count = head.elements()
    index = ca.fmax(ca.fmin(ca.floor((time - origin) / length), count - 1), 0)
    return ca.vertcat(origin + (index + 0.5) * length, length), HEAD + 3 * _TERMS * bodies * index


def table(
    context: Context, names: Sequence[str], first_day: float, last_day: float
) -> tuple[int, Array]:
    """The room for pieces, and the table of these bodies between two days, for a solver's units.

    The pieces depend on the problem alone, so every flight of a mission meets the same ones. The
    table ends with the ephemeris, and `Ephemerides.require_known_until` refuses a longer flight.
    """
    if not names:
        return 0, np.zeros(0)
    problem, units = context.problem, context.units
    epoch, centre, system = problem.start_epoch, problem.central_body.known_as, problem.solar_system
    assert epoch is not None and centre is not None
    days = min(_piece_days(system, name, centre, epoch.days // _LONGEST_DAYS) for name in names)
    dates = np.clip(epoch.days + np.array([first_day, last_day]), *_span(system, names, centre))
    first, last = (dates // (days * _BLOCK)).astype(int).tolist()
    blocks = range(first, last + 1)
    pieces = np.array([[_block(system, name, centre, days, n) for n in blocks] for name in names])
    pieces = pieces.reshape(len(names), -1, 3, _TERMS)
    scales = np.array([1.0 if name == POLE else 1 / units.length_km for name in names])
    terms = np.einsum("bij,bpjt->pbit", scales[:, None, None] * context.axes, pieces)
    origin = first * _BLOCK * days - epoch.days
    numbers = np.r_[origin / units.time_days, days / units.time_days, len(terms), terms.ravel()]
    room = max(_LEAST_PIECES, 1 << (len(terms) - 1).bit_length())
    return room, np.pad(numbers, (0, table_size(len(names), room) - len(numbers)))


def vectors_of(system: SolarSystem, name: str, centre: str, days: Array) -> Array:
    """A body's positions from the centre in km, or the pole's direction, on days since J2000.

    So that a piece which holds the last known day is smooth, the ephemeris is read up to a piece
    beyond its span. Further out the body stands still.
    """
    if name == POLE:
        return earth_poles(days)
    first, last = _span(system, [name], centre)
    days = np.clip(days, first - _LONGEST_DAYS, last + _LONGEST_DAYS)
    with leap_seconds_frozen():  # ERFA warns of those days as it does of unknown leap seconds
        return (system.bodies[name].theory(days) - system.bodies[centre].theory(days))[:, :3]


def _span(system: SolarSystem, names: Sequence[str], centre: str) -> tuple[float, float]:
    spans = [system.bodies[name].span_days for name in (*names, centre) if name != POLE]
    return max(first for first, _ in spans), min(last for _, last in spans)


@lru_cache(maxsize=256)
def _piece_days(system: SolarSystem, name: str, centre: str, date: float) -> float:
    """The longest piece that meets the tolerance near a date, which counts in longest pieces."""
    first, last = np.divide(_span(system, [name], centre), _LONGEST_DAYS * _BLOCK)
    # The block is kept inside the span, since a body that stands still beyond it has a corner.
    block = int(np.clip(date // _BLOCK, math.ceil(first), math.floor(last) - 1))
    between, days = (_NODES[1:] + _NODES[:-1]) / 2, _LONGEST_DAYS
    while days > _SHORTEST_DAYS:
        exact = _samples(system, name, centre, days, block, between)
        fitted = np.vander(between, _TERMS) @ _block(system, name, centre, days, block).mT
        if abs(fitted - exact).max() < _TOLERANCE * np.linalg.norm(exact, axis=-1).min():
            break
        days, block = days / 2, 2 * block
    return days


@lru_cache(maxsize=4096)
def _block(system: SolarSystem, name: str, centre: str, days: float, number: int) -> Array:
    return (_TO_TERMS @ (_TO_SERIES @ _samples(system, name, centre, days, number, _NODES))).mT


def _samples(
    system: SolarSystem, name: str, centre: str, days: float, block: int, nodes: Array
) -> Array:
    times = days * (block * _BLOCK + np.arange(_BLOCK)[:, None] + (nodes + 1) / 2)
    return vectors_of(system, name, centre, times.ravel()).reshape(_BLOCK, len(nodes), 3)
