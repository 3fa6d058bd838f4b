"""The compiled pieces of a flight: an RK7(8) step with and without sensitivities, and a switch.

A flight's vector is y = [state, costate], the cost so far, and then the rows of ∂y/∂unknowns.
The last column is for a switch that is made where its function is not zero: see `Arrival`.
"""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import casadi as ca

from lowthrust_cmp.kernels.compiled import Kernel, Recipe, kernel_of
from lowthrust_cmp.kernels.lanes import HELPERS, across_lanes
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.ocp.hamiltonian import HamiltonianSystem, hamiltonian_system
from lowthrust_cmp.ocp.runge_kutta import rk78_macros, rk78_step
from lowthrust_cmp.ocp.system import System, Unshootable

# An idle step gets rates of its own if it has less than this share of the work. With other forces
# a coast is little cheaper, and not worth the time to compile it.
_IDLE_SHARE = 0.4


class StepKernels(NamedTuple):
    """Functions of the flight's vector, the parameters, the mode and more.

    `probe` takes y alone and the step size. It gives the new y, and then the error, the switching
    functions and their rates. `jump` takes the next mode and a stiffness. It gives the new vector,
    the switch's advance by each column, the switching functions, and the sum of the sensitivity's
    squares. `levels` takes y alone, and gives the switching functions and their rates.
    """

    probe: ca.Function
    jump: ca.Function
    levels: ca.Function
    # As `probe` for the whole vector: while the first mode is 0, and else. Compiled kernels have
    # these in `stepper.c`.
    idle_step: ca.Function | None = None
    step: ca.Function | None = None


@built_once
def require_shootable(system: System, coast: bool) -> None:
    """Refuse what the costate equations or a forced coast would silently leave out."""
    law = system.known_law
    for row in range(system.path.numel()):
        if row not in system.state_constraints and ca.depends_on(system.path[row], system.state):
            raise Unshootable(
                f"path constraint {row} of the {system.name} system has both the state and the "
                "control, which only a direct solver can handle; scale the control by its limit"
            )
    if coast and not ca.depends_on(law.control, law.mode[0]):
        raise Unshootable(
            f"the {system.name} system cannot coast: its law's first mode must turn the control off"
        )


def step_kernel(system: System, columns: int) -> Kernel:
    """The `StepKernels` of a system, for a sensitivity with this many columns."""
    return kernel_of(_RECIPE, system, columns)


def _interpreted(system: System, columns: int) -> list[ca.Function]:
    switching = system.scheduled(hamiltonian_system(system).switching)
    rates = [system.scheduled(_variational(each, columns)) for each in _tangents(system)]
    steps = _step("idle_step", rates[-1], switching), _step("step", rates[0], switching)
    return [*_shared(system, columns), *steps]


def _for_c(system: System, columns: int) -> list[ca.Function]:
    """Also what `stepper.c` calls: the parameters in force at a state."""
    y, parameters, _ = hamiltonian_system(system).switching.sx_in()
    in_force = ca.Function("in_force", [y, parameters], [parameters])
    return [*_shared(system, columns), system.scheduled(in_force)]


def _own_c(system: System, columns: int) -> str:
    full, *idle = _tangents(system)
    sizes = {
        "Y_SIZE": full.numel_in(0),
        "COLUMNS": columns,
        "PARAMETERS": full.numel_in(1),
        "SCHEDULED": int(system.schedule is not None),
    }
    parts = [
        *(f"#define {name} {size}\n" for name, size in sizes.items()),
        rk78_macros(),
        HELPERS,
        across_lanes("lit_rates", full, columns),
        across_lanes("idle_rates", idle[0], columns) if idle else "#define idle_rates lit_rates\n",
    ]
    return "".join(parts) + Path(__file__).with_name("stepper.c").read_text("ascii")


_RECIPE = Recipe("shooting", ("probe", "jump", "levels"), _for_c, _interpreted, _own_c)


