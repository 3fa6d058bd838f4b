"""Newton's linear systems: by singular values if they are small, and else by a banded LU."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from lowthrust_cmp.arrays import Array

# A singular value below this share of the largest is rounding.
RANK_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Inverse:
    """What solves a square system, in least squares if it is singular, and the rank."""

    times: Callable[[Array], Array]
    rank: int


def inverse_of(matrix: Array, most_dense: int) -> Inverse:
    """A matrix of more than `most_dense` rows counts as singular only if it is so exactly."""
    if len(matrix) > most_dense and (times := _by_a_band(matrix)) is not None:
        return Inverse(times, len(matrix))
    left, sizes, right = np.linalg.svd(matrix)
    rank = _rank(sizes)
    return Inverse((right[:rank].T / sizes[:rank] @ left[:, :rank].T).__matmul__, rank)


def rank_of(matrix: Array, most_dense: int) -> int:
    """The same rank, alone."""
    if len(matrix) > most_dense:
        return inverse_of(matrix, most_dense).rank
    return _rank(np.linalg.svdvals(matrix))


def _by_a_band(matrix: Array) -> Callable[[Array], Array] | None:
    """SuperLU would need no order, but it writes to standard output if a matrix is singular."""
    entries = sparse.coo_array(matrix)
    order = reverse_cuthill_mckee(entries.tocsr())
    places = np.argsort(order)
    columns = places[entries.col]
    depths = places[entries.row] - columns
    below, above = max(depths.max(), 0), max(-depths.min(), 0)
    band = np.zeros((2 * below + above + 1, len(matrix)), order="F")
    band[below + above + depths, columns] = entries.data
    factors, pivots, zero_pivot = dgbtrf(band, below, above, overwrite_ab=True)
    if zero_pivot:
        return None
    return lambda column: dgbtrs(factors, below, above, column[order], pivots)[0][places]


def _rank(singular_values: Array) -> int:
    return int(np.count_nonzero(singular_values > RANK_TOLERANCE * singular_values[0]))
