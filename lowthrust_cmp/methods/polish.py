"""From a first extremal to the exact one: two lists of steps, each from an extremal to the next.

A step returns its extremal as it is unless the mission has what that step is for.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.first_shot import ShooterT
from lowthrust_cmp.methods.steps.costs import continued, strengthened, untied, with_whole_jumps
from lowthrust_cmp.methods.steps.descent import levelled, off_the_folds, settled
from lowthrust_cmp.methods.steps.digits import to_the_last_digits
from lowthrust_cmp.methods.steps.floor import centred, lifted_exactly, lifted_roughly
from lowthrust_cmp.methods.steps.release import released
from lowthrust_cmp.stages import Stages

Step = Callable[[Extremal, Stages], Extremal]

# These reach the problem's own cost, closely enough to compare it with other extremals'.
SHARPENING: tuple[Step, ...] = (
    lifted_roughly,
    continued,
    strengthened,
    untied,
    levelled,
    lifted_roughly,
)
# These meet every condition within the verifier's limits.
FINISHING: tuple[Step, ...] = (
    with_whole_jumps,
    released,
    off_the_folds,
    released,
    to_the_last_digits,
    settled,
    lifted_exactly,
    centred,
)


def sharpened(
    found: Extremal[ShooterT], stages: Stages, cost_limit: float = math.inf
) -> Extremal[ShooterT]:
    """Take an extremal to the problem's own cost, or as near to that as the steps go.

    They stop if its cost passes the limit, which is in kg or days. A cost with some freedoms held
    says little of the cost with them free, so then there is no limit.
    """
    limit = math.inf if found.shooter.held.any() else found.shooter.model.scaled_cost(cost_limit)
    return _through(SHARPENING, replace(found, cost_limit=limit), stages)


def finished(found: Extremal[ShooterT], stages: Stages) -> Extremal[ShooterT]:
    """Make a sharpened extremal exact. One that stalled on the way is still made to arrive."""
    found.shooter.smooth(found.smoothing)
    return _through(FINISHING, found, stages)


def _through(
    steps: Iterable[Step], found: Extremal[ShooterT], stages: Stages
) -> Extremal[ShooterT]:
    for step in steps:
        found = step(found, stages) if found.may_go_on else found
    return found
