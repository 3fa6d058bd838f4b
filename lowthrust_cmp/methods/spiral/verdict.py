"""What a spiral adds to its answer: why it is not optimal, and its mapped costates."""

import math
from dataclasses import replace

from lowthrust_cmp.arrays import plain
from lowthrust_cmp.deadline import keep_back
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS
from lowthrust_cmp.methods.judge import Judged, at_least_feasible, judge
from lowthrust_cmp.methods.spiral.extremal import SpiralExtremal
from lowthrust_cmp.results.conclusion import Unpolished
from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.flight import Flight
from lowthrust_cmp.verify.integrator import SAVING_SECONDS_PER_ROW

# The verifier logs about so many rows in a turn.
_ROWS_PER_TURN = 100
# Finding a turn's nodes, flying it again and testing it to second order take about this long.
_VERDICT_SECONDS_PER_TURN = 1.5e-3


def keep_time_for_a_verdict(turns: float) -> None:
    """Keep back from any time limit what it takes to verify and save a flight of so many turns."""
    keep_back(
        to_verify=_VERDICT_SECONDS_PER_TURN * turns,
        to_save=SAVING_SECONDS_PER_ROW * _ROWS_PER_TURN * turns,
    )


def judge_spiral(found: SpiralExtremal, stages: Stages) -> Judged | None:
    """Judge an extremal, and say what keeps one that arrives from being optimal."""
    if (judged := judge(found, stages)) is None:
        return None
    answer, shooter = at_least_feasible(judged.answer), found.shooter
    reason = Unpolished.RIDES_THE_FLOOR if shooter.floor.touches else Unpolished.SHOOTING_FAILED
    if (shooter.grazing or shooter.grazes) and found.is_sharp and not found.is_steered:
        reason = Unpolished.GRAZES_A_SHADOW
    if not answer.verdict.is_extremal:
        answer = replace(answer, unpolished=reason)
    return replace(judged, answer=replace(answer, mapped=_mapped(found, answer.flight)))


def _mapped(found: SpiralExtremal, flight: Flight) -> MappedCostates | None:
    """Return the direct solver's multipliers as costates, for the result.

    An averaged flight has no position on its orbit, so they are put where the real flight is.
    """
    guess, first = found.guess, found.first_shot
    if guess.result is None or not flight.is_complete:
        return None
    multipliers, spiral = guess.path.known_costates, guess.spiral
    days = spiral.days_along(guess.path).clip(0, flight.leg.days)
    costates = spiral.costates_at(flight.state_at(days), multipliers)
    slow = [*range(LONGITUDE), MASS]
    exact = first.unknowns[slow]
    error = math.dist(multipliers[0, slow], exact) / math.hypot(*exact)
    return MappedCostates(
        guess.method,
        guess.smoothing,
        plain(days),
        plain(costates),
        error=error,
        first_steps=first.iterations,
    )
