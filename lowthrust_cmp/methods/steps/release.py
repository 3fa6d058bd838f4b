"""Taking the proximal term away, so that the freedoms end where the cost itself is least."""

import math
from dataclasses import replace

from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.proximal import (
    LAST_TIE_WEIGHT,
    MOST_WEIGHT,
    USUAL_WEIGHT,
    ProximalShooter,
)
from lowthrust_cmp.methods.steps.descent import lowest
from lowthrust_cmp.methods.steps.digits import by_the_burns
from lowthrust_cmp.mission.choice import TIMES
from lowthrust_cmp.shooting.anchored import USUAL_SOFTNESS
from lowthrust_cmp.stages import Stages

# The proximal term is dropped once its slope is below this, far within the verifier's limit.
_LEAST_PULL = 2e-10
# A release mostly takes under the first number of steps. Only a crawl is cut off by the second.
_FEW_STEPS, _MOST_STEPS = 8, 25
# A descent in the switch times is slow, so it is not tried again after so many failures.
_MOST_FAILED_DESCENTS = 2


def released(found: Extremal, stages: Stages) -> Extremal:
    """Take the proximal term away. If its steps only crawl, descend in the times in between."""
    shooter = found.shooter
    if not (isinstance(shooter, ProximalShooter) and found.is_sharp) or found.is_exact:
        return found
    if shooter.has_a_tie and shooter.tie_weight > LAST_TIE_WEIGHT:
        return found
    found, is_free = _by_proximal_steps(found, _FEW_STEPS, stages)
    if not is_free:
        with shooter.holding(shooter.where(*TIMES, "leg_days", "stay_days")):
            shooter.proximal_weight = USUAL_WEIGHT
            shot = shooter.following(
                found.shot, found.shot.unknowns, found.shot.burns, shooter.rough
            )
            if shot.converged:
                found = lowest(replace(found, shot=shot, is_exact=False), shooter.rough, stages)
        found, _ = _by_proximal_steps(found, _MOST_STEPS, stages)
    return found


def _by_proximal_steps(found: Extremal, most_steps: int, stages: Stages) -> tuple[Extremal, bool]:
    """Move the anchor to each extremal in turn, and tell whether the term has lost its slope."""
    shooter: ProximalShooter = found.shooter
    pull, least_pull = math.inf, max(_LEAST_PULL, shooter.tie_weight * shooter.has_a_tie)
    shooter.least_weight, failed_descents = 0.0, 0
    with stages.run("release") as stage:
        for _ in range(most_steps):
            before, weight = found.shot, shooter.proximal_weight
            shot = shooter.following(before, before.unknowns, before.burns, shooter.exact)
            stage.iterations += shot.iterations
            shooter.proximal_weight = weight
            if not shot.converged and failed_descents < _MOST_FAILED_DESCENTS:
                shooter.softness = USUAL_SOFTNESS
                shot = by_the_burns(shooter, before, shooter.exact, stage) or shot
                failed_descents += not shot.converged
            if shot.converged:
                found = replace(found, shot=shot, is_exact=True)
                pull = abs(shooter.proximal_slopes(shot.unknowns)).max()
                stage.note = f"slopes within {pull:.1e}"
            if pull < least_pull or (weight == MOST_WEIGHT and not shot.converged):
                break
            shooter.adapt_the_weight(shot.converged)
    shooter.least_weight = USUAL_WEIGHT
    return found, pull < least_pull
