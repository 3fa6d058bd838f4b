"""Leaving an extremal that is no minimum, along a variation that lowers its cost."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from lowthrust_cmp.deadline import OutOfTime
from lowthrust_cmp.guesses.families import Family, FlownFamily
from lowthrust_cmp.methods.saddle import Saddle
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.search.findings import Findings, Outcome
from lowthrust_cmp.search.meshes import by_direct_method
from lowthrust_cmp.search.trial import Trial

# The share by which two flights of one extremal may differ in cost.
_ROUNDING = 1e-9


def downhill_from(answer: Answer, trial: Trial) -> Answer:
    """The lowest extremal that is reached from the trial's answer, which the trial then holds."""
    with suppress(OutOfTime):
        for _ in range(trial.policy.most_saddles):
            if trial.saddle is None:
                break
            saddle, trial.saddle = trial.saddle, None
            for outcome, own in _ways_down(saddle, answer, trial):
                if isinstance(outcome, Answer) and own.extremal and _is_lower(outcome, answer):
                    answer, trial.extremal, trial.saddle = outcome, own.extremal, own.saddle
                    break
    return answer


def _ways_down(
    saddle: Saddle, answer: Answer, trial: Trial
) -> Iterator[tuple[Outcome | None, Trial]]:
    """By the burns, which is quick. Then by a direct solve, which moves the steering too."""
    for side in 1, -1:
        if (guess := saddle.with_burns_moved(side, trial.stages)) is not None:
            outcome = (own := _trial_of(trial.family, trial)).polished(guess, is_near=True)
            if isinstance(outcome, Answer):
                yield replace(outcome, mapped=answer.mapped, direct_run=answer.direct_run), own
    if answer.verdict.second_order == "fails":
        for side in 1, -1:
            own = _trial_of(FlownFamily(saddle.with_states_moved(side)), trial)
            yield by_direct_method(own, trial.policy.smoothing_at_a_saddle), own


def _trial_of(family: Family, parent: Trial) -> Trial:
    trial = Trial(family, Findings(replace(parent.request, neighbours=None)), parent.stages)
    trial.is_worth_rescuing = False
    return trial


def _is_lower(answer: Answer, other: Answer) -> bool:
    """Or as low, and known to be a minimum."""
    margin = _ROUNDING if answer.verdict.second_order == "holds" else -_ROUNDING
    return answer.flight.objective_value < (1 + margin) * other.flight.objective_value
