"""Taking the proximal term away, so that the freedoms end where the cost itself is least."""

from dataclasses import replace

from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.proximal import (
    LAST_TIE_WEIGHT,
    MOST_WEIGHT,
    USUAL_WEIGHT,
    ProximalShooter,
)
from lowthrust_cmp.methods.steps.digits import by_the_burns
from lowthrust_cmp.shooting.anchored import USUAL_SOFTNESS
from lowthrust_cmp.stages import Stages

# The proximal term is dropped once its slope is below this, far within the verifier's limit.
_LEAST_PULL = 2e-10
# Far more than a way that ends takes, so only a crawl is cut off.
_MOST_STEPS = 60
# A descent in the switch times is slow, so it is not tried again after so many failures.
_MOST_FAILED_DESCENTS = 2


def released(found: Extremal, stages: Stages) -> Extremal:
    """Move the anchor to each extremal in turn until the proximal term has no slope left."""
    shooter = found.shooter
    if not (isinstance(shooter, ProximalShooter) and found.is_sharp):
        return found
    if shooter.has_a_tie and shooter.tie_weight > LAST_TIE_WEIGHT:
        return found
    least_pull = max(_LEAST_PULL, shooter.tie_weight * shooter.has_a_tie)
    shooter.least_weight, failed_descents = 0.0, 0
    with stages.run("release") as stage:
        for _ in range(_MOST_STEPS):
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
                if pull < least_pull:
                    break
            elif weight == MOST_WEIGHT:
                break
            shooter.adapt_the_weight(shot.converged)
    shooter.least_weight = USUAL_WEIGHT
    return found
