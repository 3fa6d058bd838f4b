"""From approximate costates to a first extremal: what the tries of every chart share."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import REALISM, transfer_system
from lowthrust_cmp.methods.extremal import Extremal, Origin
from lowthrust_cmp.methods.shooter import MissionShooter
from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.shooting.shooter import Effort
from lowthrust_cmp.stages import Stages

ShooterT = TypeVar("ShooterT", bound=MissionShooter)
# The unknowns that were guessed, and where shooting from those ended.
Try = tuple[Array, Extremal[ShooterT]]

# The share of the way to the real engine that one step goes: at first, and when it has stalled.
_FIRST_BLEND_STEP, _STALLED_BLEND_STEP = 0.25, 2e-3
# A step is this many times the last after a success, and as many times shorter after a failure.
_BLEND_GROWTH = 2


def first_extremal(
    tries: Iterable[Try[ShooterT]],
    stages: Stages,
    mapped: MappedCostates | None = None,
    run: Any = None,
) -> Extremal[ShooterT]:
    """Return the first try that converges, with its origin, or else the last try."""
    first_stage = len(stages.done)
    for guessed, found in tries:
        if not found.shot.converged:
            continue
        shooter, steps = found.shooter, sum(each.iterations for each in stages.done[first_stage:])
        powered = np.compress(
            [not each.coast for each in shooter.ocp.phases], shooter.first_costates
        )
        rows = np.add.outer(powered, shooter.compared)
        exact = found.shot.unknowns[rows]
        error = float(np.linalg.norm(guessed[rows] - exact) / (np.linalg.norm(exact) or 1))
        return replace(found, origin=Origin(mapped, run, error, steps, len(stages.done)))
    return found


def shot_from(
    shooter: ShooterT, unknowns: Array, smoothing: float, effort: Effort, stages: Stages
) -> Try[ShooterT]:
    """Try Newton's method from these unknowns, for the cost of this smoothing."""
    shooter.smooth(smoothing)
    with stages.run("shoot") as stage:
        shot = shooter.solve(unknowns, effort)
        stage.iterations, stage.note = shot.iterations, shot.progress
    return unknowns, Extremal(shooter, shot, smoothing)


def from_the_smooth_engine(
    shooter: ShooterT, unknowns: Array, smoothing: float, effort: Effort, stages: Stages
) -> Iterator[Try[ShooterT]]:
    """Shoot with the engine that a direct solver sees, and change it by steps into the real one.

    A direct solver knows neither the steps of an engine's power nor its weaker settings, so its
    multipliers may be far from the real costates. This yields nothing if the two engines are the
    same, or if no extremal of the real one is reached.
    """
    formulation, system = shooter.model.formulation, shooter.model.system
    if system.known_law.motion is None:
        return
    shooter.smooth(smoothing)
    blended = transfer_system(replace(formulation, blended=True))
    with stages.run("engine") as stage, shooter.flying(blended):
        shooter.parameters[REALISM] = reached = 0.0
        shot, step = shooter.corrected(unknowns, effort), _FIRST_BLEND_STEP
        stage.iterations, slope = shot.iterations, np.zeros_like(unknowns)
        while shot.converged and reached < 1 and step > _STALLED_BLEND_STEP:
            step = min(step, 1 - reached)
            shooter.parameters[REALISM] = reached + step
            shooter.start_near(shot)
            trial = shooter.corrected(shot.unknowns + step * slope, shooter.pace.corrector)
            stage.iterations += trial.iterations
            if trial.converged:
                slope = (trial.unknowns - shot.unknowns) / step
                shot, reached = trial, reached + step
            step *= _BLEND_GROWTH if trial.converged else 1 / _BLEND_GROWTH
        stage.note = f"{100 * reached:.3g} % of the way from the smooth engine to the real one"
    if reached == 1:
        yield unknowns, Extremal(shooter, shot, smoothing)
