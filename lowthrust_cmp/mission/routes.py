"""What only the spiral route or the tour route can solve, and what those cannot."""

import numpy as np

from lowthrust_cmp.ephemeris.kepler import orbit_vectors
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.mission.frames import has_elements
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.problem.schema import Problem


def spiral_feature(problem: Problem) -> str | None:
    """The key that needs the spiral route, if the problem has one."""
    if problem.constraints.shadow is not None:
        return "constraints.shadow"
    return f'arrival.match = "{problem.arrival.match}"' if problem.arrival.kind.given_by else None


def special_feature(problem: Problem) -> str | None:
    """Return the key that keeps a problem from being solved as a plain leg, if it has one."""
    return problem.tour_feature or spiral_feature(problem)


def require_a_plain_leg(problem: Problem, who: str) -> None:
    """Refuse a shadow, a set of orbits, a tour or a launcher, for a command that knows none."""
    launcher = None if problem.departure.launcher is None else "departure.launcher"
    if feature := special_feature(problem) or launcher:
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
        'arrival.match = "flyby". Give the arrival a velocity': not mission.arrival.fixes_velocity,
        "the least time to a target that moves. Fix the time, and sweep over it": (
            mission.has_moving_target and problem.finds_flight_time
        ),
        "an end on an open orbit, or orbits that turn opposite ways. Split the transfer": (
            not has_elements(leg) or max(eccentricities) >= 1
        ),
    }
    return next((words for words, is_there in obstacles.items() if is_there), None)
