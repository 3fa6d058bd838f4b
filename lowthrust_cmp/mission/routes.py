"""What only the spiral route or the tour route can solve, and what those cannot."""

import numpy as np

from lowthrust_cmp.ephemeris.kepler import orbit_vectors
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.mission.frames import has_elements
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.spiral import has_moving_target
from lowthrust_cmp.problem.schema import Problem


def spiral_feature(problem: Problem) -> str | None:
    """The key that needs the spiral route, if the problem has one."""
    if problem.constraints.shadow is not None:
        return "constraints.shadow"
    return f'arrival.match = "{problem.arrival.match}"' if problem.arrival.kind.given_by else None


def require_a_plain_leg(problem: Problem, who: str, chooses_the_launch: bool = False) -> None:
    """For a method or a command that knows no shadow, no set of orbits and no encounter."""
    is_open = problem.departure.launcher is not None and not chooses_the_launch
    launcher = "departure.launcher" if is_open else None
    if feature := spiral_feature(problem) or problem.tour_feature or launcher:
        raise InputError(f"{who} cannot take {feature}. Use a plain solve, or remove that key.")


def require_a_plain_tour(problem: Problem) -> None:
    """Refuse what the tour route cannot take."""
    if problem.constraints.shadow is not None:
        raise InputError(
            f"constraints.shadow cannot go with {problem.tour_feature}. Solve that part on its own."
        )


def beyond_spirals(leg: Leg) -> str | None:
    """What the spiral route cannot take in this leg, if anything, and what to do about it."""
    mission, problem = leg.mission, leg.problem
    eccentricities = [
        np.linalg.norm(orbit_vectors(end, leg.mu)[1])
        for end in (leg.start, leg.end)[: 1 + (problem.arrival.c3_km2_s2 is None)]
    ]
    obstacles = {
        "departure.window_days. Fix the date, and sweep over it": np.ptp(mission.window_days) > 0,
        "departure.max_excess_speed_km_s. Add that speed to the departure's velocity": (
            mission.departure.max_excess_km_s > 0
        ),
        "coast_days. Start or end the problem where the engine may be used": any(
            problem.coast_days
        ),
        'arrival.match = "flyby". Give the arrival a velocity': not mission.arrival.fixes_velocity,
        "a free flight time to a target that moves. Fix the time, and sweep over it": (
            has_moving_target(mission) and "days" in mission.freedoms
        ),
        "an end on an open orbit, or orbits that turn opposite ways. Split the transfer": (
            not has_elements(leg) or max(eccentricities) >= 1
        ),
    }
    return next((words for words, is_there in obstacles.items() if is_there), None)
