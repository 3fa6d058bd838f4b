"""The compiled pieces of a flight: an RK7(8) step with and without sensitivities, and a switch.

A flight's vector is y = [state, costate], the cost so far, and then the columns of ∂y/∂unknowns.
The last column is for a switch that is made where its function is not zero: see `Arrival`.
"""

from dataclasses import dataclass, fields
from functools import cache

import casadi as ca

from lowthrust_cmp.models.hamiltonian import hamiltonian_system
from lowthrust_cmp.models.kernels import compiled
from lowthrust_cmp.models.ocp import System
from lowthrust_cmp.models.runge_kutta import rk78_step


@dataclass(frozen=True)
class StepKernels:
    """Functions of the flight's vector, the parameters, the mode and more.

    `step` takes the step size. It gives the new vector, and then the error, the switching
    functions and their rates. `idle_step` is the same, and far cheaper, while the first mode is 0.
    `probe` is the same for y alone. `jump` takes the next mode and a stiffness. It gives the new
    vector, the switch's advance by each column, and the switching functions.
    """

    step: ca.Function
    idle_step: ca.Function
    probe: ca.Function
    jump: ca.Function


@cache
def step_kernels(system: System, columns: int) -> StepKernels:
    names = [field.name for field in fields(StepKernels)]
    return StepKernels(*compiled("shooting", names, _functions, system, columns))


def _functions(system: System, columns: int) -> list[ca.Function]:
    flow = hamiltonian_system(system)
    y, parameters, mode = flow.rates.sx_in()
    cost, sensitivity = ca.SX.sym("cost"), ca.SX.sym("S", flow.size, columns)
    vector = ca.vertcat(y, cost, ca.vec(sensitivity))

    def variational(name: str, given: ca.SX) -> ca.Function:
        rates, running_cost = (
            flow.rates(y, parameters, given),
            flow.details(y, parameters, given)[1],
        )
        ways = ca.jtimes(rates, y, sensitivity), ca.jacobian(rates, y) @ sensitivity
        both = [ca.cse(ca.vertcat(rates, running_cost, ca.vec(way))) for way in ways]
        return ca.Function(
            name, [vector, parameters, mode], [ca.densify(min(both, key=ca.n_nodes))]
        )

    # A switch at g(y) = 0 moves by −∇g·δy / ġ, and for that long y has the other arc's rates.
    next_mode, stiffness = ca.SX.sym("next", flow.mode_count), ca.SX.sym("stiffness", 2)
    values, slopes = ca.vertsplit(flow.switching(y, parameters, mode), flow.mode_count)
    value, slope = (ca.dot(next_mode - mode, each) for each in (values, slopes))
    change = ca.gradient(value, y).T @ sensitivity
    change[-1] += value
    # A planned switch that is far from its zero is held back, since ġ says little there.
    advance = change / (ca.fabs(slope) + stiffness[0] + stiffness[1] * ca.fabs(value))
    rise = flow.rates(y, parameters, next_mode) - flow.rates(y, parameters, mode)
    jumped = ca.vertcat(y, cost, ca.vec(sensitivity + rise @ advance))
    after = [jumped, advance, flow.switching(y, parameters, next_mode)]

    full, idle = variational("variational", mode), variational("idle", ca.vertcat(0, mode[1:, 0]))
    # With other forces a coast is little cheaper, and not worth the time to compile it.
    saves = idle.n_instructions() < 0.4 * full.n_instructions()
    switching, full, idle = map(system.scheduled, (flow.switching, full, idle))
    return [
        _step("step", full, switching),
        _step("idle_step", idle if saves else full, switching),
        _step("probe", system.scheduled(flow.rates), switching),
        system.scheduled(
            ca.Function("jump", [vector, parameters, mode, next_mode, stiffness], after)
        ),
    ]


def _step(name: str, rates: ca.Function, switching: ca.Function) -> ca.Function:
    vector, parameters, mode = rates.mx_in()
    h, size = ca.MX.sym("h"), switching.numel_in(0)
    after, difference = rk78_step(lambda at: rates(at, parameters, mode), vector, h)
    # A sum, unlike a maximum, passes on a NaN.
    error = ca.norm_2(difference[:size] / (1 + ca.fabs(vector[:size])))
    report = ca.vertcat(error, switching(after[:size], parameters, mode))
    return ca.Function(name, [vector, parameters, mode, h], [after, report])
