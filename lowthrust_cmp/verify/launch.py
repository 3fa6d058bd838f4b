"""Whether a launcher can give a flight's launch, and whether another would deliver more."""

import math

import numpy as np

from lowthrust_cmp.mission.excess import sine_of
from lowthrust_cmp.mission.launches import Launches
from lowthrust_cmp.mission.trajectory import known_costates
from lowthrust_cmp.verify.flight import Flight


def launcher_excess(flight: Flight) -> float:
    """By what share the flight's mass, C3 or declination is beyond its launcher."""
    if (launcher := flight.leg.problem.departure.launcher) is None:
        return 0.0
    excess, most_c3 = np.array(flight.leg.choice.excess_km_s), launcher.c3_range[1]
    c3 = float(excess @ excess)
    return max(
        c3 / most_c3 - 1,
        flight.trajectory.mass_kg[0] / launcher.lifts_kg(min(c3, most_c3)) - 1,
        abs(sine_of(excess)) - math.sin(math.radians(launcher.max_declination_deg)),
    )


def launch_error(flight: Flight, launches: Launches, place: float) -> float:
    """How fast a move along the launcher's line would gain, relative to the costate's size."""
    excess, costate = np.array(flight.leg.choice.excess_km_s), known_costates(flight.trajectory)[0]
    before, after = launches.slopes(place, excess, costate)
    gain = np.max([after, 0 if place == launches.first else -before, 0])
    return float(gain / flight.model.costate_units[3] / flight.costate_size)
