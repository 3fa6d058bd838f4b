"""The search over free dates, where the spacecraft can wait beside both its ends.

The cost is then nearly flat over long stretches of dates, with many shallow minima. So each cell of
the window is solved on fixed dates. The costates of that solve estimate the cost in the whole cell,
and it is solved again where the estimate is lowest, until no cell could beat the best.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.deadline import OutOfTime, seconds_left, time_limit
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.dates import DateScan
from lowthrust_cmp.guesses.families import Family
from lowthrust_cmp.guesses.sliding import STEPS_PER_ORBIT, Slides, can_slide
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.pruning import is_hopeless
from lowthrust_cmp.search.strategies import outcome_of
from lowthrust_cmp.search.trial import Trial
from lowthrust_cmp.stages import Stages

# Of a time limit, the rest is kept for freeing the dates of the best.
_SHARE_OF_TIME = 0.7


def has_sliding_ends(mission: Mission) -> bool:
    """Whether this search suits the mission."""
    return (
        "delay_days" in mission.freedoms
        and mission.objective.keeps_most_mass
        and can_slide(mission.departure)
        and can_slide(mission.arrival)
    )


@dataclass(frozen=True, eq=False)
class _Solved:
    """An extremal on fixed dates."""

    answer: Answer
    guess: CostateGuess
    slides: Slides

    @property
    def cost(self) -> float:
        return self.answer.flight.cost


class _Cell:
    """One family's flights that leave near one date, and the least that each may cost."""

    def __init__(self, mission: Mission, family: Family, spacing_days: float) -> None:
        self.family, self._mission = family, mission
        middle, (earliest, latest) = family.leg.choice.delay_days, mission.window_days
        first, last = (
            max(middle - spacing_days / 2, earliest),
            min(middle + spacing_days / 2, latest),
        )
        steps = [period / STEPS_PER_ORBIT for period in mission.periods_days]
        self._delays = _spread(first, last, steps[0])[:, None]
        self._days = _spread(*mission.flight_days, max(steps))[None]
        self._bounds = np.full((self._delays.size, self._days.size), -math.inf)
        self.solved: list[_Solved] = []
        self.is_open = True

    def add(self, answer: Answer, guess: CostateGuess) -> None:
        flight, choice = answer.flight, answer.flight.leg.choice
        first, last = (self._delays[[0, -1], 0] - choice.delay_days).tolist()
        lit = flight.trajectory.time_days[flight.trajectory.thrust_n.any(axis=1)]
        # An arrival before the last burn has ended is another cell's, or another count's.
        earlier = lit.max(initial=0) - choice.days - np.ptp(self._delays)
        later = last + self._days.max() - choice.days
        slides = Slides(flight.leg, flight.trajectory, (first, last), (earlier, later))
        self.solved.append(_Solved(answer, guess, slides))
        costs = flight.cost + slides.cost(self._delays, self._days)
        self._bounds = np.maximum(self._bounds, costs)

    @property
    def best(self) -> _Solved:
        return min(self.solved, key=lambda each: each.cost)

    @property
    def least_cost(self) -> float:
        return float(self._bounds.min())

    def most_promising(self) -> Choice:
        row, column = np.unravel_index(self._bounds.argmin(), self._bounds.shape)
        delay, days = float(self._delays[row, 0]), float(self._days[0, column])
        return self.best.slides.choice.replace(delay_days=delay, days=days)


