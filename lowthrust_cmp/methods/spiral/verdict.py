"""From a spiral's extremal to an answer: its nodes, the second-order test, and the verdict."""

import math
from dataclasses import replace

from lowthrust_cmp.arrays import plain
from lowthrust_cmp.deadline import keep_back
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS
from lowthrust_cmp.methods.spiral.direct import AVERAGED, OSCULATING
from lowthrust_cmp.methods.spiral.extremal import SpiralExtremal
from lowthrust_cmp.results.conclusion import Answer, Unpolished
from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.shooting.flights import FlightBrokeOff
from lowthrust_cmp.shooting.second_order import Flatness, second_order
from lowthrust_cmp.shooting.shooter import ROUGH
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.flight import Flight
from lowthrust_cmp.verify.integrator import SAVING_SECONDS_PER_ROW
from lowthrust_cmp.verify.verdict import SecondOrderOutcome, as_steered, verdict_on

# What cannot be told from zero in the final longitude and the target's angles, as shares of the
# costate: a slope, and a curvature.
_FLAT_SLOPE, _FLAT_CURVATURE = 1e-8, 1e-7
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


def judge_spiral(found: SpiralExtremal, stages: Stages) -> Answer | None:
    """Fly it again from its nodes. If it arrives and is no extremal, its costates only steer."""
    shooter, shot = found.shooter, found.shot
    if not shooter.days(shot) > 0:
        return None
    try:
        nodes = shooter.nodes(shot)
    except FlightBrokeOff:
        return None
    mission, costate = shooter.spiral.leg.mission, nodes[0].costate
    control = Costates(costate, nodes, None if found.is_sharp else found.smoothing)
    verdict = verdict_on(mission, shooter.choice(shot), control, stages)
    answer = Answer(verdict, costate, _mapped(found, verdict.flight))
    # The second-order test knows no active state constraint.
    if verdict.solved and (
        shooter.floor.touches or not shooter.has_plain_ends or not verdict.is_extremal
    ):
        return answer
    if verdict.solved:
        return replace(answer, verdict=replace(verdict, second_order=_tested(found, stages)))
    reason = Unpolished.RIDES_THE_FLOOR if shooter.floor.touches else Unpolished.SHOOTING_FAILED
    reason = Unpolished.GRAZES_A_SHADOW if shooter.grazing and not found.is_aimed else reason
    return replace(answer, verdict=as_steered(verdict), unpolished=reason)


def _tested(found: SpiralExtremal, stages: Stages) -> SecondOrderOutcome:
    shooter, shot = found.shooter, found.shot
    size = shooter.costate_size(shot)
    with stages.run("second-order") as stage:
        # Signs need few digits, and a rough flight has a fifth of the samples to keep.
        arrivals = shooter.flights(shot.unknowns, ROUGH.integration, samples=1)
        flat = Flatness(_FLAT_SLOPE * size, _FLAT_CURVATURE * size)
        stage.note = outcome = second_order(shooter, shot, arrivals, flat).outcome
    return outcome


def _mapped(found: SpiralExtremal, flight: Flight) -> MappedCostates | None:
    """An averaged flight has no phase, so its multipliers are put where the real one is."""
    guess, first = found.guess, found.first_shot
    if guess.method not in (AVERAGED, OSCULATING) or not flight.is_complete:
        return None
    multipliers, spiral = guess.path.known_costates, guess.spiral
    days = spiral.as_flown(guess.path.states, multipliers)[0].clip(0, flight.leg.days)
    costates = spiral.costates_at(flight.state_at(days), multipliers)
    slow = [*range(LONGITUDE), MASS]
    error = math.dist(multipliers[0, slow], first.unknowns[slow]) / math.hypot(
        *first.unknowns[slow]
    )
    return MappedCostates(
        guess.method,
        guess.smoothing,
        plain(days),
        plain(costates),
        error=error,
        first_steps=first.iterations,
    )
