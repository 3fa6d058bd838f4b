"""A tour in a solver's units: its phases, and the ways between a path and the user's terms."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import COORDINATES
from lowthrust_cmp.dynamics.equations import MASS, SPAN, TIME, Formulation
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.conversion import Conversion
from lowthrust_cmp.mission.inner_joints import TieBreak
from lowthrust_cmp.mission.posing import Layout, Posing
from lowthrust_cmp.mission.tour.cuts import Cut, passes, spaced
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.track_fit import Reach
from lowthrust_cmp.mission.trajectory import Trajectory, legs_of, swept_angles
from lowthrust_cmp.ocp.path import SAME_TIME, Path
from lowthrust_cmp.ocp.phases import Phase

# A direct solver's box, which no optimum touches: the least span, and the least semi-latus rectum
# as a share of the ends'. A primary with no radius rewards ever deeper dives, and a retrograde pass
# of the other makes the elements singular. The last share keeps a search away from both.
_LEAST_SPAN, _LEAST_RECTUM, _LEAST_ABOUT_A_PRIMARY = 1e-3, 0.01, 0.6
# The rows of a wild guess are kept at least this far apart in τ, and so in order.
_LEAST_STEP = 1e-6
# The longest phase, in radians: in elements, and in the rotating frame, where errors grow fast.
_LONGEST_IN_ELEMENTS, _LONGEST_ROTATING = 8 * math.pi, 4.0
# A closest approach gets a link within this many radii of a floor that is small beside the
# flight, and within the second number of any other.
_NEAR_A_SMALL_FLOOR, _NEAR_A_FLOOR, _SMALL_FLOOR = 2.5, 1.1, 0.1


@dataclass(frozen=True, eq=False)
class TourGuess:
    """What a direct solve starts from, in the units and the coordinates of `TourModel`."""

    # For each leg, rows of the six coordinates, the mass and the time; and of the throttle vector.
    states: list[Array]
    shares: list[Array]
    # How far along its orbit each end is, in days, if that is free.
    phases_days: tuple[float, float] = (0.0, 0.0)
    # For each leg, the costates of all the states at those rows, if they are known.
    costates: list[Array] | None = None
    # Whether shooting's nodes keep out of close passes. That needs a guess that is near to flying.
    has_slow_nodes: bool = False
    # So many of the first legs have propellant to spare, and get a tie-breaking cost.
    idle_legs: int = 0
    # If above zero, its floor is a state constraint that is raised by this share of its radius.
    floor_margin: float = 0.0

    @property
    def rides_its_floor(self) -> bool:
        """Whether its floor is a state constraint, so that its close passes need no joints."""
        return self.floor_margin > 0


class TourModel(Conversion):
    """A tour's equations. τ advances with an angle, by about a radian for each unit."""

    least_span, least_factor = _LEAST_SPAN, 1.0

    def __init__(self, tour: Tour, formulation: Formulation) -> None:
        whole, days = tour.whole, tour.day_ranges
        margins = whole.first_day - days.min(), days.max() - whole.first_day - whole.days
        super().__init__(whole, formulation, axes=tour.axes, margin_days=margins)
        self.tour = tour
        self.least_rectum_share = (
            _LEAST_ABOUT_A_PRIMARY if self.problem.three_body else _LEAST_RECTUM
        )

    def orbits_of(self, states: Array) -> Array:
        """Return the six coordinates of each row of scaled position and velocity."""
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
        """Return the angle that a whole path sweeps about each body."""
        return self.wound(self._geometry(states)[0])[-1]

    def turns(self, guess: TourGuess) -> float:
        """Return about how many turns a guess makes about the centre, with those of its stays."""
        flown = sum(swept_angles(self._geometry(each)[0][:, :3])[-1] for each in guess.states)
        stays = [after[0, TIME] - before[-1, TIME] for before, after in pairwise(guess.states)]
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

    def guess_along(self, flight: Trajectory) -> TourGuess:
        """Return a flight in the user's terms as a guess, with its costates if it has any."""
        choice, legs = flight.choice or self.leg.choice, legs_of(flight, self.tour.leg_count)
        paths = [
            self._as_phase(leg, choice.delay_days + leg.time_days[0], np.ptp(leg.time_days))
            for leg in legs
        ]
        return TourGuess(
            [each.states[:, : TIME + 1] for each in paths],
            [self.shares(each) for each in paths],
            (choice.departure_phase_days, choice.phase_days),
            None if flight.costates is None else [each.known_costates for each in paths],
            has_slow_nodes=True,
        )


