"""The ways to settle a family, the cheapest first. One that gives `None` leaves it to the next."""

from collections.abc import Callable

from lowthrust_cmp.arrays import plain
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.results.parts import ESTIMATE_METHOD, MappedCostates
from lowthrust_cmp.search.findings import Beaten, Hopeless, Outcome
from lowthrust_cmp.search.leg_trial import LegTrial
from lowthrust_cmp.search.pruning import is_hopeless
from lowthrust_cmp.search.saddles import lowest_from
from lowthrust_cmp.search.strong_engines import strengthened, with_a_weaker_engine

Strategy = Callable[[LegTrial], Outcome | None]


def from_a_neighbour(trial: LegTrial) -> Outcome | None:
    """In a sweep, shoot from what the case before found for this family."""
    if isinstance(trial.of_a_neighbour, CostateGuess):
        return trial.shot(trial.of_a_neighbour)
    return trial.ruled_out_from_a_neighbour()


def from_a_weaker_engine(trial: LegTrial) -> Outcome | None:
    """A strong engine's burns are followed from the longer ones of a weaker engine."""
    request, family = trial.request, trial.family
    is_strong = 0 < family.needs.rms_throttle < trial.policy.strong_throttle
    may_polish = request.polish and not request.solver.as_published
    if not (is_strong and may_polish and family.leg.mission.objective.has_burns):
        return None
    for throttle in trial.policy.weaker_throttles:
        weaker = with_a_weaker_engine(trial, throttle)
        answer = outcome_of(weaker)
        if isinstance(answer, Beaten):
            trial.settle()
            return answer
        if not isinstance(answer, Answer) or (extremal := weaker.extremal) is None:
            continue
        if outcome := strengthened(trial, extremal, answer.mapped):
            return outcome
    return None


def from_the_estimate(trial: LegTrial) -> Outcome | None:
    """The linearised estimate is a direct method too, and its multipliers often save the NLP."""
    request = trial.request
    may_skip_nlp = request.auto and request.polish and request.solver.nodes is None
    if not (may_skip_nlp and trial.family.is_mild and (guess := trial.family.costate_guess())):
        return None
    assert guess.flight is not None
    days, costates = plain(guess.flight.time_days), plain(guess.flight.costates)
    return trial.shot(guess, MappedCostates(ESTIMATE_METHOD, guess.smoothing, days, costates))


def by_the_least_thrust(trial: LegTrial) -> Outcome | None:
    """If even the estimate needs more thrust than there is, a direct solve is likely to fail."""
    is_overloaded = trial.family.needs.thrust_ratio > 1
    if not (is_overloaded and trial.request.auto and trial.is_worth_rescuing):
        return None
    # If even that solve breaks down, the estimate is all the evidence that there is.
    if trial.least_thrust is None and is_hopeless(trial.family, trial.policy):
        return Hopeless()
    return trial.ruled_out()


STRATEGIES: tuple[Strategy, ...] = (
    from_a_neighbour,
    from_a_weaker_engine,
    from_the_estimate,
    by_the_least_thrust,
    LegTrial.by_direct_method,
)


def outcome_of(trial: LegTrial) -> Outcome | None:
    """Run each strategy in turn, until one decides the family."""
    for strategy in STRATEGIES:
        if (outcome := strategy(trial)) is not None:
            return lowest_from(outcome, trial) if isinstance(outcome, Answer) else outcome
    return None
