"""The route of a single leg: list its families, and try each that could still win."""

import math
from dataclasses import replace
from functools import cache, partial

from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.guesses.counts import family_of
from lowthrust_cmp.guesses.families import Family
from lowthrust_cmp.guesses.ranking import left_unranked, rank
from lowthrust_cmp.methods.judge import at_least_feasible
from lowthrust_cmp.methods.leg.tables import fly_as_table, fly_direct
from lowthrust_cmp.mission.leg import Leg, whole_leg
from lowthrust_cmp.mission.reachability import Shortfall, ends_share_an_orbit, out_of_reach
from lowthrust_cmp.mission.routes import spiral_feature
from lowthrust_cmp.problem.scales import MAX_REVOLUTIONS
from lowthrust_cmp.results.conclusion import (
    Answer,
    NotFound,
    Obstacle,
    TooShort,
    TooWeak,
)
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.leg_trial import LegTrial
from lowthrust_cmp.search.pruning import is_dropped, is_far_out_of_reach, is_hopeless
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.restarts import restart
from lowthrust_cmp.search.routes import (
    is_brief_and_lit,
    lift_off_the_floor,
    most_turns,
    require_a_route,
    spiral_turns,
)
from lowthrust_cmp.search.spirals import SpiralSearch
from lowthrust_cmp.search.strategies import outcome_of
from lowthrust_cmp.search.tours import TourSearch
from lowthrust_cmp.search.windows import WindowSearch, has_sliding_ends
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.checks import TRANSVERSALITY
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.verdict import verdict_on


class LegSearch:
    """The search of one leg: through its families of transfers, or as a spiral of many turns."""

    def __init__(self, leg: Leg, found: Findings, stages: Stages) -> None:
        require_a_route(leg, found.request)
        self._leg, self._found, self._stages = leg, found, stages
        self._spirals = SpiralSearch(leg, found, stages)
        self._evidence: Shortfall | TooShort | None = None

    def run(self) -> None:
        """Search, unless a coast arrives or the engine is proved too weak."""
        leg, found, stages = self._leg, self._found, self._stages
        if coast := _coast(leg, found.request, stages):
            found.add_answer(coast)
        else:
            self._evidence = out_of_reach(leg) or _by_either_route(
                leg, self._spirals, found, stages
            )

    def salvage(self, is_late: bool) -> None:
        """If there is no answer, steer a spiral, or fly the last attempt as a table.

        An extremal that arrives with a slope left in its freedoms is kept, as a `feasible` flight.
        """
        found = self._found
        for miss in [each for each in found.misses if each.verdict.failed_check is TRANSVERSALITY]:
            found.add_answer(at_least_feasible(miss))
        self._spirals.steer()
        if found.best is not None or isinstance(self._evidence, Shortfall):
            return
        if not is_late:
            seconds_left()  # a solver that the clock stopped looks like one that failed
        elif found.last_stall is not None:
            found.misses.append(fly_as_table(found.last_stall, self._stages))
        has_nothing_to_show = not found.misses and isinstance(self.obstacle(is_late), NotFound)
        if has_nothing_to_show and (run := found.last_run) is not None and run.is_a_flight:
            found.misses.append(fly_direct(run, self._stages))

    def obstacle(self, is_late: bool) -> Obstacle:
        """Give the evidence that there is no transfer, or else say how far the solvers came."""
        found, revolutions = self._found, self._found.request.revolutions
        least = min(found.too_weak, key=lambda each: each.factor, default=None)
        # With time and turns unbounded, any engine might do.
        is_bounded = revolutions is not None or math.isfinite(self._leg.problem.flight_days[1])
        if self._evidence is not None and not is_late:
            return self._evidence
        if least is not None and is_bounded and found.is_too_weak and not is_late:
            return TooWeak(
                least.factor, tuple(sorted({each.revolutions for each in found.too_weak}))
            )
        too_weak = None if least is None else TooWeak(least.factor, (least.revolutions,))
        return NotFound(
            bool(found.minima) or found.has_converged, revolutions is not None, too_weak
        )


