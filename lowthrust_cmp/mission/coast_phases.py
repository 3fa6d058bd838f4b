"""Forced coasts as phases of the optimal control problem.

The powered phase has τ in [0, 1]. A coast after the departure has [−1, 0], and one before the
arrival [1, 2].
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from lowthrust_cmp.dynamics.equations import DURATION, SPAN, TIME
from lowthrust_cmp.mission.leg_model import LegModel
from lowthrust_cmp.ocp.path import SAME_TIME, Path
from lowthrust_cmp.ocp.phases import Link, Phase
from lowthrust_cmp.ocp.problem import OptimalControlProblem

# The two sides of the powered phase, each by the τ at which its coast starts.
LEAD, TAIL = -1, 1


def with_coast_phases(
    ocp: OptimalControlProblem, model: LegModel, first_span: int
) -> OptimalControlProblem:
    """A problem of one phase, with the forced coasts of the model's leg around it.

    If time is a state, `first_span` is the index among the freedoms of the first phase's span.
    """
    leg, shape = model.leg, ocp.ends.shape
    phases, links = [Phase()], list[Link]()
    for side, days in (LEAD, leg.lead_days), (TAIL, leg.tail_days):
        if not days:
            continue
        parameters = ocp.parameters.copy()
        parameters[DURATION] = duration = days / model.units.time_days
        phases.append(Phase(side, side + 1, coast=True, parameters=parameters))
        state = ca.SX.sym("x", ocp.system.state_count)
        if not model.formulation.timed:
            links.append(Link(state))
            continue
        # The next phase has a span of its own, and the clock says when the coast is over. Only
        # the costates of those two jump: time's by the condition's multiplier.
        after = ca.SX(state)
        after[SPAN] = shape.freedoms[first_span + 1 + len(links)]
        if side == LEAD:
            due = ocp.ends.offsets[0, TIME] + shape.start[TIME] + duration
        else:
            due = ocp.ends.offsets[1, TIME] + shape.end[TIME] - duration
        links.append(Link(state, after, conditions=state[TIME] - due))
    phases.sort(key=lambda phase: phase.first)
    return replace(ocp, phases=tuple(phases), links=tuple(links))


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
