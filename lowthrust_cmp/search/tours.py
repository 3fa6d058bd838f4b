"""The search for a tour: estimate its families, solve the likely ones, and polish the best."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cmp.deadline import OutOfTime, seconds_left, time_limit
from lowthrust_cmp.dynamics.equations import LONGITUDE, TIME
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.guesses.tour.ranking import TourFamily, tour_families
from lowthrust_cmp.methods.collocation import NlpSolver
from lowthrust_cmp.methods.tour.direct import TourRun, TourSolver
from lowthrust_cmp.methods.tour.polish import TourPolisher
from lowthrust_cmp.methods.tour.verdict import judge_shot
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.routes import require_a_plain_tour, tour_feature
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.results.conclusion import Answer, Conclusion, NoTour, WeakLeg
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.text import counted


def search_tour(leg: Leg, request: Request, stages: Stages) -> Conclusion:
    """The best tour, or why there is none."""
    require_a_plain_tour(leg.problem)
    if (option := request.option_beyond_tours) is not None:
        raise InputError(f"{option} cannot take {tour_feature(leg.problem)}. Leave it out.")
    search = TourSearch(Tour(leg.mission), request, stages)
    try:
        search.run()
    except OutOfTime:
        with time_limit(math.inf):
            found = search.concluded(leg)
        return replace(found, ran_out_of_time=True, was_cut_short=found.solved)
    return search.concluded(leg)


class TourSearch:
    """Each round has its own seed. Rounds go on until there is an optimum, or none are left."""

    def __init__(self, tour: Tour, request: Request, stages: Stages) -> None:
        assert isinstance(request.solver, NlpSolver)
        self._tour, self._policy, self._stages = tour, request.policy.tours, stages
        self._solver = TourSolver(tour, request.solver, stages)
        self._is_thorough = request.restart_method is not None
        objective = tour.mission.objective
        self._smoothing = max(objective.smoothing, min(objective.most_smoothing, self._policy.smoothing))
        self._answers: list[Answer] = []
        self._minima: list[TourRun] = []
        self._least_thrusts: list[TourRun] = []

    def run(self) -> None:
        """Search, and keep what is found."""
        policy = self._policy
        for seed in range(policy.rounds[self._is_thorough]):
            with self._stages.run("estimate") as stage:
                families = tour_families(self._tour, policy.widened() if seed else policy, seed)
                stage.iterations, best = len(families), families[0].delta_v_km_s
                stage.note = f"{counted(len(families), 'itinerary')}, from {best:.4g} km/s"
            self._polish(self._solve(families))
            if not self._minima:
                self._polish(self._rescue(families))
            if self._optima and not self._is_thorough:
                return

    @property
    def _optima(self) -> list[Answer]:
        return [each for each in self._answers if each.verdict.status == "optimal"]

    def _solve(self, families: list[TourFamily]) -> list[TourRun]:
        """The new minima that the likely families lead to."""
        policy, runs = self._policy, []
        for count, family in enumerate(families[: policy.most_solved]):
            is_unlikely = family.merit > policy.rival_ratio * families[0].merit
            if family.thrust_ratios.max() > policy.hopeless_thrust_ratio or (
                is_unlikely and self._minima and count >= policy.least_solved
            ):
                continue
            runs += self._if_new(self._solver.solve(family, self._smoothing, 1))
        return runs

    def _if_new(self, run: TourRun) -> list[TourRun]:
        seconds_left()  # a solver that the clock stopped looks like one that failed
        if not run.result.converged or any(self._is_same(run, each) for each in self._minima):
            return []
        self._minima.append(run)
        return [run]

    def _is_same(self, run: TourRun, other: TourRun) -> bool:
        gaps = abs(run.edges - other.edges)
        gaps[:, LONGITUDE] = abs(np.sin(gaps[:, LONGITUDE] / 2))
        return bool(gaps[:, : TIME + 1].max() < self._policy.same_minimum)

    def _rescue(self, families: list[TourFamily]) -> list[TourRun]:
        """Find the least thrust of the easiest families, and solve any that are in reach."""
        policy, runs = self._policy, []
        for family in sorted(families, key=lambda each: each.thrust_ratios.max())[: policy.most_rescued]:
            least = self._solver.least_thrust(family, 1)
            if least.result.converged and least.thrust_factors.max() < policy.doubtful_thrust:
                least = self._solver.least_thrust(least, policy.finer)
                runs += self._if_new(self._solver.solve(least, self._smoothing, policy.finer))
            seconds_left()
            if least.result.converged:
                self._least_thrusts.append(least)
        return runs

    def _polish(self, runs: list[TourRun]) -> None:
        policy = self._policy
        for count, run in enumerate(sorted(runs, key=lambda each: each.result.cost)):
            if self._optima and count >= policy.most_polished:
                break
            for fineness in (1, policy.finer, policy.finer**2):
                if fineness > 1:
                    run = self._solver.solve(run, self._smoothing, fineness)  # noqa: PLW2901
                if not run.result.converged or self._settles(run):
                    break

    def _cost_limit(self, run: TourRun) -> float:
        """The scaled cost above which a smoothed extremal cannot beat the best optimum."""
        best = min((each.flight.objective_value for each in self._optima), default=math.inf)
        return run.transfer.scaled_cost(best)

    def _settles(self, run: TourRun) -> bool:
        """Whether polishing gives an optimum, or shows that it would be beaten."""
        limit = self._cost_limit(run)
        if run.result.cost > self._policy.mesh_cost_margin * limit:
            return True
        polisher = TourPolisher(run, self._stages)
        if not polisher.shoot():
            return False
        if not run.transfer.objective.counts_propellant:
            limit = math.inf
        if polisher.sharpen(limit):
            polisher.release()
        elif polisher.here is not None and polisher.here.shot.cost > limit:
            return True
        else:
            polisher.tighten()
        if (answer := judge_shot(polisher, self._stages)) is None:
            return False
        self._answers.append(answer)
        return answer.verdict.status == "optimal" or answer.verdict.is_barred

    def concluded(self, leg: Leg) -> Conclusion:
        """The best answer with the other optima, or else the evidence that there is none."""
        if solved := [each for each in self._answers if each.solved]:
            best = min(solved, key=self._rank)
            others: list[Answer] = []
            for each in sorted(self._optima, key=self._rank):
                if all(self._differ(each, other) for other in (best, *others)):
                    others.append(each)
            return Conclusion(leg, best, alternatives=tuple(others))
        nearest = min(self._answers, key=lambda each: each.flight.relative_miss, default=None)
        least = min(self._least_thrusts, key=lambda each: each.thrust_factors.max(), default=None)
        if self._minima or least is None:
            return Conclusion(leg, nearest, NoTour(converged=bool(self._minima)))
        factor, name = least.thrust_factors.max(), self._tour.leg_name(least.thrust_factors.argmax())
        is_evidence = factor > self._policy.sure_thrust_shortfall
        return Conclusion(leg, obstacle=WeakLeg(name, float(factor), bool(is_evidence)))

    def _rank(self, answer: Answer) -> float:
        """An optimum wins over a flight that is only feasible, unless that is plainly cheaper."""
        margin = 1 if answer.verdict.status == "optimal" else self._policy.unpolished_margin
        return answer.flight.objective_value * margin

    def _differ(self, answer: Answer, other: Answer) -> bool:
        costs = answer.flight.objective_value, other.flight.objective_value
        return not math.isclose(*costs, rel_tol=self._policy.same_cost)
