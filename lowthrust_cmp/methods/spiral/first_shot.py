"""Shooting a spiral from approximate costates, and steering it where that finds no extremal."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from lowthrust_cmp.methods.first_shot import Try, from_the_smooth_engine, shot_from
from lowthrust_cmp.methods.judge import steered_answer
from lowthrust_cmp.methods.spiral.direct import SpiralGuess
from lowthrust_cmp.methods.spiral.shooter import CHEAP_TURNS, SpiralShooter
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.shooting.shooter import BRIEF, ROUGH
from lowthrust_cmp.stages import Stages

# To be steered, a solution on a mesh over every turn gets so many nodes in each. An averaged one
# has no more to say within a turn, and gets the nodes of a first shot.
_NODES_PER_TURN = 6
# A node keeps this share of the nodes' spacing from the shadow's edge.
_CLEARANCE = 0.2


def tries_from(
    guess: SpiralGuess, longitude: float, stages: Stages
) -> Iterator[Try[SpiralShooter]]:
    """Yield shots from a guess that is stretched to this final longitude: with nodes, and without.

    Newton's method gets more of the held freedoms in turn. A node that J2 turns cannot be guessed.
    """
    shooter, ways = SpiralShooter(guess, longitude), [list[str]()]
    effort = ROUGH if shooter.turns < CHEAP_TURNS else BRIEF
    ways += [["longitude"]] if shooter.may_free_its_longitude else []
    ways += [[*ways[-1], "angle"]] if shooter.where("angle").any() else []
    for has_nodes, freed in product((True, False), ways):
        unknowns = shooter.first_unknowns(has_nodes)
        shooter.held &= ~shooter.where(*freed)
        found, shooter.node_times = (
            shot_from(shooter, unknowns, guess.smoothing, effort, stages)[1],
            [],
        )
        yield (
            unknowns,
            replace(found, shot=replace(found.shot, unknowns=found.shot.unknowns[: shooter.size])),
        )
    unknowns = shooter.first_unknowns(has_nodes=False)
    yield from from_the_smooth_engine(shooter, unknowns, guess.smoothing, effort, stages)


def steered_spiral(guess: SpiralGuess, longitude: float, stages: Stages) -> Answer | None:
    """Correct a direct solution so that it arrives near this longitude, and verify that flight."""
    shooter = SpiralShooter(guess, longitude)
    count = math.ceil(_NODES_PER_TURN * max(shooter.turns, 1))
    shooter.node_times = (nodes := np.arange(1, count) / count).tolist()
    if guess.spiral.has_shadow and not guess.is_averaged:
        # The conditions at a node would jump if an edge passed it.
        shot = shooter.solve(shooter.first_unknowns(False), replace(ROUGH, iterations=0))
        edges = np.setdiff1d(shooter.event_times(shot), nodes) if shot.traces else nodes[:0]
        before, after = (
            np.searchsorted(edges, nodes + side * _CLEARANCE / count) for side in (-1, 1)
        )
        shooter.node_times = nodes[before == after].tolist()
    unknowns, run = shooter.first_unknowns(guess.is_averaged), None if guess.is_averaged else guess
    return steered_answer(shooter, unknowns, guess.smoothing, run, stages)
