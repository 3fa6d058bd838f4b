"""Where a spiral's solve sets out from: no guess at all, or a flight that another route found."""

import math

import numpy as np

from lowthrust_cmp.arrays import plain
from lowthrust_cmp.dynamics.equations import TIME
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.guesses.climb import climb
from lowthrust_cmp.guesses.drift import Drift
from lowthrust_cmp.methods.spiral.direct import SpiralGuess
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.reachability import ends_share_an_orbit
from lowthrust_cmp.mission.spiral import Spiral
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.problem.scales import MAX_REVOLUTIONS

# The method of a guess that is another flight.
FLIGHT = "flight"
# Sharp enough to find the best number of turns, and mostly smooth enough to start the shooting.
_SMOOTHING_OF_BURNS = 0.04
# A straight line in the elements may take this many times the turns of the optimum.
_OVERSTATED = 1.1
# The cost has a minimum in each orbit of a window, and its trend over the window is slow.
_FIRST_DATES = 3


class NoSpiral(InputError):
    """A leg has nothing to solve for, or has more turns than a spiral may have."""


def first_guess(leg: Leg) -> SpiralGuess | None:
    """Guess the flight, in units in which it takes about 1. Raises `NoSpiral`.

    An escape may be out of reach, and then has no guess.
    """
    spiral, is_fastest = Spiral(leg, leg.days), leg.problem.finds_flight_time
    if is_fastest and spiral.fixed_longitude is None and ends_share_an_orbit(leg):
        raise NoSpiral("arrival: the departure is in such an orbit already. Change one of them.")
    if leg.problem.arrival.c3_km2_s2 is not None:
        if (climbed := climb(spiral)) is not None and is_fastest:
            spiral = Spiral(leg, leg.days * (climbed[0].states[-1, TIME] - spiral.start[TIME]))
            climbed = climb(spiral)
        return None if climbed is None else SpiralGuess(spiral, *climbed, "climb", converged=True)
    if is_fastest:
        spiral = Spiral(leg, leg.days * Drift(spiral).duration)
    if (drift := Drift(spiral)).turns > _OVERSTATED * MAX_REVOLUTIONS:
        raise NoSpiral(
            f"this transfer takes about {drift.turns:.0f} revolutions, past the limit of "
            f"{MAX_REVOLUTIONS}. Check the units of the thrust and the time, or split the transfer."
        )
    return SpiralGuess(spiral, drift.path(), _first_smoothing(leg), "drift")


def guess_from(mission: Mission, flight: Trajectory) -> SpiralGuess:
    """Return a flight as a guess on its own dates, with its costates if it has any."""
    choice = flight.choice or Choice(0.0, float(flight.time_days[-1]))
    leg = powered_leg(mission, mission.allowed(choice))
    spiral = Spiral(leg, leg.days)
    return SpiralGuess(spiral, spiral.to_path(flight), _first_smoothing(leg), FLIGHT)


def first_legs(leg: Leg) -> list[Leg]:
    """Return the dates and launches that a search sets out from, and then moves downhill.

    They are a window's two ends and its middle. A launch is along the velocity for a climb, and
    against it for a descent.
    """
    mission, legs = leg.mission, []
    if not mission.freedoms.keys() & {"delay_days", "excess_km_s"}:
        return [leg]
    sign = math.copysign(1, mission.periods_days[1] - mission.periods_days[0])
    for day in np.unique(np.linspace(*mission.window_days, _FIRST_DATES)).tolist():
        velocity = mission.departure.track.at(day)[3:]
        excess = sign * mission.departure.max_excess_km_s * velocity / np.linalg.norm(velocity)
        choice = leg.choice.replace(delay_days=day, excess_km_s=plain(excess))
        legs.append(powered_leg(mission, mission.allowed(choice)))
    return legs


def _first_smoothing(leg: Leg) -> float:
    objective = leg.mission.objective
    if objective.has_burns:
        return _SMOOTHING_OF_BURNS
    return objective.first_smoothing(leg.problem.least_final_mass_kg is not None)
