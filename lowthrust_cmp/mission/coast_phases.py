"""Forced coasts as phases of the optimal control problem.

The powered phase has τ in [0, 1]. A coast after the departure has [−1, 0], and one before the
arrival [1, 2].
"""

import numpy as np

from lowthrust_cmp.dynamics.equations import DURATION
from lowthrust_cmp.mission.leg_model import LegModel
from lowthrust_cmp.ocp.path import SAME_TIME, Path
from lowthrust_cmp.ocp.phases import Phase

# The two sides of the powered phase, each by the τ at which its coast starts.
LEAD, TAIL = -1, 1


def phases_of(model: LegModel) -> tuple[Phase, ...]:
    """Return the powered phase of a model's leg, with any forced coasts around it."""
    phases = [Phase()]
    for side, days in (LEAD, model.leg.lead_days), (TAIL, model.leg.tail_days):
        parameters = None
        if days and not model.formulation.timed:  # its duration is then a parameter, and no state
            parameters = model.numbers()
            parameters[DURATION] = days / model.units.time_days
        phases += [Phase(side, side + 1, coast=True, parameters=parameters)] if days else []
    return tuple(sorted(phases, key=lambda phase: phase.first))


def split_at_coasts(path: Path) -> tuple[Path, Path, Path]:
    """The rows of the first coast, the powered phase and the last coast. A coast may have none."""
    first, last = 0, len(path.times)
    if path.times[0] < -SAME_TIME:
        first = int(np.searchsorted(path.times, 0, side="right")) - 1
    if path.times[-1] > 1 + SAME_TIME:
        last = int(np.searchsorted(path.times, 1, side="left")) + 1
    return path.rows(slice(first)), path.rows(slice(first, last)), path.rows(slice(last, None))


def powered_part(path: Path) -> Path:
    """The rows between the forced coasts."""
    return split_at_coasts(path)[1]
