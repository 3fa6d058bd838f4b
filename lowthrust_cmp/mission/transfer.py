"""The door between a problem in physical units and a solver's dimensionless one."""

import math
from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import (
    LONGITUDE,
    MASS,
    Formulation,
)
from lowthrust_cmp.mission.boundaries.known import AsLaidOut
from lowthrust_cmp.mission.choice import DATES, TIMES
from lowthrust_cmp.mission.coast_phases import LEAD, TAIL, phases_of
from lowthrust_cmp.mission.coasts import coast_flight, leg_of
from lowthrust_cmp.mission.conversion import Conversion
from lowthrust_cmp.mission.frames import TURN_TOLERANCE, transfer_frame
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.posing import Layout, Posing, Range
from lowthrust_cmp.mission.track_fit import Reach
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.units import Units

# A direct solver's fits are close enough for a small transfer, and follow the Earth's monthly
# wobble for a season. The arrival's date may move with both the delay and the flight time.
_DIRECT_FITS = Reach(periods=1.0, tolerance=1e-6, terms=96)
# One solve may shorten and lengthen the flight by at most these shares of it.
_MOST_SHORTER, _MOST_LONGER = 0.7, 2


class Transfer(Conversion):
    """The chart of one leg in one formulation, in which τ advances by 1 over each segment.

    `start` and `target` are the ends of the powered phase. Forced coasts are phases around it.
    """

    # The cost has so little curvature in a free velocity that IPOPT's first steps would otherwise
    # leave for orbits that have nothing to do with the guess.
    velocity_range = 0.15

    def __init__(
        self,
        source: Problem | Leg,
        formulation: Formulation,
        units: Units | None = None,
        axes: Array | None = None,
    ) -> None:
        leg = leg_of(source)
        self.in_elements, self._trusted = (
            formulation.coordinates == "equinoctial",
            _time_ranges(leg),
        )
        if axes is None and self.in_elements:
            axes = transfer_frame(leg)
        moves_in_time = bool(self._trusted.keys() & DATES)
        formulation = replace(formulation, timed=formulation.timed or moves_in_time)
        super().__init__(leg, formulation, units, axes, _margin_days(leg, self._trusted))
        first, self._last = self.orbits_of(np.array([leg.start, leg.end]))
        self.start = np.r_[first, self.problem.start_mass_kg / self.units.mass_kg]

    def swept_longitude(self, revolutions: int) -> float:
        """The true longitude to be covered, in elements."""
        return float(self.target(revolutions)[LONGITUDE] - self.start[LONGITUDE])

    def count_nearest(self, angle: float) -> int:
        """The revolution count whose sweep is nearest to this angle."""
        part = self.swept_longitude(0) if self.in_elements else math.pi
        return max(round((angle - part) / math.tau), 0)

    def target(self, revolutions: int) -> Array:
        """The coordinates to be reached. Only elements tell one revolution count from another."""
        target = self._last.copy()
        if self.in_elements:
            lead = target[LONGITUDE] - self.start[LONGITUDE] + TURN_TOLERANCE
            target[LONGITUDE] += math.tau * (revolutions - math.floor(lead / math.tau))
        return target

    def posing(
        self, revolutions: int, reach: Reach = _DIRECT_FITS, holds_dates: bool = False
    ) -> Posing:
        """Pose the leg for one revolution count, about its own dates."""
        mission, choice = self.leg.mission, self.leg.choice
        layout = Layout(
            phases_of(self),
            mission.parts[1],
            days=np.array([[choice.delay_days, choice.delay_days + choice.days]]),
            orbits=self.beyond_coasts(np.array([self.start[:MASS], self.target(revolutions)]))[
                None
            ],
            turn=1 / (revolutions + 1),
            phases_days=(choice.departure_phase_days, choice.phase_days),
            trusted=self._trusted,
            bounds={name: (getattr(choice, name),) * 2 for name in DATES if holds_dates},
        )
        if not mission.freedoms:
            layout = replace(layout, joints=[AsLaidOut(0), *layout.joints[1:-1], AsLaidOut(1)])
        return Posing(self, layout, reach)

    def ocp(self, revolutions: int, smoothing: float | None = None) -> OptimalControlProblem:
        """The problem for one revolution count, and by default the objective's own smoothing."""
        return self.ocp_of(self.posing(revolutions), smoothing)

    def ocp_of(self, posing: Posing, smoothing: float | None = None) -> OptimalControlProblem:
        """The problem of one of its posings."""
        return posing.ocp(smoothing)

    def whole_path(self, trajectory: Trajectory, revolutions: int) -> Path:
        """A flight as a guess for every phase of the ocp."""
        return self.with_coasts(self.to_path(trajectory), revolutions)

    def with_coasts(self, powered: Path, revolutions: int) -> Path:
        """A path of the powered phase, with the leg's own coasts flown from its ends."""
        lead = [self._coast(powered.rows([0]), self.start, LEAD)] if self.leg.lead_days else []
        target = self.target(revolutions)
        tail = [self._coast(powered.rows([-1]), target, TAIL)] if self.leg.tail_days else []
        return Path.joined([*lead, powered, *tail])

    def _coast(self, edge: Path, orbit: Array, side: int) -> Path:
        """The coast that meets the powered phase on this orbit, with the mass and costate there."""
        leg, row = self.leg, 0 if side == TAIL else -1
        costate = np.zeros(7) if edge.costates is None else edge.costates[0]
        state, costate = self.in_user_terms(np.r_[orbit[:MASS], edge.states[0, MASS]], costate)
        flight = coast_flight(leg, side, state[MASS], costate)
        coast = self._as_phase(flight, flight.time_days[0], np.ptp(flight.time_days))
        # The coast's longitude may be whole turns from the orbit's.
        coast.states[:, :MASS] += orbit[:MASS] - coast.states[row, :MASS]
        costates = None if edge.costates is None else coast.costates
        return Path(coast.times + side, coast.states, coast.controls, costates)


def _time_ranges(leg: Leg) -> dict[str, Range]:
    """Return how far one solve may move each free time: in its bounds, and by half an orbit."""
    mission, ranges = leg.mission, {}
    for name in filter(TIMES.__contains__, mission.freedoms):
        value, (least, most) = getattr(leg.choice, name), mission.bounds(name)
        moves_departure = name == "delay_days" or (
            name == "days" and mission.fixed_arrival_day is not None
        )
        below = above = mission.periods_days[0 if moves_departure else 1] / 2
        if name == "days":
            below, above = min(below, _MOST_SHORTER * leg.days), min(above, _MOST_LONGER * leg.days)
        ranges[name] = max(value - below, least), min(value + above, most)
    return ranges


def _margin_days(leg: Leg, ranges: dict[str, Range]) -> tuple[float, float]:
    """How far before and after the leg a flight may run, with its coasts and its dates moved."""
    choice = leg.choice
    earliest, latest = ranges.get("delay_days", (choice.delay_days,) * 2)
    longest = ranges.get("days", (choice.days,) * 2)[1]
    earliest = min(earliest, leg.mission.on_time(choice.replace(days=longest)).delay_days)
    later = latest - choice.delay_days + longest - choice.days
    return choice.delay_days - earliest + leg.lead_days, later + leg.tail_days
