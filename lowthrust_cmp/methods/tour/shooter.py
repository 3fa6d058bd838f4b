"""A shooter for a tour: multiple shooting over its phases, with a proximal term on its freedoms."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.equations import MASS, PROPELLANT_WEIGHT, TIME
from lowthrust_cmp.methods.extremal import Extremal, MissionShooter, Tested
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.tour.posing import FIRST_TIE_WEIGHT, Reach
from lowthrust_cmp.mission.tour.transfer import PosedTour, TourTransfer
from lowthrust_cmp.shooting.anchored import AnchoredShooter
from lowthrust_cmp.shooting.continuation import Pace
from lowthrust_cmp.shooting.flights import Arrival, FlightBrokeOff, engine_switches
from lowthrust_cmp.shooting.second_order import second_order
from lowthrust_cmp.shooting.shooter import ROUGH, Effort, Shot
from lowthrust_cmp.verify.arcs import Node
from lowthrust_cmp.verify.controls import Costates

# A fit of the bodies that is this fine leaves the verifier's limits to the shooting.
_REACH = Reach(periods=0.08, tolerance=1e-12)
# The proximal term's weight, in the solver's units. It is near the least curvature that a date has.
USUAL_WEIGHT = 1e-3
# It is multiplied by the first factor after a good step, and by the second after a poor one.
_EASING, _STIFFENING = 0.1, 5.0
# A greater weight holds the freedoms still, so it cannot help a step that fails.
MOST_WEIGHT = 10.0
# The smoothing and the tie-breaking cost first fall together, to this share of what they were. That
# keeps the shape of the throttle.
_TOGETHER = 0.01
# A curvature below this is flat, as in the date of a rendezvous that a coast leads up to.
_FLAT_CURVATURE = 1e-6
# Many phases and freedoms take more of Newton's steps than one leg does.
CORRECTOR_OF_A_TOUR = replace(ROUGH, iterations=12, least_damping=0.05)


class TourShooter(AnchoredShooter, MissionShooter):
    """Shoots a tour from states at the edges of its phases, for a cost of this first smoothing.

    The fits of the bodies follow the dates as those move.
    """

    model: TourTransfer

    def __init__(
        self, model: TourTransfer, edges: Array, phases_days: tuple[float, float], smoothing: float
    ) -> None:
        self.model, self._first_smoothing = model, smoothing
        self._posed = model.posed(edges, phases_days, _REACH, smoothing)
        super().__init__(self._posed.ocp)
        self.proximal_weight = self.least_weight = USUAL_WEIGHT
        # The weight of the cost that breaks a tie, while the smoothing is zero.
        self.tie_weight = _TOGETHER * FIRST_TIE_WEIGHT
        # Whether the cost is the final mass itself, so that λm − 1 keeps all its digits.
        self.is_mayer = False
        self.pace = Pace(corrector=CORRECTOR_OF_A_TOUR)
        if self.has_a_tie:
            self.pace = replace(self.pace, cautious_above=_TOGETHER * smoothing)

    @property
    def has_a_tie(self) -> bool:
        """Whether its first legs have propellant to spare, and so get a tie-breaking cost."""
        return self.model.idle_legs > 0

    def lay_nodes(self, per_turn: int) -> None:
        """Give each phase that may burn evenly spaced nodes, about so many for each turn."""
        self.node_times = []
        for phase in (each for each in self.ocp.phases if not each.coast):
            arcs = math.ceil(per_turn * (phase.last - phase.first) / math.tau)
            self.node_times += np.linspace(phase.first, phase.last, arcs + 1)[1:-1].tolist()

    def along_its_guess(self) -> Array:
        """Return the unknowns of its model's guess, which must have costates, and anchor there."""
        unknowns = self.unknowns_along(self.model.guess)
        self.anchor = unknowns[self.freedoms]
        with suppress(FlightBrokeOff):
            return self.with_fitted_multipliers(unknowns)
        return unknowns

    def smooth(self, smoothing: float) -> None:
        """Give it the cost of this smoothing, and the tie-breaking cost that goes with that."""
        self.parameters[:] = self.model.numbers(smoothing)
        self.parameters[PROPELLANT_WEIGHT] -= self.is_mayer
        weight = max(FIRST_TIE_WEIGHT * smoothing / (self._first_smoothing or 1), self.tie_weight)
        # The posed cost has the first weight in it already, so only the difference is added.
        self.added_slopes = (
            np.array([weight - FIRST_TIE_WEIGHT, self.is_mayer]) @ self._posed.posing.cost_slopes
        )

    def is_on_branch(self, before: Shot, after: Shot) -> bool:
        """Accept any extremal, since its dates move as well and may cost it mass for a while."""
        return True

    def corrected(self, unknowns: Array, effort: Effort) -> Shot:
        """Solve near the anchor, and adapt the proximal term's weight for the next step."""
        shot = self.solved_within_the_fits(unknowns, effort)
        self.adapt_the_weight(shot.converged)
        return shot

    def adapt_the_weight(self, has_converged: bool) -> None:
        """Lighten the proximal term so that the dates settle, or make it heavier to pass a fold."""
        weight = self.proximal_weight * (_EASING if has_converged else _STIFFENING)
        self.proximal_weight = min(max(weight, self.least_weight), MOST_WEIGHT)

    def solved_within_the_fits(self, unknowns: Array, effort: Effort) -> Shot:
        """Solve, and if a date leaves its body's fit, fit that again there and solve once more."""
        before, steps = self._posed, 0
        for _ in range(2):
            shot, n = self.solve(unknowns, effort), self.state_count
            steps += shot.iterations
            starts = self.phase_starts(shot.unknowns)[:, :n]
            # A shot that leaves the box has a leg that runs backwards.
            if not shot.converged or (starts < self.ocp.state_bounds[0]).any():
                break
            if self.covers(shot):
                return replace(shot, steps=steps)
            self.fit_about(shot)
            unknowns = shot.unknowns
        self._use(before)
        return replace(shot, converged=False, steps=steps)

    def covers(self, shot: Shot) -> bool:
        """Tell whether each body is fitted as far as a shot's dates go."""
        return self._posed.posing.covers(shot.unknowns[self.freedoms])

    def fit_about(self, shot: Shot) -> None:
        """Fit the bodies again about a shot's dates. Raises `FlightBrokeOff`."""
        n, plan = self.state_count, None if shot.planned is None else shot.planned.planned()
        ends = [each.y[:n] for each in self.flights(shot.unknowns, ROUGH.integration, plan)]
        edges = np.hstack([self.phase_starts(shot.unknowns)[:, :n], ends]).reshape(-1, n)
        self._use(self.model.posed(edges, self.phases_days(shot), _REACH, self._first_smoothing))

    def _use(self, posed: PosedTour) -> None:
        if posed is not self._posed:
            self._posed = posed
            self.use_ends_of(posed.ocp)

    def phases_days(self, shot: Shot) -> tuple[float, float]:
        """Return how far along its orbit each end of a shot is, in days."""
        return self._posed.posing.phases_at(shot.unknowns[self.freedoms])

    def tested(self, shot: Shot) -> Tested | None:
        """Test a shot with its freedoms free, but for those that are at their bounds.

        With a tie, the second variation is zero in many directions, and the test cannot tell.
        """
        if self.has_a_tie:
            return None
        arrivals, weight = self.sampled(shot), self.proximal_weight
        self.start_near(shot)
        self.proximal_weight, self.held[self.freedoms] = (
            _FLAT_CURVATURE,
            self.at_bounds(shot.unknowns),
        )
        try:
            return Tested(self, shot, arrivals, second_order(self, shot, arrivals))
        finally:
            self.proximal_weight, self.held[:] = max(weight, USUAL_WEIGHT), False

    def controls(self, found: Extremal) -> Iterator[tuple[Choice, Costates]]:
        """Yield the extremal as its nodes, since each leg is flown from a start of its own."""
        arrivals, posing = self.sampled(found.shot), self._posed.posing
        freedoms = found.shot.unknowns[self.freedoms]
        costate = self._in_user_terms(arrivals[0].log.samples[0].y)[1]
        choice = posing.choice_at(freedoms, self._in_user_terms(arrivals[-1].y)[0])
        days = posing.days_at(freedoms) - choice.delay_days
        nodes = tuple(self._nodes(found, arrivals, days[:, 0], choice.delay_days))
        between = days.ravel()[1:-1].reshape(-1, 2)
        yield choice, Costates(plain(costate), nodes, found.steering_smoothing, between)

    def _in_user_terms(self, y: Array) -> tuple[Array, Array]:
        state, costate = np.split(y.copy(), 2)
        costate[MASS] += self.is_mayer
        return self.model.in_user_terms(state, costate)

    def _nodes(
        self, found: Extremal, arrivals: list[Arrival], first_days: Array, delay_days: float
    ) -> Iterator[Node]:
        """Yield the points from which the verifier flies on, in the user's terms.

        An extremal has one at each link that is not at a forced coast, and at each sharp switch. A
        steered flight has one wherever its costates start afresh with the engine allowed.
        """
        phases, legs = self.ocp.phases, self.model.legs
        for index, arrival in enumerate(arrivals):
            samples, rows = arrival.log.samples, []
            starts_a_leg = index > 0 and legs[index - 1] < legs[index]
            is_continuous = phases[index - 1].coast and not found.is_steered
            if starts_a_leg or (index > 0 and not (is_continuous or phases[index].coast)):
                rows.append(0)
            if found.is_steered:
                times = [each.time for each in samples]
                own = [each for each in self.node_times if times[0] < each < times[-1]]
                # Of the samples at a node's τ, the last is the one after it.
                rows += (np.searchsorted(times, own, "right") - 1).tolist()
            elif found.smoothing == 0 and not phases[index].coast:
                rows += engine_switches(samples, self.model.system.known_law.mode.numel())
            for row in rows:
                day = samples[row].y[TIME] * self.model.units.time_days - delay_days
                if starts_a_leg and row == 0:
                    day = first_days[legs[index]]
                state, costate = map(plain, self._in_user_terms(samples[row].y))
                is_switch = row > 0 and not found.is_steered
                yield Node(float(day), state, costate, bool(samples[row].mode[0]), is_switch)
