"""Shooting to the last digits, and making a flight arrive where that fails."""

from dataclasses import replace
from typing import Any

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import SPAN
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.shooter import MissionShooter
from lowthrust_cmp.shooting import steering
from lowthrust_cmp.shooting.burn_descent import FINE, BurnDescent
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.shooter import EXACT, Effort, Shot
from lowthrust_cmp.stages import Stage, Stages


def to_the_last_digits(found: Extremal, stages: Stages) -> Extremal:
    """Shoot an extremal again, as exactly as rounding allows.

    If Newton's method fails, it gets any loose freedoms too, and then a descent in the switch times
    takes over. The last resort is a flight that only arrives.
    """
    shooter, rough = found.shooter, found.shot
    if found.is_exact:
        return found
    with stages.run("shoot-exact") as stage:
        shot = shooter.following(rough, rough.unknowns, rough.burns, shooter.exact)
        stage.iterations = shot.iterations
        if not shot.converged and shooter.loose_roles:
            shooter.held &= ~shooter.where(*shooter.loose_roles)
            shot = shooter.solve(rough.unknowns, shooter.exact)
        if not shot.converged:
            shot = by_the_burns(shooter, rough, shooter.exact, stage) or shot
        stage.note = shot.progress
    if shot.residuals[-1] < shooter.rounding:
        return replace(found, shot=replace(shot, converged=True), is_exact=True)
    if shooter.model.formulation.by_angle:  # a flight in time is corrected as a table instead
        return steered(found, rough.unknowns, stages) or found
    return replace(found, shot=replace(shot, converged=False))


def by_the_burns(
    shooter: MissionShooter, near: Shot, effort: Effort, stage: Stage, flat: float | None = None
) -> Shot | None:
    """Descend in the switch times, and with a `flat` slope in the held freedoms too.

    A leg that coasts may still miss by a little, and then needs a correction that is too short for
    any smoothed cost to show. So if the descent fails, it is repeated with such a burn opened.
    """
    if not (shooter.is_bang_bang and shooter.has_few_burns and near.traces):
        return None
    for burns in filter(None, (near.burns, near.burns.with_a_first_burn(near.traces))):
        if lowest := lowest_with(shooter, near.unknowns, burns, effort, stage, flat):
            return lowest
    return None


def lowest_with(
    shooter: MissionShooter,
    unknowns: Array,
    burns: Burns,
    effort: Effort,
    stage: Stage,
    flat: float | None = None,
) -> Shot | None:
    """Return the minimum that lies downhill from these burns, and count its work in the stage."""
    descent = BurnDescent(shooter, EXACT if effort.residual < FINE.residual else FINE, flat)
    lowest = descent.solve(unknowns, burns)
    stage.iterations += descent.models
    return lowest


def steered(found: Extremal[Any], unknowns: Array, stages: Stages) -> Extremal[Any] | None:
    """Change some unknowns and nodes as little as makes the flight arrive, though as no extremal.

    Return None if that flight breaks off.
    """
    found.shooter.smooth(found.smoothing)
    with stages.run("steer") as stage:
        if (shot := steering.steered(found.shooter, unknowns, SPAN)) is None:
            stage.note = "the flight breaks off"
            return None
        stage.iterations, stage.note = shot.iterations, shot.progress
    return replace(found, shot=shot, is_steered=True)
