"""Shooting from a spiral's approximate costates, with mild grazing passes."""

from dataclasses import replace
from itertools import product

from lowthrust_cmp.methods.polishing import from_the_smooth_engine
from lowthrust_cmp.methods.spiral.direct import SpiralGuess
from lowthrust_cmp.methods.spiral.extremal import (
    CHEAP_TURNS,
    GRAZINGS,
    SpiralExtremal,
    aimed,
    may_free,
)
from lowthrust_cmp.methods.spiral.shooter import SpiralShooter
from lowthrust_cmp.mission.spiral import Spiral
from lowthrust_cmp.mission.spiral_ends import FINAL_LONGITUDE
from lowthrust_cmp.shooting.shooter import BRIEF, ROUGH
from lowthrust_cmp.stages import Stages


def first_extremal(guess: SpiralGuess, longitude: float, stages: Stages) -> SpiralExtremal | None:
    """Shoot from a guess that is stretched to this final longitude.

    A guess from a mesh over every turn is a flight already, so if need be it is only aimed.
    """
    spiral, tries = guess.spiral, []
    effort = ROUGH if spiral.turns_to(longitude) < CHEAP_TURNS else BRIEF
    for has_nodes, freed in product((True, False), _ways_to_hold(spiral)):
        shooter = SpiralShooter(spiral, longitude, guess.smoothing, GRAZINGS[0])
        unknowns = shooter.start_from(guess.path, has_nodes)
        shooter.held[shooter.freedoms][freed] = False
        with stages.run("shoot") as stage:
            shot = shooter.solve(unknowns, effort)
            stage.iterations, stage.note = shot.iterations, shot.progress
        shot, shooter.node_times = replace(shot, unknowns=shot.unknowns[: shooter.size]), []
        tries.append(SpiralExtremal(shooter, shot, guess.smoothing, guess, shot))
        if shot.converged:
            return tries[-1]
    shooter = SpiralShooter(spiral, longitude, guess.smoothing, GRAZINGS[0])
    unknowns = shooter.start_from(guess.path, has_nodes=False)
    if real := from_the_smooth_engine(shooter, unknowns, effort, stages):
        return SpiralExtremal(shooter, real, guess.smoothing, guess, real)
    if guess.is_averaged or guess.result is None:
        return None
    found = aimed(min(tries, key=lambda each: each.shot.residuals[-1]), ROUGH, stages)
    return found if found.shot.converged else None


def _ways_to_hold(spiral: Spiral) -> list[list[int]]:
    """The freedoms that Newton's method gets, in turn. A node that J2 turns cannot be guessed."""
    ways: list[list[int]] = [[]]
    if may_free(spiral):
        ways.append([FINAL_LONGITUDE])
    if spiral.target_angles:
        ways.append(ways[-1] + spiral.target_angles)
    return ways
