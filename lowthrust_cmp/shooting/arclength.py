"""Pseudo-arclength continuation: round a fold, where a branch of extremals turns back.

The steps are along the curve of extremals and not in its parameter, so the corrector stays regular
at the fold (Keller 1977). The curve goes back through saddles, to a second fold and on as minima.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.shooting.flights import FlightBrokeOff
from lowthrust_cmp.shooting.shooter import ROUGH, Shooter

# A step's length: at first, at most, and when the curve is lost. It is in the logarithm of the
# parameter, and in the unknowns as shares of their norm.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.03, 0.4, 1e-4
# A step grows by the first factor after a success, and is cut by the second after a failure.
_GROWTH, _CUT = 1.6, 0.4
# A way round two folds has been seen to take a third of these steps.
_MOST_STEPS, _MOST_CORRECTIONS = 90, 5
# If the tangent turns by more than about 40°, the corrector may have jumped to another curve.
_LEAST_COSINE = 0.75
# The step of the difference by the parameter's logarithm, and a tolerance that keeps it clean.
_DIFFERENCE, _INTEGRATION = 1e-4, 1e-10


@dataclass(frozen=True, eq=False)
class _Point:
    """An extremal, as its scaled free unknowns and the parameter's logarithm."""

    place: Array
    tangent: Array


class Arclength:
    """The curve through an extremal, for a positive parameter that is set on its shooter."""

    def __init__(
        self, shooter: Shooter, set_parameter: Callable[[float], None], unknowns: Array
    ) -> None:
        self._shooter, self._set_parameter = shooter, set_parameter
        self._unknowns, self._free = unknowns[: shooter.size], ~shooter.held
        self._scale = math.hypot(*self._unknowns[self._free])
        self.flights = 0

    def down_to(self, start: float, goal: float, most: float) -> tuple[Array, float] | None:
        """Follow the curve from the parameter `start` to below `goal`, staying below `most`.

        Return the unknowns and the parameter there, or None if the curve is lost.
        """
        place = np.append(self._unknowns[self._free] / self._scale, math.log(start))
        here, step = self._corrected(place, -np.eye(len(place))[-1], -1.0), _FIRST_STEP
        for _ in range(_MOST_STEPS):
            if here is None or step < _SHORTEST_STEP or here.place[-1] > math.log(most):
                break
            if here.place[-1] < math.log(goal):
                return self._unknowns_at(here.place), math.exp(here.place[-1])
            trial = self._corrected(here.place + step * here.tangent, here.tangent, _LEAST_COSINE)
            step = min(step * (_CUT if trial is None else _GROWTH), _LONGEST_STEP)
            here = trial or here
        return None

    def _corrected(self, place: Array, tangent: Array, least_cosine: float) -> _Point | None:
        """Newton's method in the plane that is normal to the last tangent."""
        last_length = _LONGEST_STEP
        try:
            for _ in range(_MOST_CORRECTIONS):
                residual, slopes = self._linearised(place)
                bordered = np.vstack([slopes, tangent])
                if math.hypot(*residual) < ROUGH.residual:
                    onward = np.linalg.solve(bordered, np.eye(len(place))[-1])
                    onward /= math.hypot(*onward)
                    return _Point(place, onward) if onward @ tangent > least_cosine else None
                change = np.linalg.solve(bordered, np.append(-residual, 0))
                if (length := math.hypot(*change)) > last_length:
                    break
                place, last_length = place + change, length
        except (FlightBrokeOff, np.linalg.LinAlgError):
            pass
        return None

    def _linearised(self, place: Array) -> tuple[Array, Array]:
        shooter, free, flown = self._shooter, self._free, []
        for shift in 0, -_DIFFERENCE:
            self._set_parameter(math.exp(place[-1] + shift))
            flown.append(shooter.linearised(self._unknowns_at(place), _INTEGRATION))
            self.flights += 1
        residual, other = (each.residual[free] for each in flown)
        by_unknowns = flown[0].jacobian[free][:, free] * self._scale
        return residual, np.column_stack([by_unknowns, (residual - other) / _DIFFERENCE])

    def _unknowns_at(self, place: Array) -> Array:
        unknowns = self._unknowns.copy()
        unknowns[self._free] = self._scale * place[:-1]
        return unknowns
