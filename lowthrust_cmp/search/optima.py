"""The best answer of a search, and the other optima that it met."""

import math
from collections.abc import Iterable

from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.results.conclusion import Answer, Conclusion
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.shortening import without_idle_coasts
from lowthrust_cmp.stages import Stages

# Two optima whose costs agree to this share are one: the same burns, or their mirror image.
SAME_COST = 1e-6
# An analyst reads no more, and each costs a polish if it has a coast to cut.
MOST_ALTERNATIVES = 8


def concluded(leg: Leg, found: Findings, stages: Stages | None) -> Conclusion:
    """Conclude from findings that have a best answer. Without `stages`, do no more work on it."""
    assert found.best is not None
    listed = [found.best]
    for answer in found.optima:
        if is_new(answer.flight.objective_value, listed):
            listed.append(answer)
    listed, revolutions = listed[: 1 + MOST_ALTERNATIVES], found.request.revolutions
    if stages is not None:
        listed = [
            without_idle_coasts(each, found.answers[each], revolutions, stages) for each in listed
        ]
    return Conclusion(leg, listed[0], alternatives=tuple(listed[1:]))


def is_new(cost: float, known: Iterable[Answer]) -> bool:
    """Whether an optimum of this cost is none of these."""
    costs = (each.flight.objective_value for each in known)
    return not any(math.isclose(cost, other, rel_tol=SAME_COST) for other in costs)
