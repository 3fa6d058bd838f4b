"""From an extremal of any mission to an answer: the verifier's flight and the second-order test."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.saddle import Saddle
from lowthrust_cmp.methods.shooter import MissionShooter
from lowthrust_cmp.methods.steps.digits import steered
from lowthrust_cmp.results.conclusion import Answer, Unpolished
from lowthrust_cmp.shooting.flights import FlightBrokeOff
from lowthrust_cmp.shooting.shooter import Shot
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
    shooter, origin, answer, last_stage = found.shooter, found.origin, None, len(stages.done)
    shooter.smooth(found.smoothing)
    with suppress(FlightBrokeOff):
        for choice, control in shooter.controls(found):
            verdict = verdict_on(shooter.model.leg.mission, choice, control, stages)
            answer = Answer(verdict, plain(control.initial))
            if answer.solved:
                break
    if answer is None:
        return None
    if origin and (mapped := origin.mapped or shooter.mapped_along(answer.flight)):
        later_steps = sum(each.iterations for each in stages.done[origin.next_stage : last_stage])
        mapped = replace(
            mapped, error=origin.error, first_steps=origin.first_steps, later_steps=later_steps
        )
        answer = replace(answer, mapped=mapped, direct_run=origin.run)
    if answer.solved and found.steering_smoothing is None:
        return _to_second_order(answer, found, stages)
    return Judged(replace(answer, unpolished=_why_unpolished(found)))


def at_least_feasible(answer: Answer) -> Answer:
    """Judge an extremal that has failed a check again, with its costates as a steering law only."""
    if answer.solved or not answer.verdict.is_judged_as_extremal:
        return answer
    return replace(answer, verdict=as_steered(answer.verdict))


def steered_answer(
    shooter: MissionShooter, unknowns: Array, smoothing: float, run: Any, stages: Stages
) -> Answer | None:
    """Correct a direct solution, from which shooting finds no extremal, so that it arrives."""
    flight = steered(
        Extremal(shooter, Shot(unknowns, math.inf, [], False), smoothing), unknowns, stages
    )
    judged = None if flight is None else judge(flight, stages)
    return None if judged is None else replace(judged.answer, direct_run=run)


def _why_unpolished(found: Extremal) -> Unpolished:
    shooter = found.shooter
    if found.is_steered and found.origin is None:
        return Unpolished.ONLY_STEERED
    if (shooter.grazing or shooter.grazes) and found.is_sharp and not found.is_steered:
        return Unpolished.GRAZES_A_SHADOW
    return Unpolished.RIDES_THE_FLOOR if shooter.rests_on_its_floor else Unpolished.SHOOTING_FAILED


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
    descent = tested.test.descent
    saddle = None if descent is None else Saddle(found, tested.arrivals, descent)
    return Judged(with_outcome(tested.test.outcome), saddle)
