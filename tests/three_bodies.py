"""The restricted three-body problem as the textbooks write it, apart from the library's own."""

import numpy as np
from scipy.integrate import solve_ivp

# The mass ratio of ESA's TOPS problems.
EARTH_MOON = 0.01215058560962404


def rates(state, mu=EARTH_MOON):
    x, y, z, vx, vy, vz = state
    first = (1 - mu) / ((x + mu) ** 2 + y**2 + z**2) ** 1.5
    second = mu / ((x - 1 + mu) ** 2 + y**2 + z**2) ** 1.5
    ax = x + 2 * vy - first * (x + mu) - second * (x - 1 + mu)
    return np.array([vx, vy, vz, ax, y - 2 * vx - (first + second) * y, -(first + second) * z])


def coasted(state, time, mu=EARTH_MOON):
    flown = solve_ivp(lambda _, y: rates(y, mu), (0, time), state, "DOP853", rtol=1e-13, atol=1e-14)
    return flown.y[:, -1]


def jacobi(state, mu=EARTH_MOON):
    x, y, z, vx, vy, vz = state
    first, second = (np.sqrt((x - centre) ** 2 + y**2 + z**2) for centre in (-mu, 1 - mu))
    return x**2 + y**2 + 2 * (1 - mu) / first + 2 * mu / second - vx**2 - vy**2 - vz**2
