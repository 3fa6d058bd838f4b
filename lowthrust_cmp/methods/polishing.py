"""The steps of polishing that are the same for every mission."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import REALISM, SMOOTHING, transfer_system
from lowthrust_cmp.methods.extremal import Extremal, MissionShooter
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.continuation import Continuation, Progress
from lowthrust_cmp.shooting.shooter import Effort, Shot
from lowthrust_cmp.shooting.switch_times import solve_with_switch_times
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.text import counted

# The share of the way to the real engine that one step goes: at first, and when it has stalled.
_FIRST_BLEND_STEP, _STALLED_BLEND_STEP = 0.25, 2e-3
# A step is this many times the last after a success, and as many times shorter after a failure.
_BLEND_GROWTH = 2


def from_the_smooth_engine(
    shooter: MissionShooter, unknowns: Array, effort: Effort, stages: Stages
) -> Shot | None:
    """Shoot with the engine that a direct solver sees, and change it by steps into the real one.

    A direct solver knows neither the steps of an engine's power nor its weaker settings, so its
    multipliers may be far from the real costates. Return None if the two engines are the same, or
    if no extremal of the real one is reached.
    """
    formulation, system = shooter.model.formulation, shooter.model.system
    if system.known_law.motion is None:
        return None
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
                shot, slope, reached = (
                    trial,
                    (trial.unknowns - shot.unknowns) / step,
                    reached + step,
                )
            step *= _BLEND_GROWTH if trial.converged else 1 / _BLEND_GROWTH
        stage.note = f"{100 * reached:.3g} % of the way from the smooth engine to the real one"
    return shot if reached == 1 else None


def continued(
    found: Extremal,
    stages: Stages,
    cost_limit: float = math.inf,
    hint: tuple[Array, Burns] | None = None,
) -> Progress:
    """Lower an extremal's smoothing towards zero, unless its scaled cost passes the limit.

    `hint` is the unknowns and the burns of a bang-bang extremal of a problem nearby. The shooter is
    left with the cost that was reached.
    """
    shooter = found.shooter
    with stages.run("continuation") as stage:
        continuation = Continuation(shooter, shooter.smooth, shooter.is_on_branch, shooter.pace)
        progress = continuation.follow(found.shot, found.smoothing, cost_limit, hint)
        stage.iterations, stage.note = progress.iterations, "reached bang-bang"
        if progress.smoothing:
            is_dearer = progress.is_beaten or progress.shot.cost > cost_limit
            ending = "dearer than the best so far" if is_dearer else "stalled"
            stage.note = f"{ending} at smoothing {progress.smoothing:.2g}"
        if progress.folds:
            stage.note += f", past {counted(progress.folds, 'fold')}"
    shooter.smooth(progress.smoothing)
    return progress


def corrected(
    shooter: MissionShooter, before: Shot, unknowns: Array, burns: Burns, effort: Effort
) -> Shot:
    """Correct the prediction of an extremal that is near `before`, for the cost that is set.

    Short burns may need their switch times as unknowns. They get them at once if `before` had them.
    """
    shot = None if before.planned is not None else shooter.corrected(unknowns, effort)
    is_bang_bang = shooter.model.objective.has_burns and not shooter.parameters[SMOOTHING]
    if shot and (shot.converged or not is_bang_bang or not before.traces):
        return shot
    timed, flights = solve_with_switch_times(shooter, unknowns, burns, False, effort)
    if timed is not None:
        return replace(timed, steps=flights)
    return shot or replace(before, converged=False, residuals=[math.inf], steps=flights)
