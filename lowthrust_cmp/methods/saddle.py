"""An extremal that is no minimum, and the guesses that lie downhill from it."""

from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.guess import Guess, guess_along
from lowthrust_cmp.methods.leg_shooter import LegShooter
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.shooting.burn_descent import BurnDescent
from lowthrust_cmp.shooting.flights import Arrival
from lowthrust_cmp.shooting.recording import recording_of
from lowthrust_cmp.shooting.second_order import Descent
from lowthrust_cmp.shooting.shooter import EXACT, Shot
from lowthrust_cmp.stages import Stages

# The step off a saddle, in the burns' times and in the scaled states: too far for a solver to fall
# back, and near enough for the second variation to hold.
_STEP_IN_BURNS, _STEP_IN_STATES = 0.2, 0.05


@dataclass(frozen=True, eq=False)
class Saddle:
    """A shot, its sampled flights, and a variation that lowers its cost. A `side` is 1 or −1."""

    shooter: LegShooter
    shot: Shot
    arrivals: list[Arrival]
    descent: Descent

    def with_burns_moved(self, side: int, stages: Stages) -> CostateGuess | None:
        """The minimum that its switch times and dates lead down to, if they lead down."""
        shooter = self.shooter
        if not shooter.transfer.objective.has_burns:
            return None
        with stages.run("leave-saddle") as stage:
            descent = BurnDescent(shooter, EXACT, shooter.flat_slope(self.shot, EXACT.residual))
            lowest = descent.leave(self.shot, side * _STEP_IN_BURNS)
            stage.iterations = descent.models
            stage.note = "no way down" if lowest is None else "down in the switch times"
        return None if lowest is None else shooter.in_user_terms(lowest, 0.0)[1]

    def with_states_moved(self, side: int) -> Guess:
        """Its flight, with the descent's Jacobi field added to the states."""
        shooter, change = self.shooter, self.descent.unknowns
        path = recording_of(shooter.ocp, shooter.parameters, self.arrivals).path
        times, fields = [], []
        for phase, arrival in enumerate(self.arrivals):
            for sample in arrival.log.samples:
                times.append(sample.time)
                fields.append(shooter.field(phase, sample, change)[: shooter.state_count])
        field = np.column_stack([np.interp(path.times, times, each) for each in np.array(fields).T])
        field[path.times > self.descent.until] = 0
        step = side * _STEP_IN_STATES / (abs(field).max() or 1)
        moved = Path(path.times, path.states + step * field, path.controls)
        choice = shooter.choice(replace(self.shot, unknowns=self.shot.unknowns + step * change))
        transfer = shooter.transfer
        return guess_along(transfer.leg.mission, transfer.to_trajectory(moved, choice))
