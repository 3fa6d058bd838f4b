"""A shooter for a spiral, and its shots in the user's terms."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.equations import GRAZING, LONGITUDE, MASS, SPAN, TIME
from lowthrust_cmp.dynamics.height import height
from lowthrust_cmp.methods.extremal import Extremal, MissionShooter, Tested
from lowthrust_cmp.methods.leg_shooter import NEAR_DRY_MASS
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.spiral import Spiral
from lowthrust_cmp.mission.spiral_ends import FINAL_LONGITUDE, FINAL_MASS, FINAL_TIME, SPANS
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.shooting.aiming import aimed
from lowthrust_cmp.shooting.continuation import Pace
from lowthrust_cmp.shooting.flights import Arrival, Plan
from lowthrust_cmp.shooting.second_order import Flatness, second_order
from lowthrust_cmp.shooting.shooter import EXACT, ROUGH, Effort, Shot
from lowthrust_cmp.shooting.touches import Constraint
from lowthrust_cmp.verify.arcs import Node
from lowthrust_cmp.verify.controls import Costates

# The first shot has a node at each turn, but no more than this.
_MOST_NODES = 100
# A result has a node at about every so many turns, where the verifier's error has grown to 1e-12.
_TURNS_PER_NODE = 8
# But it has no more than this, since each adds the rounding of its time and longitude to the gaps.
_MOST_STORED = 100
# Errors add up over many turns, so steps are this much finer.
_FINER = 0.3
# For each turn: a floor on a step's error that saves steps, and the residual's noise.
_ROUNDING, _RESIDUAL_NOISE = 2e-16, 5e-14
# The turns that are taken out of the longitude at a time.
_WOUND = 50
# A rough flight is given up at this many times its least steps, and so many more for a last turn.
_ROUGH_STEPS, _EXTRA_STEPS = 10, 150
# In turns: far more than two flights differ in the time of an edge, and too little to steer in.
_PAST_AN_EDGE = 1e-7
# What cannot be told from zero in the final longitude and the target's angles, as shares of the
# costate: a slope, and a curvature.
_FLAT_SLOPE, _FLAT_CURVATURE = 1e-8, 1e-7


class SpiralShooter(MissionShooter):
    """The shooter of a spiral that ends near this longitude.

    `changed` may give the problem's ends one more freedom.
    """

    model: Spiral
    # With a burn in every turn, a failed try at bang-bang costs more than the steps that it saves.
    pace = Pace(cautious_above=0.004)

    def __init__(
        self,
        spiral: Spiral,
        longitude: float,
        smoothing: float,
        grazing: float,
        changed: Callable[[OptimalControlProblem], OptimalControlProblem] | None = None,
    ) -> None:
        ocp, self.has_plain_ends = spiral.ocp(longitude, smoothing), changed is None
        super().__init__(ocp if changed is None else changed(ocp))
        self.model, self._longitude, self.turns = spiral, longitude, spiral.turns_to(longitude)
        self._has_shadow = spiral.has_shadow
        self.grazing = grazing
        # How many steps of a descent from an exact shot have gained or lost an eclipse.
        self.grazes = 0
        self._powered = ocp.phase_at(0)
        self.floor = Constraint(self, self._powered, height(spiral.system))

    @property
    def grazing(self) -> float:
        """The shallowest crossing of the shadow's edge that gets its whole jump."""
        return float(self.parameters[GRAZING]) if self._has_shadow else 0.0

    @grazing.setter
    def grazing(self, value: float) -> None:
        if self._has_shadow:
            self.parameters[GRAZING] = value

    def flight(
        self,
        phase: int,
        start: Array,
        seeds: Array,
        tolerance: float,
        planned: Plan | None = None,
        nodes: Iterable[tuple[float, Array]] = (),
        samples: int = 0,
    ) -> Arrival:
        """Fly the spiral from this y, with finer steps than a `Shooter` takes."""
        if phase != self._powered:
            return super().flight(phase, start, seeds, _FINER * tolerance, planned, nodes, samples)
        steps = (_ROUGH_STEPS + _EXTRA_STEPS / (self.turns + 1)) * (
            ROUGH.integration / tolerance
        ) ** (1 / 8)
        self.propagator.step_budget = steps
        tolerance = max(_FINER * tolerance, _ROUNDING * self.turns)
        # A large longitude rounds coarsely, so whole turns are taken out of it on the way.
        marks = np.arange(_WOUND, 0 if self.node_times else self.turns, _WOUND) / self.turns
        angle = math.tau * _WOUND / self.model.radians

        def unwind(y: Array, sensitivity: Array, mode: Array) -> None:
            y[LONGITUDE] -= angle

        with self.propagator.visiting((float(time), unwind) for time in marks):
            arrival = super().flight(phase, start, seeds, tolerance, planned, nodes, samples)
        arrival.y[LONGITUDE] += len(marks) * angle
        return arrival

    def solve(self, unknowns: Array, effort: Effort) -> Shot:
        """Solve as any shooter does, but aim for no residual below a long flight's rounding."""
        residual = max(effort.residual, _RESIDUAL_NOISE * self.turns)
        return self._if_forward(super().solve(unknowns, replace(effort, residual=residual)))

    def _if_forward(self, shot: Shot) -> Shot:
        """Return the shot, marked as not converged if it runs backwards in time.

        The equations hold for a negative span too, and such a flight would be the fastest of all.
        """
        return shot if self.days(shot) > 0 else replace(shot, converged=False)

    def start_from(self, guess: Path, has_nodes: bool) -> Array:
        """Choose what is held and where any nodes are, and give the first unknowns."""
        spiral = self.model
        guess = spiral.stretched(guess, self._longitude)
        guess = replace(
            guess, costates=guess.known_costates * (np.arange(self.state_count) != SPAN)
        )
        freedoms = spiral.freedoms_at(guess.states[-1], spiral.radians)
        guess, freedoms = spiral.outer.with_coasts(guess, freedoms)
        freedoms = np.clip(freedoms, *self.ocp.ends.bounds)

        held, least_mass = self.held[self.freedoms], self.bounds[0][self.freedoms][FINAL_MASS]
        held[:], held[FINAL_TIME] = spiral.are_held, not spiral.problem.finds_flight_time
        if freedoms[FINAL_MASS] < least_mass + NEAR_DRY_MASS * (1 - freedoms[FINAL_MASS]):
            held[FINAL_MASS], freedoms[FINAL_MASS] = True, least_mass
        if has_nodes:
            stride = math.ceil(self.turns / _MOST_NODES)
            self.node_times = (np.arange(stride, self.turns - 0.5, stride) / self.turns).tolist()
        return self.unknowns_along(guess, freedoms)

    def aimed(self, shot: Shot, effort: Effort) -> Shot:
        """Return a flight near this one that arrives.

        It keeps H = 0, so that the verifier, which integrates in time, flies the same path.
        """
        rows = np.ones(self.size, bool)
        rows[self.freedoms] = False
        rows[self.freedoms][SPANS] = rows[self._outer][: len(self.ocp.links)] = True
        return self._if_forward(aimed(self, shot.unknowns, rows, effort))

    def longitude(self, shot: Shot) -> float:
        """Return the true longitude at which a shot's powered leg ends, in radians."""
        return float(shot.unknowns[self.freedoms][FINAL_LONGITUDE])

    def days(self, shot: Shot) -> float:
        """Return the time that a shot takes between its forced coasts."""
        time = shot.unknowns[self.freedoms][FINAL_TIME] - self.model.start[TIME]
        return float(time * self.model.units.time_days)

    @property
    def _outer(self) -> slice:
        """Where among the unknowns the freedoms of the model's outer ends are."""
        last = self.freedoms.start + len(self.model.are_held)
        return slice(last - len(self.model.outer.are_held), last)

    def event_times(self, shot: Shot) -> Array:
        """Return the τ at which a shot crosses the shadow's edge, or a step of its engine."""
        steps = shot.traces[0][:, 0]
        return steps[1:][np.diff(steps) == 0]

    def is_at_a_bound(self, shot: Shot) -> NDArray[np.bool_]:
        """Tell for each unknown of a shot whether it is at one of its bounds."""
        return (np.array(self.bounds) == shot.unknowns).any(axis=0)

    def costate_size(self, shot: Shot) -> float:
        """What a slope of the cost is measured against."""
        return float(abs(shot.unknowns[[*range(LONGITUDE), MASS]]).max())

    def last_state(self, shot: Shot) -> Array:
        """Return the state in which a shot arrives."""
        return self.ocp.ends.states(shot.unknowns[self.freedoms])[1]

    def choice(self, shot: Shot) -> Choice:
        """Return the dates and the launch that a shot has, and its phase on an orbit."""
        time, last = shot.unknowns[self.freedoms][FINAL_TIME], self.last_state(shot)
        choice = self.model.outer.choice_at(time, shot.unknowns[self._outer])
        return self.model.completed(choice, self.model.in_user_terms(last, 0 * last)[0])

    def controls(self, found: Extremal) -> Iterator[tuple[Choice, Costates]]:
        """Yield the extremal as its nodes, since no costate flies so many turns by itself."""
        if self.days(found.shot) > 0:
            first = np.split(self.phase_starts(found.shot.unknowns)[0], 2)
            initial, nodes = plain(self.model.in_user_terms(*first)[1]), self._nodes(found.shot)
            yield self.choice(found.shot), Costates(initial, nodes, found.steering_smoothing)

    def flat_slope(self, shot: Shot, residual: float) -> float:
        """Return the slope by the final longitude or a target's angle that counts as zero."""
        return _FLAT_SLOPE * self.costate_size(shot)

    def tested(self, shot: Shot) -> Tested | None:
        """Test a shot, unless it rests on its floor or ends on the shadow's edge."""
        if self.floor.touches or not self.has_plain_ends:
            return None
        # Signs need few digits, and a rough flight has a fifth of the samples to keep.
        arrivals = self.flights(shot.unknowns, ROUGH.integration, samples=1)
        flat = Flatness(self.flat_slope(shot, 0), _FLAT_CURVATURE * self.costate_size(shot))
        return Tested(self, shot, arrivals, second_order(self, shot, arrivals, flat))

    def _nodes(self, shot: Shot) -> tuple[Node, ...]:
        """Return the points from which the verifier flies on, in the user's terms.

        They are at the start, at each touch and each node of the shot, every few turns and, with
        any grazing, after each edge. Raises `FlightBrokeOff`.
        """
        times = (
            np.arange(0, self.turns, max(_TURNS_PER_NODE, self.turns / _MOST_STORED)) / self.turns
        )
        if self.grazing and shot.traces:
            times = np.r_[times, self.event_times(shot) + _PAST_AN_EDGE / self.turns]
        rows: list[Array] = []

        def note(y: Array, sensitivity: Array, mode: Array) -> None:
            rows.append(np.r_[y, mode[0]])

        times = np.unique(np.r_[times, self.floor.touches.times, self.node_times])
        with self.propagator.visiting((time, note) for time in times.tolist()):
            self.flights(shot.unknowns, EXACT.integration)
        departure, nodes = self.phase_starts(shot.unknowns)[0, TIME], []
        for row in rows:
            state, costate = map(plain, self.model.in_user_terms(*np.split(row[:-1], 2)))
            days = float((row[TIME] - departure) * self.model.units.time_days)
            nodes.append(Node(days, state, costate, bool(row[-1]), is_switch=False))
        return tuple(nodes)
