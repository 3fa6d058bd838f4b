"""Ranking many three-body guesses cheaply: each is settled, and judged by the thrust it needs."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cmp.dynamics.equations import TIME
from lowthrust_cmp.guesses.tour.ranking import TourFamily
from lowthrust_cmp.methods.tour.direct import TourSolver
from lowthrust_cmp.policy import FanPolicy
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.text import counted


def settled_families(
    families: list[TourFamily], solver: TourSolver, policy: FanPolicy, stages: Stages
) -> list[TourFamily]:
    """The best few distinct ones, the best first."""
    found: list[tuple[TourFamily, float, float]] = []
    most_work = solver.work + policy.most_work
    with stages.run("settle") as stage:
        for count, family in enumerate(families):
            if solver.work > most_work and count >= policy.least_settled:
                break
            sketch, settled = solver.settled(family.sketch)
            stage.iterations += settled.steps
            duration, energy = float(np.ptp(sketch.states[0][:, TIME])), settled.energy
            # The Δv, which for least time is about the time at full thrust.
            merit = duration * settled.throttle * max(energy, 1) ** 0.25
            if solver.finds_flight_time:
                merit = duration * energy**0.25
            if math.isfinite(merit):
                found.append((replace(family, sketch=sketch, merit=merit), energy, duration))
        kept: list[tuple[TourFamily, float, float]] = []
        for each in sorted(found, key=lambda one: (one[1] > policy.hopeless_energy, one[0].merit)):
            is_hopeless = each[1] > policy.hopeless_energy and len(kept) > 1
            is_known = any(np.allclose(each[1:], one[1:], policy.same_settled) for one in kept)
            if not (is_hopeless or is_known):
                kept.append(each)
        stage.note = f"{counted(len(kept), 'basin')} of {len(found)}"
    return [each[0] for each in kept[: policy.most_solved]]
