"""An extremal that is no minimum, and the starts that lie downhill from it."""

from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.methods.extremal import Extremal, Tested
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.shooting.burn_descent import BurnDescent
from lowthrust_cmp.shooting.recording import recording_of
from lowthrust_cmp.shooting.second_order import Descent
from lowthrust_cmp.shooting.shooter import EXACT, Shot
from lowthrust_cmp.stages import Stages

# The step off a saddle, in the burns' times and in the scaled states: too far for a solver to fall
# back, and near enough for the second variation to hold.
_STEP_IN_BURNS, _STEP_IN_STATES = 0.2, 0.05


@dataclass(frozen=True, eq=False)
class Saddle:
    """A tested shot, and a variation that lowers its cost. A `side` of that is 1 or −1."""

    tested: Tested
    descent: Descent

    def with_burns_moved(self, side: int, stages: Stages) -> Extremal | None:
        """Return the minimum that its switch times and dates lead down to, if they lead down."""
        shooter, shot = self.tested.shooter, self.tested.shot
        if not shooter.model.objective.has_burns:
            return None
        with stages.run("leave-saddle") as stage:
            shooter.start_near(shot)
            descent = BurnDescent(shooter, EXACT, shooter.flat_slope(shot, EXACT.residual))
            lowest = descent.leave(shot, side * _STEP_IN_BURNS)
            stage.iterations = descent.models
            stage.note = "no way down" if lowest is None else "down in the switch times"
        return None if lowest is None else Extremal(shooter, lowest, 0.0)

    def with_states_moved(self, side: int) -> tuple[Path, Shot]:
        """Return its path and its shot with the descent's Jacobi field added, as a direct guess."""
        shooter, shot, arrivals = self.tested.shooter, self.tested.shot, self.tested.arrivals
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
        return moved, replace(shot, unknowns=shot.unknowns + step * change)
