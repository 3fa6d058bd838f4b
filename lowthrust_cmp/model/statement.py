"""A model, checked and in one form. Time is the last state, and is the independent variable too."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.model.bounds import sorted_bounds
from lowthrust_cmp.model.expressions import Conditions, Scope, index_in, symbols
from lowthrust_cmp.model.laws import derived_law, given_law
from lowthrust_cmp.model.parameters import Parameters
from lowthrust_cmp.model.solution import ModelSolution
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.system import System

if TYPE_CHECKING:
    from lowthrust_cmp.model.definition import Model, Phase

# The share of the flight by which a guess's times may be out of order. The verifier allows as much.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class StatedPhase:
    """A phase's system, and what holds at its end. Only `general` keeps the parameters' symbols."""

    system: System
    general: System
    is_law_derived: bool
    earliest: float
    latest: float
    end: Conditions
    next_state: ca.SX


@dataclass(frozen=True, eq=False)
class Statement:
    """All that the solvers and the verifier know of a model."""

    state: ca.SX
    control: ca.SX
    costate: ca.SX
    parameters: Parameters
    start: Conditions
    phases: tuple[StatedPhase, ...]
    terminal_cost: ca.SX
    # A control to fly, or a table along time.
    guess: ca.SX | Path | None

    @property
    def has_free_times(self) -> bool:
        """Whether a phase may end at any time in a range."""
        return any(phase.earliest < phase.latest for phase in self.phases)


@dataclass(frozen=True, eq=False)
class _Symbols:
    state: ca.SX
    control: ca.SX
    costate: ca.SX
    parameters: Parameters
    of_state: Scope
    of_control: Scope
    of_costate: Scope


@built_once
def statement_of(model: "Model") -> Statement:
    """The statement of a model. Any fault in it is an `InputError`."""
    known = _symbols_of(model)
    phases = tuple(
        _stated(f"phases[{index}]", phase, known) for index, phase in enumerate(model.phases)
    )
    if model.phases[-1].jump is not None:
        raise InputError("jump: no phase follows the last one. Remove its jump.")
    earliest = 0.0
    for index, phase in enumerate(phases):
        if phase.latest <= earliest:
            raise InputError(
                f"phases[{index}].end_time: the phase starts at {earliest:g} or later. "
                "Let it end after that, since times count from the start of the first phase."
            )
        earliest = max(earliest, phase.earliest)
    return Statement(
        state=known.state,
        control=known.control,
        costate=known.costate,
        parameters=known.parameters,
        start=_end_conditions("start", model.start, known),
        phases=phases,
        terminal_cost=known.of_state.continuous("terminal_cost", model.terminal_cost, 1),
        guess=_guess(model.guess, known),
    )


def _symbols_of(model: "Model") -> _Symbols:
    states, control = symbols("states", model.states), symbols("controls", model.controls)
    count = states.numel()
    time = ca.SX.sym("t") if model.time is None else symbols("time", model.time, 1)
    costates = ca.SX.sym("lambda", count)
    if model.costates is not None:
        costates = symbols("costates", model.costates, count)
    state = ca.vertcat(states, time)
    parameters = Parameters.of(model.parameters)
    every = ca.vertcat(state, control, costates, parameters.symbols)
    for index, symbol in enumerate(every.elements()):
        if index_in(every, symbol) != index:
            raise InputError(
                f"the symbol {symbol} is declared twice among the states, controls, time, "
                "costates and parameters. Give each a symbol of its own."
            )
    return _Symbols(
        state,
        control,
        ca.vertcat(costates, ca.SX.sym("lambda_t")),
        parameters,
        Scope(state, "states, time and parameters", parameters),
        Scope(ca.vertcat(state, control), "states, controls, time and parameters", parameters),
        Scope(ca.vertcat(state, costates), "states, costates, time and parameters", parameters),
    )


def _stated(name: str, phase: "Phase", known: _Symbols) -> StatedPhase:
    state, control, count = known.state, known.control, known.state.numel() - 1
    scope = known.of_control
    rates = scope.continuous(f"{name}.dynamics", phase.dynamics, count, for_kernels=True)
    cost = scope.continuous(f"{name}.running_cost", phase.running_cost, 1, for_kernels=True)
    motion, rates = ca.vertcat(rates, cost), ca.vertcat(rates, 1)
    limits, path = sorted_bounds(f"{name}.bounds", phase.bounds, scope, control, motion)
    general = System(
        "model", state, control, known.parameters.symbols, rates, cost, path, limits.numbers
    )
    if phase.law is not None:
        size = control.numel()
        given = known.of_costate.read(f"{name}.law", phase.law, size, for_kernels=True)
        # So one law serves the phases in which a control is fixed too.
        for index in np.flatnonzero(np.equal(*limits.numbers)).tolist():
            given[index] = limits.expressions[0][index]
        general = replace(general, law=given_law(given, known.costate))
    elif not ca.depends_on(path, control):
        general = replace(general, law=derived_law(general, limits, known.costate))
    after = state
    if phase.jump is not None:
        after = ca.vertcat(known.of_state.continuous(f"{name}.jump", phase.jump, count), state[-1])
    return StatedPhase(
        _valued(general, known.parameters),
        general,
        phase.law is None,
        *_time_range(f"{name}.end_time", phase.end_time, known.parameters),
        _end_conditions(f"{name}.end", phase.end, known),
        after,
    )


def _valued(system: System, parameters: Parameters) -> System:
    """Return a phase's system with the parameters' values in place of their symbols."""
    valued, law = parameters.valued, system.law
    if law is not None:
        law = replace(law, switching=valued(law.switching), control=valued(law.control))
    dynamics, cost, path = map(valued, (system.dynamics, system.cost, system.path))
    return replace(system, dynamics=dynamics, cost=cost, path=path, law=law)


def _end_conditions(name: str, value: Any, known: _Symbols) -> Conditions:
    conditions, states = known.of_state.conditions(name, value), known.state[:-1]
    if not all(ca.depends_on(row, states) for row in conditions.rows.elements()):
        raise InputError(f"{name}: a condition has no state in it. Give a time as an end_time.")
    if len(conditions.equations) > states.numel() + 1:
        raise InputError(f"{name}: it has more equations than unknowns. Remove some.")
    return conditions


def _time_range(name: str, value: Any, parameters: Parameters) -> tuple[float, float]:
    def number(time: Any) -> Any:
        if not isinstance(time, ca.SX):
            return time
        return float(Scope(ca.SX(0, 1), "parameters", parameters).read(name, time, 1))

    pair = tuple(map(number, value if isinstance(value, list | tuple) else (value, value)))
    are_numbers = all(isinstance(each, Real) and not isinstance(each, bool) for each in pair)
    if len(pair) != 2 or not are_numbers or not 0 <= pair[0] <= pair[1] < math.inf:
        raise InputError(
            f"{name}: got {value!r}. Use a finite time after 0, or (earliest, latest) to free it."
        )
    return float(pair[0]), float(pair[1])


def _guess(guess: Any, known: _Symbols) -> ca.SX | Path | None:
    keys = "times", "states", "controls"
    if isinstance(guess, ModelSolution):
        guess = {key: getattr(guess, key) for key in keys}
    if not isinstance(guess, Mapping):
        return None if guess is None else known.of_state.read("guess", guess, known.control.numel())
    widths = known.state.numel() - 1, known.control.numel()
    fault = InputError(
        "guess: use a dict of times that rise from 0, and of states and controls with a row of "
        f"{widths[0]} and of {widths[1]} finite numbers for each time."
    )
    try:
        times, states, controls = (np.array(guess[key], float) for key in keys)
    except (KeyError, TypeError, ValueError):
        raise fault from None
    shapes = [(times.size,), *((times.size, width) for width in widths)]
    if len(guess) > len(keys) or [times.shape, states.shape, controls.shape] != shapes:
        raise fault
    if times.size < 2 or not np.isfinite(np.c_[times, states, controls]).all():
        raise fault
    # The times of a flight may start off 0, or step back where two arcs meet, by rounding.
    rising = np.maximum.accumulate(np.r_[0, times[1:]])
    if not abs(rising - times).max() < _ROUNDING * rising[-1]:
        raise fault
    times = rising
    return Path(times, np.c_[states, times], controls)
