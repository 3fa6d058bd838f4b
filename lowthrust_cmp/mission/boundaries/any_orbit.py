"""Arriving anywhere on any of a set of orbits."""

from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array, cross
from lowthrust_cmp.dynamics.coordinates import equinoctial
from lowthrust_cmp.mission.boundaries.known import InOrbits
from lowthrust_cmp.mission.boundaries.rendezvous import Rendezvous
from lowthrust_cmp.mission.joint import Variables
from lowthrust_cmp.mission.orbit_sets import OrbitSet
from lowthrust_cmp.problem.tracks import Track, still_track
from lowthrust_cmp.problem.units import Units

if TYPE_CHECKING:
    from lowthrust_cmp.mission.posing import Posing

# A parameter this near to a bound is at it.
_AT_BOUND = 1e-8


class AnyOrbit(Rendezvous):
    """An arrival whose state is known only once it has been flown."""

    is_a_set = True

    @abstractmethod
    def orbits(self, axes: Array, length_km: float) -> OrbitSet:
        """The set, in these axes (as rows) and this unit of length."""

    @cached_property
    def track(self) -> Track:
        """The state that is nearest to the departure's. It gives only the scales."""
        ephemerides = self.ephemerides
        start = ephemerides.departure.at(ephemerides.problem.departure_days[0])
        return still_track(self.aim(start, start))

    def variables(self, posing: "Posing") -> Variables:
        """Return those of an arrival in its set, in the posing's axes and units."""
        return InOrbits(self.orbits(posing.model.axes, posing.units.length_km)).variables(posing)

    equations: ClassVar[Any] = staticmethod(InOrbits.equations)

    def aim(self, planned: Array, flown: Array) -> Array:
        """The state of the set that is nearest to the one flown."""
        return self._near(flown)[0]

    def slopes(self, flown: Array, costate: Array) -> Array:
        """The cost's slope by each parameter that no bound stops, and along the orbit."""
        _, tangents, sides = self._near(flown)
        slopes = -costate @ tangents
        return np.where(slopes * sides < 0, 0, slopes)

    def _near(self, flown: Array) -> tuple[Array, Array, Array]:
        """Return the set's nearest state, and its slopes by the parameters and the longitude.

        The third array is −1 or 1 for a parameter that is at its lower or upper bound.
        """
        radius_km = float(np.linalg.norm(flown[:3]))
        units = Units.canonical(radius_km, self.ephemerides.mu, 1).state[:6]
        normal = cross(flown[:3], flown[3:])
        outward, normal = flown[:3] / radius_km, normal / (np.linalg.norm(normal) or np.nan)
        axes = np.array([outward, cross(normal, outward), normal])
        turn = np.kron(np.eye(2), axes)
        own = equinoctial.from_cartesian((turn @ (flown / units))[None], 1)[0]
        orbits, longitude = self.orbits(axes, radius_km), ca.SX.sym("L")
        values = orbits.nearest(own[:5])[0]
        free = ca.vertcat(orbits.symbols, longitude)
        state = equinoctial.to_cartesian(ca.vertcat(orbits.elements, longitude), ca.SX(1))
        outputs = ca.Function("near", [free], [state, ca.jacobian(state, free)]).call(
            [np.r_[values, 0]]
        )
        nearest, tangents = (units[:, None] * (turn.T @ each.full()) for each in outputs)
        at_least, at_most = abs(orbits.bounds - values) < _AT_BOUND
        return nearest[:, 0], tangents, np.r_[1.0 * at_most - at_least, 0]
