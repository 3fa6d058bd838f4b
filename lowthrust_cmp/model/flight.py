"""Flies a model's control with SciPy's DOP853, in the model's own time. It imports no solver."""

from collections.abc import Callable
from dataclasses import dataclass, field

import casadi as ca
import numpy as np
from scipy.integrate import DOP853

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import Call, for_each_row
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.model.laws import hamiltonian_of
from lowthrust_cmp.model.statement import Statement
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.system import System

# Far below the checks' limits, since a step across a switch errs by more than it estimates.
_TOLERANCE = 1e-12
# A flight has at least so many steps, and each of the longest has so many rows. Then a cubic
# through the rows is about as good as the flight, and a bound cannot be passed far between them.
_LEAST_STEPS, _ROWS_PER_STEP = 100, 8
# An arc that takes more has met a singularity, or its law chatters.
_MOST_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class Extremal:
    """A stretch of one phase under its law, from a state and a costate. Time is the last state."""

    phase: int
    state: Array
    costate: Array
    end_time: float


@dataclass(frozen=True, eq=False)
class FlownArc:
    """A stretch of one phase as it was flown. A table's has no costates."""

    phase: int
    path: Path
    cost: float
    is_complete: bool
    # The sums of the relative gaps in the state, and of the gaps in the costate, at its nodes.
    state_gaps: float = 0.0
    costate_gaps: float = 0.0
    # How far it strays from the bounds that it should follow.
    stray: float = 0.0
    # At each row, the multiplier of each active path constraint that has a state in it, by its row.
    multipliers: dict[int, Array] = field(default_factory=dict)
    # On a singular arc, the least of Kelley's curvatures, between −1 and 1. It must not be
    # negative.
    kelley: float | None = None


def fly_extremal(statement: Statement, arcs: list[Extremal]) -> list[FlownArc]:
    """Each arc from its own start. The gaps between them are for the checks to judge."""
    flown, size = [], statement.state.numel()
    for arc in arcs:
        system = statement.phases[arc.phase].system
        rates, readings = _under_law(system)
        start = np.r_[arc.state, 0, arc.costate]
        call = Call(rates, start.copy())
        rows, is_complete = flown_rows(call.rates, start, size - 1, arc.end_time, arcs[-1].end_time)
        path = Path(
            rows[:, size - 1], rows[:, :size], for_each_row(readings, rows)[0], rows[:, size + 1 :]
        )
        flown.append(FlownArc(arc.phase, path, rows[-1, size], is_complete))
    return flown


def fly_table(statement: Statement, tables: list[Path]) -> list[FlownArc]:
    """One flight from the first state, with a table for each phase that is linear between rows."""
    flown, size = [], statement.state.numel()
    state = np.r_[tables[0].states[0, :-1], 0]  # a solver leaves the first time off 0 by rounding
    for index, (phase, table) in enumerate(zip(statement.phases, tables, strict=True)):
        controls = table.controls[:, : statement.control.numel()]  # without the slacks
        system, slope = phase.system, ca.SX.sym("slope", statement.control.numel())
        y = ca.vertcat(system.state, ca.SX.sym("cost"), system.control)
        rates = ca.densify(ca.vertcat(system.dynamics, system.cost, slope))
        call = Call(
            ca.Function("rates", [y, slope], [rates]), *map(np.zeros, (y.numel(), slope.numel()))
        )
        parts, is_complete = [np.r_[state, 0, controls[0]][None]], True
        for time, control in zip(table.times[1:], controls[1:], strict=True):
            start = parts[-1][-1]
            is_complete = bool(is_complete and time > start[size - 1])
            if not is_complete:
                break
            call.inputs[1][:] = (control - start[size + 1 :]) / (time - start[size - 1])
            rows, is_complete = flown_rows(call.rates, start, size - 1, time, tables[-1].times[-1])
            parts.append(rows[1:])
        rows = np.vstack(parts)
        path = Path(rows[:, size - 1], rows[:, :size], rows[:, size + 1 :])
        flown.append(FlownArc(index, path, rows[-1, size], is_complete))
        state = values_at(phase.next_state, system.state, path.states[-1])
    return flown


def fly_steering(system: System, steering: ca.SX, state: Array, end_time: float) -> Path | None:
    """The flight under a control that is an expression of the state, unless it breaks off."""
    rates = ca.substitute(system.dynamics, system.control, steering)
    call = Call(ca.Function("rates", [system.state], [ca.densify(rates)]), state.copy())
    rows, is_complete = flown_rows(call.rates, state, -1, end_time, end_time)
    (controls,) = for_each_row(ca.Function("control", [system.state], [steering]), rows)
    return Path(rows[:, -1], rows, controls) if is_complete else None


def values_at(expression: ca.SX, symbols: ca.SX, values: Array) -> Array:
    """An expression's numbers at one point: flat for a column."""
    found = ca.Function("values", [symbols], [expression])(values).full()
    return found[:, 0] if expression.shape[1] == 1 else found


@built_once
def _under_law(system: System) -> tuple[ca.Function, ca.Function]:
    """Return the rates of [state, cost, costate], and the control, as functions of that."""
    law = system.known_law
    # One switching function may depend on the others' modes, so each mode gets a pass.
    mode = ca.SX.zeros(law.mode.numel())
    for _ in range(mode.numel() if ca.depends_on(law.switching, law.mode) else 1):
        mode = ca.substitute(law.switching, law.mode, mode) > 0
    slopes = ca.gradient(hamiltonian_of(system, law.costate), system.state)
    held = ca.vertcat(system.dynamics, system.cost, -slopes)
    outputs = [ca.substitute(held, system.control, law.control), law.control]
    rates, *readings = map(ca.densify, ca.substitute(outputs, [law.mode], [mode]))
    y = ca.vertcat(system.state, ca.SX.sym("cost"), law.costate)
    return ca.Function("rates", [y], [rates]), ca.Function("readings", [y], readings)


def flown_rows(
    rates: Callable[[float, Array], Array],
    start: Array,
    clock: int,
    end_time: float,
    duration: float,
) -> tuple[Array, bool]:
    """Return the rows of a flight whose time is the entry `clock`, and whether it reached the end.

    `duration` is that of the whole flight, of which this may be a part.
    """
    time, longest = start[clock], duration / _LEAST_STEPS
    if not (time < end_time < np.inf and np.isfinite(rates(time, start)).all()):
        return start[None], False
    rows, first = [start[None]], min(longest, end_time - time)
    tolerances = {"rtol": _TOLERANCE, "atol": _TOLERANCE}
    with np.errstate(all="ignore"):
        solver = DOP853(rates, time, start, end_time, longest, first_step=first, **tolerances)
        while solver.status == "running" and len(rows) < _MOST_STEPS:
            if solver.step() is not None:  # the reason why it failed
                break
            count = int(np.ceil(_ROWS_PER_STEP * solver.step_size / longest))
            times = np.linspace(solver.t_old, solver.t, count + 1)[1:]
            rows.append(solver.dense_output()(times).T if count > 1 else solver.y[None].copy())
            rows[-1][:, clock] = times
    return np.vstack(rows), solver.status == "finished"
