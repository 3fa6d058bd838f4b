"""The direct solves of a leg that only fans of flights can guess: with a sail, or three bodies."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import TIME
from lowthrust_cmp.guesses.fans.families import fan_guesses
from lowthrust_cmp.methods.tour.direct import TourRun, TourSolver
from lowthrust_cmp.mission.tour.transfer import TourGuess, TourTransfer
from lowthrust_cmp.problem.sizes import MAX_PHASES
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.tour_starts import Starts
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.text import counted


class FannedStarts(Starts):
    """The starts of a sail. Each guess goes straight to the direct solver."""

    is_complete = False

    def __init__(self, solver: TourSolver, found: Findings, stages: Stages) -> None:
        super().__init__(solver, found, stages)
        self._fans = self._policy.fans

    def runs(self, seed: int) -> Iterator[TourRun | None]:
        """Yield the solves of the fans' guesses, within a budget once there is an optimum."""
        with self._stages.run("fans") as stage:
            guesses = list(filter(self._fits, fan_guesses(self._model, self._fans, seed)))
            stage.iterations, stage.note = len(guesses), counted(len(guesses), "meeting")
        guesses, work = self._chosen(guesses), self._solver.work
        for guess in guesses:
            is_spent = self._solver.work > work + self._fans.most_work
            if (is_spent and self._found.has_what_it_wants) or self._gives_up:
                return
            yield self._solved(guess)

    def has_enough(self, seed: int) -> bool:
        """Tell whether to stop. A minimum that cannot be polished is no reason: there are many."""
        return self._found.has_what_it_wants or self._gives_up

    def _fits(self, guess: TourGuess) -> bool:
        """Tell whether a guess has about the turns wanted, and few enough phases to be shot."""
        if not self._is_near_the_count(guess, self._policy.guessed_turns_doubt):
            return False
        transfer = TourTransfer(self._tour, self._solver.formulation, guess)
        return len(transfer.phases) <= MAX_PHASES

    @property
    def _gives_up(self) -> bool:
        return self._solver.work > self._fans.giving_up_work

    def _chosen(self, guesses: list[TourGuess]) -> list[TourGuess]:
        """Keep the first few guesses of each winding, since the others end in the same minimum."""
        windings = [self._model.windings(each.states[0])[0] for each in guesses]
        alike = abs(np.subtract.outer(windings, windings)) < self._fans.same_winding
        ranks = np.tril(alike).sum(axis=1)
        return list(compress(guesses, ranks <= self._fans.most_alike))

    def _solved(self, guess: TourGuess) -> TourRun | None:
        return self._either_way(guess)


@dataclass(frozen=True, eq=False)
class _Basin:
    """A refined guess, and what tells it from others."""

    guess: TourGuess
    merit: float
    energy: float
    duration: float
    windings: Array


class RefinedStarts(FannedStarts):
    """The starts of chaotic motion. Each guess is refined, and ranked by the thrust it needs."""

    def __init__(self, solver: TourSolver, found: Findings, stages: Stages) -> None:
        super().__init__(solver, found, stages)
        self._tried: list[_Basin] = []
        self._found_a_basin = False
        self._smoothest_costs: list[float] = []

    def has_enough(self, seed: int) -> bool:
        """Tell whether to stop. Local optima abound, so cheap rounds go on while basins are new."""
        is_spent = self._solver.work > self._fans.least_work or not self._found_a_basin
        return super().has_enough(seed) and is_spent

    def _chosen(self, guesses: list[TourGuess]) -> list[TourGuess]:
        """Refine the guesses, and keep the best few of those that end in new basins."""
        policy, work, basins = self._fans, self._solver.work, []
        with self._stages.run("refine-guess") as stage:
            for count, guess in enumerate(guesses):
                if self._solver.work > work + policy.most_work and count >= policy.least_refined:
                    break
                basins.append(self._refined(guess))
            basins = [each for each in basins if math.isfinite(each.merit)]
            basins.sort(key=lambda each: (each.energy > policy.hopeless_energy, each.merit))
            kept: list[TourGuess] = []
            for each in basins:
                is_hopeless = each.energy > policy.hopeless_energy
                if len(kept) >= (policy.most_hopeless if is_hopeless else policy.most_solved):
                    break
                if not any(self._is_same(each, other) for other in self._tried):
                    self._tried.append(each)
                    kept.append(each.guess)
            stage.iterations, self._found_a_basin = len(basins), bool(kept)
            stage.note = f"{counted(len(kept), 'new basin')} of {len(basins)}"
        return kept

    def _refined(self, start: TourGuess) -> _Basin:
        guess, refined = self._solver.refined(start)
        duration, energy = float(np.ptp(guess.states[0][:, TIME])), refined.energy
        # The Δv, between that of the mean throttle and that of its root mean square.
        merit = duration * math.sqrt(refined.throttle) * (energy + refined.violation) ** 0.25
        if self._tour.problem.finds_flight_time:
            merit = duration * energy**0.25
        return _Basin(guess, merit, energy, duration, self._model.windings(guess.states[0]))

    def _is_same(self, basin: _Basin, other: _Basin) -> bool:
        figures = [(each.energy, each.duration) for each in (basin, other)]
        winds_alike = abs(basin.windings - other.windings).max() < self._fans.same_winding
        return bool(winds_alike) and np.allclose(figures[0], figures[1], self._fans.same_refined)

    def _solved(self, guess: TourGuess) -> TourRun | None:
        """A refined guess is near the least energy, and shooting can go on from that as well."""
        smoothest = self._tour.mission.objective.most_smoothing
        smooth = self._solver.solve(guess, smoothest, 1)
        if not smooth.result.converged or smoothest == self._smoothing:
            return smooth
        cost, alike = smooth.result.cost, self._fans.same_smoothest_cost
        if any(math.isclose(cost, each, rel_tol=alike) for each in self._smoothest_costs):
            return None
        self._smoothest_costs.append(cost)
        sharper = self._solver.solve(smooth.as_guess, self._smoothing, 1)
        return replace(sharper, smoother=smooth) if sharper.result.converged else smooth
