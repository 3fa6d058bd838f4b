"""A model, checked and in one form. Time is the last state, and is the independent variable too."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.model.corners import branches_of, rounded, smooth_bounds
from lowthrust_cmp.model.expressions import Conditions, Scope, Symbols, index_in, symbols
from lowthrust_cmp.model.parameters import Parameters
from lowthrust_cmp.model.solution import ModelSolution
from lowthrust_cmp.model.stated_phase import StatedPhase, WrittenPhase
from lowthrust_cmp.ocp.path import Path

if TYPE_CHECKING:
    from lowthrust_cmp.model.definition import Model

# The share of the flight by which a guess's times may be out of order. The verifier allows as much.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Units:
    """What 1 stands for in a statement: of each state and the time, each control, and the cost.

    The controls include the slacks.
    """

    states: Array
    controls: Array
    cost: float = 1.0

    @property
    def costates(self) -> Array:
        """The unit of each state's costate."""
        return self.cost / self.states


@dataclass(frozen=True, eq=False)
class Statement:
    """All that the solvers and the verifier know of a model. `control` is the user's alone."""

    state: ca.SX
    control: ca.SX
    costate: ca.SX
    parameters: Parameters
    start: Conditions
    phases: tuple[StatedPhase, ...]
    # The terminal cost is the greatest of these, which have fewer corners than it has.
    terminal_costs: ca.SX
    # A control to fly, or a table along time.
    guess: ca.SX | Path | None
    units: Units

    @property
    def has_free_times(self) -> bool:
        """Whether a phase may end at any time in a range."""
        return any(phase.earliest < phase.latest for phase in self.phases)

    @property
    def slack_count(self) -> int:
        """How many controls the solvers have beyond the user's."""
        return len(self.units.controls) - self.control.numel()


@built_once
def statement_of(model: "Model", has_slacks: bool = True) -> Statement:
    """Return the statement of a model, in the user's units. Any fault in it is an `InputError`.

    Unless it `has_slacks`, the solvers see the corners of its costs and its dynamics as they are.
    """
    known, names = _symbols_of(model), [f"phases[{index}]" for index in range(len(model.phases))]
    pairs = list(zip(names, model.phases, strict=True))
    written = [WrittenPhase(name, phase, known, has_slacks) for name, phase in pairs]
    slacks = ca.SX.sym("slack of a corner", max(each.slack_count for each in written))
    phases = tuple(
        each.stated(
            slacks,
            _time_range(f"{name}.end_time", phase.end_time, known.parameters),
            _end_conditions(f"{name}.end", phase.end, known),
        )
        for each, (name, phase) in zip(written, pairs, strict=True)
    )
    if model.phases[-1].jump is not None:
        raise InputError("jump: no phase follows the last one. Remove its jump.")
    earliest = 0.0
    for name, phase in zip(names, phases, strict=True):
        if phase.latest <= earliest:
            raise InputError(
                f"{name}.end_time: the phase starts at {earliest:g} or later. "
                "Let it end after that, since times count from the start of the first phase."
            )
        earliest = max(earliest, phase.earliest)
    terminal_cost = known.of_state.continuous("terminal_cost", model.terminal_cost, 1)
    return Statement(
        state=known.state,
        control=known.control,
        costate=known.costate,
        parameters=known.parameters,
        start=_end_conditions("start", model.start, known),
        phases=phases,
        terminal_costs=rounded(ca.vertcat(*branches_of(terminal_cost, known.parameters))),
        guess=_guess(model.guess, known),
        units=Units(np.ones(known.state.numel()), np.ones(known.control.numel() + slacks.numel())),
    )


def _symbols_of(model: "Model") -> Symbols:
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
    return Symbols(
        state,
        control,
        ca.vertcat(costates, ca.SX.sym("lambda_t")),
        parameters,
        Scope(state, "states, time and parameters", parameters),
        Scope(ca.vertcat(state, control), "states, controls, time and parameters", parameters),
        Scope(ca.vertcat(state, costates), "states, costates, time and parameters", parameters),
    )


def _end_conditions(name: str, value: Any, known: Symbols) -> Conditions:
    conditions, states = known.of_state.conditions(name, value), known.state[:-1]
    if not all(ca.depends_on(row, states) for row in conditions.rows.elements()):
        raise InputError(f"{name}: a condition has no state in it. Give a time as an end_time.")
    if len(conditions.equations) > states.numel() + 1:
        raise InputError(f"{name}: it has more equations than unknowns. Remove some.")
    rows = (smooth_bounds(low - high, known.parameters) for low, high in conditions.inequalities)
    return replace(conditions, inequalities=tuple((row, ca.SX(0)) for each in rows for row in each))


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


def _guess(guess: Any, known: Symbols) -> ca.SX | Path | None:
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
    # A table of one column may be written flat.
    states, controls = (each[:, None] if each.ndim == 1 else each for each in (states, controls))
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
