"""The route of a tour: estimate its families, solve the likely ones, and polish the best."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.dynamics.equations import LONGITUDE, TIME
from lowthrust_cmp.methods.tour.direct import TourRun, TourSolver
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.routes import require_a_plain_tour
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.results.conclusion import NoTour, Obstacle, Unpolished, WeakLeg
from lowthrust_cmp.search.fanned_starts import FannedStarts, RefinedStarts
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.tour_starts import ENOUGH_THRUST, Starts
from lowthrust_cmp.search.tour_trial import TourTrial
from lowthrust_cmp.shooting.steering import MOST_STEERED
from lowthrust_cmp.stages import Stages


class TourSearch:
    """The search of a tour, in rounds that each have a seed, until one gives an optimum."""

    def __init__(self, leg: Leg, found: Findings, stages: Stages) -> None:
        request = found.request
        require_a_plain_tour(leg.problem)
        request.solver.require_it_can_take(leg.mission)
        self._tour, self._found, self._stages = Tour(leg.mission), found, stages
        self._policy = request.policy.tours
        self.solver = TourSolver(self._tour, request.solver, stages)
        self._is_thorough = request.restart_method is not None
        starts = RefinedStarts if leg.mission.environment.is_chaotic else FannedStarts
        self._starts = (Starts if self._tour.has_estimates else starts)(self.solver, found, stages)
        self._trial = partial(TourTrial, self.solver, found, stages, self._starts.minima)

    def run(self) -> None:
        """Search, and keep what is found."""
        policy = self._policy
        for seed in range(policy.thorough_rounds if self._is_thorough else policy.most_rounds):
            runs = sorted(self._untried_minima(seed), key=lambda each: each.result.cost)
            for run in runs[: self._policy.most_polished]:
                self._trial().answer_from(run)
            if self._is_final or (self._starts.has_enough(seed) and not self._is_thorough):
                return

    def salvage(self, is_late: bool) -> None:
        """If there is no answer, correct the cheapest direct solutions until one arrives."""
        for run in sorted(self._starts.minima, key=lambda each: each.result.cost)[:MOST_STEERED]:
            if self._found.best is None:
                self._trial().steer(run)
        if self._found.best is None:
            seconds_left()  # a solver that the clock stopped looks like one that failed

    @property
    def _is_final(self) -> bool:
        """Whether the best flight costs nothing, or rides its floor as any rival would too."""
        best = self._found.best
        if best is not None and best.unpolished is Unpolished.RIDES_THE_FLOOR:
            return not self._is_thorough
        return any(each.flight.objective_value == 0 for each in self._found.optima)

    def minima(self, seed: int) -> Iterator[TourRun]:
        """Solve a round's families in turn, and yield each direct solution that is new."""
        known = self._starts.minima
        for run in self._starts.runs(seed):
            seconds_left()  # a solver that the clock stopped looks like one that failed
            if run is None or not (run.result.converged and self._starts.may_count(run)):
                continue
            if not any(self._is_same(run, each) for each in known):
                known.append(run)
                yield run

    def _untried_minima(self, seed: int) -> list[TourRun]:
        """Return a round's new minima.

        Until the search has what it wants, each is tried at once instead, so that a time limit
        finds an answer in hand.
        """
        runs = []
        for run in self.minima(seed):
            if self._found.has_what_it_wants:
                runs.append(run)
            else:
                self._trial().answer_from(run)
            if self._is_final:
                break
        return runs

    def _is_same(self, run: TourRun, other: TourRun) -> bool:
        """Compare two direct solutions by their costs and by the states at their legs' ends."""
        first, second = (
            np.concatenate(each.transfer.leg_ends(each.edges)) for each in (run, other)
        )
        gaps = abs(first - second)
        gaps[:, LONGITUDE] = abs(np.sin(gaps[:, LONGITUDE] / 2))
        limit, costs = self._policy.same_minimum, (run.result.cost, other.result.cost)
        is_alike = math.isclose(*costs, rel_tol=self._policy.same_mesh_cost)
        return is_alike and bool(gaps[:, : TIME + 1].max() < limit)

    def obstacle(self, is_late: bool) -> Obstacle:
        """Name the leg that lacks thrust, or else say how far the solvers came."""
        starts = self._starts
        least = min(starts.least_thrusts, key=lambda each: each.thrust_factors.max(), default=None)
        if starts.minima or least is None or least.thrust_factors.max() < ENOUGH_THRUST:
            return NoTour(converged=bool(starts.minima))
        factor, index = float(least.thrust_factors.max()), int(least.thrust_factors.argmax())
        has_any_count = self._found.request.revolutions is None
        is_whole = starts.is_complete and has_any_count and not self._tour.has_capped_guesses
        is_evidence = is_whole and factor > self._policy.sure_thrust_shortfall
        return WeakLeg(self._tour.leg_name(index), factor, is_evidence)
