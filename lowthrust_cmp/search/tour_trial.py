"""The trial of one direct solution of a tour."""

import math
from collections.abc import Sequence
from dataclasses import replace

from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.first_shot import first_extremal
from lowthrust_cmp.methods.judge import at_least_feasible
from lowthrust_cmp.methods.method import UNPOLISHED_FINENESS
from lowthrust_cmp.methods.tour.direct import TourRun, TourSolver
from lowthrust_cmp.methods.tour.first_shot import steered_tour, tries_along, tries_from
from lowthrust_cmp.mission.tour.transfer import TourGuess, TourModel
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.results.conclusion import Answer, Unpolished
from lowthrust_cmp.search.findings import Beaten, Findings, Outcome, cheapest
from lowthrust_cmp.search.meshes import FOR_FLYING, FOR_SHOOTING, MeshTrial, Rung
from lowthrust_cmp.search.saddles import lowest_from
from lowthrust_cmp.stages import Stages


class TourTrial(MeshTrial[TourRun]):
    """Turns a tour's direct solution into an answer, and adds that to the findings.

    `rivals` are all the direct solutions that the search has found.
    """

    def __init__(
        self, solver: TourSolver, found: Findings, stages: Stages, rivals: Sequence[TourRun] = ()
    ) -> None:
        super().__init__(found, stages)
        self._rivals = rivals
        self._solver, self._mission = solver, solver.tour.mission
        # The latest run that it has set out to polish, and how many there have been.
        self._last_run: TourRun | None = None
        self._run_count = 0
        # A primary with no surface rewards ever deeper passes, so a direct solution is not helped
        # to follow those by moving its nodes out of them.
        self._moves_nodes = bool(self._mission.problem.floors)
        # The latest flight of the problem's own cost that has fallen short of being an extremal.
        self._sharp_flight: Answer | None = None

    def answer_from(self, run: TourRun) -> None:
        """Polish a direct solution, or fly it if polishing was not asked for."""
        if run.transfer.start.rides_its_floor:  # shooting knows no arc along a floor
            return self.steer(run)
        first = Rung(run.fineness, run.smoothing)
        rungs = (*FOR_SHOOTING, FOR_FLYING[0]) if self.request.polish else FOR_FLYING
        # A tie-breaking cost moves a solution far, which is surest on the coarsest mesh.
        firsts = [first, first] if run.wastes_propellant else [first]
        if isinstance(outcome := self.climbed(None, (*firsts, *rungs), run), Answer):
            self.found.add_answer(lowest_from(outcome, self))
        return None

    def steer(self, run: TourRun) -> None:
        """Correct a direct solution so that it arrives.

        One that rides its floor and then dips below it is solved again, a little higher. Any other
        that fails is solved again on a finer mesh, whose control is nearer to a flight's.
        """
        finest = UNPOLISHED_FINENESS * run.fineness
        for tries_left in reversed(range(self.policy.tours.most_corrections)):
            answer, margin, fineness = self._steered(run), run.transfer.start.floor_margin, finest
            if answer and answer.solved:
                self.found.add_answer(answer)
                return
            if answer and margin and answer.verdict.is_barred:
                dip = -min(answer.flight.clearances_km) / self._mission.problem.floors[0].radius_km
                margin, fineness = margin + self.policy.tours.dips_of_margin * dip, run.fineness
            elif run.fineness == finest:
                return
            if not tries_left:
                return
            run = self._solver.solve(run.as_guess, run.smoothing, fineness, margin)
            if not run.result.converged:
                return

    def _steered(self, run: TourRun) -> Answer | None:
        if (answer := steered_tour(run, self.stages)) is not None and not answer.solved:
            self.found.misses.append(answer)
        if answer is not None and run.transfer.start.rides_its_floor:
            answer = replace(answer, unpolished=Unpolished.RIDES_THE_FLOOR)
        return answer

    def solved(self, guess: TourGuess, rung: Rung) -> TourRun:
        """Solve on a rung, with less smoothing than where polishing has stalled.

        Legs whose control is not unique get a tie-breaking cost in place of that.
        """
        policy, run = self.policy.tours, self._last_run
        smoothing = max(rung.smoothing, policy.unpolished_smoothing)
        if run is not None:
            guess = replace(guess, has_slow_nodes=self._moves_nodes)
            if run.wastes_propellant or self.last_smoothing < policy.tied or self._run_count > 1:
                guess = replace(guess, idle_legs=run.idle_legs)
            if guess.idle_legs != run.transfer.start.idle_legs:
                smoothing = run.smoothing
            elif self._run_count > 1 or self.last_smoothing < run.smoothing:
                smoothing = min(
                    max(policy.sharper * min(self.last_smoothing, run.smoothing), policy.sharpest),
                    run.smoothing,
                )
        return self._solver.solve(guess, self._mission.allowed_smoothing(smoothing), rung.fineness)

    def is_beaten(self, run: TourRun, is_first: bool) -> bool:
        """Tell whether it costs too much. A tie-breaking cost hides what it does cost.

        A direct solver runs thrusters at their strongest setting, where an extremal may choose a
        thriftier one. If the cheapest rival's cost is overstated so, this one's may be twice so.
        """
        least = min((each.cost for each in self._rivals), default=0.0)
        overstated = max(least / self.cost_to_beat, 1.0) if self.cost_to_beat else 1.0
        limit = self.policy.mesh_cost_margin * overstated**2 * self.cost_to_beat
        return not run.transfer.start.idle_legs and run.cost > limit

    def shot_from(self, run: TourRun) -> Answer | Beaten | None:
        """Polish a direct solution, and from the first one smoother ones too while that stalls.

        Those are the solution that it came from, and then a new one for the smoothest cost.
        """
        is_first, self._last_run, self._run_count = self._last_run is None, run, self._run_count + 1
        if not (is_first and run.wastes_propellant) and (outcome := self._polished(run)):
            return outcome
        reached, smoothest = self.last_smoothing, self._mission.allowed_smoothing(1.0)
        outcome = self._polished(run.smoother) if run.smoother else None
        made_no_headway = not outcome and reached >= run.smoothing
        if is_first and made_no_headway and run.smoothing < smoothest and not run.wastes_propellant:
            smoother = self._solver.solve(
                replace(run.as_guess, has_slow_nodes=self._moves_nodes), smoothest, run.fineness
            )
            outcome = self._polished(smoother) if smoother.result.converged else None
        self.last_smoothing = reached
        return outcome

    def _polished(self, run: TourRun) -> Answer | Beaten | None:
        """Polish a direct solution, and shoot again along any sharp flight at which that stalls.

        Its dates or phases may have moved so far that its nodes are now in close passes, or that it
        passes below a floor where it has no joint.
        """
        first = first_extremal(tries_from(run, self.stages), self.stages, run.mapped_costates())
        has_a_limit = self._mission.objective.counts_propellant and not first.shooter.has_a_tie
        outcome = self.polished(first, self.cost_to_beat if has_a_limit else math.inf)
        reached = self.last_smoothing
        for _ in range(self.policy.tours.most_new_layouts * (not first.shooter.has_a_tie)):
            flight, self._sharp_flight = self._sharp_flight, None
            if isinstance(outcome, Answer) and outcome.verdict.is_barred:
                flight = outcome
            elif outcome:
                break
            if flight is None or flight.flight.objective_value > self.cost_to_beat:
                break
            tries = tries_along(self._solver.tour, flight.flight.trajectory, self.stages)
            again = first_extremal(tries, self.stages)
            outcome = self.polished(replace(again, origin=first.origin))
            self.last_smoothing = reached
        return outcome

    def fell_short(self, answer: Answer, found: Extremal) -> None:
        """Keep the flight, and remember it if it arrives with the problem's own cost."""
        super().fell_short(answer, found)
        self._sharp_flight = answer if found.is_sharp and at_least_feasible(answer).solved else None

    def flown(self, run: TourRun, rung: Rung, index: int) -> tuple[Answer | None, bool]:
        """Steer the solution on a fine mesh, if polishing was not asked for."""
        is_flown = index > 0 and rung.is_flown and not self.request.polish
        answer = cheapest(self._steered(run)) if is_flown else None
        return answer, answer is not None

    def restarted(self, flight: Trajectory) -> Outcome | None:
        """Solve once from a flight, on a finer mesh and for a sharp cost."""
        guess = TourModel(self._solver.tour, self._solver.formulation).guess_along(flight)
        smoothing = self._mission.allowed_smoothing(self.policy.smoothing_at_a_saddle)
        run = self._solver.solve(guess, smoothing, FOR_SHOOTING[0].fineness)
        return self._polished(run) if run.result.converged else None
