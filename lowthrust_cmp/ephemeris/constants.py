"""Physical constants."""

from lowthrust_cmp.ephemeris.frames import direction

AU_KM = 149_597_870.7
DAY_S = 86_400.0
G0_KM_S2 = 9.80665e-3

# JPL's values (the Sun from DE405). From Mars outwards they include the planet's moons.
MU_KM3_S2 = {
    "sun": 1.32712440018e11,
    "mercury": 22_031.868551,
    "venus": 324_858.592,
    "earth": 398_600.435507,
    "moon": 4_902.800118,
    "mars": 42_828.375816,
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

# From NASA's planetary fact sheets. The Sun's is the value from helioseismology.
J2 = {
    "sun": 2.2e-7,
    "mercury": 50.3e-6,
    "venus": 4.458e-6,
    "earth": 1_082.63e-6,
    "moon": 202.7e-6,
    "mars": 1_960.45e-6,
    "jupiter": 14_736e-6,
    "saturn": 16_298e-6,
    "uranus": 3_343.43e-6,
    "neptune": 3_411e-6,
}

# North poles at J2000 in the ecliptic frame, from the same working group. The Moon's is the mean
# pole, which the true one circles at 1.5° every 18.6 years.
POLE = {
    "sun": direction(286.13, 63.87),
    "mercury": direction(281.0103, 61.4155),
    "venus": direction(272.76, 67.16),
    "earth": direction(0.0, 90.0),
    "moon": direction(269.9949, 66.5392),
    "mars": direction(317.681, 52.887),
    "jupiter": direction(268.057, 64.495),
    "saturn": direction(40.589, 83.537),
    "uranus": direction(257.311, -15.175),
    "neptune": direction(299.334, 42.950),
}
