"""Newton's linear systems: by singular values if they are small, and else by a sparse LU."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lowthrust_cmp.arrays import Array

# A singular value below this share of the largest is rounding.
RANK_TOLERANCE = 1e-13
# A larger matrix is that of many phases. It is nearly banded, so its LU is linear in their number.
MOST_DENSE = 100


@dataclass(frozen=True)
class Inverse:
    """What solves a square system, in least squares if it is singular, and the rank."""

    times: Callable[[Array], Array]
    rank: int


def inverse_of(matrix: Array) -> Inverse:
    """A large matrix counts as singular only if it is so exactly."""
    if len(matrix) > MOST_DENSE:
        with suppress(RuntimeError):
            return Inverse(splu(sparse.csc_array(matrix)).solve, len(matrix))
    left, sizes, right = np.linalg.svd(matrix)
    rank = _rank(sizes)
    return Inverse((right[:rank].T / sizes[:rank] @ left[:, :rank].T).__matmul__, rank)


def rank_of(matrix: Array) -> int:
    """The same rank, alone."""
    return inverse_of(matrix).rank if len(matrix) > MOST_DENSE else _rank(np.linalg.svdvals(matrix))


def _rank(singular_values: Array) -> int:
    return int(np.count_nonzero(singular_values > RANK_TOLERANCE * singular_values[0]))
