"""A model's first guess: the user's table, a flight of the user's control, or straight lines."""

from dataclasses import replace
from itertools import product

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.model.expressions import Conditions
from lowthrust_cmp.model.flight import fly_steering, values_at
from lowthrust_cmp.model.laws import middle_of
from lowthrust_cmp.model.stated_phase import StatedPhase
from lowthrust_cmp.model.statement import Statement
from lowthrust_cmp.ocp.path import Path

# Newton steps towards an end's equations. A guess need not meet them.
_PROJECTIONS = 8


def guessed_phases(statement: Statement) -> list[Path]:
    """Return a path along time for each phase, with the slacks after the user's controls.

    One on which the model is undefined is an `InputError`.
    """
    guess, parts = statement.guess, []
    # Many models are singular at 0, so a state that the start leaves open begins at the user's 1.
    state = _nearest(statement, statement.start, np.r_[1 / statement.units.states[:-1], 0])
    end_times = _end_times(statement)
    for index, (phase, end_time) in enumerate(zip(statement.phases, end_times, strict=True)):
        if isinstance(guess, Path):
            times = guess.times * end_times[-1] / guess.times[-1]
            stretched = Path(times, np.c_[guess.states[:, :-1], times], guess.controls)
            part = stretched.between(state[-1], end_time)
        elif guess is None:
            ends = np.array([state, _nearest(statement, phase.end, np.r_[state[:-1], end_time])])
            middle = middle_of(*map(ca.DM, phase.system.control_bounds)).full().T
            part = Path(ends[:, -1], ends, np.tile(middle, (2, 1)))
        else:
            part = _flown(index, phase, guess, state, end_time)
        parts.append(_with_slacks(phase, part))
        _require_phase_defined(f"phases[{index}]", phase, parts[-1])
        state = np.r_[values_at(phase.next_state, statement.state, part.states[-1])[:-1], end_time]
    at_the_end = {"terminal_cost": statement.terminal_costs}
    _require_defined(at_the_end, statement.state, parts[-1].states[-1:])
    _require_defined({"start": statement.start.rows}, statement.state, parts[0].states[:1])
    return parts


def _with_slacks(phase: StatedPhase, part: Path) -> Path:
    """Return a guess within its limits, and with each slack equal to its corner."""
    system, count = phase.system, phase.smooth.control_count
    controls = ca.vertcat(system.control, phase.slacks)
    controls = ca.densify(ca.vertcat(controls, ca.SX(count - controls.numel(), 1)))
    function = ca.Function("controls", [system.state, system.control], [controls])
    (values,) = for_each_row(function, part.states, np.clip(part.controls, *system.control_bounds))
    return replace(part, controls=np.clip(values, *phase.smooth.control_bounds))


def _end_times(statement: Statement) -> list[float]:
    """The middle of what each range leaves. A table's last time stands for the last."""
    times, phases = [0.0], statement.phases
    latest = [phase.latest for phase in phases]
    if isinstance(statement.guess, Path):
        wanted = statement.guess.times[-1]
        if max(phase.earliest for phase in phases) < wanted < latest[-1]:
            phases = (*phases[:-1], replace(phases[-1], earliest=wanted))
            latest[-1] = wanted
    for index, phase in enumerate(phases):
        times.append((max(phase.earliest, times[-1]) + min(latest[index:])) / 2)
    return times[1:]


def _nearest(statement: Statement, conditions: Conditions, state: Array) -> Array:
    """The state, moved to where it meets the equations, as far as they are defined."""
    rows = Conditions(conditions.equations).rows
    linear = ca.horzcat(ca.jacobian(rows, statement.state[:-1]), rows)
    for _ in range(_PROJECTIONS):
        values = values_at(linear, statement.state, state)
        values = values[np.isfinite(values).all(axis=1)]
        state = state - np.r_[np.linalg.lstsq(values[:, :-1], values[:, -1])[0], 0]
    return state


def _flown(index: int, phase: StatedPhase, control: ca.SX, state: Array, end_time: float) -> Path:
    least, most = map(ca.DM, phase.system.control_bounds)
    flown = fly_steering(phase.system, ca.fmin(ca.fmax(control, least), most), state, end_time)
    if flown is None:
        raise InputError(
            f"guess: its flight breaks off in phases[{index}]. Use another control, or a table."
        )
    return flown


def _require_phase_defined(name: str, phase: StatedPhase, part: Path) -> None:
    system = phase.system
    throughout = {"dynamics": system.dynamics, "running_cost": system.cost, "bounds": system.path}
    at_the_end = {"end": phase.end.rows, "jump": phase.next_state}
    point, values = ca.vertcat(system.state, system.control), np.c_[part.states, part.controls]
    values = values[:, : point.numel()]
    for named, rows in (throughout, [0, -1]), (at_the_end, [-1]):
        _require_defined({f"{name}.{key}": named[key] for key in named}, point, values[rows])


def _require_defined(named: dict[str, ca.SX], point: ca.SX, rows: Array) -> None:
    for (name, expression), values in product(named.items(), rows):
        linear = ca.horzcat(expression, ca.jacobian(expression, point))
        if not np.isfinite(values_at(linear, point, values)).all():
            raise InputError(
                f"{name}: it or its slope is not finite on the guess, where {point} is "
                f"{np.round(values, 6).tolist()}. Give a guess that avoids that."
            )
