"""The trial of one family of a single leg: what its strategies share, and what they leave."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.families import Family, FlownFamily
from lowthrust_cmp.guesses.guess import Guess, guess_along
from lowthrust_cmp.methods.collocation import Radau
from lowthrust_cmp.methods.convex import Convex
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.first_shot import first_extremal
from lowthrust_cmp.methods.leg.direct import LegRun, first_guess, run_direct
from lowthrust_cmp.methods.leg.first_shot import tries_from
from lowthrust_cmp.methods.leg.least_thrust import LeastThrust, least_thrust, least_thrust_near
from lowthrust_cmp.methods.leg.refine import Refinement, refine
from lowthrust_cmp.methods.leg.shooter import LegShooter
from lowthrust_cmp.methods.leg.tables import fly_as_table, fly_direct
from lowthrust_cmp.methods.method import UNPOLISHED_FINENESS, DirectSolver
from lowthrust_cmp.methods.polish import finished, sharpened
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.reachability import full_burn_kg
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.problem.sizes import MAX_NODES
from lowthrust_cmp.results.conclusion import Answer, Unpolished
from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.search.findings import Beaten, Findings, Outcome, cheapest
from lowthrust_cmp.search.meshes import FOR_FLYING, FOR_SHOOTING, MeshTrial, Rung
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.checks import FEASIBLE_MISS, OPTIMAL_MISS

# A continuation that stalls below this smoothing has next to the exact mass.
_ALMOST_SHARP = 0.005
# Smoothing charges for the throttle's square, so below this mean throttle less of it is felt.
_STRONG_ENGINE_THROTTLE = 0.25
# A correction that costs this share of the mass calls for refining the mesh, within this budget.
_DEAR_OF_THE_MASS, _REFINEMENT = 2e-4, Refinement(max_passes=4)
# One that still adds this share to the cost calls for the next rung.
_DEAR_OF_THE_COST = 0.05


class LegTrial(MeshTrial[LegRun]):
    """One family being solved, by one strategy after another."""

    reached: Extremal[LegShooter] | None

    def __init__(self, family: Family, found: Findings, stages: Stages) -> None:
        super().__init__(found, stages)
        self.family = family
        self.is_worth_rescuing = found.best is None or self.policy.rescues_every_family
        # Where the continuation stalled, and where rounding alone made an extremal miss.
        self._stalls, self._too_sensitive = (
            list[Extremal[LegShooter]](),
            list[Extremal[LegShooter]](),
        )
        # The smooth extremals that were followed in vain.
        self._dead_ends: list[CostateGuess] = []
        # A guess to use in place of one from which a direct solve has failed.
        self._rescuing: Guess | None = None

    @property
    def extremal(self) -> CostateGuess | None:
        """Its answer, as the start of shooting on a leg nearby."""
        return None if self.reached is None else _as_guess(self.reached)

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

    def shot(
        self,
        guess: CostateGuess,
        mapped: MappedCostates | None = None,
        run: LegRun | None = None,
        stronger: Mission | None = None,
        is_near: bool = False,
    ) -> Answer | Beaten | None:
        """Shoot from these costates, polish, and verify. They are `mapped`, and perhaps of a `run`.

        Any others get little effort, unless the guess `is_near` to an extremal.
        """
        tries = tries_from(
            guess, self.stages, is_borrowed=run is None and not is_near, stronger=stronger
        )
        first, smooth = first_extremal(tries, self.stages, mapped, run), None
        if first.origin is not None and not first.is_sharp:
            exact, smooth = first.shooter.in_user_terms(first.shot, first.smoothing)
            if any(map(smooth.is_like, self._dead_ends)):
                return None
            if first.smoothing != guess.smoothing:
                smooth = None
            elif mapped is not None:
                first = replace(
                    first, origin=replace(first.origin, mapped=replace(mapped, exact=exact))
                )
        found = sharpened(first, self.stages, self.cost_to_beat)
        is_beaten = found.is_beaten or (found.shot.converged and found.shot.cost > found.cost_limit)
        if found.is_sharp and not is_beaten:
            found = finished(found, self.stages)
        if found.shot.converged and self.request.neighbours is not None:
            last = _as_guess(found)
            self._remember(
                replace(smooth, sharpened=last if found.is_sharp else None) if smooth else last
            )
        outcome: Answer | Beaten | None = Beaten() if is_beaten else None
        if found.may_go_on and not is_beaten:
            if found.is_sharp:
                outcome = self.judged(found)
            else:
                self._note_a_stall(found)
            self._dead_ends += [smooth or _as_guess(found)] if outcome is None else []
        if outcome is not None:
            self.settle()
        return outcome

    def _note_a_stall(self, found: Extremal[LegShooter]) -> None:
        leg, smoothing = found.shooter.model.leg, found.smoothing
        propellant_kg = leg.problem.start_mass_kg - _as_guess(found).final_mass_kg
        felt = smoothing * min(1, propellant_kg / full_burn_kg(leg) / _STRONG_ENGINE_THROTTLE)
        self.found.last_stall = found
        self._stalls += [found] if 0 < felt < _ALMOST_SHARP * (1 - smoothing) else []

    def fell_short(self, answer: Answer, found: Extremal) -> None:
        """Keep the miss. An extremal that misses only by rounding may yet be flown as a table."""
        self.found.misses.append(answer)
        if OPTIMAL_MISS < answer.flight.relative_miss < FEASIBLE_MISS:
            self._too_sensitive.append(found)

    def by_direct_method(self, most_smoothing: float = 1.0) -> Outcome | None:
        """Climb the ladder from the family's guess.

        A smooth cost has few minima, so a start that is to find another begins with a sharper one.
        """
        leg, solver = self.family.leg, self.request.solver
        first = leg.mission.objective.first_smoothing(bool(leg.problem.least_final_mass_kg))
        rungs = [Rung(1, first)]
        if self.request.polish:
            rungs += [
                FOR_SHOOTING[0]._replace(smoothing=min(first, FOR_SHOOTING[0].smoothing)),
                FOR_SHOOTING[1],
            ]
        most_smoothing = (
            -1 if solver.as_published else max(most_smoothing, leg.mission.objective.smoothing)
        )
        rungs = [*(each for each in rungs if each.smoothing <= most_smoothing), *FOR_FLYING]
        outcome = self.climbed(first_guess(self.family, solver), rungs)
        if isinstance(outcome, Answer) and outcome.verdict.is_judged_as_extremal:
            return outcome
        return (
            cheapest(
                outcome if isinstance(outcome, Answer) else None, self._table_of_an_extremal(1)
            )
            or outcome
        )

    def restarted(self, flight: Trajectory) -> Outcome | None:
        """Try a flight as a family of its own, which is not worth rescuing."""
        family = FlownFamily(guess_along(self.family.leg.mission, flight))
        other = LegTrial(family, Findings(replace(self.request, neighbours=None)), self.stages)
        other.is_worth_rescuing = False
        outcome = other.by_direct_method(self.policy.smoothing_at_a_saddle)
        self.reached, self.saddle = other.reached, other.saddle
        return outcome

    def solved(self, guess: Guess, rung: Rung) -> LegRun:
        """Solve on a rung. If that fails, see whether the thrust is too little, and try once more.

        That try starts from the least thrust's flight, and is by another method if one may step in.
        """
        auto, solver = self.request.auto, self.request.solver
        if auto and rung == FOR_SHOOTING[1]:
            solver = Radau().solver()
        guess = self._rescuing or guess
        run = self._run(solver, guess, rung)
        if not run.result.converged and self.is_worth_rescuing:
            if ending := self.ruled_out():
                self.ending = ending
                return run
            # A convex method that was asked for does not start from IPOPT's flight, unless only
            # that has found how much longer the fastest flight must be.
            if self.least_thrust and (solver.uses_ipopt or guess.leg.problem.finds_flight_time):
                guess = self._rescuing = self.least_thrust.guess or guess
            if auto:
                run = self._run(Convex("lgl").solver(), guess, rung)
        self._rescuing = None if run.result.converged else self._rescuing
        return run

    def _run(self, solver: DirectSolver, guess: Guess, rung: Rung) -> LegRun:
        fineness = int(rung.fineness)
        # Nodes that the user gave are those of the first mesh that is solved on.
        if solver.nodes and (solver.as_published or not self.request.polish):
            fineness = max(fineness // UNPOLISHED_FINENESS, 1)
        grid = solver.grid(
            min(fineness * (solver.nodes or solver.default_nodes(guess.turns)), MAX_NODES)
        )
        run = run_direct(
            solver, guess, self.stages, grid, smoothing=rung.smoothing, rough=not rung.is_flown
        )
        self.found.last_run = run
        return run

    def is_beaten(self, run: LegRun, is_first: bool) -> bool:
        """Tell too whether another family has slid into the same minimum, and has an answer."""
        is_beaten = super().is_beaten(run, is_first)
        if is_first and not is_beaten:
            reached, minima = (
                np.array([run.cost, run.as_guess.turns, run.choice.days]),
                self.found.minima,
            )
            is_known = any(
                np.allclose(reached, each, self.policy.same_minimum_tolerance, 0) for each in minima
            )
            is_beaten = is_known and self.found.best is not None
            minima.append(reached)
        if is_beaten:
            self.settle(run.as_costate_guess() if self.request.polish else None)
        return is_beaten

    def shot_from(self, run: LegRun) -> Answer | Beaten | None:
        """Shoot from the multipliers at the start, with a node in each turn."""
        return self.shot(run.as_costate_guess(), run.mapped_costates(), run)

    def flown(self, run: LegRun, rung: Rung, index: int) -> tuple[Answer | None, bool]:
        """Return the table of an extremal that no mesh will mend, or else that of a fine mesh.

        The mesh is refined if its table misses, or if correcting that costs much.
        """
        # One stall on a rough mesh may be that mesh's fault, so it takes a second.
        if index and (copy := self._table_of_an_extremal(1 if rung.is_flown else 2)):
            return replace(copy, mapped=run.mapped_costates(), direct_run=run), True
        if not rung.is_flown:
            return None, False
        tables, problem = [fly_direct(run, self.stages)], run.transfer.problem
        correction_kg = 0 if problem.finds_flight_time else abs(tables[0].flight.cost - run.cost)
        if not tables[0].solved or correction_kg > _DEAR_OF_THE_MASS * problem.start_mass_kg:
            finer = refine(run, _REFINEMENT, self.stages)
            if finer.result is not run.result:
                tables.append(fly_direct(finer, self.stages))
        self.found.misses += tables
        best = cheapest(*tables)
        is_faithful = best is not None and best.flight.cost < (1 + _DEAR_OF_THE_COST) * run.cost
        return best, is_faithful and not self.request.polish

    def _table_of_an_extremal(self, enough_stalls: int) -> Answer | None:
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


def _as_guess(found: Extremal[LegShooter]) -> CostateGuess:
    return found.shooter.in_user_terms(found.shot, found.smoothing)[1]
