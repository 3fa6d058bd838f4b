"""From an extremal of any mission to an answer: the verifier's flight and the second-order test."""

from contextlib import suppress
from dataclasses import dataclass, replace

from lowthrust_cmp.arrays import plain
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.saddle import Saddle
from lowthrust_cmp.results.conclusion import Answer, Unpolished
from lowthrust_cmp.shooting.flights import FlightBrokeOff
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.verdict import SecondOrderOutcome, as_steered, verdict_on


@dataclass(frozen=True, eq=False)
class Judged:
    """An extremal's answer. If that may be no minimum, `saddle` has the way down from it."""

    answer: Answer
    saddle: Saddle | None = None


def judge(found: Extremal, stages: Stages) -> Judged | None:
    """Fly an extremal again, and test it to second order if it meets Pontryagin's conditions.

    Return None if not even shooting can fly it.
    """
    shooter, answer = found.shooter, None
    shooter.smooth(found.smoothing)
    with suppress(FlightBrokeOff):
        for choice, control in shooter.controls(found):
            verdict = verdict_on(shooter.model.leg.mission, choice, control, stages)
            answer = Answer(verdict, plain(control.initial))
            if answer.solved:
                break
    if answer is None:
        return None
    if found.steering_smoothing is not None:
        reason = Unpolished.ONLY_STEERED if found.is_steered else Unpolished.SHOOTING_FAILED
        return Judged(replace(answer, unpolished=reason))
    return _to_second_order(answer, found, stages) if answer.solved else Judged(answer)


def at_least_feasible(answer: Answer) -> Answer:
    """Judge an extremal that has failed a check again, with its costates as a steering law only."""
    if answer.solved or not answer.verdict.is_extremal:
        return answer
    return replace(
        answer, verdict=as_steered(answer.verdict), unpolished=Unpolished.SHOOTING_FAILED
    )


def _to_second_order(answer: Answer, found: Extremal, stages: Stages) -> Judged:
    def with_outcome(outcome: SecondOrderOutcome) -> Answer:
        return replace(answer, verdict=replace(answer.verdict, second_order=outcome))

    if answer.flight.cost == 0:  # nothing costs less than nothing
        return Judged(with_outcome("holds"))
    tested = None
    with stages.run("second-order") as stage, suppress(FlightBrokeOff):
        tested = found.shooter.tested(found.shot)
        stage.note = "unknown" if tested is None else tested.test.outcome
    if tested is None:
        return Judged(answer)
    saddle = None if tested.test.descent is None else Saddle(tested, tested.test.descent)
    return Judged(with_outcome(tested.test.outcome), saddle)
