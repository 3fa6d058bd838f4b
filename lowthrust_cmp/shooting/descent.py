"""Moving the freedoms that shooting held, such as dates, downhill to a minimum within bounds.

Newton's method alone would stop at a maximum as well, and is lost where the cost is flat, as it is
in the flight time once the spacecraft has arrived and coasts beside its target.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.shooter import Effort, Shooter, Shot

# In the freedoms' scaled units: a step over which a quadratic model of the cost is fair, and one
# that is lost in the shooting's error.
_FIRST_RADIUS, _LEAST_RADIUS = 0.3, 1e-9
# The radius becomes the first multiple of a step whose corrector took fewer than so many Newton
# steps, and the last multiple of a step that failed.
_GROWTH, _EASY, _CUT = 2, 6, 0.35
# A step that needs more of its corrector than this is cheaper to shorten.
_CORRECTOR_ITERATIONS, _CORRECTOR_DAMPING = 8, 0.1
# A cost is uncertain by this many acceptable residuals, as a share of itself.
_COST_NOISE = 10
# Keeps a quotient finite.
_TINY = 1e-300


def descend(
    shooter: Shooter,
    correct: Callable[[Shot, Array, Burns, Effort], Shot],
    shot: Shot,
    effort: Effort,
    flat: float,
    most_steps: int,
    least_radius: float = 0.0,
) -> tuple[Shot, int]:
    """Trust-region steps from one extremal to the next, until no slope exceeds `flat`.

    `correct` finds the extremal that follows one, from predicted unknowns and burns.
    """
    held, radius, iterations = shooter.held, _FIRST_RADIUS, 0
    lower, upper = (bound[held] for bound in shooter.bounds)
    corrector = replace(effort, iterations=_CORRECTOR_ITERATIONS, least_damping=_CORRECTOR_DAMPING)
    for _ in range(most_steps):
        values, slope = shot.unknowns[held], shot.slopes[held]
        moving = downhill_freedoms(shooter, shot, flat)
        if not (shot.converged and moving.any()) or radius < max(least_radius, _LEAST_RADIUS):
            break
        # One that is level may still have to follow the others.
        moving |= (lower < values) & (values < upper)
        tangent, curvature = along_extremals(shot.jacobian, held)
        step = np.zeros_like(values)
        step[moving] = _downhill(slope[moving], curvature[np.ix_(moving, moving)], radius, flat)
        goal = np.clip(values + step, lower, upper)
        if slope @ (goal - values) >= 0:  # a bound cut off the part of the step that gained
            goal = np.clip(values - radius * slope / np.linalg.norm(slope), lower, upper)
        step = goal - values
        unknowns, burns = shot.predicted(tangent @ step)
        unknowns[held] = goal
        trial = correct(shot, unknowns, burns, corrector)
        iterations += trial.iterations
        length = float(np.linalg.norm(step))
        highest_cost = shot.cost + _COST_NOISE * effort.acceptable * abs(shot.cost)
        # The slopes judge a small step far more finely than the costs can.
        went_down = trial.converged and (slope + trial.slopes[held]) @ step < 0
        if went_down and trial.cost < highest_cost:
            shot, radius = (
                trial,
                max(radius, _GROWTH * length if trial.iterations < _EASY else length),
            )
        else:
            radius = _CUT * length
    return shot, iterations


def downhill_freedoms(shooter: Shooter, shot: Shot, flat: float) -> NDArray[np.bool_]:
    """For each held freedom, whether it has a slope that no bound stops."""
    values, slope = shot.unknowns[shooter.held], shot.slopes[shooter.held]
    lower, upper = (bound[shooter.held] for bound in shooter.bounds)
    return np.where(slope > 0, values > lower, values < upper) & (abs(slope) > flat)


def along_extremals(jacobian: Array, held: NDArray[np.bool_]) -> tuple[Array, Array]:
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
    return -axes @ (along / np.maximum(bends, abs(along) / radius + _TINY))