def _by_either_route(
    leg: Leg, spirals: SpiralSearch, found: Findings, stages: Stages
) -> TooShort | None:
    """Search by the likelier route, and by the other if the first may have missed the best."""
    if spiral_feature(leg.problem):
        too_short = spirals.run()
        if not (found.optima or too_short) and is_brief_and_lit(leg, found.request):
            whole = whole_leg(leg.mission, leg.choice)
            TourSearch(whole, found, stages).run()
        return too_short
    policy, turns = found.request.policy, cache(partial(spiral_turns, leg, found.request))
    many_turns = policy.spiral_first_turns
    if leg.mission.arrival.has_free_phase:
        many_turns = policy.spiral_first_turns_to_an_orbit
    is_spiral = most_turns(leg) > many_turns and turns() > many_turns
    too_short = spirals.run() if is_spiral else None
    # The families may mend an answer that is not exact, and they find the least thrust.
    # They know no floor, so they cannot mend one that rests on it.
    is_settled = found.optima or (found.best is not None and found.best.flight.touches_its_floor)
    too_many = policy.both_routes_turns if is_settled else policy.most_family_turns
    if (found.best or too_short) and turns() > too_many:
        return too_short
    _through_the_families(leg, found, stages)
    if found.request.restart_method is not None:
        restart(leg, found, stages)
    lift_off_the_floor(found, stages)
    if found.optima or found.is_too_weak:
        return None
    if not is_spiral and turns() > policy.spiral_first_turns_to_an_orbit:
        too_short = spirals.run()
    return None if found.best else too_short


def _through_the_families(leg: Leg, found: Findings, stages: Stages) -> None:
    if found.request.polish and has_sliding_ends(leg.mission):
        WindowSearch(leg.mission, found, stages).run()
        if found.best is not None:
            return
    revolutions, policy = found.request.revolutions, found.request.policy
    families = rank(leg, revolutions, stages, policy)
    if policy.most_basins is None:
        families += left_unranked(leg, revolutions, stages, policy)
    for family in families:
        if not is_dropped(family, families, found):
            _try(LegTrial(family, found, stages))

    if found.best is None:
        # Before anything is called infeasible, what was dropped or not listed gets its turn.
        _try_the_rest(left_unranked(leg, revolutions, stages, policy) or families, found, stages)
    if revolutions is None and not leg.mission.has_free_times:
        _try_further_counts(leg, families, found, stages)


def _try(trial: LegTrial) -> None:
    outcome = outcome_of(trial)
    if not isinstance(outcome, Answer):
        seconds_left()  # a solver that the clock stopped looks like one that failed
    trial.found.add(trial.family, outcome, trial.extremal)


def _try_the_rest(families: list[Family], found: Findings, stages: Stages) -> None:
    """Look for the least thrust wherever the search did not, and solve what may be in reach."""
    done = [(each.leg.choice, each.revolutions) for each in found.tried]
    for family in families:
        if (family.leg.choice, family.revolutions) in done or is_far_out_of_reach(family, found):
            continue
        trial = LegTrial(family, found, stages)
        if least := trial.ruled_out_from_a_neighbour() or trial.ruled_out():
            found.add(family, least)
            continue
        seconds_left()
        # If even that solve broke down, the estimate is all the evidence that there is.
        if trial.least_thrust is not None or not is_hopeless(family, found.request.policy):
            _try(trial)


def _try_further_counts(leg: Leg, listed: list[Family], found: Findings, stages: Stages) -> None:
    """On fixed dates, go on beyond the listed counts for as long as the least thrust falls."""
    seen = {each.revolutions for each in listed}
    while found.best is None and found.too_weak:
        least = min(found.too_weak, key=lambda each: each.factor).revolutions
        counts = {max(least - 1, 0), min(least + 1, MAX_REVOLUTIONS)} - seen
        if not counts:
            return
        seen |= counts
        further = [family_of(leg, count, found.request.policy) for count in sorted(counts)]
        _try_the_rest(further, found, stages)


def _coast(leg: Leg, request: Request, stages: Stages) -> Answer | None:
    """The flight with no thrust, if it arrives. Its costates are zero, which no solver can find."""
    if leg.problem.finds_flight_time or not ends_share_an_orbit(leg):
        return None
    zeros = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    verdict = verdict_on(leg.mission, leg.choice, Costates(zeros), stages)
    coast = Answer(replace(verdict, second_order="holds"), zeros)  # nothing costs less than nothing
    return coast if coast.requiring(request.revolutions).solved else None
