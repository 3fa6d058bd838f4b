"""Cutting off the coasts in which a spacecraft only flies beside a body.

They cost nothing, so a free date is arbitrary within them. An analyst wants the flight without.
"""

from dataclasses import replace

import numpy as np

from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.guess import Guess, guess_along
from lowthrust_cmp.methods.optimality import judge_extremal
from lowthrust_cmp.methods.polish import Polisher
from lowthrust_cmp.mission.trajectory import sampled
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.flight import Flight

# Of the flight time: a coast worth cutting, and what is left of it so that the burn is whole.
_WORTH_CUTTING, _LEFT = 1e-3, 1e-7
# Of the mass: two costs that differ by less are the same.
_SAME_COST = 1e-8


def without_idle_coasts(best: Answer, revolutions: int | None, stages: Stages) -> Answer:
    """The shorter flight, unless it is dearer, as where a body does not follow a two-body orbit."""
    guess = _shortened(best.flight) if best.verdict.status == "optimal" else None
    if guess is None:
        return best
    mission = guess.leg.mission
    polished = Polisher(CostateGuess.of(guess, 0.0), stages).polish()
    shorter = judge_extremal(polished, stages).answer.requiring(revolutions)
    allowed_kg = best.flight.cost + _SAME_COST * mission.problem.spacecraft.mass_kg
    if shorter.verdict.status == "optimal" and shorter.flight.cost < allowed_kg:
        return replace(best, verdict=shorter.verdict, costate=shorter.costate)
    return best


def _shortened(flight: Flight) -> Guess | None:
    """The same burns with the ends moved up to them, if there is anything to cut."""
    mission, choice, flown = flight.leg.mission, flight.leg.choice, flight.trajectory
    lit = flown.time_days[flown.thrust_n.any(axis=1)]
    if not (mission.objective.has_burns and "days" in mission.freedoms and len(lit)):
        return None
    (earliest, latest), (lead, tail) = mission.window_days, mission.problem.coast_days
    spare, left = choice.days - mission.flight_days[0], _LEFT * choice.days
    cut_after = cut_before = 0.0
    arrival = mission.arrival
    if arrival.track.moves and arrival.fixes_velocity and mission.fixed_arrival_day is None:
        cut_after = np.clip(choice.days - tail - lit[-1] - left, 0, spare)
    if earliest < latest and not mission.departure.max_excess_km_s:
        room = min(spare - cut_after, latest - choice.delay_days)
        cut_before = np.clip(lit[0] - lead - left, 0, room)
    if cut_before + cut_after < _WORTH_CUTTING * choice.days:
        return None

    first, last = cut_before + lead, choice.days - cut_after - tail
    days = np.r_[first, flown.time_days[(first < flown.time_days) & (flown.time_days < last)], last]
    choice = choice.replace(
        delay_days=choice.delay_days + cut_before,
        days=choice.days - cut_before - cut_after,
        phase_days=choice.phase_days - cut_after,
    )
    shorter = replace(sampled(flown, days), time_days=days - cut_before, choice=choice)
    return guess_along(mission, shorter)
