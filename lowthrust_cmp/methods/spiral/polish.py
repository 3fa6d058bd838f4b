"""From a spiral's first extremal to the exact one: no smoothing, whole jumps, and its floor."""

from dataclasses import replace

import numpy as np

from lowthrust_cmp.methods.polishing import continued
from lowthrust_cmp.methods.spiral.descent import at_the_bottom, levelled
from lowthrust_cmp.methods.spiral.extremal import (
    GRAZINGS,
    LAST_DIGITS,
    STRICT,
    SpiralExtremal,
    aimed,
    may_free,
    shot_near,
)
from lowthrust_cmp.methods.spiral.floor import FINAL_DEPTH, ROUGH_DEPTH, centred, lifted
from lowthrust_cmp.methods.spiral.shooter import SpiralShooter
from lowthrust_cmp.mission.spiral_ends import FINAL_LONGITUDE
from lowthrust_cmp.shooting.shooter import CORRECTOR, EXACT, ROUGH, Effort, Shot
from lowthrust_cmp.stages import Stages

# Over so many turns a flight keeps near its guess. If that is this many times the floor from the
# centre, only the verifier looks at the floor.
_STEADY_TURNS, _WELL_ABOVE = 50, 1.02
# A residual below this may be the rounding of a long flight, and only the verifier can tell.
_ROUNDING = 1e-8
# In fewer turns, thrust can hardly move the final longitude, so holding that is nearly singular.
_BRIEF_TURNS = 2
_CORRECTOR = replace(CORRECTOR, acceptable=STRICT.acceptable)


def sharpened(found: SpiralExtremal, stages: Stages) -> SpiralExtremal:
    """Lift an extremal above its floor, and lower its smoothing as far as that goes."""
    found = _above_the_floor(found, ROUGH_DEPTH, ROUGH, stages)
    if found.is_sharp or found.is_steered or not found.shot.converged:
        return found

    progress = continued(found, stages)
    smoothing = progress.smoothing
    found = replace(found, shot=progress.shot, smoothing=smoothing, smoother=found)
    found = found if smoothing else levelled(found, stages)
    return _above_the_floor(found, ROUGH_DEPTH, ROUGH, stages)


def exact(found: SpiralExtremal, stages: Stages) -> SpiralExtremal:
    """Shoot to the last digits, with the costate's whole jump at each edge of the shadow.

    Where that cannot be reached, the shooter keeps some `grazing`, and the flight is no extremal.
    """
    shooter, shot = found.shooter, found.shot
    shooter.smooth(found.smoothing)
    if found.is_steered:
        return aimed(found, EXACT, stages)
    if shooter.grazing:
        with stages.run("grazing") as stage:
            shot, stage.iterations = _with_whole_jumps(found)
            stage.note = f"stalled at {shooter.grazing:g}" if shooter.grazing else "whole jumps"
    with stages.run("shoot-exact") as stage:
        rough, shot = shot, shot_near(found, shot, shot.unknowns, shot.burns, LAST_DIGITS)
        if not shot.converged and (may_free(shooter.model) or _is_brief(shooter)):
            shooter.held[shooter.freedoms][FINAL_LONGITUDE] = False
            shot = shooter.solve(rough.unknowns, LAST_DIGITS)
        stage.iterations, stage.note = shot.iterations, shot.progress
    if shot.residuals[-1] > _ROUNDING or not shooter.days(shot) > 0:
        return aimed(replace(found, shot=rough), EXACT, stages)
    found = replace(found, shot=replace(shot, converged=True))
    if found.is_sharp and not shooter.grazing:
        found = at_the_bottom(found, stages)
    shot = _above_the_floor(found, FINAL_DEPTH, LAST_DIGITS, stages).shot
    if shot.converged and found.shooter.floor.touches and not shooter.grazing:
        shot = centred(found.shooter, shot, stages)
    return replace(found, shot=shot)


def _is_brief(shooter: SpiralShooter) -> bool:
    """Tell whether a flight is so short that its time all but fixes its free final longitude."""
    return shooter.model.fixed_longitude is None and shooter.turns < _BRIEF_TURNS


def _above_the_floor(
    found: SpiralExtremal, depth: float, effort: Effort, stages: Stages
) -> SpiralExtremal:
    guess = found.guess
    if not guess.spiral.problem.floors or found.is_steered or not found.shot.converged:
        return found
    rectum, f, g = guess.path.states.T[:3]
    if guess.turns > _STEADY_TURNS and (rectum / (1 + np.hypot(f, g))).min() > _WELL_ABOVE:
        return found
    return replace(found, shot=lifted(found.shooter, found.shot, depth, effort, stages))


def _with_whole_jumps(found: SpiralExtremal) -> tuple[Shot, int]:
    """Take the grazing away: at once if that converges, and else by steps while they do."""
    shooter, shot, iterations = found.shooter, found.shot, 0

    def reaches(grazing: float) -> bool:
        nonlocal shot, iterations
        before, shooter.grazing = shooter.grazing, grazing
        trial = shot_near(found, shot, shot.unknowns, shot.burns, _CORRECTOR)
        iterations += trial.iterations
        shot, shooter.grazing = (trial, grazing) if trial.converged else (shot, before)
        return trial.converged

    for grazing in () if reaches(0.0) else GRAZINGS[1:]:
        if not reaches(grazing):
            break
    return shot, iterations
