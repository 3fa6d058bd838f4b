"""Shooting a single leg from a costate that a direct solver, an estimate or a neighbour gives."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import EXHAUST_SPEED, THRUST
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.first_shot import Try, from_the_smooth_engine, shot_from
from lowthrust_cmp.methods.leg.shooter import LegShooter
from lowthrust_cmp.methods.method import coordinates_for
from lowthrust_cmp.methods.steps.digits import lowest_with
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.propagation import COARSE
from lowthrust_cmp.shooting.shooter import BRIEF, CORRECTOR, ROUGH, Effort, Shot
from lowthrust_cmp.shooting.switch_times import solve_with_switch_times
from lowthrust_cmp.stages import Stage, Stages

# A smoother cost forgives a poorer costate, so these are tried in turn if the first shot fails.
_SMOOTHER_STARTS = (0.01, 0.1, 1.0)
# For an answer that need not be exact, as an early plan of the guidance need not.
_LOOSE = replace(ROUGH, residual=1e-4, integration=1e-7)
# The extremal of a smoother cost is only the start of the next.
_ON_THE_WAY = replace(BRIEF, integration=COARSE, flies_last_step=False)
# An easier engine's extremal is only a guess.
_EASED = replace(BRIEF, integration=COARSE, residual=1e-2)


def tries_from(
    guess: CostateGuess,
    stages: Stages,
    *,
    coordinates: str | None = None,
    is_borrowed: bool = False,
    is_loose: bool = False,
    stronger: Mission | None = None,
) -> Iterator[Try[LegShooter]]:
    """Yield a shot from the guess, one from the smooth engine, and then ones for smoother costs.

    A guess that `is_borrowed` from an estimate or a neighbour gets one brief shot. One that
    `is_loose` needs few digits. `stronger` is the mission to end with, if it has less thrust.
    """
    own, objective = guess.smoothing, guess.leg.mission.objective
    with stages.run("shoot") as stage:
        shooter = LegShooter(
            guess.transfer_in(coordinates_for(guess.leg, coordinates)), guess.angle
        )
        guessed, shooter.stronger = shooter.start_from(guess), stronger
        unknowns = (
            guessed if guess.easing is None else _eased(shooter, guessed, guess.easing, stage)
        )
        shooter.smooth(own)
        if own == 0 and guess.burns is not None:
            burns, effort = Burns.of_one_phase(guess.burns), _LOOSE if is_loose else ROUGH
            shot = _from_burns(shooter, unknowns, burns, is_borrowed, effort, stage)
        else:
            brief = _ON_THE_WAY if own > objective.smoothing else BRIEF
            shot = shooter.solve(unknowns, brief if is_borrowed else ROUGH)
        stage.iterations, stage.note = stage.iterations + shot.iterations, shot.progress
    yield guessed, Extremal(shooter, shot, own)
    if is_borrowed:
        return
    if own > 0:
        yield from from_the_smooth_engine(shooter, unknowns, own, ROUGH, stages)
    for smoothing in (each for each in _SMOOTHER_STARTS if own < each <= objective.most_smoothing):
        yield shot_from(shooter, unknowns, smoothing, ROUGH, stages)


def _eased(
    shooter: LegShooter, unknowns: Array, easing: tuple[float, float], stage: Stage
) -> Array:
    """Return the unknowns of the same acceleration as the least energy with an easier engine.

    Below full throttle, that is T c ‖λv‖ / 2m², so the costates scale with 1 / T c.
    """
    scales, n = np.ones_like(unknowns), shooter.state_count
    scales[:n] = scales[shooter.size :].reshape(-1, 2 * n)[:, n:] = math.prod(easing)
    shooter.smooth(1.0)
    shooter.parameters[[THRUST, EXHAUST_SPEED]] *= easing
    shot = shooter.solve(unknowns / scales, _EASED)
    shooter.parameters[:] = shooter.ocp.parameters
    stage.iterations += shot.iterations
    return shot.unknowns * scales


def _from_burns(
    shooter: LegShooter,
    unknowns: Array,
    burns: Burns,
    is_borrowed: bool,
    effort: Effort,
    stage: Stage,
) -> Shot:
    """Shoot with the switch times as unknowns, and then without unless that was enough."""
    shot, stage.iterations = solve_with_switch_times(shooter, unknowns, burns, is_borrowed, effort)
    if shot is not None and effort is _LOOSE:
        return shot
    free = shooter.solve(unknowns if shot is None else shot.unknowns, CORRECTOR)
    if free.converged or (is_borrowed and shot is None) or effort is _LOOSE:
        return free
    return shot or lowest_with(shooter, unknowns, burns, ROUGH, stage) or free