class TourTransfer(TourModel):
    """A tour's equations with a guess, its `start`, which is cut into the phases that suit it."""

    def __init__(self, tour: Tour, formulation: Formulation, guess: TourGuess) -> None:
        super().__init__(tour, formulation)
        self.start, (segments, joints) = guess, tour.mission.parts
        self.phases, self.joints = list[Phase](), joints[:1]
        # Elements hardly change in a close pass, so there a node does no harm.
        may_move_nodes = guess.has_slow_nodes and not tour.is_in_elements
        parts, legs, first, segment = [], [], 0.0, 0
        for leg, (rows, shares) in enumerate(zip(guess.states, guess.shares, strict=True)):
            rates = np.fmax(self.mesh_rates(rows[:, :MASS]), _LEAST_SPAN)  # a wild row has none
            steps = np.diff(rows[:, TIME]) * 2 / (1 / rates[1:] + 1 / rates[:-1])
            # A flight's two rows at a switch or a jump stay a corner, which no spline crosses.
            is_corner = (steps == 0) & (guess.costates is not None)
            times = first + np.r_[0, np.cumsum(np.maximum(steps, _LEAST_STEP * ~is_corner))]
            rows = np.pad(rows, ((0, 0), (0, self.system.state_count - SPAN)), constant_values=1)
            costates = None if guess.costates is None else guess.costates[leg]
            parts.append(Path(times, rows, self.encode(shares), costates))
            for cut in self._cuts_of(leg, parts[-1], rates if may_move_nodes else None):
                self.phases.append(Phase(first, cut.time, not segments[segment].has_engine))
                self.joints.append(cut.joint)
                legs.append(leg)
                first, segment = cut.time, segment + (cut.joint is joints[segment + 1])
        self.guess = Path.joined(parts)
        # The leg of each phase.
        self.legs = np.array(legs)

    def _cuts_of(self, leg: int, path: Path, rates: Array | None) -> list[Cut]:
        """Put the joints of one leg where its guess meets them. The last is the leg's own end."""
        tour, clock, unit = self.tour, path.states[:, TIME], self.units.time_days
        ended = zip(tour.mission.parts[0], tour.mission.parts[1][1:], strict=True)
        *inner, end = (joint for segment, joint in ended if segment.leg == leg)
        timed = [(joint.guessed_time(clock[0], clock[-1], unit), joint) for joint in inner]
        if leg < self.start.idle_legs:
            lead, tail = tour.coast_days[leg]
            days = (np.ptp(clock) * unit + lead - tail) / 2
            timed.append((clock[0] + days / unit, TieBreak(days)))
        cuts = [Cut(float(np.interp(time, clock, path.times)), joint) for time, joint in timed]
        cuts += [] if self.start.rides_its_floor else self.passes(path)
        cuts = [*sorted(cuts, key=lambda cut: cut.time), Cut(float(path.times[-1]), end)]
        longest = _LONGEST_IN_ELEMENTS if tour.is_in_elements else _LONGEST_ROTATING
        if tour.leg_count == 1:  # a node halfway halves the growth of its errors
            longest = min(longest, 0.6 * np.ptp(path.times))
        return spaced(path.times, rates, cuts, longest)

    def passes(self, path: Path, within: float | None = None) -> list[Cut]:
        """Return a leg's closest approaches within so many radii of a floor, or the near ones."""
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

    def guess_of(self, path: Path, choice: Choice) -> TourGuess:
        """Return such a path as the guess of another solve, with the phases of this choice."""
        legs, phases_days = self.by_leg(path), (choice.departure_phase_days, choice.phase_days)
        states = [each.states[:, : TIME + 1] for each in legs]
        shares = [self.shares(each) for each in legs]
        return replace(
            self.start, states=states, shares=shares, phases_days=phases_days, costates=None
        )

    def to_trajectory(self, path: Path, choice: Choice | None = None) -> Trajectory:
        """Return such a path in the user's terms, with its days from its own departure."""
        days = (path.states[:, TIME] - path.states[0, TIME]) * self.units.time_days
        ends = np.array([each.states[[0, -1], TIME] for each in self.by_leg(path)])
        between = (ends.ravel()[1:-1] - path.states[0, TIME]) * self.units.time_days
        return replace(
            self._trajectory(path, days), choice=choice, encounter_days=between.reshape(-1, 2)
        )

    def leg_ends(self, edges: Array) -> Array:
        """Return each leg's first and last state, from those of each phase."""
        firsts = np.searchsorted(self.legs, np.arange(self.tour.leg_count))
        lasts = np.r_[firsts[1:], len(self.legs)] - 1
        return edges[np.c_[2 * firsts, 2 * lasts + 1]]

    def posing(self, path: Path, phases_days: tuple[float, float], reach: Reach) -> Posing:
        """Pose the tour about a path of its phases, and these phases on the end orbits."""
        edges = path.at(np.ravel([(each.first, each.last) for each in self.phases]))
        ends, phases = self.leg_ends(edges.states), tuple(self.phases)
        days = ends[..., TIME] * self.units.time_days
        return Posing(
            self, Layout(phases, self.joints, days, ends[..., :MASS], math.tau, phases_days), reach
        )
