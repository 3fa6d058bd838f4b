"""Which dates are listed, when a problem leaves them free: a scan with the linearised estimate."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from lowthrust_cmp.guesses.counts import counts_of, likeliest_count
from lowthrust_cmp.guesses.families import Family, LinearisedFamily
from lowthrust_cmp.guesses.linearised import Estimator
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.mission.frames import has_elements
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.policy import SearchPolicy
from lowthrust_cmp.problem.scales import MAX_REVOLUTIONS

# With more departure dates than this, half as many flight times are scanned.
_MANY_DELAYS = 4
# The shortest flight that is scanned: of the longest one, and for least time of an orbit.
_SHORTEST_OF_LONGEST, _SHORTEST_OF_ORBIT = 1 / 20, 1 / 30
# For least time, each flight is longer than the last by at most the first share. Over many turns
# the phase matters less and less, so it is longer by at least the second.
_MOST_LENGTHENING, _LEAST_LENGTHENING = 0.3, 0.04
# Fixed-point iterations that bring the phase on an orbit to the one that suits the flight time.
_PHASE_ITERATIONS = 3
# For least time to a fixed point, the list ends with so many counts that are sure to fly.
_SURE_COUNTS = 2


def difficulty(family: Family) -> float:
    """What the scan minimises. It is infinite for a family of which nothing is known."""
    needs = family.needs
    if family.leg.problem.finds_flight_time:
        return max(needs.thrust_ratio, needs.propellant_ratio) or math.inf
    return needs.delta_v_km_s * max(needs.thrust_ratio, 1) ** 2 or math.inf


class DateScan:
    """Estimates on a grid of departures and flight times, `fineness` times as fine as usual."""

    def __init__(
        self, mission: Mission, revolutions: int | None, policy: SearchPolicy, fineness: int = 1
    ) -> None:
        self._mission, self._revolutions, self._policy = mission, revolutions, policy
        self._fineness, self._coast_days = fineness, sum(mission.problem.coast_days)
        first_period = mission.periods_days[0]
        if mission.fixed_arrival_day is None:
            self._delays = self._spread(*mission.window_days, first_period, policy.most_delays)
            self._period = max(mission.periods_days)
        else:  # the flight time picks the departure, and moves only that end
            self._delays, self._period = [mission.window_days[0]], first_period

    def promising(self) -> list[Family]:
        """The families to solve: the easiest first, or for least time the shortest."""
        mission, in_least_time = self._mission, self._mission.problem.finds_flight_time
        moves_no_end = mission.fixed_arrival_day is None and not mission.arrival.track.moves
        if "days" in mission.freedoms and moves_no_end:
            found = [each for delay in self._delays for each in self._to_a_fixed_point(delay)]
        else:
            found = self._earliest() if in_least_time else self._basins()
        if in_least_time:
            return sorted(found, key=lambda family: family.leg.choice.days)
        return sorted(found, key=difficulty)[: self._policy.most_basins]

    def longest_flights(self) -> tuple[list[Family], float]:
        """List the families of each departure's longest flight, the easiest first.

        Also return the spacing of those departures.
        """
        earliest, latest = self._mission.window_days
        period = self._mission.periods_days[0]
        steps = math.ceil(self._policy.cells_per_orbit * (latest - earliest) / period)
        steps = min(steps, self._policy.most_delays)
        delays = np.linspace(earliest, latest, steps + 1).tolist()
        found = [each for delay in delays for each in self.longest_flights_from(delay)]
        return sorted(found, key=difficulty), (latest - earliest) / max(steps, 1)

    def longest_flights_from(self, delay: float) -> list[Family]:
        """List the counts of the longest flight from this departure, with its dates fixed."""
        choice = self._leg(delay, self._mission.flight_days[1]).choice
        leg = powered_leg(self._mission.on_dates(choice), choice)
        return counts_of(leg, self._revolutions, self._policy)

    def counts_on(self, delay: float, days: float) -> list[Family]:
        """The families that set out from these dates, the cheapest first."""
        return counts_of(self._leg(delay, days), self._revolutions, self._policy)

    def every_basin(self) -> list[Family]:
        """List each family that needs less thrust than on the dates around it, the least first."""
        grid = product(enumerate(self._delays), enumerate(self._flight_times()))
        cells = {
            (row, column): self.counts_on(delay, days) for (row, delay), (column, days) in grid
        }

        def is_beaten(own: Family, row: int, column: int) -> bool:
            around = product(range(row - 1, row + 2), range(column - 1, column + 2))
            return any(
                other.needs.thrust_ratio < own.needs.thrust_ratio
                and abs(other.angle - own.angle) < math.pi
                for cell in around
                for other in cells.get(cell, [])
                if other.angle is not None and own.angle is not None
            )

        found = [each for cell in cells for each in cells[cell] if not is_beaten(each, *cell)]
        return sorted(found, key=lambda family: family.needs.thrust_ratio)

    def _basins(self) -> list[Family]:
        """The cells that are easier than their neighbours."""
        times = self._flight_times()
        return _lowest_among(
            [[self._easiest(delay, days) for days in times] for delay in self._delays]
        )

    def _earliest(self) -> list[Family]:
        """Lengthen the flight, and list each dip in the thrust needed and where it is enough.

        At the first flight time that is likely to fly, the other basins of departure count too.
        """
        policy, rows = self._policy, []
        for days in self._lengthening():
            rows.append([self._easiest(delay, days) for delay in self._delays])
            easiest = min(rows[-1], key=difficulty)
            is_ample = 0 < easiest.needs.thrust_ratio < policy.ample_thrust_ratio
            if difficulty(easiest) < policy.sure_thrust_ratio or is_ample:
                break
        line = [min(row, key=difficulty) for row in rows]
        values = np.array([math.inf, *map(difficulty, line), math.inf])
        before, here, after = values[:-2], values[1:-1], values[2:]
        chosen = (here < before) & (here <= after) & (here >= policy.likely_thrust_ratio)
        for level in policy.likely_thrust_ratio, policy.sure_thrust_ratio:
            chosen |= (here < level) & (before >= level)
        chosen |= (here == here.min()) & np.isfinite(here)
        found = [line[index] for index in np.flatnonzero(chosen)]
        for first in np.flatnonzero(here < policy.likely_thrust_ratio)[:1]:
            others = [each for each in _lowest_among([rows[first]]) if each is not line[first]]
            found += sorted(others, key=difficulty)[: policy.most_basins]
        return found

    def _to_a_fixed_point(self, delay: float) -> Iterator[Family]:
        """List families to a point that stands still. Each count has a time that suits it."""
        mission, policy = self._mission, self._policy
        leg = powered_leg(mission, mission.usual_choice.replace(delay_days=delay))
        if not has_elements(leg):
            return
        estimator, (shortest, longest), sure = Estimator(leg, True), mission.flight_days, 0
        counts = range(MAX_REVOLUTIONS + 1) if self._revolutions is None else [self._revolutions]
        listed = 0
        for count in counts:
            natural = estimator.natural_days(count) + self._coast_days
            if natural + 2 * max(mission.periods_days) < shortest and self._revolutions is None:
                continue
            leg = powered_leg(mission, mission.allowed(Choice(delay, natural)))
            yield (family := LinearisedFamily(Estimator(leg, free_ends=True), count, policy))
            is_ample = family.needs.thrust_ratio < policy.ample_thrust_ratio
            if mission.problem.finds_flight_time:
                sure += difficulty(family) < policy.sure_thrust_ratio or is_ample
            listed += 1
            if natural > longest or sure == _SURE_COUNTS or listed > policy.most_lengthenings:
                return

    def _flight_times(self) -> list[float]:
        most = self._policy.most_flight_times * self._fineness
        if len(self._delays) > _MANY_DELAYS:
            most //= 2
        (shortest, longest), coasts = self._mission.flight_days, self._coast_days
        shortest = max(shortest, coasts + (longest - coasts) * _SHORTEST_OF_LONGEST)
        return self._spread(shortest, longest, self._period, most)

    def _lengthening(self) -> Iterator[float]:
        mission, coasts = self._mission, self._coast_days
        (shortest, longest), usual_step = mission.flight_days, self._period / self._steps_per_orbit
        days = max(shortest, coasts + min(mission.periods_days) * _SHORTEST_OF_ORBIT)
        for _ in range(self._policy.most_lengthenings):
            yield min(days, longest)
            if days >= min(longest, MAX_REVOLUTIONS * self._period):
                return
            step = max(usual_step, _LEAST_LENGTHENING * days)
            days += min(step, _MOST_LENGTHENING * (days - coasts))

    @property
    def _steps_per_orbit(self) -> int:
        return self._policy.steps_per_orbit * self._fineness

    def _spread(self, first: float, last: float, period: float, most: int) -> list[float]:
        steps = min(math.ceil(self._steps_per_orbit * (last - first) / period), most - 1)
        return np.linspace(first, last, steps + 1).tolist()

    def _easiest(self, delay: float, days: float) -> Family:
        """Return only the revolution count that needs the least thrust on these dates."""
        greedy = replace(self._policy, rival_ratio=1, most_overstatement=1)
        return min(counts_of(self._leg(delay, days), self._revolutions, greedy), key=difficulty)

    def _leg(self, delay: float, days: float) -> Leg:
        leg = powered_leg(self._mission, self._mission.on_time(Choice(delay, days)))
        if not (self._mission.arrival.has_free_phase and has_elements(leg)):
            return leg
        # Arriving a day further along the orbit makes the flight about a day longer.
        for _ in range(_PHASE_ITERATIONS):
            estimator = Estimator(leg, free_ends=True)
            count = likeliest_count(estimator) if self._revolutions is None else self._revolutions
            phase = leg.choice.phase_days + leg.days - estimator.natural_days(count)
            leg = powered_leg(self._mission, leg.choice.replace(phase_days=phase))
        return leg


def _lowest_among(grid: list[list[Family]]) -> list[Family]:
    """The families that are no more difficult than any next to them."""
    values = np.array([[difficulty(each) for each in row] for row in grid])
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, 1, "edge"), (3, 3))
    is_lowest = (values <= windows.min(axis=(2, 3))) & np.isfinite(values)
    return [grid[row][column] for row, column in np.argwhere(is_lowest)]
