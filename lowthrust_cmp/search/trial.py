"""The trial of one family: the steps that every strategy shares, and what they leave behind."""

import math
from dataclasses import replace
from functools import cached_property

from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.families import Family
from lowthrust_cmp.methods.direct import DirectRun
from lowthrust_cmp.methods.least_thrust import LeastThrust, least_thrust, least_thrust_near
from lowthrust_cmp.methods.polish import Polished, Polisher
from lowthrust_cmp.methods.saddle import Saddle
from lowthrust_cmp.methods.tables import fly_as_table
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.reachability import full_burn_kg
from lowthrust_cmp.results.conclusion import Answer, Unpolished
from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.search.findings import Beaten, Findings
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.checks import FEASIBLE_MISS, FLOOR, OPTIMAL_MISS

# A continuation that stalls below this smoothing has next to the exact mass.
_ALMOST_SHARP = 0.005
# Smoothing charges for the throttle's square, so below this mean throttle less of it is felt.
_STRONG_ENGINE_THROTTLE = 0.25


class Trial:
    """One family being solved, by one strategy after another."""

    def __init__(self, family: Family, found: Findings, stages: Stages) -> None:
        self.family, self.found, self.stages = family, found, stages
        self.request, self.policy, best = found.request, found.request.policy, found.best
        # While there is no answer at all, it is worth much effort to find one.
        self.is_worth_rescuing = best is None or self.policy.rescues_every_family
        # A table that polishing could not mend says too little of its family's cost.
        is_firm = best is not None and (best.verdict.status == "optimal" or not self.request.polish)
        self.cost_to_beat = math.inf
        if best is not None and is_firm and self.policy.stops_when_beaten:
            self.cost_to_beat = best.flight.objective_value
        # Its answer, as the start of shooting on a leg nearby.
        self.extremal: CostateGuess | None = None
        # The same, if it may be no minimum.
        self.saddle: Saddle | None = None
        # Where the continuation stalled, and where rounding alone made an extremal miss.
        self._stalls: list[Polished] = []
        self._too_sensitive: list[Polished] = []
        # The smooth extremals that led to those, which need not be followed again.
        self._dead_ends: list[CostateGuess] = []

    @cached_property
    def of_a_neighbour(self) -> CostateGuess | LeastThrust | None:
        """What the problem before this one found for the same family, in a sweep."""
        neighbours = self.request.neighbours
        return None if neighbours is None else neighbours.near(self.family)

    @cached_property
    def least_thrust(self) -> LeastThrust | None:
        """The least thrust that flies the family, which is solved for once."""
        return least_thrust(self.family, self.stages)

    def ruled_out(self) -> LeastThrust | None:
        """Return the family's least thrust, if that is more than there is."""
        return self._if_too_much(self.least_thrust)

    def ruled_out_from_a_neighbour(self) -> LeastThrust | None:
        """Return the least thrust if it is too much, by shooting from a neighbour's."""
        if not isinstance(self.of_a_neighbour, LeastThrust):
            return None
        return self._if_too_much(least_thrust_near(self.of_a_neighbour, self.stages))

    def _if_too_much(self, least: LeastThrust | None) -> LeastThrust | None:
        if least is None or not least.rules_out:
            return None
        self.settle(least)
        return least

    def settle(self, finding: CostateGuess | LeastThrust | None = None) -> None:
        """Mark the family as decided, and keep the finding for a neighbour."""
        self.found.settled.add(self.family)
        self._remember(finding)

    def _remember(self, finding: CostateGuess | LeastThrust | None) -> None:
        if self.request.neighbours is not None and finding is not None:
            self.request.neighbours.remember(self.family, finding)

    def polished(
        self,
        guess: CostateGuess,
        mapped: MappedCostates | None = None,
        run: DirectRun | None = None,
        stronger: Mission | None = None,
        is_near: bool = False,
    ) -> Answer | Beaten | None:
        """Shoot from these costates, and verify. They are `mapped`, and perhaps from a `run`.

        Any others get little effort, unless the guess `is_near` to an extremal.
        """
        borrowed = run is None and not is_near
        polisher = Polisher(guess, self.stages, borrowed=borrowed, stronger=stronger)
        polished = polisher.polish(self.cost_to_beat, dead_ends=self._dead_ends)
        self._remember(polished.restart)
        if polished.is_beaten:
            self.settle()
            return Beaten()
        if not polished.converged:
            self._note_stall(polished)
            return None

        judged = polished.judged(self.stages)
        if judged.answer.verdict.failed_check is FLOOR:  # no finer mesh will mend that
            self.settle()
            return judged.answer
        if not judged.answer.solved:
            if OPTIMAL_MISS < judged.answer.flight.relative_miss < FEASIBLE_MISS:
                self._note_dead_end(polished)
                self._too_sensitive.append(polished)
            self.found.misses.append(judged.answer)
            return None
        self.settle()
        if mapped is not None:
            mapped = replace(
                mapped,
                exact=polished.smooth_extremal,
                error=polished.error,
                first_steps=polished.first_steps,
                later_steps=polished.later_steps,
            )
        self.extremal, self.saddle = polished.reached, judged.saddle
        return replace(judged.answer, mapped=mapped, direct_run=run)

    def _note_stall(self, polished: Polished) -> None:
        if polished.reached is None:
            return
        self.found.last_stall = polished
        self._note_dead_end(polished)
        if _is_almost_sharp(polished.reached):
            self._stalls.append(polished)

    def _note_dead_end(self, polished: Polished) -> None:
        if polished.restart is not None:
            self._dead_ends.append(polished.restart)

    def table_of_an_extremal(self, enough_stalls: int) -> Answer | None:
        """A table from an extremal that no finer mesh will make exact, if that arrives.

        It is one that is too sensitive, or one near a singular arc or near impulses, where the
        continuation has stalled so many times.
        """
        if self._too_sensitive:
            table = fly_as_table(self._too_sensitive.pop(), self.stages)
            table = replace(table, unpolished=Unpolished.TOO_SENSITIVE)
        elif len(self._stalls) >= enough_stalls:
            table = fly_as_table(self._stalls.pop(), self.stages)
        else:
            return None
        return table if table.solved else None


def _is_almost_sharp(stalled: CostateGuess) -> bool:
    leg, smoothing = stalled.leg, stalled.smoothing
    mean_throttle = (leg.problem.start_mass_kg - stalled.final_mass_kg) / full_burn_kg(leg)
    felt = smoothing * min(1, mean_throttle / _STRONG_ENGINE_THROTTLE)
    return 0 < felt < _ALMOST_SHARP * (1 - smoothing)
