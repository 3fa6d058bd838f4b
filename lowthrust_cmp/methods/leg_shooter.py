"""A shooter for one leg, and its shots in the user's terms."""

import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.mission.choice import TIMES, Choice
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.results.parts import Extremal
from lowthrust_cmp.shooting.shooter import Shooter, Shot

# A guess that keeps less than this share of its propellant above the dry mass is held at it.
NEAR_DRY_MASS = 1e-3
# A slope by a date that is below this, relative to the costate, is flat at any effort.
_FLAT = 1e-8


class LegShooter(Shooter):
    """The shooter of a transfer that sweeps about this angle."""

    def __init__(self, transfer: Transfer, angle: float) -> None:
        super().__init__(transfer.ocp(transfer.count_nearest(angle)))
        self.transfer, self._angle = transfer, angle

    def start_from(self, guess: CostateGuess) -> Array:
        """Choose what is held and where the nodes are, and give the first unknowns.

        Newton's method gets every freedom but the times, and the mass if that is the dry mass. It
        gets a least flight time too, since there is no transfer at one that is a little too short.
        """
        transfer, held = self.transfer, self.held[self.freedoms]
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
        """One whose ends are exact at the shot's freedoms. The unknowns keep their meaning."""
        before, leg = self.transfer, powered_leg(mission, self.choice(shot))
        transfer = Transfer(leg, before.formulation, before.units, before.axes, fit_error)
        rebuilt = LegShooter(transfer, self.angle(shot))
        rebuilt.held[:] = self.held
        return rebuilt

    def choice(self, shot: Shot) -> Choice:
        """The dates and velocities that a shot has."""
        return self.transfer.freedoms.choice(shot.unknowns[self.freedoms])

    def distance_moved(self, shot: Shot) -> float:
        """How far a shot's freedoms are from where the ends are exact."""
        return self.transfer.freedoms.distance(shot.unknowns[self.freedoms])

    def costate_size(self, shot: Shot) -> float:
        """What a slope of the cost is measured against."""
        return self.transfer.nominal_flow + abs(shot.unknowns[:7]).max()

    def flat_slope(self, shot: Shot, residual: float) -> float:
        """The slope by a date that cannot be told from zero, at this residual."""
        return self.costate_size(shot) * max(residual, _FLAT)

    def angle(self, shot: Shot) -> float:
        """The angle that a shot sweeps between its forced coasts."""
        if not self.transfer.in_elements:
            return self._angle
        edges, phase = self.phase_starts(shot.unknowns)[:, LONGITUDE].tolist(), self.ocp.phase_at(0)
        edges.append(self.ocp.ends.states(shot.unknowns[self.freedoms])[1, LONGITUDE])
        return edges[phase + 1] - edges[phase]

    def powered_start(self, shot: Shot) -> Array:
        """The state and the costate at which the engine may first be used."""
        return self.phase_starts(shot.unknowns)[self.ocp.phase_at(0)]

    def in_user_terms(self, shot: Shot, smoothing: float) -> tuple[Extremal, CostateGuess]:
        """A shot as what the verifier flies, and as a guess for another leg."""
        transfer, leg, choice = self.transfer, self.transfer.leg, self.choice(shot)
        state, costate = transfer.in_user_terms(*self.powered_start(shot).reshape(2, -1))
        if leg.mission.freedoms or leg.tail_days:  # the mass may move a last coast
            leg = powered_leg(leg.mission, choice)
        burns = shot.burns if len(shot.trace) and not smoothing else None
        mass_kg, angle = choice.final_mass_kg or 0, self.angle(shot)
        guess = CostateGuess(leg, angle, state, costate, mass_kg, smoothing, burns)
        if not leg.lead_days:
            return Extremal(choice, plain(leg.start), plain(costate)), guess
        first = self.phase_starts(shot.unknowns)[0]
        costate = transfer.in_user_terms(*first.reshape(2, -1))[1]
        return Extremal(choice, plain(leg.mission.ends(choice)[0]), plain(costate)), guess
