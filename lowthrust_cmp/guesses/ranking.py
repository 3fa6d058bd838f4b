"""The families of a leg, in the order in which to solve them."""

import math

from lowthrust_cmp.guesses.counts import counts_of
from lowthrust_cmp.guesses.dates import DateScan
from lowthrust_cmp.guesses.families import Family
from lowthrust_cmp.guesses.spiral import spirals_to
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.policy import DEFAULT, SearchPolicy
from lowthrust_cmp.stages import Stages


def rank(
    leg: Leg, revolutions: int | None, stages: Stages, policy: SearchPolicy = DEFAULT
) -> list[Family]:
    """The cheapest first, or for least time the shortest. `revolutions` fixes the turns."""
    with stages.run("rank") as stage:
        if found := spirals_to(leg, revolutions):
            stage.note = "turns of a spiral: " + _counts(found)
        elif not leg.mission.has_free_times:
            found = counts_of(leg, revolutions, policy)
            stage.note = "turns, best first: " + _counts(found)
        else:
            found = DateScan(leg.mission, revolutions, policy).promising()
            found = found or counts_of(leg, revolutions, policy)
            stage.note = "days of flight, best first: "
            stage.note += ", ".join(f"{each.leg.choice.days:.4g}" for each in found)
        stage.iterations = len(found)
    return found


def left_unranked(
    leg: Leg, revolutions: int | None, stages: Stages, policy: SearchPolicy
) -> list[Family]:
    """List every basin of every count. With free dates, `rank` lists only the promising ones."""
    if not leg.mission.has_free_times or math.isinf(leg.problem.flight_days[1]):
        return []
    with stages.run("rank") as stage:
        found = DateScan(leg.mission, revolutions, policy, policy.last_scan_fineness).every_basin()
        stage.iterations, stage.note = len(found), "every basin of dates, for every count"
    return found


def _counts(families: list[Family]) -> str:
    return ", ".join(str(each.revolutions) for each in families)
