"""Newton's linear systems: by LU, which is banded if they are large, or by singular values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs, dgetrf, dgetri, dgetrs, dlange
from scipy.sparse.csgraph import reverse_cuthill_mckee

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import require_seconds

# A singular value below this share of the largest is rounding.
_RANK_TOLERANCE = 1e-13
# A matrix whose condition is below this has no such value, however its inverse was rounded.
_REGULAR = 0.01 / _RANK_TOLERANCE
# The singular values and vectors of a matrix take about this times the cube of its size.
SVD_SECONDS = 5e-10


@dataclass(frozen=True)
class Inverse:
    """What solves a square system, in least squares if it is singular, and the rank."""

    times: Callable[[Array], Array]
    rank: int


def inverse_of(matrix: Array, most_dense: int) -> Inverse:
    """A matrix of more than `most_dense` rows counts as singular only if it is so exactly."""
    by_lu = _by_a_band if len(matrix) > most_dense else _if_regular
    if (times := by_lu(matrix)) is not None:
        return Inverse(times, len(matrix))
    require_seconds(SVD_SECONDS * len(matrix) ** 3)
    left, sizes, right = np.linalg.svd(matrix)
    rank = int(np.count_nonzero(sizes > _RANK_TOLERANCE * sizes[0]))
    return Inverse((right[:rank].T / sizes[:rank] @ left[:, :rank].T).__matmul__, rank)


def _if_regular(matrix: Array) -> Callable[[Array], Array] | None:
    """The condition in Frobenius's norm bounds that by singular values, and costs far less."""
    factors, pivots, zero_pivot = dgetrf(matrix)
    if zero_pivot or not dlange("F", matrix) * dlange("F", dgetri(factors, pivots)[0]) < _REGULAR:
        return None
    return lambda column: dgetrs(factors, pivots, column)[0]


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
