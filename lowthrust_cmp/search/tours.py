"""The search for a tour: estimate its families, solve the likely ones, and polish the best."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lowthrust_cmp.deadline import OutOfTime, seconds_left, wrapping_up
from lowthrust_cmp.dynamics.equations import LONGITUDE, TIME
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.methods.tour.direct import TourRun, TourSolver
from lowthrust_cmp.methods.tour.polish import TourPolisher
from lowthrust_cmp.methods.tour.verdict import judge_shot
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.routes import require_a_plain_tour
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.results.conclusion import Answer, Conclusion, NoTour, WeakLeg
from lowthrust_cmp.search.fanned_starts import FannedStarts, SettledStarts
from lowthrust_cmp.search.optima import MOST_ALTERNATIVES
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.tour_starts import ENOUGH_THRUST, Starts, TourFindings
from lowthrust_cmp.shooting.steering import MOST_STEERED
from lowthrust_cmp.stages import Stages


def search_tour(leg: Leg, request: Request, stages: Stages) -> Conclusion:
    """The best tour, or why there is none."""
    require_a_plain_tour(leg.problem)
    if (feature := request.solver.beyond_it(leg.mission)) is not None:
        raise InputError(f"the method {request.solver.name} cannot take {feature}. Use auto.")
    if (option := request.option_beyond_tours) is not None:
        raise InputError(f"{option} cannot take {leg.problem.tour_feature}. Leave it out.")
    search = TourSearch(Tour(leg.mission), request, stages)
    try:
        search.run()
        search.steer()
    except OutOfTime:
        with wrapping_up(), suppress(OutOfTime):
            search.steer()
        found = search.concluded(leg)
        return replace(found, ran_out_of_time=True, was_cut_short=found.solved)
    return search.concluded(leg)


class TourSearch:
    """Each round has its own seed. Rounds go on until there is an optimum, or none are left."""

    def __init__(self, tour: Tour, request: Request, stages: Stages) -> None:
        self._tour, self._policy, self._stages = tour, request.policy.tours, stages
        self._solver, self._found = TourSolver(tour, request.solver, stages), TourFindings()
        self._is_thorough = request.restart_method is not None
        starts = SettledStarts if tour.mission.environment.is_chaotic else FannedStarts
        self._starts = (Starts if tour.has_estimates else starts)(
            self._solver, self._policy, self._found, stages
        )

    def run(self) -> None:
        """Search, and keep what is found."""
        for seed in range(self._policy.rounds[self._is_thorough]):
            self._polish(self._unpolished_minima(seed))
            if self._is_free or (self._starts.has_enough(seed) and not self._is_thorough):
                return

    def steer(self) -> None:
        """If there is no answer, correct the cheapest direct solutions until one of them arrives.

        One that does not is solved again on a finer mesh, whose control is nearer to a flight's.
        """
        for run in sorted(self._found.minima, key=lambda each: each.result.cost)[:MOST_STEERED]:
            if self._has_an_answer or self._arrives_when_steered(run):
                return
            finer = self._solver.solve(
                run.sketch, run.smoothing, self._policy.finer**2, run.transfer.idle_legs
            )
            if finer.result.converged:
                self._arrives_when_steered(finer)
        seconds_left()  # a solver that the clock stopped looks like one that failed

    @property
    def _has_an_answer(self) -> bool:
        return any(each.solved for each in self._found.answers)

    def _arrives_when_steered(self, run: TourRun) -> bool:
        polisher = TourPolisher(run, self._stages)
        if polisher.steer() and (answer := judge_shot(polisher, self._stages)) is not None:
            self._found.answers.append(answer)
        return self._has_an_answer

    @property
    def _is_free(self) -> bool:
        return any(each.flight.objective_value == 0 for each in self._found.optima)

    def _unpolished_minima(self, seed: int) -> list[TourRun]:
        """A round's new ones. Until there is an optimum, each is polished at once instead, so that
        a time limit finds an answer in hand."""
        runs = []
        for run in self._starts.runs(seed):
            seconds_left()  # a solver that the clock stopped looks like one that failed
            if run is None or not self._is_new(run):
                continue
            self._found.minima.append(run)
            if self._found.optima:
                runs.append(run)
            else:
                self._polish_one(run)
            if self._is_free:
                break
        return runs

    def _is_new(self, run: TourRun) -> bool:
        return run.result.converged and not any(
            self._is_same(run, each) for each in self._found.minima
        )

    def _is_same(self, run: TourRun, other: TourRun) -> bool:
        """By the states at the legs' ends, their angles, and the cost."""
        first, second = (
            np.concatenate(each.transfer.leg_ends(each.edges)) for each in (run, other)
        )
        gaps = abs(first - second)
        gaps[:, LONGITUDE] = abs(np.sin(gaps[:, LONGITUDE] / 2))
        limit, costs = self._policy.same_minimum, (run.result.cost, other.result.cost)
        is_alike = math.isclose(*costs, rel_tol=self._policy.same_mesh_cost)
        return is_alike and bool(gaps[:, : TIME + 1].max() < limit)

    def _polish(self, runs: list[TourRun]) -> None:
        policy = self._policy
        for count, run in enumerate(sorted(runs, key=lambda each: each.result.cost)):
            if self._found.optima and count >= policy.most_polished:
                break
            self._polish_one(run)

    def _polish_one(self, run: TourRun) -> None:
        """From finer meshes in turn, each as sharp as the last try came, or with a tie broken."""
        policy = self._policy
        reached = run.smoothing if run.wastes_propellant else self._reached(run)
        if reached is not None and run.smoother and self._reached(run.smoother) is None:
            return
        for again in range(1, policy.most_finer_meshes + 1):
            if reached is None:
                return
            idle_legs = (
                run.idle_legs if run.wastes_propellant or reached < policy.tied or again > 1 else 0
            )
            smoothing = run.smoothing
            if idle_legs == run.transfer.idle_legs and (again > 1 or reached < smoothing):
                sharper = max(
                    self._tour.mission.objective.smoothing,
                    policy.sharper * reached,
                    policy.sharpest,
                )
                smoothing = min(sharper, smoothing)
            run = self._solver.solve(
                run.sketch, smoothing, policy.finer ** min(again, 2), idle_legs
            )
            if not run.result.converged:
                return
            reached = self._reached(run)

    def _cost_limit(self, run: TourRun) -> float:
        """The scaled cost above which a smoothed extremal cannot beat the best optimum."""
        best = min((each.flight.objective_value for each in self._found.optima), default=math.inf)
        return run.transfer.scaled_cost(best)

    def _reached(self, run: TourRun) -> float | None:
        """The smoothing at which polishing stalls. None if it ends, or shows the run is beaten."""
        limit = math.inf if run.transfer.idle_legs else self._cost_limit(run)
        if run.result.cost > self._policy.mesh_cost_margin * limit:
            return None
        polisher = TourPolisher(run, self._stages)
        if not polisher.shoot():
            return run.smoothing
        if not run.transfer.objective.counts_propellant:
            limit = math.inf
        is_exact = polisher.sharpen(limit)
        assert polisher.here is not None
        if not is_exact and polisher.here.shot.cost > limit:
            return None
        polisher.release() if is_exact else polisher.tighten()
        with wrapping_up():
            answer = judge_shot(polisher, self._stages)
        if answer is not None:
            self._found.answers.append(answer)
            if answer.verdict.status == "optimal" or answer.verdict.is_barred:
                return None
        return polisher.here.smoothing

    def concluded(self, leg: Leg) -> Conclusion:
        """The best answer with the other optima, or else the evidence that there is none."""
        if solved := [each for each in self._found.answers if each.solved]:
            best = min(solved, key=self._rank)
            others: list[Answer] = []
            for each in sorted(self._found.optima, key=self._rank):
                if all(self._differ(each, other) for other in (best, *others)):
                    others.append(each)
            return Conclusion(leg, best, alternatives=tuple(others[:MOST_ALTERNATIVES]))
        nearest = min(self._found.answers, key=lambda each: each.flight.relative_miss, default=None)
        least = min(
            self._found.least_thrusts, key=lambda each: each.thrust_factors.max(), default=None
        )
        if self._found.minima or least is None or least.thrust_factors.max() < ENOUGH_THRUST:
            return Conclusion(leg, nearest, NoTour(converged=bool(self._found.minima)))
        factor, name = (
            least.thrust_factors.max(),
            self._tour.leg_name(int(least.thrust_factors.argmax())),
        )
        is_whole = self._starts.is_complete and not self._tour.has_capped_guesses
        is_evidence = is_whole and factor > self._policy.sure_thrust_shortfall
        return Conclusion(leg, obstacle=WeakLeg(name, float(factor), bool(is_evidence)))

    def _rank(self, answer: Answer) -> float:
        """An optimum wins over a flight that is only feasible, unless that is plainly cheaper."""
        margin = 1 if answer.verdict.status == "optimal" else self._policy.unpolished_margin
        return answer.flight.objective_value * margin

    def _differ(self, answer: Answer, other: Answer) -> bool:
        costs = answer.flight.objective_value, other.flight.objective_value
        return not math.isclose(*costs, rel_tol=self._policy.same_cost)
