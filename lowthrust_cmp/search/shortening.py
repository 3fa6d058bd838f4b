"""Cutting off the coasts in which a spacecraft only flies beside a body.

They cost nothing, so a free date is arbitrary within them. An analyst wants the flight without.
"""

from dataclasses import replace

import numpy as np

from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.sliding import Slides, can_slide
from lowthrust_cmp.methods.first_shot import first_extremal
from lowthrust_cmp.methods.judge import judge
from lowthrust_cmp.methods.leg.first_shot import tries_from
from lowthrust_cmp.methods.polish import finished, sharpened
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.flight import Flight

# Of the flight time: a coast worth cutting, and what is left of it so that the burn is whole.
_WORTH_CUTTING, _LEFT = 1e-3, 1e-7
# Of the mass: two costs that differ by less are the same, and an estimate of one errs by less.
_SAME_COST, _SAME_ESTIMATE = 1e-8, 1e-6


def without_idle_coasts(
    best: Answer, extremal: CostateGuess | None, revolutions: int | None, stages: Stages
) -> Answer:
    """The shorter flight, unless it is dearer, as where a body does not follow a two-body orbit."""
    if extremal is None or best.verdict.status != "optimal":
        return best
    if (guess := _shortened(best.flight, extremal)) is None:
        return best
    found = sharpened(first_extremal(tries_from(guess, stages), stages), stages)
    if (judged := judge(finished(found, stages), stages)) is None:
        return best
    shorter = judged.answer.requiring(revolutions)
    allowed_kg = best.flight.cost + _SAME_COST * guess.leg.problem.start_mass_kg
    if shorter.verdict.status == "optimal" and shorter.flight.cost < allowed_kg:
        return replace(best, verdict=shorter.verdict, costate=shorter.costate)
    return best


def _shortened(flight: Flight, extremal: CostateGuess) -> CostateGuess | None:
    """Move the ends up to the first and the last burn, if there is a coast to cut off."""
    mission, choice, flown = flight.leg.mission, flight.leg.choice, flight.trajectory
    lit = flown.time_days[flown.thrust_n.any(axis=1)]
    if not (mission.objective.has_burns and "days" in mission.freedoms and len(lit)):
        return None
    (earliest, latest), (lead, tail) = mission.window_days, mission.problem.coast_days
    spare, left = choice.days - mission.flight_days[0], _LEFT * choice.days
    before = after = 0.0
    if can_slide(mission.arrival) and mission.fixed_arrival_day is None:
        after = np.clip(choice.days - tail - lit[-1] - left, 0, spare)
    if earliest < latest and not mission.departure.max_excess_km_s:
        before = np.clip(lit[0] - lead - left, 0, min(spare, latest - choice.delay_days))
    if before + after < _WORTH_CUTTING * choice.days:
        return None

    slides = Slides(flight.leg, flown, (0, before), (-after, 0))
    free_kg = _SAME_ESTIMATE * mission.problem.start_mass_kg
    after = after if slides.arrival.cost(-after) < free_kg else 0.0
    before = min(before, spare - after)
    before = before if slides.departure.cost(before) < free_kg else 0.0
    if before + after < _WORTH_CUTTING * choice.days:
        return None
    dates = choice.replace(delay_days=choice.delay_days + before, days=choice.days - before - after)
    return slides.moved(extremal, mission, dates)
