"""A shooter for one leg, and its shots in the user's terms."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.methods.extremal import Extremal, MissionShooter, Tested
from lowthrust_cmp.mission.choice import TIMES, Choice
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.moving_ends import FINE_FIT
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.results.parts import InitialCostate
from lowthrust_cmp.shooting.continuation import Pace
from lowthrust_cmp.shooting.flights import FlightBrokeOff, engine_switches
from lowthrust_cmp.shooting.second_order import Flatness, second_order
from lowthrust_cmp.shooting.shooter import EXACT, Shot
from lowthrust_cmp.shooting.switch_times import shot_with_burns
from lowthrust_cmp.verify.arcs import Node
from lowthrust_cmp.verify.controls import Costates

# A guess that keeps less than this share of its propellant above the dry mass is held at it.
NEAR_DRY_MASS = 1e-3
# A slope by a date that is below this, relative to the costate, is flat at any effort.
_FLAT = 1e-8
# A fine fit of a moving end gives the cost a false curvature in a date, below this share of the
# costate's size.
_FLAT_CURVATURE = 1e-4
# Another integrator's error of 1e-14 in the costate must not make the flight miss. So one that
# magnifies a relative error by more than this is stored as nodes.
_MOST_MAGNIFICATION = 1e5


class LegShooter(MissionShooter):
    """The shooter of a transfer that sweeps about this angle."""

    model: Transfer
    pace = Pace(checks_landings=True)

    def __init__(self, transfer: Transfer, angle: float) -> None:
        super().__init__(transfer.ocp(transfer.count_nearest(angle)))
        self.model, self._angle = transfer, angle

    def start_from(self, guess: CostateGuess) -> Array:
        """Choose what is held and where the nodes are, and give the first unknowns.

        Newton's method gets every freedom but the times, and the mass if that is the dry mass. It
        gets a least flight time too, since there is no transfer at one that is a little too short.
        """
        transfer, held = self.model, self.held[self.freedoms]
        held_times = ["delay_days"] if transfer.problem.finds_flight_time else TIMES
        for name in transfer.freedoms.slices.keys() & held_times:
            held[transfer.freedoms.slices[name]] = True
        mass, dry_mass = guess.final_mass_kg / transfer.units.mass_kg, transfer.freedoms.lower[0]
        if mass < dry_mass + NEAR_DRY_MASS * (transfer.start[MASS] - mass):
            held[0], mass = True, dry_mass
        unknowns = self.unknowns_along(guess.as_path(transfer, mass))
        self.node_times, nodes = guess.nodes(transfer)
        return np.r_[unknowns, nodes]

    def rebuilt_at(self, shot: Shot, fit_error: float, mission: Mission) -> "LegShooter":
        """Return a shooter whose ends are exact at a shot's freedoms, with the same unknowns."""
        before, leg = self.model, powered_leg(mission, self.choice(shot))
        transfer = Transfer(leg, before.formulation, before.units, before.axes, fit_error)
        rebuilt = LegShooter(transfer, self.angle(shot))
        rebuilt.held[:] = self.held
        return rebuilt

    def choice(self, shot: Shot) -> Choice:
        """The dates and velocities that a shot has."""
        return self.model.freedoms.choice(shot.unknowns[self.freedoms])

    def distance_moved(self, shot: Shot) -> float:
        """How far a shot's freedoms are from where the ends are exact."""
        return self.model.freedoms.distance(shot.unknowns[self.freedoms])

    def costate_size(self, shot: Shot) -> float:
        """What a slope of the cost is measured against."""
        return self.model.nominal_flow + abs(shot.unknowns[:7]).max()

    def flat_slope(self, shot: Shot, residual: float) -> float:
        """The slope by a date that cannot be told from zero, at this residual."""
        return self.costate_size(shot) * max(residual, _FLAT)

    def angle(self, shot: Shot) -> float:
        """The angle that a shot sweeps between its forced coasts."""
        if not self.model.in_elements:
            return self._angle
        edges, phase = self.phase_starts(shot.unknowns)[:, LONGITUDE].tolist(), self.ocp.phase_at(0)
        edges.append(self.ocp.ends.states(shot.unknowns[self.freedoms])[1, LONGITUDE])
        return edges[phase + 1] - edges[phase]

    def powered_start(self, shot: Shot) -> Array:
        """The state and the costate at which the engine may first be used."""
        return self.phase_starts(shot.unknowns)[self.ocp.phase_at(0)]

    def in_user_terms(self, shot: Shot, smoothing: float) -> tuple[InitialCostate, CostateGuess]:
        """A shot as what the verifier flies, and as a guess for another leg."""
        transfer, leg, choice = self.model, self.model.leg, self.choice(shot)
        state, costate = transfer.in_user_terms(*self.powered_start(shot).reshape(2, -1))
        if leg.mission.freedoms or leg.tail_days:  # the mass may move a last coast
            leg = powered_leg(leg.mission, choice)
        burns = shot.burns.edges[0] if shot.traces and not smoothing else None
        mass_kg, angle = choice.final_mass_kg or 0, self.angle(shot)
        guess = CostateGuess(leg, angle, state, costate, mass_kg, smoothing, burns)
        if not leg.lead_days:
            return InitialCostate(choice, plain(leg.start), plain(costate)), guess
        first = self.phase_starts(shot.unknowns)[0]
        costate = transfer.in_user_terms(*first.reshape(2, -1))[1]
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
        nodes = []
        for sample in (samples[row] for row in (0, *switches)):
            state, costate = self.model.in_user_terms(*np.split(sample.y, 2))
            days = leg.lead_days + sample.time * leg.days
            nodes.append(Node(days, plain(state), plain(costate), bool(sample.mode[0])))
        return tuple(nodes)

    def tested(self, shot: Shot) -> Tested:
        """Test a shot. If free dates leave a doubt, test it again with a finer fit of the ends."""
        tested, mission = self._tested_as_posed(shot), self.model.leg.mission
        if tested.test.outcome == "holds" or not mission.has_free_times:
            return tested
        finer = self.rebuilt_at(shot, FINE_FIT, mission)
        if shot.planned is None:
            shot = finer.solve(shot.unknowns, replace(EXACT, iterations=0))
        else:
            shot = shot_with_burns(finer, shot.unknowns, shot.planned, EXACT)
        return LegShooter._tested_as_posed(finer, shot)

    def _tested_as_posed(self, shot: Shot) -> Tested:
        flat = Flatness(
            slope=self.flat_slope(shot, EXACT.residual),
            curvature=_FLAT_CURVATURE * self.costate_size(shot),
            directions=self._idle_ends(shot),
        )
        arrivals = self.sampled(shot)
        return Tested(self, shot, arrivals, second_order(self, shot, arrivals, flat))

    def _idle_ends(self, shot: Shot) -> int:
        """Count the ends beside which the spacecraft coasts, whose dates are then arbitrary."""
        mission, (edges,) = self.model.leg.mission, shot.burns.edges
        if not (mission.objective.has_burns and len(edges)):
            return 0
        departure, arrival = mission.departure, mission.arrival
        waits = edges[0] > 0 and departure.track.moves and not departure.max_excess_km_s
        is_early = edges[-1] < 1 and arrival.track.moves and arrival.fixes_velocity
        return int(waits) + int(is_early)
