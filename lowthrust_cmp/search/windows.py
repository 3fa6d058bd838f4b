"""The search over free dates, where the spacecraft can wait beside both its ends.

The cost is then nearly flat over long stretches of dates, with many shallow minima. So each cell of
the window is solved on fixed dates. The costates of that solve estimate the cost in the whole cell,
and it is solved again where the estimate is lowest, until no cell could beat the best.

A launch leaves its body at once, so the costates say little of another day's. Each cell's extremal
is then followed downhill in the date of the launch, and only the arrival is estimated. The Moon
gives that date a minimum each month, so the months next to the cheapest launches get cells too.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import OutOfTime, seconds_left, time_limit
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.dates import DateScan
from lowthrust_cmp.guesses.families import Family, FlownFamily
from lowthrust_cmp.guesses.guess import guess_along
from lowthrust_cmp.guesses.sliding import STEPS_PER_ORBIT, Slides, can_slide
from lowthrust_cmp.mission.choice import DATES, Choice
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.search.findings import Findings, Outcome
from lowthrust_cmp.search.leg_trial import LegTrial
from lowthrust_cmp.search.optima import is_new
from lowthrust_cmp.search.pruning import is_hopeless, is_no_rival
from lowthrust_cmp.search.saddles import lowest_from
from lowthrust_cmp.search.strategies import outcome_of
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.transversality import time_slopes

# Of a time limit, the rest is kept for freeing the dates of the best.
_SHARE_OF_TIME = 0.7
# Departures less than this share of an orbit apart are taken to be in one basin.
_BASIN = 0.25


def has_sliding_ends(mission: Mission) -> bool:
    """Whether this search suits the mission."""
    return (
        not mission.freedoms.keys().isdisjoint(DATES)
        and mission.fixed_arrival_day is None
        and mission.objective.keeps_most_mass
        and (mission.departure.track.moves or "delay_days" not in mission.freedoms)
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

    @property
    def delay_days(self) -> float:
        return self.slides.choice.delay_days

    def led_to(self, outcome: Outcome | None) -> Outcome | None:
        """An outcome of shooting from here, with the multipliers that it all began with."""
        if not isinstance(outcome, Answer):
            return outcome
        return replace(outcome, mapped=self.answer.mapped, direct_run=self.answer.direct_run)


class _Cell:
    """One family's flights that leave near its best, and the least that each may cost."""

    def __init__(
        self,
        mission: Mission,
        family: Family,
        spacing_days: float,
        answer: Answer,
        guess: CostateGuess,
    ) -> None:
        self.family, self._mission, self._spacing_days = family, mission, spacing_days
        self.solved: list[_Solved] = []
        self.is_open = True
        self.add(answer, guess)

    def add(self, answer: Answer, guess: CostateGuess) -> None:
        """Take in an extremal. If it is the best, the cell moves to lie about it."""
        flight, choice = answer.flight, answer.flight.leg.choice
        earliest, latest = self.near(choice.delay_days, self._spacing_days) - choice.delay_days
        lit = flight.trajectory.time_days[flight.trajectory.thrust_n.any(axis=1)]
        # An arrival long before the last burn has ended is another count's.
        earlier = lit.max(initial=0) - choice.days - self._spacing_days
        later = latest + self._mission.flight_days[1] - choice.days
        slides = Slides(flight.leg, flight.trajectory, (earliest, latest), (earlier, later))
        self.solved.append(_Solved(answer, guess, slides))
        self.least_cost, self.most_promising = self._lowest_estimate()

    @property
    def best(self) -> _Solved:
        return min(self.solved, key=lambda each: each.cost)

    def near(self, delay_days: float, reach_days: float) -> Array:
        """Return the first and the last departure of the window that are within reach of a day."""
        return np.clip(
            [delay_days - reach_days, delay_days + reach_days], *self._mission.window_days
        )

    def _dates_about(self, delay_days: float) -> tuple[Array, Array]:
        """A column of delays, and a row of flight times."""
        steps = np.divide(self._mission.periods_days, STEPS_PER_ORBIT)
        first, last = self.near(delay_days, self._spacing_days / 2)
        days = _spread(*self._mission.flight_days, steps.max())
        return _spread(first, last, steps[0])[:, None], days[None]

    def _lowest_estimate(self) -> tuple[float, Choice]:
        """Each extremal's estimate is too low, so on each date the highest of them counts."""
        best = self.best
        delays, days = self._dates_about(best.delay_days)
        costs = best.cost + best.slides.cost(delays, days)
        for each in self.solved:
            own = each.cost + each.slides.cost(delays, days)
            costs = np.where(np.isfinite(own), np.maximum(costs, own), costs)
        row, column = np.unravel_index(costs.argmin(), costs.shape)
        dates = {"delay_days": float(delays[row, 0]), "days": float(days[0, column])}
        return float(costs[row, column]), best.slides.choice.replace(**dates)