class WindowSearch:
    """The search of one mission's window, which adds what it finds to `found`."""

    def __init__(self, mission: Mission, found: Findings, stages: Stages) -> None:
        self._mission, self._found, self._stages = mission, found, stages
        self._request, self._policy = replace(found.request, neighbours=None), found.request.policy
        self._cells: list[_Cell] = []

    def run(self) -> None:
        """Solve the cells, close in on their minima, and free the dates of the best."""
        with suppress(OutOfTime), time_limit(_SHARE_OF_TIME * seconds_left()):
            self._solve_cells()
            self._close_in()
            self._is_finished = True
        for cell in self._basins()[: self._policy.most_freed]:
            self._free(cell)

    @property
    def _best_cost(self) -> float:
        return min((cell.best.cost for cell in self._cells), default=math.inf)

    def _solve_cells(self) -> None:
        policy, revolutions = self._policy, self._request.revolutions
        with self._stages.run("rank") as stage:
            families, spacing = DateScan(self._mission, revolutions, policy).longest_flights()
            stage.iterations, stage.note = len(families), "each count, on each date of departure"
        for family in families:
            if is_hopeless(family, policy) or self._is_no_rival(family):
                continue
            trial = self._trial(family)
            trial.cost_to_beat = policy.cell_cost_margin * self._best_cost
            answer = outcome_of(trial)
            if isinstance(answer, Answer) and answer.solved and trial.extremal is not None:
                if answer.requiring(revolutions).solved:
                    self._cells.append(_Cell(self._mission, family, spacing))
                    self._cells[-1].add(answer, trial.extremal)

    def _is_no_rival(self, family: Family) -> bool:
        if not self._cells:
            return False
        best = min(self._cells, key=lambda cell: cell.best.cost)
        flown_km_s, needs = best.best.answer.flight.delta_v_km_s, family.needs
        if needs.delta_v_km_s > self._policy.rival_ratio * max(
            best.family.needs.delta_v_km_s, flown_km_s
        ):
            return True
        return self._policy.drops_above_bound and needs.least_delta_v_km_s > flown_km_s

    def _close_in(self) -> None:
        tolerance = self._policy.window_tolerance * self._mission.problem.spacecraft.mass_kg
        while cells := [cell for cell in self._cells if cell.is_open]:
            cell = min(cells, key=lambda each: each.least_cost)
            if cell.least_cost > self._best_cost - tolerance:
                return
            choice, trial = cell.most_promising(), self._trial(cell.family)
            nearest = min(
                cell.solved, key=lambda each: abs(each.slides.choice.delay_days - choice.delay_days)
            )
            guess = nearest.slides.moved(nearest.guess, self._mission.on_dates(choice), choice)
            answer = trial.polished(guess, is_near=True)
            if isinstance(answer, Answer):
                answer = answer.requiring(self._request.revolutions)
            if isinstance(answer, Answer) and answer.solved and trial.extremal is not None:
                cell.add(replace(answer, mapped=nearest.answer.mapped), trial.extremal)
                cell.is_open = len(cell.solved) < self._policy.most_solves_in_a_cell
            else:
                cell.is_open = False

    def _trial(self, family: Family) -> Trial:
        trial = Trial(family, Findings(self._request), self._stages)
        trial.is_worth_rescuing = self._policy.rescues_every_family
        return trial

    def _basins(self) -> list[_Cell]:
        """The cells from the cheapest on, without those that lie on the slope of a cheaper one."""
        cells = sorted(self._cells, key=lambda cell: cell.best.cost)

        def are_neighbours(one: _Cell, other: _Cell) -> bool:
            first, second = one.best.guess, other.best.guess
            apart = abs(first.leg.choice.delay_days - second.leg.choice.delay_days)
            return apart < self._mission.periods_days[0] / 4

        return [
            cell
            for index, cell in enumerate(cells)
            if not any(are_neighbours(cell, other) for other in cells[:index])
        ]

    def _free(self, cell: _Cell) -> None:
        best, trial = cell.best, Trial(cell.family, self._found, self._stages)
        guess = replace(best.guess, leg=powered_leg(self._mission, best.guess.leg.choice))
        outcome = trial.polished(guess, is_near=True)
        self._found.add(cell.family, outcome, trial.extremal)


def _spread(first: float, last: float, step: float) -> np.ndarray:
    return np.linspace(first, last, math.ceil((last - first) / step) + 1)
