"""Positions as Chebyshev series in time, which is how DE440 and our own coasts are stored."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.constants import DAY_S


def series_states(terms: Array, since_days: Array, length_days: Array | float) -> Array:
    """Evaluate one series for each time, and give rows of position and velocity.

    `terms[n]` holds the coefficients of x, y and z in km as its rows, for a piece of time that is
    `length_days` long. The n-th time is `since_days[n]` after the start of that piece.
    """
    orders, derivative = orders_and_derivative(terms.shape[-1])
    angles = np.arccos(np.minimum(np.maximum(2 * since_days / length_days - 1, -1), 1))
    # Each time has products of its own, so that its last digit does not depend on the others.
    basis = np.cos(angles[:, None] * orders)[..., None]
    slopes = derivative @ basis * np.reshape(2 / DAY_S / length_days, (-1, 1, 1))
    return np.concatenate([terms @ basis, terms @ slopes], axis=1)[..., 0]


@cache
def orders_and_derivative(count: int) -> tuple[Array, Array]:
    """The polynomials' degrees, and the matrix that takes their values to their slopes."""
    derivative = np.pad(chebyshev.chebder(np.eye(count)), ((0, 1), (0, 0)))
    return np.arange(count).astype(float), derivative.T.astype(float)
