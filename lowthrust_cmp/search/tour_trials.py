"""From one direct solution of a tour to an answer, on finer meshes if shooting needs them."""

import math
from dataclasses import replace

from lowthrust_cmp.deadline import wrapping_up
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.judge import Judged, at_least_feasible, judge
from lowthrust_cmp.methods.saddle import Saddle
from lowthrust_cmp.methods.tour.direct import TourRun, TourSolver
from lowthrust_cmp.methods.tour.polish import TourPolisher, finished, released, steered_answer
from lowthrust_cmp.methods.tour.shooter import TourShooter
from lowthrust_cmp.mission.tour.transfer import TourGuess
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.results.conclusion import Unpolished
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.saddles import downhill_from
from lowthrust_cmp.shooting.shooter import Shot
from lowthrust_cmp.stages import Stages


class TourTrials:
    """Turns a tour's direct solutions into answers, and adds each to the findings."""

    def __init__(self, solver: TourSolver, found: Findings, stages: Stages) -> None:
        self._solver, self._found, self._stages = solver, found, stages
        self._policy, self._objective = found.request.policy.tours, solver.tour.mission.objective
        # The polisher of the latest direct solution, which knows its multipliers.
        self._polisher: TourPolisher | None = None

    def answer_from(self, run: TourRun) -> None:
        """Polish a direct solution, or fly it as it is if polishing was not asked for."""
        if run.transfer.rides_its_floor:  # shooting knows no arc along a floor
            self.steer(run)
        elif self._found.request.polish:
            self._polish(run)
        elif not self._is_beaten(run):
            self.steer(self._finer(run, self._policy.unpolished_smoothing) or run)

    def steer(self, run: TourRun) -> None:
        """Correct a direct solution so that it arrives.

        If it will not, it is solved again on a finer mesh, whose control is nearer to a flight's.
        """
        if not self._arrives_when_steered(run) and (finer := self._finer(run, run.smoothing)):
            self._arrives_when_steered(finer)

    def _finer(self, run: TourRun, smoothing: float) -> TourRun | None:
        smoothing = max(min(smoothing, run.smoothing), self._objective.smoothing)
        fineness = run.fineness * self._policy.finer**2
        finer = self._solver.solve(run.as_guess, smoothing, fineness, run.transfer.idle_legs)
        return finer if finer.result.converged else None

    def _arrives_when_steered(self, run: TourRun) -> bool:
        answer = steered_answer(run, self._stages)
        if answer is not None and run.transfer.rides_its_floor:
            answer = replace(answer, unpolished=Unpolished.RIDES_THE_FLOOR)
        return answer is not None and self._found.add_answer(answer).solved

    def _polish(self, run: TourRun) -> None:
        """Polish a direct solution, and try others near it for as long as polishing stalls.

        Those are the smoother solution that it came from, a new one for the smoothest cost, and
        then ones on finer meshes with less smoothing. Legs whose control is not unique get a
        tie-breaking cost there.
        """
        policy = self._policy
        stall = run.smoothing if run.wastes_propellant else self._polished_once(run)
        if stall is not None and run.smoother and self._polished_once(run.smoother) is None:
            return
        smoothest = self._solver.tour.mission.allowed_smoothing(1.0)
        made_no_progress = stall == run.smoothing and not run.wastes_propellant
        if made_no_progress and run.smoothing < smoothest:
            # A smoother cost forgives poorer costates.
            smoother = self._solver.solve(_to_try_again(run), smoothest, run.fineness)
            if smoother.result.converged and self._polished_once(smoother) is None:
                return
        for again in range(1, policy.most_finer_meshes + 1):
            if stall is None:
                return
            may_be_tied = run.wastes_propellant or stall < policy.tied or again > 1
            idle_legs, smoothing = run.idle_legs if may_be_tied else 0, run.smoothing
            if idle_legs == run.transfer.idle_legs and (again > 1 or stall < smoothing):
                sharper = max(self._objective.smoothing, policy.sharper * stall, policy.sharpest)
                smoothing = min(sharper, smoothing)
            run = self._solver.solve(
                _to_try_again(run), smoothing, policy.finer ** min(again, 2), idle_legs
            )
            if not run.result.converged:
                return
            stall = self._polished_once(run)

    def _cost_limit(self, run: TourRun) -> float:
        """Return the scaled cost above which a run cannot beat the best answer so far."""
        best = self._found.cost_to_beat
        return math.inf if run.transfer.idle_legs else run.transfer.scaled_cost(best)

    def _is_beaten(self, run: TourRun) -> bool:
        return run.result.cost > self._policy.mesh_cost_margin * self._cost_limit(run)

    def _polished_once(self, run: TourRun) -> float | None:
        """Polish a run, add its answer to the findings, and return the smoothing of any stall.

        Return None if another try would be in vain: it is optimal, beaten, or barred by a limit.
        """
        if self._is_beaten(run):
            return None
        self._polisher = polisher = TourPolisher(run, self._stages)
        if (first := polisher.shoot()) is None:
            return run.smoothing
        limit = self._cost_limit(run) if self._objective.counts_propellant else math.inf
        if (last := finished(first, self._stages, limit)) is None:
            return None
        with wrapping_up():
            judged = self._judged(last)
        if judged is None:
            return last.smoothing
        judged = downhill_from(judged, self, self._found.request.policy, self._stages)
        verdict = self._found.add_answer(at_least_feasible(judged.answer)).verdict
        is_final = verdict.is_barred or verdict.wanted_revolutions is not None
        return None if verdict.status == "optimal" or is_final else last.smoothing

    def _judged(self, found: Extremal) -> Judged | None:
        assert self._polisher is not None
        mapped, judged = self._polisher.mapped, judge(found, self._stages)
        return judged and replace(judged, answer=replace(judged.answer, mapped=mapped))

    def polished(self, lower: Extremal) -> Judged | None:
        """Let the freedoms of an extremal that has left a saddle settle, and judge it."""
        return self._judged(released(lower, self._stages))

    def solved(self, path: Path, shot: Shot, saddle: Saddle) -> Judged | None:
        """Start a direct solve from a path that has left a saddle, and polish that."""
        shooter = saddle.tested.shooter
        assert isinstance(shooter, TourShooter)
        guess = shooter.model.guess_of(path, shooter.phases_days(shot))
        smoothing = self._found.request.policy.smoothing_at_a_saddle
        smoothing = self._solver.tour.mission.allowed_smoothing(smoothing)
        run = self._solver.solve(guess, smoothing, self._policy.finer)
        if not run.result.converged:
            return None
        self._polisher = polisher = TourPolisher(run, self._stages)
        first = polisher.shoot()
        last = None if first is None else finished(first, self._stages)
        return None if last is None else self._judged(last)


def _to_try_again(run: TourRun) -> TourGuess:
    """Return a solution from which shooting has failed as a guess, with better nodes."""
    return replace(run.as_guess, has_slow_nodes=True)
