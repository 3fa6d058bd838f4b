"""Multiple shooting over many phases, with every freedom free and a proximal term on those."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.equations import MASS, PROPELLANT_WEIGHT, SPAN, TIME
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.shooter import MissionShooter, Tested
from lowthrust_cmp.mission.chain import FIRST_TIE_WEIGHT
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.posing import Posing
from lowthrust_cmp.shooting.anchored import AnchoredShooter
from lowthrust_cmp.shooting.continuation import Pace
from lowthrust_cmp.shooting.flights import Arrival, engine_switches
from lowthrust_cmp.shooting.second_order import second_order
from lowthrust_cmp.shooting.shooter import BRIEF, EXACT, ROUGH, Effort, Shot
from lowthrust_cmp.verify.arcs import Node
from lowthrust_cmp.verify.controls import Costates

# A tie-breaking cost is a jump in the costate. At this weight it is within the verifier's limit.
LAST_TIE_WEIGHT = 5e-9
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
_MORE_STEPS = 12


class ProximalShooter(MissionShooter, AnchoredShooter):
    """Shoots a posing whose time is a state, for a cost of this first smoothing."""

    pace = Pace(corrector=replace(ROUGH, iterations=_MORE_STEPS, least_damping=BRIEF.least_damping))
    exact = replace(EXACT, iterations=_MORE_STEPS, least_damping=BRIEF.least_damping)
    rounding = EXACT.acceptable

    def __init__(self, posing: Posing, smoothing: float) -> None:
        super().__init__(posing, posing.ocp(smoothing))
        self._first_smoothing, self._cost_slopes = smoothing, posing.cost_slopes
        self.proximal_weight = self.least_weight = USUAL_WEIGHT
        # Whether some legs have propellant to spare, and so get a tie-breaking cost.
        self.has_a_tie = bool(self._cost_slopes[0].any())
        # The weight of that cost, while the smoothing is zero.
        self.tie_weight = _TOGETHER * FIRST_TIE_WEIGHT
        # Whether the cost is the final mass itself, so that λm − 1 keeps all its digits.
        self.is_mayer = False
        if self.has_a_tie:
            self.pace = replace(self.pace, cautious_above=_TOGETHER * smoothing)

    def lay_nodes(self, per_turn: int) -> None:
        """Give each phase that may burn evenly spaced nodes, about so many for each turn."""
        self.node_times = []
        for phase in (each for each in self.ocp.phases if not each.coast):
            arcs = math.ceil(per_turn * (phase.last - phase.first) / math.tau)
            self.node_times += np.linspace(phase.first, phase.last, arcs + 1)[1:-1].tolist()

    def smooth(self, smoothing: float) -> None:
        """Give it the cost of this smoothing, and the tie-breaking cost that goes with that."""
        super().smooth(smoothing)
        for each in self.propagators:
            each.parameters[PROPELLANT_WEIGHT] = (
                self.model.objective.propellant_weight - self.is_mayer
            )
        weight = max(FIRST_TIE_WEIGHT * smoothing / (self._first_smoothing or 1), self.tie_weight)
        # The posed cost has the first weight in it already, so only the difference is added.
        self.added_slopes = np.array([weight - FIRST_TIE_WEIGHT, self.is_mayer]) @ self._cost_slopes

    def is_on_branch(self, before: Shot, after: Shot) -> bool:
        """Accept any extremal, since its dates move as well and may cost it mass for a while."""
        return True

    def corrected(self, unknowns: Array, effort: Effort) -> Shot:
        """Solve near the anchor, and adapt the proximal term's weight for the next step."""
        shot = self.solve(unknowns, effort)
        self.adapt_the_weight(shot.converged)
        return shot

    def adapt_the_weight(self, has_converged: bool) -> None:
        """Lighten the proximal term so that the dates settle, or make it heavier to pass a fold."""
        weight = self.proximal_weight * (_EASING if has_converged else _STIFFENING)
        self.proximal_weight = min(max(weight, self.least_weight), MOST_WEIGHT)

    def solve(self, unknowns: Array, effort: Effort) -> Shot:
        """Solve, and turn down a shot that leaves the states' box: a leg of it runs backwards."""
        shot = super().solve(unknowns, effort)
        starts = self.phase_starts(shot.unknowns)[:, : self.state_count]
        return replace(shot, converged=False) if (starts < self.ocp.state_bounds[0]).any() else shot

    def tested(self, shot: Shot) -> Tested | None:
        """Test a shot with its freedoms free, but for those that are at their bounds.

        The test cannot tell with a tie, where the second variation is zero in many directions, or
        with a phase that runs backwards, where it has the wrong sign.
        """
        if self.has_a_tie or self.phase_starts(shot.unknowns)[:, SPAN].min() < 0:
            return None
        arrivals, weight = self.sampled(shot), self.proximal_weight
        self.start_near(shot)
        self.proximal_weight, at_bounds = _FLAT_CURVATURE, np.zeros(self.size, bool)
        at_bounds[self.freedoms] = self.at_bounds(shot.unknowns)
        with self.holding(at_bounds):
            tested = Tested(arrivals, second_order(self, shot, arrivals))
        self.proximal_weight = max(weight, USUAL_WEIGHT)
        return tested

    def controls(self, found: Extremal) -> Iterator[tuple[Choice, Costates]]:
        """Yield the extremal as its nodes, since each leg is flown from a start of its own."""
        arrivals, choice = self.sampled(found.shot), self.choice(found.shot)
        costate = self.user_terms(arrivals[0].log.samples[0].y)[1]
        days = self.posing.days_at(found.shot.unknowns[self.freedoms]) - choice.delay_days
        nodes = tuple(self._nodes(found, arrivals, days[:, 0], choice.delay_days))
        between = days.ravel()[1:-1].reshape(-1, 2)
        yield choice, Costates(plain(costate), nodes, found.steering_smoothing, between)

    def user_terms(self, y: Array) -> tuple[Array, Array]:
        """Convert a point of a flight, with λm as it is for the running cost of propellant."""
        return super().user_terms(
            y + self.is_mayer * (np.arange(len(y)) == self.state_count + MASS)
        )

    def _nodes(
        self, found: Extremal, arrivals: list[Arrival], first_days: Array, delay_days: float
    ) -> Iterator[Node]:
        """Yield the points from which the verifier flies on, in the user's terms.

        An extremal has one at each link that is not at a forced coast, and at each sharp switch. A
        steered flight has one wherever its costates start afresh with the engine allowed.

        A close pass may have slid past the joint before it. The phase between them then runs
        backwards along the same extremal, and what is flown twice gets no nodes.
        """
        phases, legs, latest = self.ocp.phases, self.posing.legs, 0.0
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
                elif day < latest:
                    continue
                latest, is_switch = day, row > 0 and not found.is_steered
                yield self.node(day, samples[row].y, samples[row].mode, is_switch)
