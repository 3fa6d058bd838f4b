"""The power that reaches the thrusters, and the distances from the Sun at which they work."""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from lowthrust_cmp.dynamics.forces.surroundings import Context, Surroundings
from lowthrust_cmp.dynamics.propulsion.engine import Rounding
from lowthrust_cmp.ephemeris.constants import AU_KM, YEAR_DAYS
from lowthrust_cmp.ocp.system import Event
from lowthrust_cmp.problem.table import MAX_TERMS

# A direct solver sees the thrust fade over this share of the distance, at each edge of the range.
_FADING = 0.03


@dataclass(frozen=True)
class SupplyKind:
    """Which terms the power has. With none of them, it is one number."""

    is_polynomial: bool = False
    falls_with_distance: bool = False
    decays: bool = False
    has_range: bool = False

    @property
    def is_steady(self) -> bool:
        """Whether the power never changes."""
        return not (self.is_polynomial or self.falls_with_distance or self.decays)


def supply_of(context: Context) -> tuple[SupplyKind, list[float]]:
    """Its numbers are the unit of length in au, the range, and then those of the power."""
    craft, units = context.problem.spacecraft, context.units
    assert craft.thruster is not None
    range_au, array = craft.thruster.range_au, craft.array
    numbers = [units.length_km / AU_KM, *(range_au or (0, 0))]
    if (steady_w := craft.operation.steady_w) is not None:
        return SupplyKind(has_range=range_au is not None), [*numbers, steady_w, 0]
    if (terms := craft.thruster.power_w) is not None:
        return SupplyKind(True, has_range=True), [*numbers, *padded(terms)]
    assert array is not None
    kind = SupplyKind(False, array.distance_exponent > 0, array.decay_per_year > 0, bool(range_au))
    rate = math.log1p(-array.decay_per_year) * units.time_days / YEAR_DAYS
    return kind, [*numbers, 1e3 * array.power_kw, 1e3 * array.bus_kw, array.distance_exponent, rate]


def padded(terms: tuple[float, ...]) -> list[float]:
    """A polynomial with all its terms, the highest first, as CasADi takes it."""
    return np.pad(terms, (0, MAX_TERMS - len(terms)))[::-1].tolist()


def ramp(x: ca.SX) -> ca.SX:
    """From 0 to 1 as x goes from 0 to 1, with two continuous derivatives."""
    x = ca.fmin(ca.fmax(x, 0), 1)
    return x**3 * (10 - 15 * x + 6 * x**2)


class Supply:
    """The power in W and the share of the thrust that the range leaves, as expressions."""

    def __init__(self, kind: SupplyKind, at: Surroundings, numbers: ca.SX) -> None:
        self._kind, self._time, self._numbers = kind, at.time, numbers[3:]
        unit_au, self._nearest, self._farthest = ca.vertsplit(numbers[:3])
        self._distance = unit_au * ca.norm_2(at.position - at.sun)
        surfaces = self._distance - self._nearest, self._farthest - self._distance
        self.events = tuple(Event(ca.SX.sym("within"), each) for each in surfaces if kind.has_range)

    def on_sides(self) -> tuple[ca.SX, ca.SX]:
        """Both, on the sides of the range's edges. Beyond one, the power is that at the edge."""
        if not self.events:
            return self._power(self._distance), ca.SX(1)
        near, far = (event.side for event in self.events)
        held = near * far * self._distance + (1 - near) * self._nearest + (1 - far) * self._farthest
        return self._power(held), near * far

    def everywhere(self, rounding: Rounding) -> tuple[ca.SX, ca.SX]:
        """Both, as functions of the state alone."""
        if not self.events:
            return self.on_sides()
        power = self._power(ca.fmin(ca.fmax(self._distance, self._nearest), self._farthest))
        near, far = (event.surface / self._distance for event in self.events)
        if rounding is Rounding.FLYABLE:
            return power, (near >= 0) * (far >= 0)
        lead = 1 if rounding is Rounding.GENEROUS else 0.5
        return power, ramp(lead + near / _FADING) * ramp(lead + far / _FADING)

    def _power(self, distance: ca.SX) -> ca.SX:
        if self._kind.is_polynomial:
            return ca.polyval(self._numbers, distance)
        made = self._numbers[0]
        if self._kind.falls_with_distance:
            made *= ca.exp(-self._numbers[2] * ca.log(distance))
        if self._kind.decays:
            made *= ca.exp(self._numbers[3] * self._time)
        return made - self._numbers[1]
