"""The door between a problem in physical units and a solver's dimensionless one."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import (
    LONGITUDE,
    MASS,
    THRUST_FACTOR,
    TIME,
    Formulation,
)
from lowthrust_cmp.mission.coast_phases import LEAD, TAIL, with_coast_phases
from lowthrust_cmp.mission.coasts import coast_flight, leg_of
from lowthrust_cmp.mission.conversion import Conversion
from lowthrust_cmp.mission.end_shapes import end_shape, still_shape
from lowthrust_cmp.mission.frames import TURN_TOLERANCE, transfer_frame
from lowthrust_cmp.mission.freedoms import Freedoms, time_ranges
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.moving_ends import USUAL_FIT, MovingEnds
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.ocp.ends import Ends
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.units import Units

# A direct solver's box, which no optimum touches. The mass stays above the first share of what
# burning all the way leaves, and above the second share of the start's.
_BELOW_ALL_BURNT, _LEAST_MASS = 0.8, 1e-3
# The semi-latus rectum stays above this share of the lesser of the ends'.
_LEAST_RECTUM = 0.02
# A switching function turns a few times in a revolution, so each of these steps sees at most one.
_STEPS_PER_TURN = 12


class Transfer(Conversion):
    """A leg in one formulation, as an optimal control problem.

    `start` and `target` are the ends of the powered phase. Forced coasts are phases around it.
    """

    def __init__(
        self,
        source: Problem | Leg,
        formulation: Formulation,
        units: Units | None = None,
        axes: Array | None = None,
        fit_error: float = USUAL_FIT,
    ) -> None:
        leg, self._fit_error = leg_of(source), fit_error
        self.in_elements = formulation.coordinates == "equinoctial"
        if axes is None and self.in_elements:
            axes = transfer_frame(leg)
        moves_in_time = bool(time_ranges(leg).keys() - {"phase_days"})
        formulation = replace(formulation, timed=formulation.timed or moves_in_time)
        super().__init__(leg, formulation, units, axes, _margin_days(leg))
        first, self._last = self.orbits_of(np.array([leg.start, leg.end]))
        self.start = np.r_[first, self.problem.start_mass_kg / self.units.mass_kg]

    @cached_property
    def _moving(self) -> MovingEnds:
        return MovingEnds(self, self._fit_error)

    @property
    def freedoms(self) -> Freedoms:
        """What the problem leaves open, as the first of the ocp's freedoms."""
        return self._moving.freedoms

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

    def ocp(self, revolutions: int, smoothing: float | None = None) -> OptimalControlProblem:
        """The problem for one revolution count, and by default the objective's own smoothing."""
        propellant = min(self.nominal_flow * self.parameters.duration, self.start[MASS])
        powered = OptimalControlProblem(
            system=self.system,
            parameters=self.numbers(smoothing),
            ends=self._ends(revolutions),
            state_bounds=self._box(propellant),
            cost_unit=1.0 if self.formulation.least_thrust else propellant,
            max_step=1 / (_STEPS_PER_TURN * (revolutions + 1)),
        )
        return with_coast_phases(powered, self, len(self.freedoms.guess))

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

    def _box(self, propellant: float) -> tuple[Array, Array]:
        lower, mass = np.full(self.system.state_count, -np.inf), self.start[MASS]
        lower[MASS] = _LEAST_MASS * mass
        if not (self.formulation.least_thrust or "days" in self.leg.mission.freedoms):
            lower[MASS] = max(_BELOW_ALL_BURNT * (mass - propellant), lower[MASS])
        if self.in_elements:
            lower[0] = _LEAST_RECTUM * min(self.start[0], self._last[0])
        if self.formulation.least_thrust:
            lower[THRUST_FACTOR] = 0
        return lower, np.full_like(lower, np.inf)

    def _ends(self, revolutions: int) -> Ends:
        """The departure and the arrival, which lie beyond any forced coasts."""
        freedoms, leg, timed = self.freedoms, self.leg, self.formulation.timed
        offsets = np.zeros((2, self.system.state_count))
        offsets[0, :7], offsets[1, :MASS] = self.start, self.target(revolutions)
        offsets[:, :MASS] = self.beyond_coasts(offsets[:, :MASS])
        if timed:
            departure = leg.choice.delay_days / self.units.time_days
            offsets[:, TIME] = departure, departure + leg.choice.days / self.units.time_days
        spans = 2 + leg.coast_count if timed else 0  # one at each end, and one after each link
        if leg.mission.freedoms:
            shifts = self._moving.shifts()
            shape = end_shape(freedoms.symbols, shifts, spans, self.formulation.least_thrust)
        else:
            shape = still_shape(spans, self.formulation.least_thrust)
        more = np.full(shape.freedoms.numel() - len(freedoms.guess), np.inf)
        bounds = np.r_[freedoms.lower, -more], np.r_[freedoms.upper, more]
        return Ends(shape, offsets, bounds, np.r_[np.nan, freedoms.guess[1:], more * np.nan])


def _margin_days(leg: Leg) -> tuple[float, float]:
    """How far before and after the leg a flight may run, with its coasts and its dates moved."""
    ranges, choice = time_ranges(leg), leg.choice
    earliest, latest = ranges.get("delay_days", (choice.delay_days,) * 2)
    longest = ranges.get("days", (choice.days,) * 2)[1]
    earliest = min(earliest, leg.mission.on_time(choice.replace(days=longest)).delay_days)
    later = latest - choice.delay_days + longest - choice.days
    return choice.delay_days - earliest + leg.lead_days, later + leg.tail_days
