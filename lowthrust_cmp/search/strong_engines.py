"""The strategy for a strong engine: solve for a weaker one, and then raise the thrust."""

from dataclasses import replace

from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.counts import family_of
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.search.findings import Findings, Outcome
from lowthrust_cmp.search.leg_trial import LegTrial


def with_a_weaker_engine(trial: LegTrial, throttle: float) -> LegTrial:
    """The trial of the same family with the thrust at which its estimate has this throttle."""
    family, request = trial.family, replace(trial.request, neighbours=None)
    mission = family.leg.mission.with_thrust_factor(family.needs.rms_throttle / throttle)
    weaker = family_of(powered_leg(mission, family.leg.choice), family.revolutions, trial.policy)
    own = LegTrial(weaker, Findings(request), trial.stages)
    own.cost_to_beat = trial.policy.weaker_cost_margin * trial.cost_to_beat
    own.is_worth_rescuing = trial.is_worth_rescuing
    return own


def strengthened(
    trial: LegTrial, weaker: CostateGuess, mapped: MappedCostates | None
) -> Outcome | None:
    """Polish from the extremal for a weaker engine, and keep the multipliers that led to it."""
    if mapped is not None:
        mapped = replace(mapped, thrust_share=weaker.leg.mission.thrust_factor)
    outcome = trial.shot(weaker, stronger=trial.family.leg.mission)
    return replace(outcome, mapped=mapped) if isinstance(outcome, Answer) else outcome
