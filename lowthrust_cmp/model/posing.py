"""A model as the problem that the solvers see.

The phases fill τ in [0, 1], each in proportion to its guessed length. If a time is free, a pace is
one more state, as in `ocp/clock.py`. The solvers' ends are explicit, x = end(q). Conditions that
cannot be written so go on a link to a phase of rest, in which nothing moves.
"""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.model.expressions import Conditions, index_in
from lowthrust_cmp.model.flight import values_at
from lowthrust_cmp.model.guess import guessed_phases
from lowthrust_cmp.model.statement import Statement
from lowthrust_cmp.ocp.ends import FreedomList
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.phases import Link, Phase
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.ocp.system import ControlLaw, System
from lowthrust_cmp.transcriptions.mesh import Grid, Mesh, lay_grid

# Shooting has a node at each such step of τ, and a phase of rest is one step long.
_MAX_STEP = 0.05
# The law minimises H only while the pace is positive, so a phase may shrink only so far.
_LEAST_PACE = 1e-4


@dataclass(frozen=True, eq=False)
class Posed:
    """A model's problem and its guess. The phases that are a `coast` are those of rest."""

    statement: Statement
    ocp: OptimalControlProblem
    guess: Path

    @property
    def own_phases(self) -> list[int]:
        """The problem's index of each of the model's phases."""
        return [index for index, phase in enumerate(self.ocp.phases) if not phase.coast]

    def grid(self, one: Grid) -> Grid:
        """That grid in each of the model's phases, and one segment of it in a phase of rest."""
        least = Mesh.uniform(1, one.mesh.degrees[0])
        meshes = [least if phase.coast else one.mesh for phase in self.ocp.phases]
        return lay_grid(one.scheme, Mesh.over(self.ocp.phases, meshes))

    def by_phase(self, path: Path) -> list[Path]:
        """A path of the problem as one for each of the model's phases, along its time."""
        size, parts = self.statement.state.numel(), list[Path]()
        for index in self.own_phases:
            part = path.between(self.ocp.phases[index].first, self.ocp.phases[index].last)
            costates = None if part.costates is None else part.costates[:, :size]
            states = part.states[:, :size]
            times = states[:, -1].copy()
            times[0] = parts[-1].times[-1] if parts else 0.0
            parts.append(Path(times, states, part.controls, costates))
        return parts


