"""An extremal that is no minimum, and the starts that lie downhill from it."""

from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.shooting.burn_descent import BurnDescent
from lowthrust_cmp.shooting.flights import Arrival
from lowthrust_cmp.shooting.recording import recording_of
from lowthrust_cmp.shooting.second_order import Descent
from lowthrust_cmp.shooting.shooter import EXACT
from lowthrust_cmp.stages import Stages

# The step off a saddle, in the burns' times and in the scaled states: too far for a solver to fall
# back, and near enough for the second variation to hold.
_STEP_IN_BURNS, _STEP_IN_STATES = 0.2, 0.05


@dataclass(frozen=True, eq=False)
class Saddle:
    """An extremal, its sampled flights, and a variation that lowers its cost to either `side`."""

    found: Extremal
    arrivals: list[Arrival]
    descent: Descent

    def with_burns_moved(self, side: int, stages: Stages) -> Extremal | None:
        """Return the minimum that its switch times and dates lead down to, if they lead down."""
        shooter, shot = self.found.shooter, self.found.shot
        if not (shooter.is_bang_bang and shooter.has_few_burns):
            return None
        with stages.run("leave-saddle") as stage:
            shooter.start_near(shot)
            flat = shooter.flat_slope(shot, EXACT) if shooter.held.any() else None
            descent = BurnDescent(shooter, EXACT, flat)
            lowest = descent.leave(shot, side * _STEP_IN_BURNS)
            stage.iterations = descent.models
            stage.note = "no way down" if lowest is None else "down in the switch times"
        return None if lowest is None else replace(self.found, shot=lowest, is_exact=False)

    def with_states_moved(self, side: int) -> Trajectory:
        """Return its flight with the descent's Jacobi field added, as a direct solver's guess."""
        shooter, shot, arrivals = self.found.shooter, self.found.shot, self.arrivals
        path = recording_of(shooter.ocp, shooter.parameters, arrivals).path
        change = self.descent.unknowns
        times, fields = [], []
        for phase, arrival in enumerate(arrivals):
            for sample in arrival.log.samples:
                times.append(sample.time)
                fields.append(shooter.field(phase, sample, change)[: shooter.state_count])
        field = np.column_stack([np.interp(path.times, times, each) for each in np.array(fields).T])
        field[path.times > self.descent.until] = 0
        step = side * _STEP_IN_STATES / (abs(field).max() or 1)
        moved = Path(path.times, path.states + step * field, path.controls)
        choice = shooter.choice(replace(shot, unknowns=shot.unknowns + step * change))
        return shooter.model.to_trajectory(moved, choice)
