"""The continuations from an easier problem to the real one.

They lower the smoothing, raise the thrust, take away a tie-breaking cost, and complete the
costate's jumps at a shadow.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from lowthrust_cmp.dynamics.equations import MASS, TIME
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.proximal import LAST_TIE_WEIGHT, ProximalShooter
from lowthrust_cmp.shooting import strengthening
from lowthrust_cmp.shooting.continuation import Continuation
from lowthrust_cmp.shooting.shooter import CORRECTOR
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.text import counted

# Each step multiplies the tie-breaking cost by a ratio: at first, at the least, and when stalled.
_FIRST_RATIO, _LEAST_RATIO, _STALLED_RATIO = 0.6, 0.05, 0.99
# The ratio is raised to the first power after a good step, and to the second after a poor one.
_BOLDER, _WARIER = 1.6, 0.4
# Far more than a way that ends takes, so only a crawl is cut off.
_MOST_STEPS = 60
# The shallowest crossings of a shadow's edge that get their whole jumps, in turn.
_GRAZINGS = 0.25, 0.12, 0.05, 0.0


def continued(found: Extremal, stages: Stages) -> Extremal:
    """Lower the smoothing to the problem's own, and then drop any nodes inside the phases.

    From there on each phase is shot as a whole, as the verifier will fly it.
    """
    shooter, limit = found.shooter, found.cost_limit
    if not found.is_sharp:
        with stages.run("continuation") as stage:
            way = Continuation(shooter, shooter.smooth, shooter.is_on_branch, shooter.pace)
            end = way.follow(found.shot, found.smoothing, limit, shooter.hint())
            is_beaten = end.smoothing > 0 and (end.is_beaten or end.shot.cost > limit)
            ending = "dearer than the best so far" if is_beaten else "stalled"
            stage.iterations = end.iterations
            stage.note = (
                f"{ending} at smoothing {end.smoothing:.2g}"
                if end.smoothing
                else "reached bang-bang"
            )
            stage.note += f", past {counted(end.folds, 'fold')}" if end.folds else ""
        shooter.smooth(end.smoothing)
        found = Extremal(shooter, end.shot, end.smoothing, found.origin, found, limit, is_beaten)
    shooter.node_times = []
    return replace(found, shot=replace(found.shot, unknowns=found.shot.unknowns[: shooter.size]))


def strengthened(found: Extremal, stages: Stages) -> Extremal:
    """Raise the thrust from that of a weaker engine to the mission's own."""
    shooter = found.shooter
    if shooter.stronger is None or not found.is_sharp:
        return found
    with stages.run("strengthen") as stage:
        goal = shooter.stronger.thrust_factor / shooter.model.leg.mission.thrust_factor
        numbers = partial(shooter.model.numbers, 0.0)
        end = strengthening.strengthened(shooter, found.shot, numbers, goal, found.cost_limit)
        stage.iterations = end.iterations
        stage.note = f"reached {end.factor:.4g} of {goal:.4g} times the thrust"
    if end.factor < goal:
        return replace(found, shot=replace(end.shot, converged=False), is_beaten=end.is_beaten)
    return replace(found, shooter=shooter.posed_about(end.shot), shot=end.shot)


def untied(found: Extremal, stages: Stages) -> Extremal:
    """Lower the weight of a tie-breaking cost until it is lost in rounding, with secant predictors.

    The cost is first written as the final mass itself, if that converges. Then λm is less by 1, and
    so keeps its digits, and the clock's costate is less by the running cost.
    """
    shooter, shot, ratio = found.shooter, found.shot, _FIRST_RATIO
    if not (isinstance(shooter, ProximalShooter) and shooter.has_a_tie and found.is_sharp):
        return found
    with stages.run("tie-break") as stage:
        unknowns, slope = shot.unknowns.copy(), np.zeros_like(shot.unknowns)
        unknowns[np.add.outer(shooter.first_costates, [MASS, TIME])] -= (
            1,
            shooter.model.nominal_flow,
        )
        shooter.is_mayer = True
        shooter.smooth(found.smoothing)
        trial = shooter.following(shot, unknowns, shot.burns, shooter.exact)
        shooter.is_mayer, shot = trial.converged, trial if trial.converged else shot
        for _ in range(_MOST_STEPS):
            if (weight := shooter.tie_weight) == LAST_TIE_WEIGHT or ratio > _STALLED_RATIO:
                break
            shooter.tie_weight = max(ratio * weight, LAST_TIE_WEIGHT)
            shooter.smooth(found.smoothing)
            change = shooter.tie_weight - weight
            trial = shooter.following(
                shot, shot.unknowns + change * slope, shot.burns, shooter.exact
            )
            stage.iterations += trial.iterations
            if trial.converged:
                shot, slope = trial, (trial.unknowns - shot.unknowns) / change
            else:
                shooter.tie_weight = weight
            ratio = max(ratio ** (_BOLDER if trial.converged else _WARIER), _LEAST_RATIO)
        stage.note = f"down to a weight of {shooter.tie_weight:.2g}"
    return replace(found, shot=shot)


def with_whole_jumps(found: Extremal, stages: Stages) -> Extremal:
    """Give the costate its whole jump at each edge of a shadow: at once, or else by steps.

    Where that stalls, the shooter keeps some `grazing`, and the flight is no extremal.
    """
    shooter, shot = found.shooter, found.shot
    if not shooter.grazing:
        return found
    corrector = replace(CORRECTOR, acceptable=shooter.rough.acceptable)
    with stages.run("grazing") as stage:
        for index, grazing in enumerate((0.0, *_GRAZINGS)):
            before, shooter.grazing = shooter.grazing, grazing
            trial = shooter.following(shot, shot.unknowns, shot.burns, corrector)
            stage.iterations += trial.iterations
            shot, shooter.grazing = (trial, grazing) if trial.converged else (shot, before)
            if not shooter.grazing or (index and not trial.converged):
                break
        stage.note = f"stalled at {shooter.grazing:g}" if shooter.grazing else "whole jumps"
    return replace(found, shot=shot)
