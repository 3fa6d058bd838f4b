"""Single shooting by a trust-region dogleg, the default method of Busi et al.'s `fsolve`."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import MASS
from lowthrust_cmp.shooting.flights import FlightBrokeOff
from lowthrust_cmp.shooting.shooter import Effort, Shooter, Shot

# Far more than a guess that converges needs, so the limit decides no count.
_MOST_FLIGHTS = 400


@dataclass(frozen=True)
class Shooting:
    """Where shooting ended, and how many trial steps a trust region refused, if it had one."""

    shot: Shot
    refused_steps: int | None = None


def shoot_by_dogleg(shooter: Shooter, costate: Array, effort: Effort) -> Shooting:
    """Solve for the seven costates from the miss in position and velocity, and λm at arrival.

    It is SciPy's `dogbox`, with a new Jacobian at each step. MINPACK's dogleg updates its Jacobian
    by Broyden's rule, so its steps cannot be counted against the paper's.
    """
    count = len(costate)
    # The shooter has the final mass as an eighth unknown, which only its own condition sees.
    conditions = np.delete(np.arange(count + 1), MASS)

    @lru_cache(maxsize=1)
    def flown(*trial: float) -> tuple[Array, Array]:
        try:
            here = shooter.linearised(np.r_[trial, 0.0], effort.integration)
        except FlightBrokeOff:  # SciPy shrinks the region at a residual that is not finite
            return np.full(count, np.inf), np.zeros((count, count))
        return here.residual[conditions], here.jacobian[conditions, :count]

    norms: list[float] = []

    def jacobian(accepted: Array) -> Array:
        residual, slopes = flown(*accepted)
        norms.append(float(np.linalg.norm(residual)))
        # SciPy has no test on the residual, but it stops at a gradient of zero.
        return slopes if norms[-1] > effort.residual else np.zeros_like(slopes)

    if not np.isfinite(flown(*costate)[0]).all():
        return Shooting(Shot(costate, np.inf, [np.inf], converged=False), 0)
    rounding = np.finfo(float).eps
    fit = least_squares(
        lambda trial: flown(*trial)[0],
        costate,
        jacobian,
        method="dogbox",
        ftol=rounding,
        xtol=rounding,
        gtol=rounding,
        max_nfev=_MOST_FLIGHTS,
    )
    shot = Shot(fit.x, np.nan, norms, converged=norms[-1] < effort.acceptable)
    return Shooting(shot, fit.nfev - len(norms))
