"""A scheme's own control between its points, and the flight with it."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.integrate import solve_ivp

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.kernel import KernelCall
from lowthrust_cmp.transcriptions.mesh import LINK, Grid
from lowthrust_cmp.transcriptions.points import GridPhase, PointFunctions
from lowthrust_cmp.transcriptions.result import DirectResult

# Far below the 1e-7 that an accurate scheme leaves.
_TOLERANCE = 1e-11


class Piece(NamedTuple):
    """A segment's first and last τ, and a polynomial's values at any τ between them."""

    first: float
    last: float
    at: Callable[[float], Array]


def pieces(grid: Grid, values: Array) -> Iterator[Piece]:
    """In each segment, the polynomial through `values` at the points that have a control there."""
    for (first, last), row, degree in zip(
        pairwise(grid.mesh.edges), grid.edge_points, grid.mesh.degrees, strict=False
    ):
        if degree == LINK:
            continue
        rule = grid.scheme(degree)
        own = np.flatnonzero(rule.weights)
        basis = chebyshev.chebvander(rule.points[own], len(own) - 1)
        yield _piece(first, last, np.linalg.solve(basis, values[row + own]))


def _piece(first: float, last: float, coefficients: Array) -> Piece:
    degrees = np.arange(len(coefficients))

    def at(time: float) -> Array:
        position = min(max(2 * (time - first) / (last - first) - 1, -1), 1)
        return np.cos(degrees * np.arccos(position)) @ coefficients

    return Piece(first, last, at)


def propagated_end(result: DirectResult) -> Array:
    """The last state of one flight from the first, with the scheme's own polynomial control.

    This is the propagation of Hofmann, Morelli and Topputo (2022), section V B 2. As there, the
    thrust limit is not imposed between the points. It is NaN if the flight breaks down.
    """
    ocp, state = result.ocp, result.path.states[0]
    phases, current = PointFunctions(ocp, result.grid).phases, 0
    for piece in pieces(result.grid, result.path.controls):
        if ocp.phase_at((piece.first + piece.last) / 2) > current:
            link = ocp.links_at(np.array([state] * len(ocp.links)), result.freedoms)[current]
            state, current = link.values[: len(state)], current + 1
        state = _flown(phases[current], piece, state)
        if not np.isfinite(state).all():
            break
    return state


def _flown(phase: GridPhase, piece: Piece, start: Array) -> Array:
    n, point = len(start), np.zeros(len(start) + phase.system.control_count)
    call = KernelCall(phase.kernels.values, point, phase.parameters)

    def rates(time: float, state: Array) -> Array:
        point[:n], point[n:] = state, piece.at(time)
        call.run()
        return call.outputs[0][:n].copy()

    flown = solve_ivp(
        rates, (piece.first, piece.last), start, "DOP853",
        rtol=_TOLERANCE, atol=_TOLERANCE, first_step=piece.last - piece.first,
    )  # fmt: skip
    return flown.y[:, -1] if flown.success else np.full(n, np.nan)
