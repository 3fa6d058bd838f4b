"""Following an extremal as its parameters change, with steps that adapt."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.models.ocp import Array
from lowthrust_cmp.shooting.single import ROUGH, Shooter, Shot

# A step that needs more than this is cheaper to halve.
_CORRECTOR = replace(ROUGH, iterations=8, least_damping=0.15)
_MAX_STEPS = 150


@dataclass(frozen=True, eq=False)
class Progress:
    """The last extremal reached, and its place on the way from `start` down to 0."""

    shot: Shot
    place: float
    iterations: int


def follow(
    shooter: Shooter,
    parameters_at: Callable[[float], Array],
    shot: Shot,
    start: float,
    first_step: float,
    on_branch: Callable[[Shot, Shot], bool],
    cost_limit: float = np.inf,
) -> Progress:
    """Carry `shot`, an extremal at `start`, towards 0. Give up once its cost passes the limit.

    `on_branch` says whether one extremal may follow another: Newton's method can land on any.
    """
    place, step, iterations = start, first_step, 0
    slope = np.zeros_like(shot.unknowns)
    for _ in range(_MAX_STEPS):
        if place == 0 or shot.cost > cost_limit or step < 1e-3 * min(first_step, place):
            break
        step = place if step > 0.9 * place else step
        shooter.propagator.parameters[:] = parameters_at(place - step)
        trial = shooter.solve(shot.unknowns + step * slope, _CORRECTOR)
        iterations += trial.iterations
        if trial.converged and on_branch(shot, trial):
            slope = (trial.unknowns - shot.unknowns) / step
            shot, place = trial, place - step
            step *= 1.5 if trial.iterations <= 4 else 1.3
        else:
            # Missing the end says little about the way there, which is smoother.
            step *= 0.7 if step == place else 0.4
    return Progress(shot, place, iterations)
