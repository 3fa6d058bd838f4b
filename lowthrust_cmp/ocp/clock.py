"""Links at free times. A clock t and its pace s = dt/dτ become states, and τ stays fixed.

Each phase has a constant pace of its own, which is a freedom. The clock's costate is then −H, and
its continuity across a link is the condition on a free time.
"""

from collections.abc import Collection
from dataclasses import replace

import casadi as ca
import numpy as np

from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.ocp.ends import Ends
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.phases import Link
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.ocp.system import System

# Where the clock is in the state. The pace follows it.
CLOCK = -2
# The control law minimises H only while the pace is positive, so a phase may shrink only so far.
_LEAST_PACE = 1e-3


@built_once
def with_clock(system: System) -> System:
    """The system with a clock and a pace after its states."""
    clock, pace = ca.SX.sym("clock"), ca.SX.sym("pace")

    def paced(dynamics: ca.SX, cost: ca.SX) -> tuple[ca.SX, ca.SX]:
        return ca.vertcat(pace * dynamics, pace, 0), pace * cost

    law = system.law
    if law is not None:
        added, arc = ca.SX.sym("lambda", 2), law.boundary
        law = replace(
            law,
            costate=ca.vertcat(law.costate, added),
            motion=None if law.motion is None else paced(*law.motion),
            boundary=None if arc is None else replace(arc, costate=ca.vertcat(arc.costate, added)),
        )
    dynamics, cost = paced(system.dynamics, system.cost)
    state = ca.vertcat(system.state, clock, pace)
    name = f"{system.name}-clock"
    return replace(system, name=name, state=state, dynamics=dynamics, cost=cost, law=law)


def with_free_times(ocp: OptimalControlProblem, free: Collection[int]) -> OptimalControlProblem:
    """The problem with a clock, in which the links of these indices may come at any time.

    The paces follow the old freedoms: one for each phase, and the last one's again at the end.
    """
    if not set(free) <= set(range(len(ocp.links))):
        raise ValueError(f"the problem has {len(ocp.links)} links, so {free} are not all links")
    paces = ca.SX.sym("pace", len(ocp.phases) + 1)
    links = tuple(
        _timed_link(link, paces[index + 1], None if index in free else ocp.phases[index].last)
        for index, link in enumerate(ocp.links)
    )
    phases = tuple(
        phase if phase.system is None else replace(phase, system=with_clock(phase.system))
        for phase in ocp.phases
    )
    lower, upper = ocp.state_bounds
    return replace(
        ocp,
        system=with_clock(ocp.system),
        ends=_timed_ends(ocp, paces),
        state_bounds=(np.r_[lower, -np.inf, _LEAST_PACE], np.r_[upper, np.inf, np.inf]),
        phases=phases,
        links=links,
    )


def path_with_clock(path: Path) -> Path:
    """A path as a guess for `with_free_times`, in which the clock reads τ.

    The two new costates are 0. Shooting needs no better, since they enter its conditions linearly.
    """
    states = np.column_stack([path.states, path.times, np.ones_like(path.times)])
    costates = None if path.costates is None else np.pad(path.costates, ((0, 0), (0, 2)))
    return Path(path.times, states, path.controls, costates)


def path_by_clock(path: Path) -> Path:
    """A path of `with_free_times` in the terms of the problem that it came from."""
    times = path.states[:, CLOCK].copy()
    # The two rows of a corner must keep exactly one time.
    for row in np.flatnonzero(np.diff(path.times) == 0):
        times[row + 1] = times[row]
    costates = None if path.costates is None else path.costates[:, :CLOCK]
    return Path(times, path.states[:, :CLOCK], path.controls, costates)


def _timed_link(link: Link, next_pace: ca.SX, time: float | None) -> Link:
    clock, pace = ca.SX.sym("clock"), ca.SX.sym("pace")
    contact = link.contact
    if contact is not None:
        contact = replace(contact, costate=ca.vertcat(contact.costate, ca.SX.sym("lambda", 2)))
    return Link(
        before=ca.vertcat(link.before, clock, pace),
        after=ca.vertcat(link.next_state, clock, next_pace),
        conditions=link.conditions if time is None else ca.vertcat(link.conditions, clock - time),
        contact=contact,
    )


def _timed_ends(ocp: OptimalControlProblem, paces: ca.SX) -> Ends:
    start = ca.vertcat(ocp.ends.shape.start, ocp.phases[0].first, paces[0])
    end = ca.vertcat(ocp.ends.shape.end, ocp.phases[-1].last, paces[-1])
    return ocp.ends.extended(paces, start=start, end=end)
