"""Physical constants."""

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