@built_once
def pose(statement: Statement) -> Posed:
    """The problem of a statement."""
    parts, state, freedoms = guessed_phases(statement), statement.state, FreedomList()
    duration, is_paced = parts[-1].times[-1], statement.has_free_times
    pace = ca.SX.sym("pace", int(is_paced))
    whole, first, last = ca.vertcat(state, pace), parts[0].states[0], parts[-1].states[-1]

    def new_pace() -> ca.SX:
        return freedoms.add(1.0) if is_paced else pace

    def rows_of(conditions: Conditions, near: Array) -> ca.SX:
        """The conditions as equations: each inequality gets a slack."""
        count, rows = len(conditions.equations), conditions.rows
        slacks = [freedoms.add(-each, least=0) for each in values_at(rows, state, near)[count:]]
        return rows + ca.vertcat(ca.SX(count, 1), *slacks)

    phases, links, guesses = list[Phase](), [], []
    systems = [_paced(stated.smooth, pace) for stated in statement.phases]
    for system, part in zip(systems, parts, strict=True):
        times = part.times / duration
        times[0] = phases[-1].last if phases else 0.0
        phases.append(Phase(float(times[0]), float(times[-1]), system=system))
        paces = np.ones((len(times), pace.numel()))
        guesses.append(Path(times, np.hstack([part.states, paces]), part.controls))
    for stated, part in zip(statement.phases[:-1], parts, strict=False):
        rows = rows_of(stated.end, part.states[-1])
        if is_paced:
            end_time = freedoms.add(part.times[-1], stated.earliest, stated.latest)
            rows = ca.vertcat(rows, state[-1] - end_time)
        links.append(Link(whole, ca.vertcat(stated.next_state, new_pace()), rows))

    final, system = statement.phases[-1], systems[0]
    # With no pace, the last time follows from the dynamics, and must not be fixed a second time.
    end_time = freedoms.add(last[-1], *((final.earliest, final.latest) if is_paced else ()))
    start, at_start = _explicit(statement.start, state, first, ca.SX(0), freedoms)
    end, at_end = _explicit(final.end, state, last, end_time, freedoms)
    cost = ca.substitute(costs := statement.terminal_costs, state, end)
    at_the_last = rows_of(at_end, last)
    if costs.numel() > 1:  # the cost is then a freedom that is at least each of them
        values = values_at(costs, state, last)
        cost, slacks = freedoms.add(values.max()), freedoms.add(values.max() - values, least=0)
        at_the_last = ca.vertcat(at_the_last, costs + slacks - cost)
    rest = _at_rest(system)
    if at_start.rows.numel():
        phases.insert(0, Phase(-_MAX_STEP, 0.0, coast=True, system=rest))
        links.insert(0, Link(whole, conditions=rows_of(at_start, first)))
        guesses.insert(0, replace(guesses[0].rows([0, 0]), times=np.array([-_MAX_STEP, 0])))
    if at_the_last.numel():
        phases.append(Phase(1.0, 1 + _MAX_STEP, coast=True, system=rest))
        links.append(Link(whole, conditions=at_the_last))
        guesses.append(replace(guesses[-1].rows([-1, -1]), times=np.array([1, 1 + _MAX_STEP])))

    ends = freedoms.ends(ca.vertcat(start, new_pace()), ca.vertcat(end, new_pace()), cost)
    least = np.r_[np.full(state.numel(), -np.inf), np.full(pace.numel(), _LEAST_PACE)]
    ocp = OptimalControlProblem(
        system,
        np.r_[statement.parameters.values, duration],
        ends,
        (least, np.full(whole.numel(), np.inf)),
        max_step=_MAX_STEP,
        phases=tuple(phases),
        links=tuple(links),
    )
    return Posed(statement, ocp, Path.joined(guesses))


def _paced(system: System, pace: ca.SX) -> System:
    """The system along τ. The pace is a state, or empty if all times are fixed.

    The guessed duration is one more parameter, so that the kernels do not depend on it.
    """
    duration = ca.SX.sym("duration")
    system = replace(system, parameters=ca.vertcat(system.parameters, duration))
    rate, law = duration * (pace if pace.numel() else 1), system.law
    if law is not None:
        law = replace(law, costate=ca.vertcat(law.costate, ca.SX.sym("lambda", pace.numel())))
    state = ca.vertcat(system.state, pace)
    dynamics = ca.vertcat(rate * system.dynamics, ca.SX.zeros(pace.numel()))
    return replace(system, state=state, dynamics=dynamics, cost=rate * system.cost, law=law)


def _at_rest(system: System) -> System:
    count, mode = system.control_count, ca.SX.sym("mode")
    costate = ca.SX.sym("lambda", system.state_count)
    return replace(
        system,
        name="rest",
        dynamics=ca.SX.zeros(system.state_count),
        cost=ca.sumsqr(system.control),
        path=ca.SX(0, 1),
        cone=(),
        cone_rows=0,
        control_bounds=(np.zeros(count), np.zeros(count)),
        law=ControlLaw(costate, mode, ca.SX(-1), ca.repmat(mode, count)),
    )


def _explicit(
    conditions: Conditions, state: ca.SX, near: Array, time: ca.SX, freedoms: FreedomList
) -> tuple[ca.SX, Conditions]:
    """An end's state in new freedoms, and the conditions that this does not meet of itself.

    An equation with a state alone on one side gives that state. All the others are freedoms.
    """
    end, unmet, free = state, [], list(range(state.numel() - 1))
    for sides in conditions.equations:
        for alone, other in sides, sides[::-1]:
            value = ca.substitute(other, state, end)
            if (index := index_in(state, alone)) in free and not ca.depends_on(value, alone):
                end = ca.substitute(end, alone, value)
                free.remove(index)
                break
        else:
            unmet.append(sides)
    values = ca.vertcat(*(freedoms.add(near[index]) for index in free), time)
    return ca.substitute(end, state[[*free, -1]], values), replace(
        conditions, equations=tuple(unmet)
    )
