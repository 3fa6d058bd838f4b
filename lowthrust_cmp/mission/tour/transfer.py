"""A tour in a solver's units: its phases, and the ways between a path and the user's terms."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import COORDINATES
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS, SPAN, TIME, Formulation
from lowthrust_cmp.mission.conversion import Conversion
from lowthrust_cmp.mission.tour.cuts import Cut, Why, passes, spaced
from lowthrust_cmp.mission.tour.links import Around, Posing, Reach
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.trajectory import Trajectory, swept_angles
from lowthrust_cmp.ocp.path import SAME_TIME, Path
from lowthrust_cmp.ocp.phases import Phase
from lowthrust_cmp.ocp.problem import OptimalControlProblem

# A direct solver's box, which no optimum touches: the least semi-latus rectum, mass and span.
_LEAST_RECTUM, _LEAST_MASS, _LEAST_SPAN = 0.01, 1e-3, 1e-3
# A primary with no radius rewards ever deeper dives, and a retrograde pass of the other makes the
# elements singular. This share of the ends' semi-latus rectum keeps a search away from both.
_LEAST_ABOUT_A_PRIMARY = 0.6
# A switching function turns a few times in a revolution, so each of these steps sees at most one.
_STEPS_PER_TURN = 12
# The longest phase, in radians: in elements, and in the rotating frame, where errors grow fast.
_LONGEST_IN_ELEMENTS, _LONGEST_ROTATING = 8 * math.pi, 4.0
# A closest approach gets a link within this many radii of a floor that is small beside the
# flight, and within the second number of any other.
_NEAR_A_SMALL_FLOOR, _NEAR_A_FLOOR, _SMALL_FLOOR = 2.5, 1.1, 0.1


@dataclass(frozen=True, eq=False)
class Sketch:
    """What a direct solve starts from, in the units and the coordinates of `TourModel`."""

    # For each leg, rows of the six coordinates, the mass and the time; and of the throttle vector.
    states: list[Array]
    shares: list[Array]
    # How far along its orbit each end is, in days, if that is free.
    phases_days: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Posed:
    """A tour's problem, written about some dates, and the expressions that it was made from."""

    ocp: OptimalControlProblem
    posing: Posing


class TourModel(Conversion):
    """A tour's equations. τ advances with an angle, by about a radian for each unit."""

    def __init__(self, tour: Tour, formulation: Formulation) -> None:
        whole, days = tour.whole, tour.day_ranges
        margins = whole.first_day - days.min(), days.max() - whole.first_day - whole.days
        super().__init__(whole, formulation, axes=tour.axes, margin_days=margins)
        self.tour = tour

    def least_first_coordinate(self, ends: Array) -> float:
        """For a flight between these states: the least semi-latus rectum, if that is first."""
        share = _LEAST_RECTUM if self.problem.three_body is None else _LEAST_ABOUT_A_PRIMARY
        return share * float(ends[:, 0].min()) if self.tour.is_in_elements else -math.inf

    def orbits_of(self, states: Array) -> Array:
        """Its six coordinates for each row of position and velocity."""
        return COORDINATES[self.formulation.coordinates].from_cartesian(states, self.parameters.mu)

    def turning_rates(self, states: Array) -> Array:
        """The rate of τ's angle at each row of position and velocity."""
        return self.mesh_rates(self.orbits_of(states))

    def wound(self, positions: Array) -> Array:
        """The angles about each body since the first row. The bodies make a last axis."""
        system = self.problem.three_body
        centres = [0.0] if system is None else [-system.mass_ratio, 1 - system.mass_ratio]
        angles = np.arctan2(positions[..., 1:2], positions[..., :1] - centres)
        return np.unwrap(angles, axis=0) - angles[0]

    def windings(self, states: Array) -> Array:
        """Those of a whole path."""
        return self.wound(self._geometry(states)[0])[-1]

    def turns(self, sketch: Sketch) -> float:
        """Return about how many turns a guess makes about the centre, with those of its stays."""
        flown = sum(swept_angles(self._geometry(each)[0][:, :3])[-1] for each in sketch.states)
        stays = [after[0, TIME] - before[-1, TIME] for before, after in pairwise(sketch.states)]
        stayed = np.multiply(stays, self.units.time_days) / self.tour.periods_days[1:-1]
        return float(flown / math.tau + stayed.sum())

    def state_sizes(self, states: Array) -> Array:
        """For each row, the change of velocity that a unit of each entry is as good as.

        A distance counts by the local rate of turning, so it is dear in a close pass.
        """
        _, jacobians, _, rates = self._geometry(states)
        jacobians[:, :3] *= rates[:, None]
        sizes = np.ones_like(states)
        sizes[:, :TIME] = np.linalg.norm(jacobians, axis=1)
        return np.nan_to_num(sizes, nan=1.0)  # a wild row has none

    def flown(self, path: Path) -> Trajectory:
        """A path in the user's terms, with its days from its own departure."""
        days = (path.states[:, TIME] - path.states[0, TIME]) * self.units.time_days
        return self._trajectory(path, days)


