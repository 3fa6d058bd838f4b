"""The compiled pieces of a flight: an RK7(8) step with and without sensitivities, and a switch.

A flight's vector is y = [state, costate], the cost so far, and then the columns of ∂y/∂unknowns.
The last column is for a switch that is made where its function is not zero: see `Arrival`.
"""

from dataclasses import dataclass
from functools import cache

import casadi as ca

from lowthrust_cmp.models.hamiltonian import hamiltonian_system
from lowthrust_cmp.models.kernels import compiled
from lowthrust_cmp.models.ocp import System
from lowthrust_cmp.models.runge_kutta import rk78_step


@dataclass(frozen=True)
class StepKernels:
    """Functions of the flight's vector, the parameters, the mode and one more input.

    `step` takes the step size. It gives the new vector, and then the error, the switching
    functions and their rates. `probe` is the same for y alone. `jump` takes the next mode and a
    stiffness. It gives the new vector, the switch's advance by each column, and the switching
    functions.
    """

    step: ca.Function
    probe: ca.Function
    jump: ca.Function


@cache
def step_kernels(system: System, columns: int) -> StepKernels:
    flow = hamiltonian_system(system)
    y, parameters, mode = flow.rates.sx_in()
    cost, sensitivity = ca.SX.sym("cost"), ca.SX.sym("S", flow.size, columns)
    vector = ca.vertcat(y, cost, ca.vec(sensitivity))
    rates, running_cost = flow.rates(y, parameters, mode), flow.details(y, parameters, mode)[1]
    variations = ca.vec(ca.jacobian(rates, y) @ sensitivity)
    all_rates = ca.densify(ca.vertcat(rates, running_cost, variations))
    variational = ca.Function("variational", [vector, parameters, mode], [all_rates])

    # A switch at g(y) = 0 moves by −∇g·δy / ġ, and for that long y has the other arc's rates.
    next_mode = ca.SX.sym("next", flow.mode_count)
    values, slopes = ca.vertsplit(flow.switching(y, parameters, mode), flow.mode_count)
    which = next_mode - mode
    value, stiffness = ca.dot(which, values), ca.SX.sym("stiffness", 2)
    change = ca.gradient(value, y).T @ sensitivity
    change[-1] += value
    # A planned switch that is far from its zero is held back, since ġ says little there.
    delay = change / (ca.fabs(ca.dot(which, slopes)) + stiffness[0] + stiffness[1] * ca.fabs(value))
    jumped = sensitivity + (flow.rates(y, parameters, next_mode) - rates) @ delay
    after = [ca.vertcat(y, cost, ca.vec(jumped)), delay, flow.switching(y, parameters, next_mode)]

    switching = system.scheduled(flow.switching)
    functions = [
        _step("step", system.scheduled(variational), switching),
        _step("probe", system.scheduled(flow.rates), switching),
        system.scheduled(
            ca.Function("jump", [vector, parameters, mode, next_mode, stiffness], after)
        ),
    ]
    return StepKernels(*compiled(f"{system.name}-shooting", functions))


def _step(name: str, rates: ca.Function, switching: ca.Function) -> ca.Function:
    vector, parameters, mode = rates.mx_in()
    h, size = ca.MX.sym("h"), switching.numel_in(0)
    after, difference = rk78_step(lambda at: rates(at, parameters, mode), vector, h)
    # A sum, unlike a maximum, passes on a NaN.
    error = ca.norm_2(difference[:size] / (1 + ca.fabs(vector[:size])))
    report = ca.vertcat(error, switching(after[:size], parameters, mode))
    return ca.Function(name, [vector, parameters, mode, h], [after, report])
