"""Leaving an extremal that is no minimum, along a variation that lowers its cost."""

from collections.abc import Iterator
from contextlib import suppress

from lowthrust_cmp.deadline import OutOfTime
from lowthrust_cmp.methods.polish import finished
from lowthrust_cmp.methods.saddle import Saddle
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.search.findings import Outcome
from lowthrust_cmp.search.trial import Trial

# The share by which two flights of one extremal may differ in cost.
_ROUNDING = 1e-9


def lowest_from(answer: Answer, trial: Trial) -> Answer:
    """Return the lowest extremal that is reached from a trial's answer. The trial then holds it."""
    reached, saddle = trial.reached, trial.saddle
    with suppress(OutOfTime):
        for _ in range(trial.policy.most_saddles):
            others = (
                each for each in _ways_down(answer, saddle, trial) if isinstance(each, Answer)
            )
            if (lower := next((each for each in others if _is_lower(each, answer)), None)) is None:
                break
            answer, reached, saddle = lower, trial.reached, trial.saddle
    trial.reached, trial.saddle = reached, None
    return answer


def _ways_down(answer: Answer, saddle: Saddle | None, trial: Trial) -> Iterator[Outcome | None]:
    """Go by the burns, which is quick, and then by a direct solve, which moves the steering too."""
    if saddle is None:
        return
    for side in 1, -1:
        if (moved := saddle.with_burns_moved(side, trial.stages)) is not None:
            yield trial.judged(finished(moved, trial.stages))
    if answer.verdict.second_order == "fails":
        for side in 1, -1:
            yield trial.restarted(saddle.with_states_moved(side))


def _is_lower(answer: Answer, other: Answer) -> bool:
    """Tell whether an extremal costs less than another, or as much and is known to be a minimum."""
    margin = _ROUNDING if answer.verdict.second_order == "holds" else -_ROUNDING
    is_lower = answer.flight.objective_value < (1 + margin) * other.flight.objective_value
    return answer.solved and answer.verdict.is_judged_as_extremal and is_lower
