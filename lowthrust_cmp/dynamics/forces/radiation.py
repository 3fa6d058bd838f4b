"""Solar radiation pressure on a sphere."""

import casadi as ca

from lowthrust_cmp.dynamics.forces.surroundings import Context, Surroundings
from lowthrust_cmp.ephemeris.constants import AU_KM, LIGHT_KM_S

# The nominal irradiance at 1 au (IAU 2015 Resolution B3) over the speed of light.
PRESSURE_N_M2 = 1361 / (1e3 * LIGHT_KM_S)


def numbers(context: Context) -> list[float]:
    """The force at unit distance from the Sun. There is none if the pressure is off."""
    if (sphere := context.problem.forces.radiation_pressure) is None:
        return []
    force = PRESSURE_N_M2 * sphere.reflectivity * sphere.area_m2 / context.units.force_n
    return [force * (AU_KM / context.units.length_km) ** 2]


def acceleration(at: Surroundings, numbers: ca.SX) -> ca.SX:
    """The push away from the Sun, which falls with the square of the distance."""
    outward = at.position - at.sun
    return at.sunlight * numbers[0] / at.mass * outward / ca.norm_2(outward) ** 3
