"""A set of orbits, as equinoctial elements that are expressions of some free parameters."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import equinoctial
from lowthrust_cmp.problem.elements import Elements

# Keeps the direction of a zero vector, and its derivatives, finite.
_TINY_SQUARE = 1e-40


@dataclass(frozen=True, eq=False)
class _Parameter:
    symbol: ca.SX
    # Its value on the orbit of the set that is nearest to some orbit, as an expression of that.
    nearest: ca.SX
    bounds: tuple[float, float]
    # Whether the cost may be flat or have a maximum in it, as in an angle.
    is_angle: bool


@dataclass(eq=False)
class OrbitSet:
    """`elements` are p, f, g, h and k, in the length and the axes for which it was made."""

    elements: ca.SX = field(default_factory=lambda: ca.SX(5, 1))
    # The elements of any orbit, in which the parameters' nearest values are written.
    other: ca.SX = field(default_factory=lambda: ca.SX.sym("z", 5))
    parameters: list[_Parameter] = field(default_factory=list)

    def free(
        self,
        nearest: ca.SX,
        bounds: tuple[float, float] = (-math.inf, math.inf),
        is_angle: bool = False,
    ) -> ca.SX:
        """Add a free parameter to the set, and return its symbol."""
        self.parameters.append(_Parameter(ca.SX.sym("q"), nearest, bounds, is_angle))
        return self.parameters[-1].symbol

    @property
    def symbols(self) -> ca.SX:
        """The parameters, in a column."""
        return ca.vertcat(ca.SX(0, 1), *(each.symbol for each in self.parameters))

    @property
    def bounds(self) -> Array:
        """A row of the parameters' least values, and one of their greatest."""
        return np.reshape([each.bounds for each in self.parameters], (-1, 2)).T

    def nearest(self, elements: Array) -> tuple[Array, Array]:
        """The parameters and the elements of its orbit that is most like this one."""
        values, own = self._nearest.call([elements])
        return values.full().ravel(), own.full().ravel()

    @cached_property
    def _nearest(self) -> ca.Function:
        values = ca.vertcat(ca.SX(0, 1), *(each.nearest for each in self.parameters))
        own = ca.substitute(self.elements, self.symbols, values)
        return ca.Function("nearest", [self.other], [ca.densify(values), ca.densify(own)])


def one_orbit(elements: Array) -> OrbitSet:
    """The set of this orbit alone."""
    return OrbitSet(ca.SX(ca.DM(elements)))


def with_energy(c3: float) -> OrbitSet:
    """The open orbits with this C3, in units in which μ is 1. Then e² = 1 + C3 p."""
    orbits = OrbitSet()
    rectum, f, g, h, k = ca.vertsplit(orbits.other)
    rectum, apse = orbits.free(rectum), orbits.free(ca.atan2(g, f), is_angle=True)
    vector = ca.sqrt(1 + c3 * rectum) * ca.vertcat(ca.cos(apse), ca.sin(apse))
    orbits.elements = ca.vertcat(rectum, vector, orbits.free(h), orbits.free(k))
    return orbits


def with_elements(given: Elements, frame: Array, length_km: float) -> OrbitSet:
    """The orbits that have these elements. `frame` has the axes of their angles as rows."""
    orbits, axes = OrbitSet(), ca.DM(frame.T)
    rectum, f, g, h, k = ca.vertsplit(orbits.other)
    has_argument = given.periapsis_argument_deg is not None and given.eccentricity != 0
    if has_argument or (given.inclination_deg, given.ascending_node_deg) != (None, None):
        node, normal = (axes @ each for each in _plane(orbits, given, axes.T @ _axes(h, k)[:, 2]))
        h, k = -normal[1] / (1 + normal[2]), normal[0] / (1 + normal[2])
    else:
        h, k = orbits.free(h), orbits.free(k)

    size = ca.sqrt(f**2 + g**2 + _TINY_SQUARE)
    eccentricity: ca.SX = given.eccentricity
    if eccentricity is None and (has_argument or given.periapsis_km or given.apoapsis_km):
        eccentricity = orbits.free(
            _nearest_eccentricity(given, rectum * length_km, size), (0, math.inf)
        )
    if has_argument:
        argument = math.radians(given.periapsis_argument_deg or 0)
        apse = math.cos(argument) * node + math.sin(argument) * ca.cross(normal, node)
        vector = eccentricity * _axes(h, k)[:, :2].T @ apse
    elif eccentricity is None:
        vector = ca.vertcat(orbits.free(f), orbits.free(g))
        eccentricity = ca.sqrt(ca.sumsqr(vector) + _TINY_SQUARE)
    else:
        angle = 0 if given.eccentricity == 0 else orbits.free(ca.atan2(g, f), is_angle=True)
        vector = eccentricity * ca.vertcat(ca.cos(angle), ca.sin(angle))

    if given.semi_major_axis_km is not None:
        rectum = given.semi_major_axis_km / length_km * (1 - eccentricity**2)
    elif given.periapsis_km is not None:
        rectum = given.periapsis_km / length_km * (1 + eccentricity)
    elif given.apoapsis_km is not None:
        rectum = given.apoapsis_km / length_km * (1 - eccentricity)
    else:
        rectum = orbits.free(rectum)
    orbits.elements = ca.vertcat(rectum, vector, h, k)
    return orbits


def _nearest_eccentricity(given: Elements, rectum_km: ca.SX, eccentricity: ca.SX) -> ca.SX:
    """Return the eccentricity that keeps another orbit's other apsis, if one apsis is given.

    Otherwise it is that orbit's own.
    """
    if not (given.periapsis_km or given.apoapsis_km):
        return eccentricity
    # The inverse radii, of which an open orbit's farther is negative.
    near = 1 / given.periapsis_km if given.periapsis_km else (1 + eccentricity) / rectum_km
    far = 1 / given.apoapsis_km if given.apoapsis_km else (1 - eccentricity) / rectum_km
    return ca.fmax((near - far) / (near + far), 0)


def _plane(orbits: OrbitSet, given: Elements, other: ca.SX) -> tuple[ca.SX, ca.SX]:
    """The ascending node and the normal in the elements' frame, where `other` is a normal too."""
    tilt, node = (
        None if each is None else math.radians(each)
        for each in (given.inclination_deg, given.ascending_node_deg)
    )
    if tilt is None:
        tilt = orbits.free(ca.atan2(ca.norm_2(other[:2]), other[2]), (0, math.pi))
    if node is None:
        has_node = given.inclination_deg not in (0, 180)
        node = orbits.free(ca.atan2(other[0], -other[1]), is_angle=True) if has_node else 0
    normal = ca.vertcat(ca.sin(tilt) * ca.sin(node), -ca.sin(tilt) * ca.cos(node), ca.cos(tilt))
    return ca.SX(ca.vertcat(ca.cos(node), ca.sin(node), 0)), ca.SX(normal)


def _axes(h: ca.SX, k: ca.SX) -> ca.SX:
    """The directions from which f and g count, and the normal, as columns."""
    return equinoctial.thrust_axes(ca.vertcat(0, 0, 0, h, k, 0))
