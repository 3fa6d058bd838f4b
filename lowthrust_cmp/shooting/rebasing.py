"""A new basis for a flight's sensitivities, at a switch that would swamp them.

A short burn multiplies one direction by about the square of the thrust, and the next multiplies
that again. So after a few, all the columns are parallel to rounding. Marching with orthonormal
columns avoids that (Godunov 1961; Conte 1966). `docs/phases.md` derives it.
"""

import numpy as np

from lowthrust_cmp.arrays import Array

# Sensitivities up to this size leave three quarters of the digits.
LARGEST = 1e4


def rebased(before: Array, after: Array, advance: Array, mixed: slice) -> tuple[Array, Array]:
    """The sensitivity after a switch in a new basis, and the matrix M that makes it `after` M.

    M only adds multiples of the `mixed` columns to the others, and its determinant is positive.
    """
    change = np.eye(len(advance))
    pivot = mixed.start + int(abs(advance[mixed]).argmax())
    if advance[pivot] == 0:
        return after, change
    # Only the pivot's column moves the switch. The others then pass it unchanged, and unrounded.
    change[pivot] = -advance / advance[pivot]
    change[pivot, pivot] = 1
    columns = before @ change
    columns[:, pivot] = after[:, pivot]

    orthonormal, triangle = np.linalg.qr(columns[:, mixed])
    signs = np.sign(np.diag(triangle))
    orthonormal, inverse = orthonormal * signs, np.linalg.inv(triangle * signs[:, None])
    parallel = orthonormal.T @ columns
    second = np.eye(len(advance))
    second[mixed] = -inverse @ parallel
    second[mixed, mixed] = inverse
    columns -= orthonormal @ parallel
    columns[:, mixed] = orthonormal
    return columns, change @ second
