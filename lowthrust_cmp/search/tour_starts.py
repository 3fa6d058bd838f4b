"""The direct solves of a tour's search, from families of Lambert arcs."""

import math
from collections.abc import Iterator

from lowthrust_cmp.dynamics.equations import MASS
from lowthrust_cmp.guesses.tour.ranking import tour_families
from lowthrust_cmp.methods.tour.direct import TourRun, TourSolver
from lowthrust_cmp.mission.tour.transfer import TourGuess, TourModel
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.meshes import FOR_SHOOTING
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.text import counted

# A least thrust below this times the thrust aboard is that thrust, to IPOPT's tolerance.
ENOUGH_THRUST = 1.0005


class Starts:
    """Gives a round's direct solves one by one. What the search finds decides how many."""

    # Whether its families are so complete that finding no flight in them is evidence of none.
    is_complete = True

    def __init__(self, solver: TourSolver, found: Findings, stages: Stages) -> None:
        self._solver, self._found, self._stages = solver, found, stages
        self._tour = solver.tour
        self._model = TourModel(self._tour, solver.formulation)
        self._policy = policy = found.request.policy.tours
        self._smoothing = self._tour.mission.allowed_smoothing(policy.smoothing)
        # The distinct direct solutions that the search has kept, and the solves for least thrust.
        self.minima: list[TourRun] = []
        self.least_thrusts: list[TourRun] = []

    def may_count(self, run: TourRun) -> bool:
        """Tell whether a direct solution may make the whole turns that were asked for, if any."""
        return self._is_near_the_count(run.as_guess, self._policy.solved_turns_doubt)

    def _is_near_the_count(self, guess: TourGuess, doubt: float) -> bool:
        count = self._found.request.revolutions
        return count is None or count - doubt < self._model.turns(guess) < count + 1 + doubt

    def runs(self, seed: int) -> Iterator[TourRun | None]:
        """Yield the direct solves of one round's likely families, the best first."""
        policy = self._policy
        with self._stages.run("estimate") as stage:
            families = tour_families(self._tour, policy.widened() if seed else policy, seed)
            doubt = policy.guessed_turns_doubt
            families = [each for each in families if self._is_near_the_count(each.guess, doubt)]
            families = families[: policy.most_solved]
            stage.iterations, stage.note = len(families), counted(len(families), "itinerary")
        for count, family in enumerate(families):
            reached = min(map(self._merit_of, self.minima), default=math.inf)
            is_unlikely = family.merit > policy.rival_ratio * max(families[0].merit, reached)
            is_hopeless = family.thrust_ratios.max() > policy.hopeless_thrust_ratio
            if self.minima and (is_unlikely or is_hopeless):
                continue
            if is_hopeless and count >= policy.most_hopeless and self.least_thrusts:
                continue
            # For least time, a longer flight makes up for any lack of thrust.
            is_tight = family.thrust_ratios.max() >= policy.tight_thrust_ratio
            if is_tight and not self._tour.problem.finds_flight_time:
                yield self._by_the_least_thrust(family.guess)
            else:
                yield self._either_way(family.guess)

    def _merit_of(self, run: TourRun) -> float:
        """Return what a family's merit estimates: the days of a least time, or else the Δv."""
        if self._tour.problem.finds_flight_time:
            return run.cost
        return -self._tour.problem.spacecraft.exhaust_speed_km_s * math.log(run.edges[-1, MASS])

    def has_enough(self, seed: int) -> bool:
        """Tell whether to stop after this round. Later ones only make sure of no answer."""
        return bool(self._found.has_what_it_wants or (self.minima and seed > 0))

    def _either_way(self, guess: TourGuess) -> TourRun | None:
        run = self._solver.solve(guess, self._smoothing, 1)
        return run if run.result.converged else self._by_the_least_thrust(guess)

    def _by_the_least_thrust(self, guess: TourGuess) -> TourRun | None:
        """IPOPT is slow to see that a thrust is too little, and quick to find the least."""
        policy, least = self._policy, self._solver.least_thrust(guess, 1)
        if not least.result.converged:
            return None
        fineness, factor = 1.0, least.thrust_factors.max()
        if ENOUGH_THRUST < factor < policy.doubtful_thrust:
            fineness = FOR_SHOOTING[0].fineness
            least = self._solver.least_thrust(least.as_guess, fineness)
        if least.result.converged:
            self.least_thrusts.append(least)
        if not least.result.converged or least.thrust_factors.max() > ENOUGH_THRUST:
            return None
        return self._solver.solve(least.as_guess, self._smoothing, fineness)
