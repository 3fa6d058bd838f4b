"""The flight that checks an answer: each leg from its own stored start, with the gaps added up."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import Formulation
from lowthrust_cmp.ephemeris import kepler
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.leg_model import LegModel
from lowthrust_cmp.mission.trajectory import Trajectory, known_costates, swept_angles
from lowthrust_cmp.mission.waypoints import waypoint_of
from lowthrust_cmp.verify.arcs import Node, Pieces
from lowthrust_cmp.verify.controls import Control, Costates
from lowthrust_cmp.verify.equations import ThrustTable
from lowthrust_cmp.verify.integrator import TOLERANCE
from lowthrust_cmp.verify.legs import FlownLeg, Hamiltonian, fly_costate, fly_table
from lowthrust_cmp.verify.passages import Passage

# A flight that ends this share of a turn short of a whole one has flown it, to rounding.
_WHOLE_TURN = 1e-7
# One that comes this near to its floor, as a share of that, touches it.
_TOUCHING = 1e-5
# The angle of a stay is summed over so many steps for each period of the departure's orbit.
_STEPS_PER_ORBIT = 50


@dataclass(frozen=True, eq=False)
class Flight:
    """A control as it was flown, from departure to arrival, or to a singularity on the way.

    Its rows are those of its legs in turn, so it has two at each encounter and none in a stay.
    """

    # The physics and the units of the whole mission.
    model: LegModel
    control: Control
    # The legs that were flown, and the days after departure on which each starts and ends.
    legs: tuple[FlownLeg, ...]
    days: Array

    @property
    def leg(self) -> Leg:
        """The whole mission between its two ends, with the dates on which it was flown."""
        return self.model.leg

    @property
    def table(self) -> ThrustTable | None:
        """Its control, if that is a table."""
        return self.control if isinstance(self.control, ThrustTable) else None

    @property
    def smoothing(self) -> float | None:
        """The smoothing of the cost whose throttle it has, if that is not the problem's own."""
        return self.control.smoothing if isinstance(self.control, Costates) else None

    @property
    def has_a_throttle(self) -> bool:
        """Whether its engine burns propellant and can be throttled. A sail is only steered."""
        return self.model.formulation.physics.propulsion.burns_propellant

    @property
    def is_complete(self) -> bool:
        """Whether it was flown to its end."""
        return self.legs[-1].is_complete

    @cached_property
    def trajectory(self) -> Trajectory:
        """Its rows, in days after departure."""
        flown = [each.trajectory for each in self.legs]
        if len(self.days) == 1:
            return flown[0]
        # So that a leg ends exactly on the day of its encounter.
        times = [
            np.interp(each.trajectory.time_days, [0, each.leg.days], own)
            for each, own in zip(self.legs, self.days, strict=False)
        ]
        return Trajectory(
            np.concatenate(times),
            np.vstack([each.states for each in flown]),
            np.vstack([each.thrust_n for each in flown]),
            np.vstack([known_costates(each) for each in flown]),
            self.leg.choice,
            self.days.ravel()[1:-1].reshape(-1, 2),
        )

    @cached_property
    def engine(self) -> Array:
        """At each row: full thrust in N, the exhaust speed in km/s, and its setting's index."""
        return np.vstack([each.engine for each in self.legs])

    @property
    def throttle(self) -> Array:
        """The throttle at each row."""
        return np.concatenate([each.throttle for each in self.legs])

    @property
    def switching(self) -> Array:
        """The first switching function at each row. The engine is on where it is positive."""
        return np.concatenate([each.switching for each in self.legs])

    @cached_property
    def cost(self) -> float:
        """The problem's own running cost in kg or days, even if a smoother one has steered it."""
        if self.smoothing is None or not self.model.objective.keeps_most_mass:
            return sum(each.cost for each in self.legs)
        first, last = self.trajectory.mass_kg[[0, -1]].tolist()
        return float(first + self.leg.problem.mass_change_kg - last)

    @property
    def delta_v_km_s(self) -> float:
        """The Δv that the engine gave."""
        return sum(each.delta_v_km_s for each in self.legs)

    @cached_property
    def hamiltonian(self) -> Hamiltonian | None:
        """What H did along it. A flight by a table has none."""
        if not (own := [each.hamiltonian for each in self.legs if each.hamiltonian is not None]):
            return None
        return Hamiltonian(
            drift=float(np.max([each.drift for each in own])),
            at_departure=own[0].at_departure,
            at_arrival=own[-1].at_arrival,
            thrust_slope=sum(each.thrust_slope for each in own),
        )

    @cached_property
    def pieces(self) -> Pieces:
        """Its nodes, and how well it met those that are inside its legs."""
        own = [each.pieces for each in self.legs]
        # A leg's gaps are in its own units, and the miss is in the departure's.
        sizes = [(each.model.units.state / self.model.units.state).max() for each in self.legs]
        return Pieces(
            tuple(self.control.nodes) if isinstance(self.control, Costates) else (),
            state_gaps=float(np.dot(sizes, [each.state_gaps for each in own])),
            costate_gaps=float(np.max([each.costate_gaps for each in own])),
            wrong_side=float(np.max([each.wrong_side for each in own])),
        )

    @cached_property
    def passages(self) -> list[Passage]:
        """Each encounter that was reached and left. It needs the bodies' ephemerides."""
        mission, delay = self.leg.mission, self.leg.choice.delay_days
        sides = zip(self.legs, self.legs[1:], self.days.ravel()[1:-1].reshape(-1, 2), strict=False)
        bodies = zip(mission.problem.encounters, mission.ephemerides.encounters, strict=True)
        return [
            Passage(waypoint_of(encounter), track, delay + days, before, after)
            for (before, after, days), (encounter, track) in zip(sides, bodies, strict=False)
        ]

    @property
    def objective_value(self) -> float:
        """What the problem minimises, in kg or days."""
        return self.leg.choice.days if self.leg.problem.finds_flight_time else self.cost

    @cached_property
    def aim(self) -> Array:
        """The position and velocity at which it was to arrive."""
        return self.leg.mission.arrival.aim(self.leg.end, self.trajectory.states[-1, :6])

    @property
    def miss_km(self) -> float:
        """The distance from the arrival."""
        return math.dist(self.trajectory.position_km[-1], self.aim[:3])

    @property
    def miss_km_s(self) -> float:
        """The distance in velocity from the velocities that the arrival allows."""
        flown = self.trajectory.velocity_km_s[-1]
        return self.leg.mission.arrival.velocity_miss(self.leg.choice, self.aim[3:], flown)

    @property
    def relative_miss(self) -> float:
        """The greater miss, over the departure radius or its circular speed, plus every gap."""
        units = self.model.units
        return max(self.miss_km / units.length_km, self.miss_km_s / units.speed_km_s) + self.gaps

    @property
    def gaps(self) -> float:
        """The sum of the gaps at its nodes and its encounters, in the units of `relative_miss`."""
        return self.pieces.state_gaps + sum(each.gap(self.model.units) for each in self.passages)

    @property
    def inner_time_slope(self) -> float:
        """The cost's derivative, per second, if every encounter comes later."""
        return sum(float(each.time_slopes.sum()) for each in self.passages)

    @property
    def costate_size(self) -> float:
        """What an error in the scaled costate is relative to.

        It is the largest of the legs' costates, since a leg that need not burn has next to none.
        """
        firsts = np.array([known_costates(each.trajectory)[0] for each in self.legs])
        return float(self.model.nominal_flow + abs(firsts / self.model.costate_units).max())

    @property
    def swept_angle(self) -> float:
        """The angle flown about the central body in radians, with that of any stays."""
        angle = sum(float(swept_angles(each.trajectory.position_km)[-1]) for each in self.legs)
        for before, stay in zip(self.legs, self.days[1:, 0] - self.days[:-1, 1], strict=False):
            steps = 2 + math.ceil(_STEPS_PER_ORBIT * stay / self.model.units.time_days / math.tau)
            seconds = np.linspace(0, stay * DAY_S, steps)
            staying = kepler.propagate(before.trajectory.states[-1, :6], seconds, self.leg.mu)
            angle += swept_angles(staying[:, :3])[-1]
        return angle

    @cached_property
    def revolutions(self) -> int:
        """The whole turns flown."""
        return math.floor(self.swept_angle / math.tau + _WHOLE_TURN)

    @cached_property
    def switch_times_days(self) -> tuple[float, ...]:
        """When the engine is switched: within a leg, or at an encounter with thrust on one side."""
        times: list[float] = []
        for index, (first, leg) in enumerate(self.dated_legs):
            if index > 0 and leg.throttle[0] > 0:
                times = times[:-1] if times[-1:] == [first] else [*times, first]
            times += [first + each for each in leg.switch_times_days]
            if index + 1 < len(self.legs) and leg.throttle[-1] > 0:
                times.append(float(self.days[index, 1]))
        return tuple(times)

    @property
    def dated_legs(self) -> list[tuple[float, FlownLeg]]:
        """Each leg that was flown, after the day on which it starts."""
        return list(zip(self.days[:, 0].tolist(), self.legs, strict=False))

    @property
    def burns(self) -> Array:
        """A row for each burn: its first and last day, its propellant in kg and its Δv in km/s.

        A burn that goes on through an encounter counts as two.
        """
        return np.vstack([leg.burns + np.array([day, day, 0, 0]) for day, leg in self.dated_legs])

    @property
    def eclipses_days(self) -> Array:
        """A row for each eclipse: its first and its last day."""
        return np.vstack([day + leg.eclipses_days for day, leg in self.dated_legs])

    @cached_property
    def clearances_km(self) -> list[float]:
        """How far it stays above each of the problem's floors."""
        return [self.nearest_km(each.x_km) - each.radius_km for each in self.leg.problem.floors]

    def nearest_km(self, x_km: float) -> float:
        """Return the least distance from this point of the x axis, between the rows too."""
        return float(np.min([each.nearest_km(x_km) for each in self.legs]))

    @property
    def touches_its_floor(self) -> bool:
        """Whether it comes down to its least distance, and not only at an end."""
        ends = self.trajectory.position_km[[0, -1]]
        for floor, clearance_km in zip(self.leg.problem.floors, self.clearances_km, strict=True):
            at_an_end_km = np.linalg.norm(ends - [floor.x_km, 0, 0], axis=1).min() - floor.radius_km
            if clearance_km < _TOUCHING * floor.radius_km < at_an_end_km:
                return True
        return False

    def state_at(self, days: Array) -> Array:
        """Return position, velocity and mass at these times, to the integrator's accuracy.

        At an encounter that is the state on leaving, and in a stay it is the body's.
        """
        listed = np.ravel(days)
        states, indices = np.empty((len(listed), 7)), self._leg_indices(listed)
        for index, (first, leg) in enumerate(self.dated_legs):
            own, last = indices == index, self.days[index, 1]
            states[own] = leg.state_at(np.minimum(listed[own], last) - first)
            if index + 1 < len(self.legs) and (staying := own & (listed > last)).any():
                dates = self.leg.choice.delay_days + listed[staying]
                states[staying, :6] = self.passages[index].track.states(dates)
        return states.reshape(*np.shape(days), 7)

    def thrust_at(self, days: float) -> Array:
        """Return the inertial thrust at this time within a leg, in N."""
        first, leg = self.dated_legs[int(self._leg_indices(np.array(days)))]
        return leg.thrust_at(days - first)

    def _leg_indices(self, days: Array) -> np.ndarray:
        return np.searchsorted(self.days[1 : len(self.legs), 0], days, "right")


