"""A shooter for a spiral, and its shots in the user's terms."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.equations import GRAZING, LONGITUDE, MASS, SMOOTHING, SPAN, TIME
from lowthrust_cmp.dynamics.height import height
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.shooter import MissionShooter, Tested
from lowthrust_cmp.methods.spiral.direct import SpiralGuess
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.spiral import Spiral
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.continuation import Pace
from lowthrust_cmp.shooting.flights import Arrival, Plan
from lowthrust_cmp.shooting.second_order import Flatness, second_order
from lowthrust_cmp.shooting.shooter import EXACT, ROUGH, Effort, Shot
from lowthrust_cmp.shooting.switch_times import solve_with_switch_times
from lowthrust_cmp.shooting.touches import Constraint
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.arcs import Node
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.flight import Flight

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
# As shares of the costate, these slopes count as level: to compare costs, and for the verifier.
# The last is the curvature in the final longitude or a target's angle that counts as flat.
_NEARLY_LEVEL, _LEVEL, _FLAT_CURVATURE = 1e-5, 1e-8, 1e-7
# The shallowest crossing of a shadow's edge that gets its whole jump in a first shot.
_FIRST_GRAZING = 0.5
# A flight of fewer turns is cheap, and gets every chance.
CHEAP_TURNS = 20
# A descent mostly ends in the first number of steps. It then gets more, and more still if cheap.
FEW_STEPS, _MORE_STEPS, _MOST_STEPS = 6, 15, 60
# If so many of a descent's last, tiny steps gain or lose an eclipse, the minimum is at a grazing
# pass. The cost has a kink there, and more steps would only bisect it.
_MOST_GRAZES = 2
# In radians: the shadow's edge is looked for from so near.
_NEAR_THE_EDGE = 0.15
# A flight that is to end on it keeps these angles from it in turn, so that none crosses. To start
# in the light, it ends this many radians earlier for each radian that it lacks of the first.
_LIT_BY, _BACK_OFF = (1e-3, 1e-5, 1e-7), 3
# Over so many turns a flight keeps near its guess. If that is this many times the floor from the
# centre, only the verifier looks at the floor.
_STEADY_TURNS, _WELL_ABOVE = 50, 1.02
# In fewer turns, thrust can hardly move the final longitude, so holding that is nearly singular.
_BRIEF_TURNS = 2
# The cost may be flat in these, so descent moves them, and the flight time too unless it is least.
_HELD = "longitude", "angle", "shape", "delay_days", "excess_km_s"


class SpiralShooter(MissionShooter):
    """The shooter of a spiral that follows a guess, and ends near this longitude.

    `changed` may give the problem's ends one more freedom.
    """

    model: Spiral
    # With a burn in every turn, a failed try at bang-bang costs more than the steps that it saves.
    pace = Pace(cautious_above=0.004)
    # Where an eclipse comes or goes, Newton's method stalls at a small residual with no solution.
    rough, exact = replace(ROUGH, acceptable=2 * ROUGH.residual), replace(EXACT, iterations=10)
    rounding, least_descent_step = 1e-8, 2.0
    # The longitude's costate is all short-period terms, which an averaged guess lacks.
    compared = (*range(LONGITUDE), MASS)

    def __init__(
        self,
        guess: SpiralGuess,
        longitude: float,
        changed: Callable[[OptimalControlProblem], OptimalControlProblem] | None = None,
    ) -> None:
        spiral, self.guess, self.has_plain_ends = guess.spiral, guess, changed is None
        posing, self._path = spiral.posing(spiral.stretched(guess.path, longitude))
        ocp, self.turns = posing.ocp(guess.smoothing), spiral.turns_to(longitude)
        super().__init__(posing, ocp if changed is None else changed(ocp))
        self.grazing, self._powered = _FIRST_GRAZING, ocp.phase_at(0)
        self.has_few_burns = self.turns < CHEAP_TURNS
        self.descent_steps = FEW_STEPS, _MOST_STEPS if self.has_few_burns else _MORE_STEPS
        rectum, f, g = guess.path.states.T[:3]
        is_clear = (
            guess.turns > _STEADY_TURNS and (rectum / (1 + np.hypot(f, g))).min() > _WELL_ABOVE
        )
        if spiral.problem.floors and not is_clear:
            self.floor = Constraint(self, self._powered, height(spiral.system))

    @property
    def grazing(self) -> float:
        """The shallowest crossing of the shadow's edge that gets its whole jump."""
        return float(self.parameters[GRAZING]) if self.model.has_shadow else 0.0

    @grazing.setter
    def grazing(self, value: float) -> None:
        if self.model.has_shadow:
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
        self.propagators[self._powered].step_budget = steps
        tolerance = max(_FINER * tolerance, _ROUNDING * self.turns)
        # A large longitude rounds coarsely, so whole turns are taken out of it on the way.
        marks = np.arange(_WOUND, 0 if self.node_times else self.turns, _WOUND) / self.turns
        angle = math.tau * _WOUND / self.model.radians

        def unwind(y: Array, sensitivity: Array, mode: Array) -> None:
            y[LONGITUDE] -= angle

        with self.propagators[self._powered].visiting((float(time), unwind) for time in marks):
            arrival = super().flight(phase, start, seeds, tolerance, planned, nodes, samples)
        arrival.y[LONGITUDE] += len(marks) * angle
        return arrival

    def solve(self, unknowns: Array, effort: Effort) -> Shot:
        """Solve as any shooter does, but aim for no residual below a long flight's rounding."""
        residual = max(effort.residual, _RESIDUAL_NOISE * self.turns)
        shot = super().solve(unknowns, replace(effort, residual=residual))
        # The equations hold for a negative span too, and such a flight would be the fastest of all.
        if self.days(shot) > sum(self.model.problem.coast_days):
            return shot
        return replace(shot, converged=False, residuals=[*shot.residuals[:-1], math.inf])

    def first_unknowns(self, has_nodes: bool) -> Array:
        """Choose what is held and where any nodes are, and give the unknowns of its guess."""
        if has_nodes:
            stride = math.ceil(self.turns / _MOST_NODES)
            self.node_times = (np.arange(stride, self.turns - 0.5, stride) / self.turns).tolist()
        costates = self._path.known_costates * (np.arange(self.state_count) != SPAN)
        unknowns = self.unknowns_along(replace(self._path, costates=costates))
        return self.hold(
            unknowns, _HELD if self.model.problem.finds_flight_time else (*_HELD, "days")
        )

    @property
    def may_free_its_longitude(self) -> bool:
        """Whether Newton's method may get the final longitude, where holding it fails.

        A climb along the velocity is also the one of fewest turns, and J2 ties the time to them.
        """
        problem = self.model.problem
        is_steady = problem.finds_flight_time or problem.arrival.c3_km2_s2 is not None
        return self.model.fixed_longitude is None and (is_steady or problem.forces.j2)

    @property
    def loose_roles(self) -> Sequence[str]:
        """The final longitude, if that may be freed, or if so brief a flight all but fixes it."""
        is_brief = self.model.fixed_longitude is None and self.turns < _BRIEF_TURNS
        return ["longitude"] if self.may_free_its_longitude or is_brief else []

    def following(self, before: Shot, unknowns: Array, burns: Burns, effort: Effort) -> Shot:
        """Correct a prediction. Switch times are freed only to find a costate that flies them."""
        is_exact = effort.residual == self.exact.residual
        if is_exact and self.grazes >= _MOST_GRAZES:
            return replace(before, converged=False, steps=0)
        shot = self.solve(unknowns, effort)
        if not shot.converged and self.is_bang_bang:
            timed, _ = solve_with_switch_times(self, unknowns, burns, True, effort)
            shot = shot if timed is None else self.solve(timed.unknowns, effort)
        if is_exact and shot.traces:
            self.grazes += abs(len(self.event_times(shot)) - len(self.event_times(before))) > 1
        return shot

    def at_a_kink(self, shot: Shot, effort: Effort, stages: Stages) -> tuple[Self, Shot] | None:
        """Shoot for an exact arrival on the shadow's edge, if that is near and costs less.

        A flight that strays into the shadow has other conditions, so the edge is neared by steps.
        """
        spiral, last, extra = self.model, self._ends(shot)[1], self.freedoms.stop
        is_free = (
            spiral.fixed_longitude is None and self.has_plain_ends and not spiral.leg.tail_days
        )
        if not (spiral.has_shadow and is_free and effort is self.exact):
            return None
        if abs(light := spiral.light_at(last)) > _NEAR_THE_EDGE:
            return None
        back = _BACK_OFF * max(_LIT_BY[0] - light, 0)
        lower = replace(
            shot, unknowns=np.insert(shot.unknowns - back * self.one_radian_later, extra, 0)
        )
        for margin in _LIT_BY:
            pin = partial(spiral.ending_on_the_edge, last=last, margin=margin)
            pinned = type(self)(self.guess, self.longitude(shot), pin)
            pinned.grazing, pinned.parameters[SMOOTHING] = self.grazing, self.parameters[SMOOTHING]
            pinned.held[:] = np.insert(self.held & ~self.where("longitude"), extra, False)
            with stages.run("shoot") as stage:
                lower = pinned.solve(lower.unknowns, self.rough if margin == _LIT_BY[0] else effort)
                stage.iterations, stage.note = (
                    lower.iterations,
                    f"{lower.progress}, to the shadow's edge",
                )
            if not (lower.converged and lower.unknowns[extra] > 0):  # the edge's multiplier
                return None
        return (pinned, lower) if lower.cost < shot.cost * (1 + ROUGH.residual) else None

    @property
    def one_radian_later(self) -> Array:
        """The change of the unknowns with which a flight without coasts ends a radian later."""
        return self.where("longitude") + self.where("span") / self.model.radians

    def _ends(self, shot: Shot) -> Array:
        return self.ocp.ends.states(shot.unknowns[self.freedoms])

    def longitude(self, shot: Shot) -> float:
        """Return about the true longitude at which a shot's powered leg ends, in radians."""
        if (own := shot.unknowns[: self.size][self.where("longitude")]).size:
            return float(own[0] - self.model.coast_angles[1] * self.model.radians)
        return self.model.longitude_after(self.turns)

    def days(self, shot: Shot) -> float:
        """Return the time that a shot takes, with its forced coasts and beyond any bound."""
        return float(np.diff(self._ends(shot)[:, TIME])[0] * self.model.units.time_days)

    def event_times(self, shot: Shot) -> Array:
        """Return the τ at which a shot crosses the shadow's edge, or a step of its engine."""
        steps = shot.traces[0][:, 0]
        return steps[1:][np.diff(steps) == 0]

    def costate_size(self, shot: Shot) -> float:
        """Return what a slope of the cost is measured against."""
        return float(abs(shot.unknowns[list(self.compared)]).max())

    def flat_slope(self, shot: Shot, effort: Effort) -> float:
        """Return the slope by the final longitude or a target's angle that counts as zero."""
        return (_LEVEL if effort.residual < _LEVEL else _NEARLY_LEVEL) * self.costate_size(shot)

    def choice(self, shot: Shot) -> Choice:
        """Return the dates and the launch that a shot has, and its phase on an orbit."""
        last = self._ends(shot)[1]
        return self.model.completed(
            super().choice(shot), self.model.in_user_terms(last, 0 * last)[0]
        )

    def controls(self, found: Extremal) -> Iterator[tuple[Choice, Costates]]:
        """Yield the extremal as its nodes, since no costate flies so many turns by itself."""
        if self.days(found.shot) > sum(self.model.problem.coast_days):
            initial = plain(self.user_terms(self.phase_starts(found.shot.unknowns)[0])[1])
            yield (
                self.choice(found.shot),
                Costates(initial, self._nodes(found.shot), found.steering_smoothing),
            )

    def mapped_along(self, flight: Flight) -> MappedCostates | None:
        """Return the direct solver's multipliers as costates, put where the real flight is.

        An averaged flight has no position on its orbit.
        """
        guess = self.guess
        if guess.result is None or not flight.is_complete:
            return None
        days = self.model.days_along(guess.path).clip(0, flight.leg.days)
        costates = self.model.costates_at(flight.state_at(days), guess.path.known_costates)
        return MappedCostates(guess.method, guess.smoothing, plain(days), plain(costates))

    def tested(self, shot: Shot) -> Tested | None:
        """Test a shot, unless it rests on its floor or ends on the shadow's edge."""
        if self.rests_on_its_floor or not self.has_plain_ends:
            return None
        # Signs need few digits, and a rough flight has a fifth of the samples to keep.
        arrivals = self.flights(shot.unknowns, ROUGH.integration, samples=1)
        flat = Flatness(self.flat_slope(shot, EXACT), _FLAT_CURVATURE * self.costate_size(shot))
        return Tested(arrivals, second_order(self, shot, arrivals, flat))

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
        if self.floor is not None:
            times = np.r_[times, self.floor.touches.times]
        nodes, departure = [], self.phase_starts(shot.unknowns)[0, TIME]

        def note(y: Array, sensitivity: Array, mode: Array) -> None:
            nodes.append(
                self.node((y[TIME] - departure) * self.model.units.time_days, y, mode, False)
            )

        visits = ((time, note) for time in np.unique(np.r_[times, self.node_times]).tolist())
        with self.propagators[self._powered].visiting(visits):
            self.flights(shot.unknowns, EXACT.integration)
        return tuple(nodes)
