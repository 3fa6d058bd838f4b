"""Two ends that need no track: a known state, and anywhere on a set of orbits."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import casadi as ca

from lowthrust_cmp.dynamics.equations import LONGITUDE
from lowthrust_cmp.mission.chain import Chain
from lowthrust_cmp.mission.joint import Equations, Free, Joint, Variables
from lowthrust_cmp.mission.orbit_sets import OrbitSet

if TYPE_CHECKING:
    from lowthrust_cmp.mission.posing import Posing


@dataclass(frozen=True)
class AsLaidOut(Joint):
    """The departure, 0, or the arrival, 1, exactly at the coordinates that the layout has."""

    side: int

    def variables(self, posing: "Posing") -> Variables:
        """Return those coordinates."""
        return {"side": self.side, "orbit": posing.layout.orbits[posing.leg, self.side]}

    @staticmethod
    def equations(chain: Chain, before: ca.SX, side: int, orbit: ca.SX) -> Equations:
        """Return the state that has them."""
        return chain.at_end(side, orbit)


@dataclass(frozen=True)
class InOrbits(Joint):
    """An arrival in any of some orbits: at any longitude, or else at the layout's.

    The longitude counts in radians, or in the chart's unit if it is to be as large as the states.
    """

    orbits: OrbitSet
    has_free_longitude: bool = True
    in_radians: bool = True

    def variables(self, posing: "Posing") -> Variables:
        """Return the set, the parameters of its orbit nearest to the layout's, and a longitude."""
        orbit, unit = posing.layout.orbits[-1, 1], posing.model.radians**-self.in_radians
        longitude = orbit[LONGITUDE] / unit
        found = {"orbits": self.orbits, "unit": unit, "longitude": longitude}
        if self.has_free_longitude:
            found["longitude"] = Free(longitude, role="longitude")
        values = self.orbits.nearest(orbit[:LONGITUDE])[0]
        for index, (each, value) in enumerate(zip(self.orbits.parameters, values, strict=True)):
            role = "angle" if each.is_angle else "shape" if math.isfinite(each.bounds[0]) else ""
            found[f"parameter_{index}"] = Free(value, *each.bounds, role)
        return found

    @staticmethod
    def equations(
        chain: Chain, before: ca.SX, orbits: OrbitSet, unit: ca.SX, longitude: ca.SX, **free: ca.SX
    ) -> Equations:
        """Return the state of the set that has those parameters."""
        parameters = ca.vertcat(ca.SX(0, 1), *free.values())
        elements = ca.substitute(orbits.elements, orbits.symbols, parameters)
        return chain.at_end(1, ca.vertcat(elements, longitude * unit))
