"""Leaving an extremal that is no minimum, along a variation that lowers its cost."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Protocol, TypeVar

from lowthrust_cmp.deadline import OutOfTime
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.judge import Judged
from lowthrust_cmp.methods.saddle import Saddle
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.policy import SearchPolicy
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.shooting.shooter import Shot
from lowthrust_cmp.stages import Stages

# The share by which two flights of one extremal may differ in cost.
_ROUNDING = 1e-9

Kind = TypeVar("Kind", bound=Judged)
Kind_co = TypeVar("Kind_co", bound=Judged, covariant=True)


class Solvers(Protocol[Kind_co]):
    """The two ways in which a route goes on from a start that lies downhill from a saddle."""

    def polished(self, lower: Extremal) -> Kind_co | None:
        """Make an extremal exact, and judge it."""

    def solved(self, path: Path, shot: Shot, saddle: Saddle) -> Kind_co | None:
        """Start a direct solve from a path and a shot of the saddle's shooter, and polish that."""


def downhill_from(
    start: Kind, solvers: Solvers[Kind], policy: SearchPolicy, stages: Stages
) -> Kind:
    """Return the lowest extremal that is reached from one that may be a saddle."""
    with suppress(OutOfTime):
        for _ in range(policy.most_saddles):
            others = filter(None, _ways_down(start, solvers, stages))
            lower = next((each for each in others if _is_lower(each.answer, start.answer)), None)
            if lower is None:
                break
            start = lower
    return start


def _ways_down(start: Kind, solvers: Solvers[Kind], stages: Stages) -> Iterator[Kind | None]:
    """Go by the burns, which is quick, and then by a direct solve, which moves the steering too."""
    if (saddle := start.saddle) is None:
        return
    for side in 1, -1:
        moved = saddle.with_burns_moved(side, stages)
        if moved is not None and (lower := solvers.polished(moved)) is not None:
            origin = {"mapped": start.answer.mapped, "direct_run": start.answer.direct_run}
            yield replace(lower, answer=replace(lower.answer, **origin))
    if start.answer.verdict.second_order == "fails":
        for side in 1, -1:
            yield solvers.solved(*saddle.with_states_moved(side), saddle)


def _is_lower(answer: Answer, other: Answer) -> bool:
    """Tell whether an extremal costs less than another, or as much and is known to be a minimum."""
    margin = _ROUNDING if answer.verdict.second_order == "holds" else -_ROUNDING
    is_lower = answer.flight.objective_value < (1 + margin) * other.flight.objective_value
    return answer.solved and answer.verdict.is_extremal and is_lower
