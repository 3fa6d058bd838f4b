"""Physical constants, each with its source."""

from typing import NamedTuple

from lowthrust_cmp.ephemeris.frames import direction

AU_KM = 149_597_870.7  # exact: IAU 2012 Resolution B2
DAY_S = 86_400.0
# A Julian year, by its definition.
YEAR_DAYS = 365.25
G0_KM_S2 = 9.80665e-3  # exact: standard gravity, as in CODATA 2018
LIGHT_KM_S = 299_792.458  # exact in the SI

# The number by which SPICE and Horizons know each body. A planet's hundreds are the number of the
# barycentre of its system.
NAIF_NUMBERS = {
    "sun": 10,
    "mercury": 199,
    "venus": 299,
    "earth": 399,
    "moon": 301,
    "mars": 499,
    "jupiter": 599,
    "saturn": 699,
    "uranus": 799,
    "neptune": 899,
}

# The body's own, which is what an orbit about it feels. From NAIF's gm_de440.tpc.
MU_KM3_S2 = {
    "sun": 1.32712440018e11,  # DE405's, as in the published cases; DE440's is 2 in 10¹⁰ more
    "mercury": 22_031.868551,
    "venus": 324_858.592,
    "earth": 398_600.435507,
    "moon": 4_902.800118,
    "mars": 42_828.375816,  # with its moons, which add 5 in 10⁸
    "jupiter": 126_686_531.9,
    "saturn": 37_931_206.234,
    "uranus": 5_793_951.257,
    "neptune": 6_835_103.145,
}

# With the planet's moons, which is what a distant craft feels. From the same kernel. The Earth's
# Moon is a body of its own.
SYSTEM_MU_KM3_S2 = MU_KM3_S2 | {
    "jupiter": 126_712_764.1,
    "saturn": 37_940_584.8418,
    "uranus": 5_794_556.4,
    "neptune": 6_836_527.10058,
}

# Equatorial radii, from the IAU working group on cartographic coordinates (Archinal et al. 2018).
RADIUS_KM = {
    "sun": 695_700.0,
    "mercury": 2_440.53,
    "venus": 6_051.8,
    "earth": 6_378.1366,
    "moon": 1_737.4,
    "mars": 3_396.19,
    "jupiter": 71_492.0,
    "saturn": 60_268.0,
    "uranus": 25_559.0,
    "neptune": 24_764.0,
}


class Oblateness(NamedTuple):
    """J2, which means nothing without the reference radius of the field that it belongs to."""

    j2: float
    radius_km: float


# "Principia" is that project's table of gravity fields, astronomy/sol_gravity_model.proto.txt.
J2 = {
    "sun": Oblateness(2.2e-7, 695_700.0),  # helioseismology, ±5 %: Verma et al. 2017
    "mercury": Oblateness(50.334e-6, 2_440.0),  # MESSENGER: Verma and Margot 2016
    "venus": Oblateness(4.4044e-6, 6_051.0),  # MGNP180U, from Principia
    "earth": Oblateness(1_082.63e-6, 6_378.1366),  # the usual value; GGM05C's is 5 in 10⁶ more
    "moon": Oblateness(203.214e-6, 1_738.0),  # from Principia
    "mars": Oblateness(1_956.609e-6, 3_396.0),  # MRO110C, from Principia
    "jupiter": Oblateness(14_696.572e-6, 71_492.0),  # Juno: Iess et al. 2018
    "saturn": Oblateness(16_290.71e-6, 60_330.0),  # from Principia
    "uranus": Oblateness(3_510.68e-6, 25_559.0),  # from Principia
    "neptune": Oblateness(3_408.43e-6, 25_225.0),  # from Principia
}

# North poles at J2000 in the ecliptic frame, from NAIF's pck00011.tpc (Archinal et al. 2018), with
# their periodic terms. The Moon's is the mean pole, which the true one circles at 1.5° every 18.6
# years.
POLE = {
    "sun": direction(286.13, 63.87),
    "mercury": direction(281.0103, 61.4155),
    "venus": direction(272.76, 67.16),
    "earth": direction(0.0, 90.0),
    "moon": direction(269.9949, 66.5392),
    "mars": direction(317.681, 52.886),
    "jupiter": direction(268.057, 64.496),
    "saturn": direction(40.589, 83.537),
    "uranus": direction(257.311, -15.175),
    "neptune": direction(299.334, 42.950),
}
