"""A spiral's direct solution as a flight that arrives, where shooting finds no extremal near it."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cmp.dynamics.equations import SPAN
from lowthrust_cmp.methods.judge import judge
from lowthrust_cmp.methods.spiral.direct import SpiralGuess
from lowthrust_cmp.methods.spiral.extremal import GRAZINGS, SpiralExtremal
from lowthrust_cmp.methods.spiral.shooter import SpiralShooter
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.shooting.shooter import ROUGH
from lowthrust_cmp.shooting.steering import steered
from lowthrust_cmp.stages import Stages

# A solution on a mesh over every turn gets so many nodes in each. An averaged one has no more to
# say within a turn, and gets the nodes of a first shot.
_NODES_PER_TURN = 6
# A node keeps this share of the nodes' spacing from the shadow's edge.
_CLEARANCE = 0.2


def steered_spiral(guess: SpiralGuess, longitude: float, stages: Stages) -> Answer | None:
    """Correct a direct solution so that it arrives near this longitude, and verify that flight."""
    shooter = SpiralShooter(guess.spiral, longitude, guess.smoothing, GRAZINGS[0])
    count = math.ceil(_NODES_PER_TURN * max(shooter.turns, 1))
    shooter.node_times = (np.arange(1, count) / count).tolist()
    with stages.run("steer") as stage:
        if guess.spiral.has_shadow and not guess.is_averaged:
            _keep_nodes_off_the_edges(shooter, guess, _CLEARANCE / count)
        shot = steered(shooter, shooter.start_from(guess.path, guess.is_averaged), SPAN)
        if shot is None:
            stage.note = "the flight breaks off"
            return None
        stage.iterations, stage.note = shot.iterations, shot.progress
    flight = SpiralExtremal(shooter, shot, guess.smoothing, guess, shot, is_steered=True)
    judged = judge(flight, stages)
    return (
        None
        if judged is None
        else replace(judged.answer, direct_run=None if guess.is_averaged else guess)
    )


def _keep_nodes_off_the_edges(shooter: SpiralShooter, guess: SpiralGuess, clearance: float) -> None:
    """Drop the nodes that an edge might pass, since the conditions at a node would then jump."""
    shot = shooter.solve(shooter.start_from(guess.path, False), replace(ROUGH, iterations=0))
    if shot.traces:
        nodes = np.array(shooter.node_times)
        edges = np.setdiff1d(shooter.event_times(shot), nodes)
        before, after = (np.searchsorted(edges, nodes + each) for each in (-clearance, clearance))
        shooter.node_times = nodes[before == after].tolist()
