"""A shooter for one leg, and its shots in the user's terms."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Self

import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.equations import LONGITUDE, SMOOTHING
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.shooter import MissionShooter, Tested
from lowthrust_cmp.mission.choice import TIMES, Choice
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.mission.track_fit import EXACT_FITS
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.results.parts import InitialCostate
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.continuation import Pace
from lowthrust_cmp.shooting.flights import FlightBrokeOff, engine_switches
from lowthrust_cmp.shooting.second_order import Flatness, second_order
from lowthrust_cmp.shooting.shooter import EXACT, Shot
from lowthrust_cmp.verify.arcs import Node
from lowthrust_cmp.verify.controls import Costates

# A curvature in a date that is below this share of the costate's size is taken to be flat.
_FLAT_CURVATURE = 1e-4
# Dates that have not settled after so many steps are in a valley that the burns must follow.
_FEW_STEPS = 12
# One costate must fly the whole leg, which magnifies any error of its start.
_FITS = replace(EXACT_FITS, is_pinned=True)
# Another integrator's error of 1e-14 in the costate must not make the flight miss. So one that
# magnifies a relative error by more than this is stored as nodes.
_MOST_MAGNIFICATION = 1e5


class LegShooter(MissionShooter):
    """The shooter of a transfer that sweeps about this angle."""

    model: Transfer
    pace = Pace(checks_landings=True)
    # The bang-bang extremal that its guess led to in a problem nearby.
    known: CostateGuess | None = None

    def __init__(self, transfer: Transfer, angle: float) -> None:
        posing, self._angle = transfer.posing(transfer.count_nearest(angle), _FITS), angle
        super().__init__(posing, posing.ocp())
        if transfer.objective.has_burns:
            self.descent_steps = (_FEW_STEPS,)

    def start_from(self, guess: CostateGuess) -> Array:
        """Choose what is held and where the nodes are, and give the first unknowns.

        Newton's method gets every freedom but the times. It gets a least flight time too, since
        there is no transfer at one that is a little too short.
        """
        roles = ["delay_days"] if self.model.problem.finds_flight_time else TIMES
        unknowns, self.known = self.hold(self._unknowns_of(guess), roles), guess.sharpened
        self.node_times, nodes = guess.nodes(self.model)
        return np.r_[unknowns, nodes]

    def _unknowns_of(self, guess: CostateGuess) -> Array:
        path = guess.as_path(self.model, guess.final_mass_kg / self.model.units.mass_kg)
        return self.unknowns_along(path)[: self.size]

    def hint(self) -> tuple[Array, Burns] | None:
        """Return the unknowns and the burns of the extremal that is `known`, if nothing is held."""
        if self.known is None or self.known.burns is None or self.held.any():
            return None
        return self._unknowns_of(self.known), Burns.of_one_phase(self.known.burns)

    def posed_about(self, shot: Shot) -> Self:
        """Return a shooter on a shot's own dates, and with the `stronger` engine if it has one."""
        before = self.model
        leg = powered_leg(self.stronger or before.leg.mission, self.choice(shot))
        moved = type(self)(
            Transfer(leg, before.formulation, before.units, before.axes), self.angle(shot)
        )
        moved.held[:], moved.parameters[SMOOTHING] = self.held, self.parameters[SMOOTHING]
        return moved

    def angle(self, shot: Shot) -> float:
        """The angle that a shot sweeps between its forced coasts."""
        if not self.model.in_elements:
            return self._angle
        edges, phase = self.phase_starts(shot.unknowns)[:, LONGITUDE].tolist(), self.ocp.phase_at(0)
        edges.append(self.ocp.ends.states(shot.unknowns[self.freedoms])[1, LONGITUDE])
        return edges[phase + 1] - edges[phase]

    def in_user_terms(self, shot: Shot, smoothing: float) -> tuple[InitialCostate, CostateGuess]:
        """A shot as what the verifier flies, and as a guess for another leg."""
        leg, choice, starts = self.model.leg, self.choice(shot), self.phase_starts(shot.unknowns)
        state, costate = self.user_terms(starts[self.ocp.phase_at(0)])
        if leg.mission.freedoms or leg.tail_days:  # the mass may move a last coast
            leg = powered_leg(leg.mission, choice)
        burns = shot.burns.edges[0] if shot.traces and not smoothing else None
        mass_kg, angle = choice.final_mass_kg or 0, self.angle(shot)
        guess = CostateGuess(leg, angle, state, costate, mass_kg, smoothing, burns)
        if not leg.lead_days:
            return InitialCostate(choice, plain(leg.start), plain(costate)), guess
        costate = self.user_terms(starts[0])[1]
        return InitialCostate(choice, plain(leg.mission.ends(choice)[0]), plain(costate)), guess

    def is_on_branch(self, before: Shot, after: Shot) -> bool:
        """Ask too that the Jacobian keep its orientation, which it loses at a saddle."""
        return super().is_on_branch(before, after) and after.orientation == before.orientation

    def controls(self, found: Extremal) -> Iterator[tuple[Choice, Costates]]:
        """Yield the first costate alone unless that is too sensitive, and then with nodes."""
        shot, start = found.shot, self.in_user_terms(found.shot, found.smoothing)[0]
        control = Costates(start.costate, smoothing=found.steering_smoothing)
        has_nodes = shot.converged and found.smoothing == 0
        is_sensitive = has_nodes and self._magnification(shot) > _MOST_MAGNIFICATION
        if not is_sensitive:
            yield start.choice, control
        if has_nodes:
            with suppress(FlightBrokeOff):
                control = replace(control, nodes=self._nodes(shot))
            yield start.choice, control

    def _magnification(self, shot: Shot) -> float:
        """Return the miss that a relative error of 1 in the costate would cause, to first order."""
        n = self.state_count
        if shot.basis is not None:
            return math.inf
        return float(abs(shot.jacobian[:, :n]).max() * abs(shot.unknowns[:n]).max())

    def _nodes(self, shot: Shot) -> tuple[Node, ...]:
        """Return a node where the engine may first be used, and one at each of its switches."""
        samples = self.sampled(shot)[self.ocp.phase_at(0)].log.samples
        leg = replace(self.model.leg, choice=self.choice(shot))
        switches = engine_switches(samples, self.model.system.known_law.mode.numel())
        picked = (samples[row] for row in (0, *switches))
        return tuple(
            self.node(leg.lead_days + at.time * leg.days, at.y, at.mode, True) for at in picked
        )

    def tested(self, shot: Shot) -> Tested:
        """Test a shot, in its free dates too."""
        flat = Flatness(
            slope=self.flat_slope(shot, EXACT),
            curvature=_FLAT_CURVATURE * self.costate_size(shot),
            directions=self._idle_ends(shot),
        )
        arrivals = self.sampled(shot)
        return Tested(arrivals, second_order(self, shot, arrivals, flat))

    def _idle_ends(self, shot: Shot) -> int:
        """Count the ends beside which the spacecraft coasts, whose dates are then arbitrary."""
        mission, (edges,) = self.model.leg.mission, shot.burns.edges
        if not (mission.objective.has_burns and len(edges)):
            return 0
        departure, arrival = mission.departure, mission.arrival
        waits = edges[0] > 0 and departure.track.moves and not departure.max_excess_km_s
        is_early = edges[-1] < 1 and arrival.track.moves and arrival.fixes_velocity
        return int(waits) + int(is_early)
