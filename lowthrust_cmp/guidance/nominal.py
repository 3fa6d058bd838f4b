"""The nominal transfer: the undisturbed optimum that a closed loop sets out to fly."""

import numpy as np

from lowthrust_cmp.dynamics.reserve import ALL_PERIODS, needed
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.guidance.disturbances import Disturbances, share_to_remove
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.results.solution import Solution, flight_of
from lowthrust_cmp.search.solve import solve

# However large the disturbances, a plan keeps a tenth of the thrust.
MOST_RESERVE = 0.9
# The fastest transfer is planned with at least this share less thrust, so that it can be corrected.
_LEAST_SLACK = 0.01


def nominal_for(
    solution: Solution, sizes: Disturbances, period_days: float, reserve: float
) -> Solution:
    """Return the transfer that the closed loop is to fly, given its problem's own optimum.

    The fastest transfer has nothing to spare, so it is given the time that its reserve takes.
    """
    problem = solution.problem
    if not problem.finds_flight_time or not solution.solved:
        return solution
    flight = flight_of(solution)
    periods = flight.leg.choice.days / period_days
    thrust_n, mass_kg = flight.engine[-1, 0] or flight.leg.thrust_n, solution.final_mass_kg or 0
    share = reserve * correction_share(thrust_n, mass_kg, sizes, period_days)
    most_held = min(share * ALL_PERIODS, MOST_RESERVE)
    mean_held = most_held * np.mean(needed(np.linspace(0, periods))) / ALL_PERIODS
    craft = problem.spacecraft
    weaker = craft.replace(duty_cycle=craft.duty_cycle * (1 - _LEAST_SLACK - mean_held))
    slower = solve(problem.replace(spacecraft=weaker))
    if not slower.solved:
        return slower
    return solve(pinned(slower).replace(objective="fuel", spacecraft=craft))


def pinned(nominal: Solution) -> Problem:
    """The nominal's problem between fixed points on fixed dates. It names no file."""
    problem, leg = nominal.problem, flight_of(nominal).leg
    start, end = leg.mission.ends(leg.choice)
    first, last = ({"position_km": each[:3], "velocity_km_s": each[3:]} for each in (start, end))
    epoch = None
    if leg.mission.epoch is not None:
        epoch = leg.mission.epoch.after(leg.choice.delay_days).as_julian_date()
    flyby = None if leg.mission.arrival.fixes_velocity else "flyby"
    return problem.replace(
        time_of_flight_days=leg.choice.days,
        departure=first | {"epoch": epoch, "coast_days": problem.departure.coast_days},
        arrival=last | {"match": flyby, "coast_days": problem.arrival.coast_days},
        forces=problem.forces.replace(third_bodies=leg.mission.third_bodies),
    )


def correction_share(
    thrust_n: float, mass_kg: float, sizes: Disturbances, period_days: float
) -> float:
    """The share of this thrust that corrects one period's worst error in one more period."""
    return share_to_remove(sizes, period_days * DAY_S, thrust_n / mass_kg / 1e3)
