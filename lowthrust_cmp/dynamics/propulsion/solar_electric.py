"""A solar-electric thruster: power from the distance to the Sun, and the rest from power."""

import casadi as ca
import numpy as np

from lowthrust_cmp.dynamics.controls import Steerable
from lowthrust_cmp.dynamics.forces.surroundings import Setting, Surroundings
from lowthrust_cmp.ephemeris.constants import AU_KM, G0_KM_S2
from lowthrust_cmp.problem.spacecraft import MAX_TERMS

# The share of the cap over which a direct solver sees its corner rounded, from below.
_ROUNDING = 0.005
_NO_CAP_W = 1e12


def numbers(setting: Setting) -> list[float]:
    """The three polynomials, the range, the cap and its rounding, and the unit of length in au."""
    craft = setting.problem.spacecraft
    thruster = craft.thruster
    assert thruster is not None
    polynomials = [
        factor * np.pad(terms, (0, MAX_TERMS - len(terms)))
        for terms, factor in (
            (thruster.power_w, 1.0),
            (thruster.thrust_mn, 1e-3 / craft.peak_thrust_n),
            (thruster.isp_s, G0_KM_S2 / craft.exhaust_speed_km_s),
        )
    ]
    cap = thruster.max_power_w
    limits = [*thruster.range_au, cap or _NO_CAP_W, _ROUNDING * (cap or 0)]
    return [*np.concatenate(polynomials), *limits, setting.units.length_km / AU_KM]


def engine(at: Surroundings, numbers: ca.SX) -> "SolarElectricEngine":
    """The thruster as expressions."""
    return SolarElectricEngine(at, numbers)


class SolarElectricEngine(Steerable):
    """An `Engine` with one corner, where the power reaches its cap."""

    def __init__(self, at: Surroundings, numbers: ca.SX) -> None:
        power_terms, self._thrust_terms, self._speed_terms = (
            terms[::-1] for terms in ca.vertsplit(numbers[: 3 * MAX_TERMS], MAX_TERMS)
        )
        nearest, farthest, self._cap, self._rounding, unit_au = ca.vertsplit(
            numbers[3 * MAX_TERMS :]
        )
        self.distance_au = unit_au * ca.norm_2(at.position - at.sun)
        # Held outside its range, where a solver may stray but an answer may not.
        within_range = ca.fmin(ca.fmax(self.distance_au, nearest), farthest)
        self._supply = ca.polyval(power_terms, within_range)
        self.switching = [self._supply / self._cap - 1]

    def output_in(self, modes: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The output with the power at its cap if the mode is 1, and otherwise as supplied."""
        return self._output_at(modes[0] * self._cap + (1 - modes[0]) * self._supply)

    def output(self, rounded: bool) -> tuple[ca.SX, ca.SX]:
        """The output at the lesser of the supply and the cap."""
        if not rounded:
            return self._output_at(ca.fmin(self._supply, self._cap))
        # Less a bump at the corner. This form keeps its digits when there is no cap.
        gap = self._cap - self._supply
        return self._output_at(self._supply + (gap - ca.sqrt(gap**2 + self._rounding**2)) / 2)

    def _output_at(self, power: ca.SX) -> tuple[ca.SX, ca.SX]:
        return ca.polyval(self._thrust_terms, power), ca.polyval(self._speed_terms, power)