@lru_cache(1)
def _shared(system: System, columns: int) -> tuple[ca.Function, ...]:
    equations = hamiltonian_system(system)
    probe = _step("probe", *map(system.scheduled, (equations.rates, equations.switching)))
    inputs = equations.switching.sx_in()
    levels = ca.Function("levels", inputs, [ca.densify(equations.switching(*inputs))])
    return probe, system.scheduled(_jump(equations, columns)), system.scheduled(levels)


@lru_cache(1)
def _tangents(system: System) -> list[ca.Function]:
    """That of any mode, and that of an idle engine if it is far cheaper."""
    equations = hamiltonian_system(system)
    mode = equations.rates.sx_in(2)
    full, idle = (_tangent(equations, mode, each) for each in (mode, ca.vertcat(0, mode[1:, 0])))
    return [full, idle] if idle.n_instructions() < _IDLE_SHARE * full.n_instructions() else [full]


def _tangent(equations: HamiltonianSystem, mode: ca.SX, given: ca.SX) -> ca.Function:
    """The rates of y and of the cost, and those of one column."""
    y, parameters, _ = equations.rates.sx_in()
    rates, column = equations.rates(y, parameters, given), ca.SX.sym("column", equations.size)
    outputs = [
        ca.vertcat(rates, equations.details(y, parameters, given)[1]),
        ca.jtimes(rates, y, column),
    ]
    return ca.Function(
        "tangent", [y, parameters, mode, column], [*map(ca.densify, ca.cse(outputs))]
    )


def _variational(tangent: ca.Function, columns: int) -> ca.Function:
    y, parameters, mode, _ = tangent.sx_in()
    cost, sensitivity = ca.SX.sym("cost"), ca.SX.sym("S", columns, y.numel()).T
    rates, slopes = tangent(y, parameters, mode, sensitivity)
    inputs = [ca.vertcat(y, cost, ca.vec(sensitivity.T)), parameters, mode]
    return ca.Function("variational", inputs, [ca.cse(ca.vertcat(rates[:, 0], ca.vec(slopes.T)))])


def _jump(equations: HamiltonianSystem, columns: int) -> ca.Function:
    y, parameters, mode = equations.rates.sx_in()
    cost, sensitivity = ca.SX.sym("cost"), ca.SX.sym("S", columns, equations.size).T
    vector = ca.vertcat(y, cost, ca.vec(sensitivity.T))
    # A switch at g(y) = 0 moves by −∇g·δy / ġ, and for that long y has the other arc's rates.
    next_mode, stiffness = ca.SX.sym("next", equations.mode_count), ca.SX.sym("stiffness", 2)
    values, slopes = ca.vertsplit(equations.switching(y, parameters, mode), equations.mode_count)
    value, slope = (ca.dot(next_mode - mode, each) for each in (values, slopes))
    change = ca.gradient(value, y).T @ sensitivity
    change[-1] += value
    # A planned switch that is far from its zero is held back, since ġ says little there.
    advance = change / (ca.fabs(slope) + stiffness[0] + stiffness[1] * ca.fabs(value))
    rise = equations.rates(y, parameters, next_mode) - equations.rates(y, parameters, mode)
    jumped = ca.vertcat(y, cost, ca.vec((sensitivity + rise @ advance).T))
    square = ca.sumsqr(jumped[equations.size + 1 :])
    after = [jumped, advance, equations.switching(y, parameters, next_mode), square]
    return ca.Function("jump", [vector, parameters, mode, next_mode, stiffness], after)


def _step(name: str, rates: ca.Function, switching: ca.Function) -> ca.Function:
    vector, parameters, mode = rates.mx_in()
    h, size = ca.MX.sym("h"), switching.numel_in(0)
    after, difference = rk78_step(lambda at: rates(at, parameters, mode), vector, h)
    # A sum, unlike a maximum, passes on a NaN.
    error = ca.norm_2(difference[:size] / (1 + ca.fabs(vector[:size])))
    report = ca.vertcat(error, switching(after[:size], parameters, mode))
    return ca.Function(name, [vector, parameters, mode, h], [after, report])
