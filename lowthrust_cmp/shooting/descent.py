"""Moving the freedoms that shooting held, such as dates, downhill to a minimum within bounds.

Newton's method alone would stop at a maximum as well, and is lost where the cost is flat, as it is
in the flight time once the spacecraft has arrived and coasts beside its target.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.shooting.shooter import Effort, Shooter, Shot

_MAX_STEPS, _FIRST_RADIUS = 60, 0.3


def descend(
    shooter: Shooter,
    correct: Callable[[Shot, Array, Effort], Shot],
    shot: Shot,
    effort: Effort,
    flat: float,
) -> tuple[Shot, int]:
    """Trust-region steps from one extremal to the next, until no slope exceeds `flat`.

    `correct` finds the extremal that follows one, from predicted unknowns.
    """
    held, radius, iterations = shooter.held, _FIRST_RADIUS, 0
    lower, upper = (bound[held] for bound in shooter.bounds)
    corrector = replace(effort, iterations=8, least_damping=0.1)
    for _ in range(_MAX_STEPS):
        place, slope = shot.unknowns[held], shot.slopes[held]
        moving = np.where(slope > 0, place > lower, place < upper) & (abs(slope) > flat)
        if not (shot.converged and moving.any()) or radius < 1e-9:
            break
        # One that is level may still have to follow the others.
        moving |= (lower < place) & (place < upper)
        tangent, curvature = _along_extremals(shot.jacobian, held)
        step = np.zeros_like(place)
        step[moving] = _downhill(slope[moving], curvature[np.ix_(moving, moving)], radius, flat)
        goal = np.clip(place + step, lower, upper)
        if slope @ (goal - place) >= 0:  # a bound cut off the part of the step that gained
            goal = np.clip(place - radius * slope / np.linalg.norm(slope), lower, upper)
        step, unknowns = goal - place, shot.unknowns + tangent @ (goal - place)
        unknowns[held] = goal
        trial = correct(shot, unknowns, corrector)
        iterations += trial.iterations
        # The slopes judge a small step far more finely than the costs can.
        if (
            trial.converged
            and (slope + trial.slopes[held]) @ step < 0
            and trial.cost < shot.cost + 10 * effort.acceptable * abs(shot.cost)
        ):
            shot, radius = (
                trial,
                max(radius, (2 if trial.iterations < 6 else 1) * np.linalg.norm(step)),
            )
        else:
            radius = 0.35 * np.linalg.norm(step)
    return shot, iterations


def _along_extremals(jacobian: Array, held: NDArray[np.bool_]) -> tuple[Array, Array]:
    """How all unknowns follow the held ones, and the cost's curvature in those."""
    tangent = np.eye(len(held))[:, held]
    tangent[~held] = -np.linalg.lstsq(jacobian[~held][:, ~held], jacobian[~held][:, held])[0]
    curvature = jacobian[held] @ tangent
    return tangent, (curvature + curvature.T) / 2


def _downhill(slope: Array, curvature: Array, radius: float, flat: float) -> Array:
    """Newton's step along each axis of the curvature, or the radius where that is nearer."""
    bends, axes = np.linalg.eigh(curvature)
    along = axes.T @ slope
    along[abs(along) < flat / 2] = 0
    return -axes @ (along / np.maximum(bends, abs(along) / radius + 1e-300))