class TourTransfer(TourModel):
    """The same with a guess, and the phases that suit it.

    The first `idle_legs` have propellant to spare, and get a link at which a tie is broken.
    """

    def __init__(
        self, tour: Tour, formulation: Formulation, sketch: Sketch, idle_legs: int = 0
    ) -> None:
        super().__init__(tour, formulation)
        self.idle_legs = idle_legs
        self.cuts: list[Cut] = []
        self.phases: list[Phase] = []
        parts, legs, first = [], [], 0.0
        for leg, (rows, shares) in enumerate(zip(sketch.states, sketch.shares, strict=True)):
            rates = np.fmax(self.mesh_rates(rows[:, :MASS]), _LEAST_SPAN)  # a wild row has none
            steps = np.diff(rows[:, TIME]) * 2 / (1 / rates[1:] + 1 / rates[:-1])
            times = first + np.r_[0, np.cumsum(np.maximum(steps, 1e-6))]
            rows = np.pad(rows, ((0, 0), (0, self.system.state_count - SPAN)), constant_values=1)
            parts.append(Path(times, rows, self.encode(shares)))
            cuts, is_coast = self._cuts_of(leg, parts[-1]), bool(tour.coast_days[leg, 0])
            for cut in cuts:
                self.phases.append(Phase(first, cut.time, is_coast))
                is_coast = cut.why is Why.TAIL_COAST or (is_coast and cut.why is not Why.LEAD_COAST)
                first = cut.time
            self.cuts += cuts
            legs += [leg] * len(cuts)
        self.guess = Path.joined(parts)
        # The leg of each phase.
        self.legs = np.array(legs)

    def _cuts_of(self, leg: int, path: Path) -> list[Cut]:
        (first, last), clock = path.times[[0, -1]].tolist(), path.states[:, TIME]
        lead, tail = self.tour.coast_days[leg] / self.units.time_days
        timed = {Why.LEAD_COAST: clock[0] + lead} if lead else {}
        if leg < self.idle_legs:
            timed[Why.MIDWAY] = (clock[0] + lead + clock[-1] - tail) / 2
        if tail:
            timed[Why.TAIL_COAST] = clock[-1] - tail
        cuts = [Cut(float(np.interp(time, clock, path.times)), why) for why, time in timed.items()]
        cuts = sorted([*cuts, *self.passes(path)], key=lambda cut: cut.time)
        longest = _LONGEST_IN_ELEMENTS if self.tour.is_in_elements else _LONGEST_ROTATING
        if self.tour.leg_count == 1:  # the ends' conditions need a link
            longest = min(longest, 0.6 * (last - first))
        return spaced(first, [*cuts, Cut(last, Why.ENCOUNTER)], longest)

    def passes(self, path: Path, within: float | None = None) -> list[Cut]:
        """Those of one leg's path within so many radii of a floor. By default, the near ones."""
        positions, found = self._geometry(path.states)[0][:, :3] * self.units.length_km, []
        for floor in self.problem.floors:
            is_small = floor.radius_km < _SMALL_FLOOR * self.units.length_km
            near = within or (_NEAR_A_SMALL_FLOOR if is_small else _NEAR_A_FLOOR)
            found += passes(path.times, positions, floor, near)
        return found

    def by_leg(self, path: Path) -> list[Path]:
        """Cut a path that has two rows at each link into legs, with one row at each τ."""
        firsts = [self.phases[index].first for index in np.flatnonzero(np.diff(self.legs)) + 1]
        cuts = [0, *(np.searchsorted(path.times, np.add(firsts, SAME_TIME)) - 1), len(path.times)]
        legs = (path.rows(slice(*rows)) for rows in pairwise(cuts))
        return [each.rows(np.r_[True, np.diff(each.times) > 0]) for each in legs]

    def sketch_of(self, path: Path, phases_days: tuple[float, float]) -> Sketch:
        """Return such a path as the guess of another solve, with these phases on the end orbits."""
        legs = self.by_leg(path)
        states = [each.states[:, : TIME + 1] for each in legs]
        return Sketch(states, [self.shares(each) for each in legs], phases_days)

    def leg_ends(self, edges: Array) -> Array:
        """For each leg its first and last state, from those of each phase."""
        firsts = np.searchsorted(self.legs, np.arange(self.tour.leg_count))
        lasts = np.r_[firsts[1:], len(self.legs)] - 1
        return edges[np.c_[2 * firsts, 2 * lasts + 1]]

    def days_of(self, edges: Array) -> Array:
        """The days of those, from the problem's epoch."""
        return self.leg_ends(edges)[..., TIME] * self.units.time_days

    def posed(
        self, edges: Array, phases_days: tuple[float, float], reach: Reach, smoothing: float
    ) -> Posed:
        """The problem about these states: two for each phase, at its edges."""
        ends = np.concatenate(self.leg_ends(edges))
        velocities = self._geometry(ends)[0][:, 3:MASS].reshape(-1, 2, 3)
        around = Around(
            self.days_of(edges), velocities, ends[:, LONGITUDE].reshape(-1, 2), phases_days
        )
        posing = Posing(self, self.tour, around, reach)
        lower = np.full(self.system.state_count, -np.inf)
        lower[[MASS, SPAN]] = _LEAST_MASS, _LEAST_SPAN
        lower[0] = self.least_first_coordinate(ends)
        propellant = min(self.nominal_flow * np.ptp(ends[:, TIME]), 1)
        links, ocp_ends = posing.links_and_ends(self.legs.tolist(), self.cuts)
        ocp = OptimalControlProblem(
            system=self.system,
            parameters=self.numbers(smoothing),
            ends=ocp_ends,
            state_bounds=(lower, np.full_like(lower, np.inf)),
            cost_unit=1.0 if self.formulation.least_thrust else propellant,
            max_step=math.tau / _STEPS_PER_TURN,
            phases=tuple(self.phases),
            links=links,
        )
        return Posed(ocp, posing)
