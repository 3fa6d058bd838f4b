"""Moving a spiral's final longitude, and any free angle of its target, downhill."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.methods.spiral.extremal import (
    CHEAP_TURNS,
    LAST_DIGITS,
    STRICT,
    SpiralExtremal,
    shot_near,
)
from lowthrust_cmp.methods.spiral.shooter import SpiralShooter
from lowthrust_cmp.mission.spiral_ends import FINAL_LONGITUDE
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.descent import descend, downhill_freedoms
from lowthrust_cmp.shooting.shooter import BRIEF, ROUGH, Effort, Shot
from lowthrust_cmp.stages import Stages

# Slopes that count as level, as shares of the costate: to compare costs, and for the verifier.
_NEARLY_LEVEL, _LEVEL = 1e-5, 1e-8
# A descent mostly ends in the first number of steps. It gets more if they are cheap.
_FEW_STEPS, _MOST_STEPS = 6, (15, 60)
# A descent whose steps fail down to this times the root of its residual is at a kink.
_KINK = 2
# If so many of the last, tiny steps gain or lose an eclipse, the minimum is at a grazing pass. The
# cost has a kink there, and more steps would only bisect it.
_MOST_GRAZES = 2
# In radians: the shadow's edge is looked for from so near.
_NEAR_THE_EDGE = 0.15


def levelled(found: SpiralExtremal, stages: Stages) -> SpiralExtremal:
    """Move an extremal near enough to a minimum for its cost to be compared with others."""
    if not found.is_sharp:  # it moves on as the smoothing falls
        return _downhill(found, STRICT, _NEARLY_LEVEL, _FEW_STEPS, stages)
    return _lowest(found, STRICT, _NEARLY_LEVEL, stages)


def at_the_bottom(found: SpiralExtremal, stages: Stages) -> SpiralExtremal:
    """Move an exact extremal downhill until the verifier will find no slope left."""
    return _lowest(found, LAST_DIGITS, _LEVEL, stages)


def _lowest(found: SpiralExtremal, effort: Effort, level: float, stages: Stages) -> SpiralExtremal:
    for steps in _FEW_STEPS, _MOST_STEPS[found.shooter.turns < CHEAP_TURNS]:
        found = _downhill(found, effort, level, steps, stages)
        if _has_a_slope(found, level) and (pinned := _on_the_edge(found, effort, stages)):
            found = _downhill(pinned, effort, level, steps, stages)
    return found


def _on_the_edge(found: SpiralExtremal, effort: Effort, stages: Stages) -> SpiralExtremal | None:
    """Shoot for an arrival on the shadow's edge, if the flight ends near it.

    The cost has a kink there, at which a descent stalls. Return None if that is no lower.
    """
    before, shot, spiral = found.shooter, found.shot, found.guess.spiral
    is_free = spiral.fixed_longitude is None and before.has_plain_ends
    if not (spiral.has_shadow and is_free) or spiral.leg.tail_days:
        return None
    if abs(spiral.light_at(last := before.last_state(shot))) > _NEAR_THE_EDGE:
        return None
    # Newton's method needs a flight that ends in the light.
    at, extra = before.freedoms.start + FINAL_LONGITUDE, before.freedoms.stop
    unknowns = np.insert(shot.unknowns, extra, 0)
    unknowns[at] -= 2 * max(-spiral.light_at(last), 0)
    pin = partial(spiral.ending_on_the_edge, last=last)
    shooter = SpiralShooter(spiral, found.longitude, found.smoothing, before.grazing, pin)
    shooter.held[:], shooter.held[at] = np.insert(before.held, extra, False), False
    with stages.run("shoot") as stage:
        pinned = shooter.solve(unknowns, replace(effort, iterations=BRIEF.iterations))
        stage.iterations, stage.note = pinned.iterations, f"{pinned.progress}, to the shadow's edge"
    is_lower = pinned.converged and pinned.cost < shot.cost * (1 + ROUGH.residual)
    if is_lower and pinned.unknowns[extra] > 0:  # the edge's multiplier
        return replace(found, shooter=shooter, shot=pinned)
    return None


def _has_a_slope(found: SpiralExtremal, level: float) -> bool:
    shooter, shot = found.shooter, found.shot
    if found.is_steered or not shot.converged:
        return False
    flat = level * shooter.costate_size(shot)
    return not shooter.floor.touches and bool(downhill_freedoms(shooter, shot, flat).any())


def _downhill(
    found: SpiralExtremal, effort: Effort, level: float, steps: int, stages: Stages
) -> SpiralExtremal:
    shooter = found.shooter
    if not _has_a_slope(found, level):
        return found

    def following(before: Shot, unknowns: Array, burns: Burns, corrector: Effort) -> Shot:
        if shooter.grazes >= _MOST_GRAZES and effort is LAST_DIGITS:
            return replace(before, converged=False, steps=0)
        shot = shot_near(found, before, unknowns, burns, corrector)
        if effort is LAST_DIGITS and shot.traces:
            edges = len(shooter.event_times(shot)) - len(shooter.event_times(before))
            shooter.grazes += abs(edges) > 1
        return shot

    with stages.run("descent") as stage:
        flat = level * shooter.costate_size(found.shot)
        least = _KINK * math.sqrt(effort.residual)
        shot, stage.iterations = descend(shooter, following, found.shot, effort, flat, steps, least)
        turns = shooter.model.turns_to(shooter.longitude(shot))
        stage.note = f"{turns:.3f} turns, cost {shooter.model.cost(shot.cost):.8g}"
    return replace(found, shot=shot)
