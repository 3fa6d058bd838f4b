"""Where on its last turn a spiral should end, if J2 moves the elements more than the thrust does.

J2 makes the osculating elements swing within each turn, so a flight that ends on a crest reaches
its target sooner. To first order, the cost's slope by the final longitude is the Hamiltonian there,
for the averaged costates. Its integral is the cost's *short-period term*. See `docs/spirals.md`.
"""

import math
from collections.abc import Iterator
from functools import partial

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.averaging import LONGITUDES
from lowthrust_cmp.dynamics.equations import LONGITUDE, SPAN
from lowthrust_cmp.dynamics.softening import softened_system
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.first_shot import Try
from lowthrust_cmp.methods.spiral.direct import SpiralGuess
from lowthrust_cmp.methods.spiral.shooter import SpiralShooter
from lowthrust_cmp.shooting.shooter import BRIEF, ROUGH, Shot
from lowthrust_cmp.stages import Stages

_ANGLES = np.radians(np.arange(360))
# On a more eccentric orbit, a radian of longitude has no one cost.
_NEARLY_ROUND = 0.1
# The longitude is moved at most so often, until it moves by less than this, in radians.
_MOST_MOVES, _SETTLED = 6, 0.01
# The short-period term has up to three crests in a turn.
_SHOTS_IN_A_TURN = 18


def best_longitude(averaged: SpiralGuess) -> float:
    """Return the cheapest final longitude within half a turn of the averaged flight's own."""
    spiral, longitude = averaged.spiral, averaged.longitude
    first, last = _short_period_cost(averaged, 0), _short_period_cost(averaged, -1)
    if spiral.problem.finds_flight_time:
        gain = np.interp(spiral.longitude_after(0), _ANGLES, first, period=math.tau) - last.min()
        longitude -= math.tau * averaged.turns * gain / spiral.scaled_cost(averaged.days)
    return float(longitude + math.remainder(_ANGLES[last.argmin()] - longitude, math.tau))


def first_arrival(averaged: SpiralGuess, stages: Stages) -> Iterator[Try[SpiralShooter]]:
    """Find the fastest flight where the short-period term outweighs a whole turn, as in low orbit.

    There the flight time all but fixes the final longitude, so shooting cannot hold another one,
    and Newton's method cannot move it past a crest. A terminal slack makes the problem regular at
    any longitude, and the first longitude at which that slack is zero is where the flight arrives.
    """
    spiral, last, periodic = (
        averaged.spiral,
        averaged.path.rows([-1]),
        _short_period_cost(averaged, -1),
    )
    rectum, f, g = last.states[0, :3]
    per_radian = spiral.nominal_flow * rectum**1.5 / spiral.radians
    if math.hypot(f, g) > _NEARLY_ROUND or np.ptp(periodic) < per_radian * math.pi:
        return
    with stages.run("shoot") as stage:
        slack = _WithSlack(averaged, per_radian)
        is_level = slack.moved_by(0) and (
            slack.spent(periodic) or slack.spent(slack.measured_short_period_cost())
        )
        plain, shot = slack.plain, slack.shot
        plain.held[:] = False
        shot = (
            plain.solve(np.delete(shot.unknowns, plain.freedoms.stop), ROUGH) if is_level else shot
        )
        stage.iterations = slack.iterations + shot.iterations
        stage.note = (
            f"{shot.progress}, by way of a terminal slack"
            if is_level
            else "the terminal slack is never used up"
        )
    if is_level:
        yield slack.guessed, Extremal(plain, shot, 0.0)


class _WithSlack:
    """Shots to a longitude that is held, which may end past the target or short of it."""

    def __init__(self, averaged: SpiralGuess, per_radian: float) -> None:
        given = averaged, averaged.longitude
        priced = partial(
            averaged.spiral.with_terminal_slack, costate=averaged.path.known_costates[-1]
        )
        self.plain, self._shooter = SpiralShooter(*given), SpiralShooter(*given, priced)
        self._shooter.held[:] = self._shooter.where("longitude")
        self.guessed = self.plain.first_unknowns(has_nodes=False)
        unknowns = np.insert(self.guessed, self.plain.freedoms.stop, 0)
        self.shot, self._per_radian = Shot(unknowns, math.inf, [math.inf], False), per_radian
        self.iterations = 0

    def moved_by(self, angle: float) -> bool:
        """Shoot to a longitude so much later, and say whether that converged."""
        trial = self._shooter.solve(
            self.shot.unknowns + angle * self._shooter.one_radian_later, BRIEF
        )
        self.iterations += trial.iterations
        self.shot = trial if trial.converged else self.shot
        return trial.converged

    def spent(self, periodic: Array) -> bool:
        """Move to the first longitude at which the slack is zero, and tell whether that converged.

        `periodic` is the short-period term that predicts the slack.
        """
        reach = np.ptp(periodic) / self._per_radian + 1
        for _ in range(_MOST_MOVES):
            slack, longitude = (
                self.shot.unknowns[self.plain.freedoms.stop],
                self.plain.longitude(self.shot),
            )
            moves = np.arange(-reach, reach, _SETTLED / 2) - slack / self._per_radian
            costs = np.interp(longitude + np.r_[0, moves], _ANGLES, periodic, period=math.tau)
            move = moves[np.argmax(slack + self._per_radian * moves >= costs[1:] - costs[0])]
            if abs(move) < _SETTLED or not self.moved_by(move):
                break
        return bool(abs(move) < _SETTLED)

    def measured_short_period_cost(self) -> Array:
        """Measure the short-period term by shots over the next turn, with no averaging."""
        longitudes, costs = [], []
        for _ in range(_SHOTS_IN_A_TURN):
            longitudes.append(self.plain.longitude(self.shot))
            costs.append(
                self._per_radian * longitudes[-1] - self.shot.unknowns[self.plain.freedoms.stop]
            )
            self.moved_by(math.tau / _SHOTS_IN_A_TURN)
        return np.interp(_ANGLES, longitudes, costs, period=math.tau)


def _short_period_cost(averaged: SpiralGuess, row: int) -> Array:
    """Return the periodic part of the integral of H at each angle, about a row of the flight."""
    spiral, path = averaged.spiral, averaged.path
    system, costate = softened_system(spiral.formulation), path.known_costates[row].copy()
    costate[[LONGITUDE, SPAN]] = 0
    hamiltonian = system.cost + ca.dot(costate, system.dynamics)
    function = ca.Function("H", [system.state, system.parameters, system.control], [hamiltonian])
    states = np.tile(path.states[row], (len(LONGITUDES), 1))
    states[:, LONGITUDE], states[:, SPAN] = LONGITUDES / spiral.radians, 1 / spiral.radians
    given = spiral.numbers(averaged.smoothing), path.controls[row].reshape(len(LONGITUDES), -1)
    terms = np.fft.rfft(for_each_row(system.scheduled(function), states, *given)[0][:, 0])
    integral = np.r_[0, terms[1:] / (1j * np.arange(1, len(terms)))]
    return np.fft.irfft(integral, len(_ANGLES)) * len(_ANGLES) / len(LONGITUDES)
