"""A small quadratic program that need be convex only on the constraints that it holds.

A convex solver would refuse it: the arcs that a step leaves closed often have negative curvature.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left

# Each constraint is taken or dropped about once. So many times more means cycling.
_PASSES_PER_CONSTRAINT = 4


def minimised(
    hessian: Array, gradient: Array, rows: Array, slack: Array, opens: bool = True
) -> Array | None:
    """A minimum of ½ xᵀ H x + gᵀ x with rows · x + slack ≥ 0, by active sets from x = 0.

    It is None if negative curvature is met (Nocedal and Wright 2006, section 16.5). Unless it
    `opens` them, a constraint that is once active stays so.
    """
    x, active = np.zeros(len(gradient)), slack <= 0
    for _ in range(_PASSES_PER_CONSTRAINT * len(slack)):
        seconds_left()
        count = np.count_nonzero(active)
        axes = np.linalg.qr(rows[active].T, "complete")[0][:, count:]
        step = np.zeros_like(x)
        if axes.size:
            try:
                factor = cho_factor(axes.T @ hessian @ axes, check_finite=False)
            except np.linalg.LinAlgError:
                return None
            step = -axes @ cho_solve(factor, axes.T @ (gradient + hessian @ x), check_finite=False)
        closing, shares = rows @ step, np.full(len(slack), np.inf)
        blocking = ~active & (closing < 0)
        shares[blocking] = np.maximum(rows @ x + slack, 0)[blocking] / -closing[blocking]
        x = x + min(shares.min(), 1) * step
        if shares.min() < 1:
            active[shares.argmin()] = True
            continue
        multipliers = np.linalg.lstsq(rows[active].T, gradient + hessian @ x)[0]
        if not opens or multipliers.min(initial=0) >= 0:
            break
        active[np.flatnonzero(active)[multipliers.argmin()]] = False
    return x
