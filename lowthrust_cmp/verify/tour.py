"""The flight that checks a tour: each leg from its own stored start, with the gaps added up."""

import math
from collections.abc import Sequence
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
from lowthrust_cmp.verify.flight import Flight, Hamiltonian, fly_costate
from lowthrust_cmp.verify.passages import Passage

# The angle of a stay is summed over so many steps for each period of the departure's orbit.
_STEPS_PER_ORBIT = 50


@dataclass(frozen=True, eq=False, kw_only=True)
class TourFlight(Flight):
    """Its `leg` is the whole mission. It has two rows at each encounter, and none in a stay."""

    # As far as they were flown, and the days after departure on which each starts and ends.
    legs: tuple[Flight, ...]
    days: Array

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
    def relative_miss(self) -> float:
        """The miss at arrival, the gaps at nodes, and those at each encounter."""
        return super().relative_miss + sum(each.gap(self.model.units) for each in self.passages)

    @property
    def inner_time_slope(self) -> float:
        """The cost's derivative, per second, if every encounter comes later."""
        return sum(float(each.time_slopes.sum()) for each in self.passages)

    @property
    def costate_size(self) -> float:
        """The largest of the legs', since a leg that need not burn has next to none."""
        firsts = np.array([known_costates(each.trajectory)[0] for each in self.legs])
        return float(self.model.nominal_flow + abs(firsts / self.model.costate_units).max())

    @property
    def swept_angle(self) -> float:
        """The angle flown, with that of the stays."""
        angle, period = sum(each.swept_angle for each in self.legs), self.leg.units().time_days
        for before, stay in zip(self.legs, self.days[1:, 0] - self.days[:-1, 1], strict=False):
            steps = 2 + math.ceil(_STEPS_PER_ORBIT * stay / period / math.tau)
            seconds = np.linspace(0, stay * DAY_S, steps)
            staying = kepler.propagate(before.trajectory.states[-1, :6], seconds, self.leg.mu)
            angle += swept_angles(staying[:, :3])[-1]
        return angle

    @property
    def switching(self) -> Array:
        """The first switching function at each row."""
        return np.concatenate([each.switching for each in self.legs])

    def nearest_km(self, x_km: float) -> float:
        """The least distance on any leg."""
        return min(each.nearest_km(x_km) for each in self.legs)

    @property
    def burns(self) -> Array:
        """Those of each leg in turn. One that goes on through an encounter is two."""
        starts = zip(self.legs, self.days[:, 0], strict=False)
        return np.vstack([each.burns + np.array([day, day, 0, 0]) for each, day in starts])

    def state_at(self, days: Array) -> Array:
        """At an encounter it is the state on leaving, and in a stay that of the body."""
        states = []
        for day in np.ravel(days).tolist():
            index = max(int(np.searchsorted(self.days[: len(self.legs), 0], day, "right")) - 1, 0)
            first, last = self.days[index]
            states.append(self.legs[index].state_at(np.array(min(day, last) - first)))
            if day > last and index + 1 < len(self.legs):
                states[-1][:6] = self.passages[index].track.at(self.leg.choice.delay_days + day)
        return np.reshape(states, (*np.shape(days), 7))


def fly_tour(
    whole: Leg,
    days: Array,
    costate: Sequence[float],
    nodes: Sequence[Node],
    smoothing: float | None = None,
) -> TourFlight:
    """Fly the first leg from the costate, and each other from the node on the day that it starts.

    `days` has a row for each leg, as a `TourFlight` has.
    """
    mission, legs = whole.mission, []
    state = (*whole.start, whole.problem.start_mass_kg)
    for index, (first, last) in enumerate(days.tolist()):
        own = [each for each in nodes if first <= each.time_days < last]
        if index > 0:
            state, costate, own = own[0].state, own[0].costate, own[1:]
        lead, tail = whole.problem.coast_days
        coasts = lead if index == 0 else 0.0, tail if index == len(days) - 1 else 0.0
        choice, start = Choice(whole.choice.delay_days + first, last - first), np.array(state[:6])
        leg = Leg(mission.for_one_leg(state[6], coasts), choice, start, start)
        own = [replace(each, time_days=each.time_days - first) for each in own]
        legs.append(fly_costate(leg, costate, smoothing, nodes=own))
        if not legs[-1].is_complete:
            break
    return _joined(
        LegModel(whole, Formulation(mission.environment.cartesian)), legs, days, tuple(nodes)
    )


def _joined(
    model: LegModel, legs: list[Flight], days: Array, nodes: tuple[Node, ...]
) -> TourFlight:
    flown = [each.trajectory for each in legs]
    # So that a leg ends exactly on the day of its encounter.
    times = [
        np.interp(each.trajectory.time_days, [0, each.leg.days], own)
        for each, own in zip(legs, days, strict=False)
    ]
    trajectory = Trajectory(
        np.concatenate(times),
        np.vstack([each.states for each in flown]),
        np.vstack([each.thrust_n for each in flown]),
        np.vstack([known_costates(each) for each in flown]),
        model.leg.choice,
    )
    own = [each.hamiltonian for each in legs if each.hamiltonian is not None]
    hamiltonian = Hamiltonian(
        drift=max(each.drift for each in own),
        at_departure=own[0].at_departure,
        at_arrival=own[-1].at_arrival,
        thrust_slope=sum(each.thrust_slope for each in own),
    )
    # A leg's gaps are in its own units, and the miss is in the departure's.
    sizes = [(each.model.units.state / model.units.state).max() for each in legs]
    pieces = Pieces(
        nodes,
        state_gaps=float(np.dot(sizes, [each.pieces.state_gaps for each in legs])),
        costate_gaps=max(each.pieces.costate_gaps for each in legs),
        wrong_side=max(each.pieces.wrong_side for each in legs),
    )
    return TourFlight(
        model=model,
        trajectory=trajectory,
        is_complete=legs[-1].is_complete,
        cost=sum(each.cost for each in legs),
        delta_v_km_s=sum(each.delta_v_km_s for each in legs),
        switch_times_days=_switch_times(legs, days),
        engine=np.vstack([each.engine for each in legs]),
        integrator=legs[-1].integrator,
        hamiltonian=hamiltonian,
        pieces=pieces,
        smoothing=legs[0].smoothing,
        legs=tuple(legs),
        days=days,
    )


def _switch_times(legs: list[Flight], days: Array) -> tuple[float, ...]:
    """Those within the legs, and where the engine is on at one side of an encounter or a stay."""
    times: list[float] = []
    for index, (leg, (first, last)) in enumerate(zip(legs, days.tolist(), strict=False)):
        if index > 0 and leg.throttle[0] > 0:
            times = times[:-1] if times[-1:] == [first] else [*times, first]
        times += [first + each for each in leg.switch_times_days]
        if index + 1 < len(legs) and leg.throttle[-1] > 0:
            times.append(last)
    return tuple(times)