class WindowSearch:
    """The search of one mission's window, which adds what it finds to `found`."""

    def __init__(self, mission: Mission, found: Findings, stages: Stages) -> None:
        self._mission, self._found, self._stages = mission, found, stages
        self._request, self._policy = replace(found.request, neighbours=None), found.request.policy
        self._cells: list[_Cell] = []
        self._scan = DateScan(mission, self._request.revolutions, self._policy)
        self._moves_a_launch = "delay_days" in mission.freedoms and not can_slide(mission.departure)

    def run(self) -> None:
        """Solve the cells, close in on their minima, and free the dates of the best.

        Raises `OutOfTime` if it has an answer, and the time did not suffice for all that.
        """
        is_finished = False
        with suppress(OutOfTime), time_limit(_SHARE_OF_TIME * seconds_left()):
            self._solve_cells()
            if self._moves_a_launch:
                self._solve_neighbouring_months()
            self._close_in()
            is_finished = True
        for cell in self._basins()[: self._policy.most_freed]:
            self._free(cell)
        if not is_finished and self._found.best is not None:
            raise OutOfTime

    @property
    def _best_cost(self) -> float:
        return min((cell.best.cost for cell in self._cells), default=math.inf)

    def _solve_cells(self) -> None:
        policy = self._policy
        with self._stages.run("rank") as stage:
            families, spacing = self._scan.longest_flights()
            stage.iterations, stage.note = len(families), "each count, on each date of departure"
        lost_km_s = policy.launch_speed_lost * self._mission.departure.max_excess_km_s
        for index, family in enumerate(families):
            if index == policy.most_failed_cells and not self._cells:
                return
            if self._moves_a_launch:
                self._solve_cell(family, 0.0, self._slack(lost_km_s))
            else:
                self._solve_cell(family, spacing, 1.0)

    def _solve_cell(self, family: Family, spacing_days: float, slack: float) -> None:
        """Add a family's cell, unless its cost over `slack` is above the best one."""
        if is_hopeless(family, self._policy) or self._is_no_rival(family, slack):
            return
        trial = self._trial(family)
        trial.cost_to_beat = slack * self._policy.cell_cost_margin * self._best_cost
        if not (answer := self._if_an_extremal(outcome_of(trial), trial)):
            return
        cell = _Cell(self._mission, family, spacing_days, *answer)
        if self._moves_a_launch and self._may_fall_below_the_best(cell.best):
            trial = self._trial(family)
            if answer := self._if_an_extremal(self._with_dates_free(cell.best, trial), trial):
                cell = _Cell(self._mission, family, spacing_days, *answer)
            if not is_new(cell.best.cost, (each.best.answer for each in self._cells)):
                return
        self._cells.append(cell)

    def _may_fall_below_the_best(self, solved: _Solved) -> bool:
        """Whether its slope in the launch date, kept up to the next cell, would let it win."""
        per_day = DAY_S * abs(time_slopes(solved.answer.flight)["delay_days"])
        reach_days = self._mission.periods_days[0] / self._policy.cells_per_orbit
        return solved.cost - per_day * reach_days < self._monthly_swing * self._best_cost

    @property
    def _monthly_swing(self) -> float:
        return self._slack(self._policy.monthly_swing_km_s)

    def _solve_neighbouring_months(self) -> None:
        """Add a cell a month before and after each launch that costs nearly the least.

        New cells are treated alike, so this walks along the monthly minima to the lowest.
        """
        month = self._mission.periods_days[0] / self._policy.months_per_orbit
        done: list[_Cell] = []
        visited = [(cell.best.delay_days, cell.family) for cell in self._cells]
        while waiting := [each for each in self._cells if each not in done]:
            done.append(cell := min(waiting, key=lambda each: each.best.cost))
            if cell.best.cost > self._monthly_swing * self._best_cost:
                return
            for delay in cell.near(cell.best.delay_days, month).tolist():
                if any(
                    abs(delay - day) < month / 2 and _turns_apart(other, cell.family) < 0.5
                    for day, other in visited
                ):
                    continue
                families = self._scan.longest_flights_from(delay)
                family = min(families, key=lambda each: _turns_apart(each, cell.family))
                visited.append((delay, family))
                self._solve_cell(family, 0.0, 1.0)

    def _slack(self, delta_v_km_s: float) -> float:
        """Return the factor by which this much more Δv would raise the best cost so far."""
        spent = (cell.best.answer.flight.delta_v_km_s for cell in self._cells)
        return 1 + delta_v_km_s / (min(spent, default=0) or math.inf)

    def _is_no_rival(self, family: Family, slack: float) -> bool:
        if not self._cells:
            return False
        best = min(self._cells, key=lambda cell: cell.best.cost)
        return is_no_rival(family, best.best.answer, self._policy, slack)

    def _close_in(self) -> None:
        tolerance = self._policy.window_tolerance * self._mission.problem.start_mass_kg
        while cells := [cell for cell in self._cells if cell.is_open]:
            cell = min(cells, key=lambda each: each.least_cost)
            if cell.least_cost > self._best_cost - tolerance:
                return
            choice, trial = cell.most_promising, self._trial(cell.family)
            start = min(cell.solved, key=lambda each: abs(each.delay_days - choice.delay_days))
            guess = start.slides.moved(start.guess, self._mission.on_dates(choice), choice)
            answer = self._if_an_extremal(start.led_to(trial.shot(guess, is_near=True)), trial)
            if answer is not None:
                cell.add(*answer)
            cell.is_open = bool(answer) and len(cell.solved) < self._policy.most_solves_in_a_cell

    def _trial(self, family: Family) -> LegTrial:
        trial = LegTrial(family, Findings(self._request), self._stages)
        trial.is_worth_rescuing = self._policy.rescues_every_family
        return trial

    def _if_an_extremal(
        self, outcome: Outcome | None, trial: LegTrial
    ) -> tuple[Answer, CostateGuess] | None:
        if not isinstance(outcome, Answer) or (extremal := trial.extremal) is None:
            return None
        is_wanted = outcome.requiring(self._request.revolutions).solved
        return (outcome, extremal) if is_wanted else None

    def _basins(self) -> list[_Cell]:
        """The cells from the cheapest on, without those that lie on the slope of a cheaper one."""
        cells = sorted(self._cells, key=lambda cell: cell.best.cost)
        apart = _BASIN * self._mission.periods_days[0]
        return [
            cell
            for index, cell in enumerate(cells)
            if all(
                abs(cell.best.delay_days - each.best.delay_days) > apart for each in cells[:index]
            )
        ]

    def _with_dates_free(self, start: _Solved, trial: LegTrial) -> Outcome | None:
        """Shoot from an extremal on fixed dates, and follow it downhill in the dates."""
        guess = replace(start.guess, leg=powered_leg(self._mission, start.guess.leg.choice))
        return start.led_to(trial.shot(guess, is_near=True))

    def _free(self, cell: _Cell) -> None:
        trial = LegTrial(cell.family, self._found, self._stages)
        outcome = self._with_dates_free(cell.best, trial)
        if isinstance(outcome, Answer):
            outcome = lowest_from(outcome, trial)
        elif outcome is None and cell.best.cost < trial.cost_to_beat:
            # The best flight so far may not be lost, so a direct solve frees its dates.
            flight = cell.best.answer.flight
            guess = guess_along(self._mission, replace(flight.trajectory, choice=flight.leg.choice))
            outcome = outcome_of(trial := LegTrial(FlownFamily(guess), self._found, self._stages))
        self._found.add(cell.family, outcome, trial.extremal)


def _turns_apart(first: Family, second: Family) -> float:
    """Return by how many turns the sweeps of two families differ."""
    if first.angle is None or second.angle is None:
        return abs(first.revolutions - second.revolutions)
    return abs(first.angle - second.angle) / math.tau


def _spread(first: float, last: float, step: float) -> Array:
    return np.linspace(first, last, math.ceil((last - first) / step) + 1)
