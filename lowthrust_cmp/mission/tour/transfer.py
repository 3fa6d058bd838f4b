"""A tour in a solver's units: its phases, and the ways between a path and the user's terms."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS, SPAN, TIME, Formulation
from lowthrust_cmp.mission.conversion import Conversion
from lowthrust_cmp.mission.tour.links import Posing, Reach
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.phases import Phase
from lowthrust_cmp.ocp.problem import OptimalControlProblem

# A direct solver's box, which no optimum touches: the least semi-latus rectum, mass and span.
_LEAST_RECTUM, _LEAST_MASS, _LEAST_SPAN = 0.01, 1e-3, 1e-3
# A switching function turns a few times in a revolution, so each of these steps sees at most one.
_STEPS_PER_TURN = 12
# No phase of a guess is a smaller share of its leg.
_LEAST_PHASE = 0.02


@dataclass(frozen=True, eq=False)
class Posed:
    """A tour's problem, written about some dates, and the expressions that it was made from."""

    ocp: OptimalControlProblem
    posing: Posing


class TourTransfer(Conversion):
    """τ advances with an angle, by about a radian for each unit, through all the legs.

    The first `idle_legs` have propellant to spare, and get a link at which a tie is broken.
    """

    def __init__(self, tour: Tour, formulation: Formulation, idle_legs: int = 0) -> None:
        whole, days = tour.whole, tour.day_ranges
        before = whole.first_day - days.min()
        margins = before, days.max() - whole.first_day - whole.days
        super().__init__(whole, formulation, axes=tour.axes, margin_days=margins)
        self.tour = tour
        self.idle_legs = idle_legs
        # The ends' conditions need a link, so a lone leg is cut in two as well.
        self._is_halved = np.arange(tour.leg_count) < max(idle_legs, tour.leg_count == 1)
        # The leg of each phase.
        counts = 1 + self._is_halved + np.count_nonzero(tour.coast_days, axis=1)
        self.legs = np.repeat(np.arange(tour.leg_count), counts)

    def guess(self, states: list[Array], accelerations: list[Array]) -> tuple[Path, list[Phase]]:
        """A path and its phases, from each leg's rows of elements, mass and time."""
        parts, phases, first = [], [], 0.0
        for leg, (rows, acceleration) in enumerate(zip(states, accelerations, strict=True)):
            rates = np.fmax(self._geometry(rows)[3][:, 0], _LEAST_SPAN)  # a wild row has none
            steps = np.diff(rows[:, TIME]) * (rates[1:] + rates[:-1]) / 2
            times = first + np.r_[0, np.cumsum(steps)]
            rows = np.pad(rows, ((0, 0), (0, self.system.state_count - SPAN)), constant_values=1)
            controls = self.encode(acceleration * rows[:, [MASS]] / self.parameters.thrust)
            parts.append(Path(times, rows, controls))
            phases += self._phases_of(leg, parts[-1])
            first = times[-1]
        return Path.joined(parts), phases

    def _phases_of(self, leg: int, path: Path) -> list[Phase]:
        (first, last), clock = path.times[[0, -1]].tolist(), path.states[:, TIME]
        lead, tail = self.tour.coast_days[leg] / self.units.time_days
        cuts, coasts = [], [False]
        if self._is_halved[leg]:
            cuts, coasts = [(clock[0] + lead + clock[-1] - tail) / 2], [False, False]
        if lead:
            cuts, coasts = [clock[0] + lead, *cuts], [True, *coasts]
        if tail:
            cuts, coasts = [*cuts, clock[-1] - tail], [*coasts, True]
        shares = np.diff(np.interp([clock[0], *cuts, clock[-1]], clock, path.times))
        shares = np.cumsum(np.maximum(shares / (last - first), _LEAST_PHASE))
        edges = [first, *(first + (last - first) * shares[:-1] / shares[-1]).tolist(), last]
        return [Phase(*span, coast) for span, coast in zip(pairwise(edges), coasts, strict=True)]

    def leg_ends(self, edges: Array) -> Array:
        """For each leg its first and last state, from those of each phase."""
        firsts = np.searchsorted(self.legs, np.arange(self.tour.leg_count))
        lasts = np.r_[firsts[1:], len(self.legs)] - 1
        return edges[np.c_[2 * firsts, 2 * lasts + 1]]

    def days_of(self, edges: Array) -> Array:
        """The days of those, from the problem's epoch."""
        return self.leg_ends(edges)[..., TIME] * self.units.time_days

    def posed(self, edges: Array, phases: list[Phase], reach: Reach, smoothing: float) -> Posed:
        """The problem about the dates of these states: two for each phase, at its edges."""
        ends = np.concatenate(self.leg_ends(edges))
        velocities = self._geometry(ends)[0][:, 3:MASS].reshape(-1, 2, 3)
        longitudes = ends[:, LONGITUDE].reshape(-1, 2)
        posing = Posing(self, self.tour, self.days_of(edges), velocities, longitudes, reach)
        lower = np.full(self.system.state_count, -np.inf)
        lower[[0, MASS, SPAN]] = _LEAST_RECTUM * ends[:, 0].min(), _LEAST_MASS, _LEAST_SPAN
        propellant = min(self.nominal_flow * np.ptp(ends[:, TIME]), 1)
        links, ocp_ends = posing.links_and_ends(self.legs.tolist(), phases, self.idle_legs)
        ocp = OptimalControlProblem(
            system=self.system,
            parameters=self.numbers(smoothing),
            ends=ocp_ends,
            state_bounds=(lower, np.full_like(lower, np.inf)),
            cost_unit=1.0 if self.formulation.least_thrust else propellant,
            max_step=math.tau / _STEPS_PER_TURN,
            phases=tuple(phases),
            links=links,
        )
        return Posed(ocp, posing)

    def flown(self, path: Path) -> Trajectory:
        """A path in the user's terms, with its days from its own departure."""
        return self._trajectory(
            path, (path.states[:, TIME] - path.states[0, TIME]) * self.units.time_days
        )
