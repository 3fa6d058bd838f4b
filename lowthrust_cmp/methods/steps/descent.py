"""Moving the freedoms that shooting held, such as dates or a final longitude, downhill."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.steps.digits import by_the_burns, to_the_last_digits
from lowthrust_cmp.mission.choice import VELOCITIES
from lowthrust_cmp.shooting.descent import descend, downhill_freedoms
from lowthrust_cmp.shooting.shooter import Effort
from lowthrust_cmp.stages import Stages

# One posing lets a date move by half an orbit, so this many reach five orbits from the guess.
_MOST_POSINGS = 10
# The symbols of a limited velocity are on their fold if their length is this near to 1. A step off
# it shortens them by the second factor, which takes 0.1 % from the speed.
_ON_A_FOLD, _INSIDE = 1e-3, 0.95


def levelled(found: Extremal, stages: Stages) -> Extremal:
    """Move a sharp extremal near enough to a minimum for its cost to be compared with others."""
    if found.is_level or not found.is_sharp:
        return found
    return replace(lowest(found, found.shooter.rough, stages), is_level=True)


def off_the_speed_limits(found: Extremal, stages: Stages) -> Extremal:
    """Move a limited velocity downhill if it is at its limit, and less speed would cost less.

    Its symbols fold at the limit, so the cost has no slope there whichever way it falls. Newton's
    method stays on that fold, and only the sign of the curvature across it tells the two apart.
    """
    shooter, shot = found.shooter, found.shot
    for rows in map(shooter.where, VELOCITIES) if found.is_sharp else ():
        symbols = shot.unknowns[rows]
        is_on_a_fold = rows.any() and abs(math.hypot(*symbols) - 1) < _ON_A_FOLD
        if not (is_on_a_fold and symbols @ shot.jacobian[rows][:, rows] @ symbols < 0):
            continue
        inside = np.where(rows, _INSIDE * shot.unknowns, shot.unknowns)
        with shooter.holding(rows):
            moved = shooter.following(shot, inside, shot.burns, shooter.rough)
            if moved.converged:
                return lowest(replace(found, shot=moved, is_exact=False), shooter.rough, stages)
    return found


def settled(found: Extremal, stages: Stages) -> Extremal:
    """Move an exact extremal downhill until the verifier will find no slope left.

    If its freedoms leave the range in which its posing holds, it is posed again about them.
    """
    for _ in range(_MOST_POSINGS):
        if found.is_sharp and not found.shooter.grazing:
            found = lowest(found, found.shooter.exact, stages)
        shooter, shot = found.shooter, found.shot
        if not shooter.model.leg.mission.freedoms or shooter.posing.holds_at(
            shot.unknowns[shooter.freedoms]
        ):
            break
        if (moved := shooter.posed_about(shot)) is None:
            break
        found = to_the_last_digits(replace(found, shooter=moved, is_exact=False), stages)
    return found


def lowest(found: Extremal, effort: Effort, stages: Stages) -> Extremal:
    """Descend by trust-region steps, along any kink that stops those, and then with the burns."""
    for steps in found.shooter.descent_steps:
        found = descended(found, effort, steps, stages)
        if _has_a_slope(found, effort) and (
            kink := found.shooter.at_a_kink(found.shot, effort, stages)
        ):
            found = descended(replace(found, shooter=kink[0], shot=kink[1]), effort, steps, stages)
    shooter, shot = found.shooter, found.shot
    if not (_has_a_slope(found, effort) and shooter.is_bang_bang and shooter.has_few_burns):
        return found
    # The freedoms are in a valley that the burns must follow.
    with stages.run("descent") as stage:
        lower = by_the_burns(shooter, shot, effort, stage, shooter.flat_slope(shot, effort))
        stage.note = "no way down" if lower is None else "down in the switch times"
    return replace(found, shot=lower or shot)


def descended(found: Extremal, effort: Effort, steps: int, stages: Stages) -> Extremal:
    """Take at most so many steps downhill, from one extremal of the same cost to the next."""
    if not _has_a_slope(found, effort):
        return found
    shooter = found.shooter
    with stages.run("descent") as stage:
        flat = shooter.flat_slope(found.shot, effort)
        least = shooter.least_descent_step * math.sqrt(effort.residual)
        shot, stage.iterations = descend(
            shooter, shooter.following, found.shot, effort, flat, steps, least
        )
        choice, cost = shooter.choice(shot), shooter.model.cost(shot.cost)
        stage.note = (
            f"leaves on day {choice.delay_days:.6g}, flies {choice.days:.7g} days, cost {cost:.8g}"
        )
    return replace(found, shot=shot)


def _has_a_slope(found: Extremal, effort: Effort) -> bool:
    """Tell whether a held freedom can lower the cost. A descent cannot move a floor's touches."""
    shooter, shot = found.shooter, found.shot
    if not (found.may_go_on and shooter.held.any()) or shooter.rests_on_its_floor:
        return False
    return bool(downhill_freedoms(shooter, shot, shooter.flat_slope(shot, effort)).any())
