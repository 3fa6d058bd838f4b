"""Lifting an extremal that dips below its floor, until it rests on it."""

from dataclasses import replace

import numpy as np

from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.shooting.flights import FlightBrokeOff
from lowthrust_cmp.shooting.shooter import CORRECTOR, EXACT, ROUGH, Effort, Shooter, Shot
from lowthrust_cmp.shooting.touches import Constraint, Touches
from lowthrust_cmp.stages import Stage, Stages
from lowthrust_cmp.text import counted

# The depth that is left, as a share of the floor: to compare costs, and for the verifier.
_ROUGH_DEPTH, _FINAL_DEPTH = 1e-4, 3e-7
# A dip this far above the floor is not watched.
_CLEAR = 0.1
# One that has a jump may be this many times the depth above it.
_SLACK = 10
# The first step lifts it by at most this. Steps then grow and shrink by these factors.
_FIRST_LIFT, _GROWTH, _CUT = 0.05, 2, 0.3
# It has stalled at this share of a whole step, or after so many.
_LEAST_SHARE, _MOST_LIFTS = 1e-4, 60
# Touches within this share of a turn are one. Newton's method then gets so many steps to this.
_ONE_TOUCH, _MOST_STEPS, _CENTRED = 0.02, 10, 1e-10


def lifted_roughly(found: Extremal, stages: Stages) -> Extremal:
    """Lift an extremal until it is so little below its floor that its cost can be compared."""
    return _lifted_to(_ROUGH_DEPTH, found, ROUGH, stages)


def lifted_exactly(found: Extremal, stages: Stages) -> Extremal:
    """Lift an extremal until the verifier will find it above its floor."""
    return _lifted_to(_FINAL_DEPTH, found, found.shooter.exact, stages)


def _lifted_to(depth: float, found: Extremal, effort: Effort, stages: Stages) -> Extremal:
    """One that cannot be lifted so far has a shot that is not `converged`."""
    shooter, shot = found.shooter, found.shot
    if (floor := shooter.floor) is None:
        return found
    with stages.run("floor") as stage:
        try:
            shot = _lifted(shooter, floor, shot, depth, effort, stage)
        except (FlightBrokeOff, np.linalg.LinAlgError):
            shot = replace(shot, converged=False)
        stage.note = (
            f"{counted(len(floor.touches), 'touch')}, cost {shooter.model.cost(shot.cost):.8g}"
        )
        stage.note += "" if shot.converged else ", stalled below it"
    return replace(found, shot=shot)


def _lifted(
    shooter: Shooter, floor: Constraint, shot: Shot, depth: float, effort: Effort, stage: Stage
) -> Shot:
    heights, corrector = (
        floor.heights(shot, effort),
        replace(effort, iterations=CORRECTOR.iterations),
    )
    share = _FIRST_LIFT / max(heights.depth, _FIRST_LIFT)
    for _ in range(_MOST_LIFTS):
        if (heights.depth < depth and heights.slack < _SLACK * depth) or share < _LEAST_SHARE:
            break
        before = floor.touches
        floor.touches = watched = before.with_idle(heights.times[heights.dips < _CLEAR])
        sizes, change = floor.lifting(shot, effort)
        floor.touches = Touches(watched.times, watched.multipliers + share * sizes).pushing()
        trial = shooter.solve(shot.unknowns + share * change, corrector)
        stage.iterations += trial.iterations
        after = floor.heights(trial, effort) if trial.converged else None
        if after is not None and after.dual > heights.dual - effort.acceptable * shot.cost:
            shot, heights, share = trial, after, min(_GROWTH * share, 1)
        else:
            floor.touches, share = before, _CUT * share
    return replace(shot, converged=heights.depth < depth)


def centred(found: Extremal, stages: Stages) -> Extremal:
    """Move the costate's jumps to the bottom of each dip, or else leave them all as they are."""
    shooter, shot, floor = found.shooter, found.shot, found.shooter.floor
    if not shooter.rests_on_its_floor or shooter.grazing:
        return found
    before, held = floor.touches, shooter.held.copy()
    corrector, trial = replace(EXACT, iterations=CORRECTOR.iterations), shot
    with stages.run("touches") as stage:
        floor.touches, unknowns = (
            before.merged(_ONE_TOUCH * shooter.posing.layout.turn),
            shot.unknowns,
        )
        stage.note = "centred"
        for step in range(_MOST_STEPS):
            if not (trial := shooter.solve(unknowns, corrector)).converged:
                break
            stage.iterations += trial.iterations
            # Descent cannot move the touches with it, so Newton's method gets its freedoms.
            shooter.held &= (np.array(shooter.bounds) == trial.unknowns).any(axis=0)
            touches, unknowns, error = floor.centred(trial, EXACT)
            if step and error < _CENTRED and floor.heights(trial, EXACT).depth < _FINAL_DEPTH:
                return replace(found, shot=trial)
            if not (touches := touches.pushing()):
                break
            floor.touches = touches
        floor.touches, shooter.held[:], stage.note = before, held, "not centred"
    return found
