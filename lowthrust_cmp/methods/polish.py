"""From a first extremal to the exact one: two lists of steps, each from an extremal to the next.

A step returns its extremal as it is unless the mission has what that step is for.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from lowthrust_cmp.deadline import OutOfTime
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.first_shot import ShooterT
from lowthrust_cmp.methods.steps.costs import continued, strengthened, untied, with_whole_jumps
from lowthrust_cmp.methods.steps.descent import levelled, off_the_speed_limits, settled
from lowthrust_cmp.methods.steps.digits import to_the_last_digits
from lowthrust_cmp.methods.steps.floor import centred, lifted_exactly, lifted_roughly
from lowthrust_cmp.methods.steps.release import released
from lowthrust_cmp.stages import Stages

Step = Callable[[Extremal, Stages], Extremal]

# The steps that take an extremal to the problem's own cost, closely enough to rank it among others.
SHARPENING: tuple[Step, ...] = (
    lifted_roughly,
    continued,
    strengthened,
    untied,
    levelled,
    lifted_roughly,
)
# The steps that make an extremal meet Pontryagin's conditions within the verifier's limits.
FINISHING: tuple[Step, ...] = (
    with_whole_jumps,
    released,
    off_the_speed_limits,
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
    found = replace(found, cost_limit=limit)
    for step in SHARPENING:
        found = step(found, stages) if found.may_go_on else found
    return found


def finished(found: Extremal[ShooterT], stages: Stages) -> Extremal[ShooterT]:
    """Make a sharpened extremal exact. One that stalled on the way is still made to arrive.

    If the time runs out, the last extremal is returned, since it may be a flight that arrives.
    """
    found.shooter.smooth(found.smoothing)
    with suppress(OutOfTime):
        for step in FINISHING:
            found = step(found, stages) if found.may_go_on else found
    return found