def fly(whole: Leg, control: Control, tolerance: float = TOLERANCE) -> Flight:
    """Fly a control over a whole mission, whose ends and dates are those of `whole`."""
    if isinstance(control, ThrustTable):
        flown = fly_table(whole, control)
        return Flight(flown.model, control, (flown,), np.array([[0, whole.days]]))
    days = np.r_[0, control.encounter_days.ravel(), whole.days].reshape(-1, 2)
    legs: list[FlownLeg] = []
    for leg, costate, nodes in _legs_to_fly(whole, control, days):
        legs.append(fly_costate(leg, costate, control.smoothing, tolerance=tolerance, nodes=nodes))
        if not legs[-1].is_complete:
            break
    cartesian = Formulation(whole.mission.environment.cartesian)
    model = legs[0].model if len(days) == 1 else LegModel(whole, cartesian)
    return Flight(model, control, tuple(legs), days)


def _legs_to_fly(
    whole: Leg, control: Costates, days: Array
) -> Iterator[tuple[Leg, Sequence[float], Sequence[Node]]]:
    """Yield each leg with its first costate and its nodes. A later leg starts at its first node."""
    if len(days) == 1:
        yield whole, control.initial, control.nodes
        return
    state, costate = (*whole.start, whole.problem.start_mass_kg), control.initial
    for index, (first, last) in enumerate(days.tolist()):
        own = [each for each in control.nodes if first <= each.time_days < last]
        if index > 0:
            state, costate, own = own[0].state, own[0].costate, own[1:]
        choice, start = Choice(whole.choice.delay_days + first, last - first), np.array(state[:6])
        leg = Leg(whole.mission.for_one_leg(index, state[6]), choice, start, start)
        yield leg, costate, [replace(each, time_days=each.time_days - first) for each in own]
