"""The array type of every layer, and a cross product for short vectors."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def cross(a: Array, b: Array) -> Array:
    """Along the last axis. NumPy's own spends ten times as long on moving axes."""
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)
