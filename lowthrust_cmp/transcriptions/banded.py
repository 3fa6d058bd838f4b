"""Sparse least squares over a mesh, whose points make a band and whose freedoms its border."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_factor, cho_solve, cho_solve_banded, cholesky_banded

from lowthrust_cmp.arrays import Array

Solver = Callable[[Array], Array]


class Pattern:
    """The places of a matrix's terms, sorted once. Terms at one place add up."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> None:
        places, self._merged = np.unique(rows * shape[1] + columns, return_inverse=True)
        starts = np.searchsorted(places, np.arange(shape[0] + 1) * shape[1])
        self._indices = (places % shape[1]).astype(np.int32), starts.astype(np.int32)
        self._shape = shape

    def filled(self, terms: Array) -> sparse.csr_array:
        """The matrix that has these terms."""
        return sparse.csr_array((np.bincount(self._merged, terms), *self._indices), self._shape)


class NormalEquations:
    """JᵀJ, for a J whose first `size` columns are banded."""

    def __init__(self, jacobian: sparse.csr_array, size: int) -> None:
        square = jacobian.T.tocsr() @ jacobian
        first, starts = square.indptr[size], square.indptr[: size + 1]
        rows, columns = np.arange(size).repeat(np.diff(starts)), square.indices[:first]
        lower = np.flatnonzero(columns <= rows)
        offsets = rows[lower] - columns[lower]
        self._band = np.zeros((offsets.max() + 1, size), order="F")
        self._band[offsets, columns[lower]] = square.data[lower]
        self._border, self._corner = np.split(square[size:].toarray().T, [size])

    def solver(self, diagonal: Array) -> Solver | None:
        """What solves with this diagonal added. None if that matrix is not positive."""
        band, border, size = self._band.copy("F"), self._border, len(self._border)
        band[0] += diagonal[:size]
        try:
            factor = cholesky_banded(band, overwrite_ab=True, lower=True), True
            through = cho_solve_banded(factor, border)
            schur = cho_factor(self._corner + np.diag(diagonal[size:]) - border.T @ through)
        except (LinAlgError, ValueError):
            return None

        def solved(column: Array) -> Array:
            inner = cho_solve_banded(factor, column[:size], check_finite=False)
            outer = cho_solve(schur, column[size:] - border.T @ inner, check_finite=False)
            return np.concatenate([inner - through @ outer, outer])

        return solved
