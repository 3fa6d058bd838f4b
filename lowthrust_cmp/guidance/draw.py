"""One seeded draw of the disturbances."""

import math

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.guidance.disturbances import Disturbances


class Draw:
    """The random disturbances of one run.

    A row for each period. Turning one disturbance on does not change the others' draws.
    """

    def __init__(self, sizes: Disturbances, days: Array, seed: int, run: int) -> None:
        assert sizes.kick_km is not None and sizes.kick_m_s is not None
        assert sizes.outage_days is not None
        random, count = np.random.default_rng([seed, run]), len(days) - 1

        def of_state(km: float, m_s: float) -> Array:
            return np.repeat([km, m_s / 1e3], 3)

        self.kicks = random.uniform(-1, 1, (count, 6)) * of_state(sizes.kick_km, sizes.kick_m_s)
        self.kicks[-1] = 0
        self.navigation = random.normal(size=(count, 6)) * of_state(
            sizes.navigation_km, sizes.navigation_m_s
        )
        self.thrust_factors = np.maximum(1 + sizes.thrust_error * random.normal(size=count), 0)
        self.turns = math.radians(sizes.pointing_error_deg) * random.normal(size=(count, 3))
        happens = random.random(count) < sizes.outage_chance
        starts = random.uniform(days[:-1], days[1:])
        self.outages = [(start, start + sizes.outage_days) for start in starts[happens].tolist()]
