"""The launches among which a launcher lets a problem choose, as one line from heavy to light.

A lighter spacecraft may as well have all the speed that there is for it. So the line follows the
launcher's curve to its greatest speed, and from there only the mass falls.
"""

import math

from scipy.optimize import brentq

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.problem.hardware.launcher import curve_of
from lowthrust_cmp.problem.schema import Problem

# A place on the line is a speed in km/s. Past the greatest, the mass falls by e for each of these.
KM_S_PER_E = 5.0


class Launches:
    """The launches that a problem's launcher allows, within the problem's own limits."""

    def __init__(self, problem: Problem) -> None:
        launcher = problem.departure.launcher
        assert launcher is not None
        self.problem, self._launcher = problem, launcher
        slowest, self.fastest = map(math.sqrt, launcher.c3_range)
        if (limit := problem.departure.max_excess_speed_km_s) is not None:
            self.fastest = min(self.fastest, limit)
        self._most_kg = problem.start_mass_kg

        def spare_kg(speed: float) -> float:
            return launcher.lifts_kg(speed**2) - self._most_kg

        # The place of the heaviest launch.
        self.first = min(slowest, self.fastest)
        if spare_kg(self.fastest) >= 0:
            self.first = self.fastest
        elif spare_kg(self.first) > 0:
            self.first = brentq(spare_kg, self.first, self.fastest, xtol=1e-14)

    def mass_kg(self, place: float) -> float:
        """The mass that is launched at a place."""
        on_the_curve = min(self._launcher.lifts_kg(min(place, self.fastest) ** 2), self._most_kg)
        return on_the_curve * math.exp(-max(place - self.fastest, 0) / KM_S_PER_E)

    def posed(self, place: float) -> Problem:
        """The problem with the mass and the greatest speed of that launch."""
        return self.problem.replace(
            spacecraft=self.problem.spacecraft.replace(mass_kg=self.mass_kg(place)),
            departure=self.problem.departure.replace(
                max_excess_speed_km_s=min(place, self.fastest)
            ),
        )

    def slopes(self, place: float, excess_km_s: Array, costate: Array) -> tuple[float, float]:
        """The delivered mass's slope along the line, just before a place and just after it.

        The costate at departure is the propellant's gradient, in the user's units.
        """
        weight = 1 + self.problem.spacecraft.propellant_margin
        by_mass = 1 - weight * float(costate[6])
        lightening = -by_mass * self.mass_kg(place) / KM_S_PER_E
        if place > self.fastest or self.first == self.fastest:
            return lightening, lightening
        by_speed = -weight * float(costate[3:6] @ excess_km_s) / (math.hypot(*excess_km_s) or 1)
        along = by_speed + by_mass * 2 * place * float(curve_of(self._launcher, 1)(place**2))
        return along, lightening if place == self.fastest else along
