"""The search for a tour: estimate its families, solve the likely ones, and polish the best."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cmp.deadline import OutOfTime, seconds_left, time_limit
from lowthrust_cmp.dynamics.equations import LONGITUDE, TIME
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.guesses.fans.meetings import fan_families
from lowthrust_cmp.guesses.tour.ranking import TourFamily, tour_families
from lowthrust_cmp.methods.tour.direct import TourRun, TourSolver
from lowthrust_cmp.methods.tour.polish import TourPolisher
from lowthrust_cmp.methods.tour.verdict import judge_shot
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.routes import require_a_plain_tour
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.tour.transfer import TourModel
from lowthrust_cmp.results.conclusion import Answer, Conclusion, NoTour, WeakLeg
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.settled import settled_families
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.text import counted

# A least thrust below this times the thrust aboard is that thrust, to IPOPT's tolerance.
_ENOUGH = 1.0005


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
    except OutOfTime:
        with time_limit(math.inf):
            found = search.concluded(leg)
        return replace(found, ran_out_of_time=True, was_cut_short=found.solved)
    return search.concluded(leg)


class TourSearch:
    """Each round has its own seed. Rounds go on until there is an optimum, or none are left."""

    def __init__(self, tour: Tour, request: Request, stages: Stages) -> None:
        self._tour, self._policy, self._stages = tour, request.policy.tours, stages
        self._solver = TourSolver(tour, request.solver, stages)
        self._is_thorough = request.restart_method is not None
        objective = tour.mission.objective
        self._smoothing = max(
            objective.smoothing, min(objective.most_smoothing, self._policy.smoothing)
        )
        if tour.problem.spacecraft.sail is not None:  # which has no throttle to smooth
            self._smoothing = 0.0
        self._own_smoothing = objective.smoothing
        self._energies: list[float] = []
        self._answers: list[Answer] = []
        self._minima: list[TourRun] = []
        self._least_thrusts: list[TourRun] = []

    def run(self) -> None:
        """Search, and keep what is found."""
        policy = self._policy
        for seed in range(policy.rounds[self._is_thorough]):
            self._polish(self._solve(self._families(seed)))
            # The later rounds of a fast search are only to be sure that there is no answer.
            has_enough = self._optima or (self._minima and seed > 0)
            if has_enough and not self._is_thorough:
                return

    def _families(self, seed: int) -> list[TourFamily]:
        policy = self._policy
        with self._stages.run("estimate") as stage:
            if self._tour.has_estimates:
                families = tour_families(self._tour, policy.widened() if seed else policy, seed)
                families = families[: policy.most_solved]
            else:
                model = TourModel(self._tour, self._solver.formulation)
                families = fan_families(model, policy.fans, seed)[: policy.fans.most_joined]
            stage.iterations = len(families)
            stage.note = counted(len(families), "itinerary")
        if self._tour.problem.three_body is None:
            return families
        return settled_families(families, self._solver, policy.fans, self._stages)

    @property
    def _optima(self) -> list[Answer]:
        return [each for each in self._answers if each.verdict.status == "optimal"]

    def _solve(self, families: list[TourFamily]) -> list[TourRun]:
        """The new minima that the likely families lead to. Until there is an optimum, each is
        polished at once."""
        policy, runs = self._policy, []
        most_work = self._solver.work + policy.fans.most_work
        for count, family in enumerate(families):
            is_unlikely = family.merit > policy.rival_ratio * families[0].merit
            if not self._tour.has_estimates:
                is_unlikely = self._solver.work > most_work and bool(self._optima)
            is_hopeless = family.thrust_ratios.max() > policy.hopeless_thrust_ratio
            if any(each.flight.objective_value == 0 for each in self._optima):
                break
            if self._minima and (is_unlikely or is_hopeless):
                continue
            if is_hopeless and count >= policy.most_hopeless and self._least_thrusts:
                continue
            if self._tour.problem.three_body is not None:
                runs += self._kept(self._by_the_energy(family))
                continue
            run = None
            # For least time, a longer flight makes up for any lack of thrust.
            is_tight = family.thrust_ratios.max() >= policy.tight_thrust_ratio
            if not is_tight or self._tour.problem.finds_flight_time:
                run = self._solver.solve(family.sketch, self._smoothing, 1)
            if run is None or not run.result.converged:
                run = self._by_the_least_thrust(family)
            runs += self._kept(run)
        return runs

    def _kept(self, run: TourRun | None) -> list[TourRun]:
        """The run, if it is a new minimum that is yet to be polished."""
        seconds_left()  # a solver that the clock stopped looks like one that failed
        if run is None or not self._is_new(run):
            return []
        self._minima.append(run)
        if self._optima:
            return [run]
        self._polish_one(run)  # so that a time limit finds an answer in hand
        return []

    def _by_the_energy(self, family: TourFamily) -> TourRun:
        """A settled guess is near the least energy, and shooting can go on from that as well."""
        smoothest = self._tour.mission.objective.most_smoothing
        smooth = self._solver.solve(family.sketch, smoothest, 1)
        if not smooth.result.converged or smoothest == self._smoothing:
            return smooth
        if any(math.isclose(smooth.result.cost, each, rel_tol=1e-3) for each in self._energies):
            return replace(smooth, result=replace(smooth.result, converged=False))
        self._energies.append(smooth.result.cost)
        sharper = self._solver.solve(smooth.sketch, self._smoothing, 1)
        return sharper if sharper.result.converged else smooth

    def _by_the_least_thrust(self, family: TourFamily) -> TourRun | None:
        """IPOPT is slow to see that a thrust is too little, and quick to find the least."""
        policy, least = self._policy, self._solver.least_thrust(family.sketch, 1)
        if not least.result.converged:
            return None
        fineness, factor = 1.0, least.thrust_factors.max()
        if _ENOUGH < factor < policy.doubtful_thrust:
            fineness = policy.finer
            least = self._solver.least_thrust(least.sketch, fineness)
        if least.result.converged:
            self._least_thrusts.append(least)
        if not least.result.converged or least.thrust_factors.max() > _ENOUGH:
            return None
        return self._solver.solve(least.sketch, self._smoothing, fineness)

    def _is_new(self, run: TourRun) -> bool:
        return run.result.converged and not any(self._is_same(run, each) for each in self._minima)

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
            if self._optima and count >= policy.most_polished:
                break
            self._polish_one(run)

    def _polish_one(self, run: TourRun) -> None:
        """From finer meshes in turn, each as sharp as the last try came, or with a tie broken."""
        policy = self._policy
        reached = run.smoothing if run.wastes_propellant else self._reached(run)
        for again in range(1, policy.most_finer_meshes + 1):
            if reached is None:
                return
            idle_legs = (
                run.idle_legs if run.wastes_propellant or reached < policy.tied or again > 1 else 0
            )
            smoothing = run.smoothing
            if idle_legs == run.transfer.idle_legs and (again > 1 or reached < smoothing):
                sharper = max(self._own_smoothing, policy.sharper * reached, policy.sharpest)
                smoothing = min(sharper, smoothing)
            run = self._solver.solve(
                run.sketch, smoothing, policy.finer ** min(again, 2), idle_legs
            )
            if not run.result.converged:
                return
            reached = self._reached(run)

    def _cost_limit(self, run: TourRun) -> float:
        """The scaled cost above which a smoothed extremal cannot beat the best optimum."""
        best = min((each.flight.objective_value for each in self._optima), default=math.inf)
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
        if (answer := judge_shot(polisher, self._stages)) is not None:
            self._answers.append(answer)
            if answer.verdict.status == "optimal" or answer.verdict.is_barred:
                return None
        return polisher.here.smoothing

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
        if self._minima or least is None or least.thrust_factors.max() < _ENOUGH:
            return Conclusion(leg, nearest, NoTour(converged=bool(self._minima)))
        factor, name = (
            least.thrust_factors.max(),
            self._tour.leg_name(int(least.thrust_factors.argmax())),
        )
        # Fans are too sparse to show that nothing else is there.
        is_evidence = self._tour.has_estimates and factor > self._policy.sure_thrust_shortfall
        return Conclusion(leg, obstacle=WeakLeg(name, float(factor), bool(is_evidence)))

    def _rank(self, answer: Answer) -> float:
        """An optimum wins over a flight that is only feasible, unless that is plainly cheaper."""
        margin = 1 if answer.verdict.status == "optimal" else self._policy.unpolished_margin
        return answer.flight.objective_value * margin

    def _differ(self, answer: Answer, other: Answer) -> bool:
        costs = answer.flight.objective_value, other.flight.objective_value
        return not math.isclose(*costs, rel_tol=self._policy.same_cost)
