"""The kernels of a flight: its rates with their sensitivities, its switching functions, a switch.

A flight's vector is the rows of ∂y/∂unknowns, with a lane for each column, then y = [state,
costate], and last the cost so far. The last lane is for a switch that is made where its function is
not zero: see `Arrival`. The kernels serve any number of lanes.
"""

from typing import NamedTuple

import casadi as ca

from lowthrust_cmp.kernels.compiled import Recipe, compiled
from lowthrust_cmp.kernels.kernel import Kernel
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.kernels.source import Source
from lowthrust_cmp.ocp.hamiltonian import HamiltonianSystem, hamiltonian_system
from lowthrust_cmp.ocp.system import System, Unshootable

# An idle engine gets rates of its own if they are less than this share of the work. With other
# forces a coast is little cheaper, and not worth the time to compile it.
_IDLE_SHARE = 0.4


class StepKernels(NamedTuple):
    """Kernels of the flight's vector, the parameters, the mode and more."""

    # It takes y alone, and gives the switching functions and their rates.
    levels: Kernel
    # It takes the next mode, a stiffness, and a row that is 1 in the last lane and 0 in the others.
    # It gives the new vector, the switch's advance in each lane, the sum of the sensitivity's
    # squares in each lane, and the switching functions.
    jump: Kernel
    # The vector's rates: in any mode, and while the first mode is 0.
    rates: Kernel
    idle_rates: Kernel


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


def step_kernels(system: System) -> StepKernels:
    """Return the kernels with which a system is flown."""
    levels, jump, *rates = compiled(_RECIPE, system)
    return StepKernels(levels, jump, rates[0], rates[-1])


def lane_of_the_vector(y: ca.SX) -> tuple[ca.SX, ca.SX]:
    """Return symbols for one column of the sensitivity, and for the vector with that one lane."""
    column = ca.SX.sym("column", y.numel())
    return column, ca.vertcat(column, y, ca.SX.sym("cost"))


def _sources(system: System) -> list[Source]:
    equations = hamiltonian_system(system)
    mode, rows = equations.rates.sx_in(2), equations.size
    full, idle = (_tangent(equations, mode, each) for each in (mode, ca.vertcat(0, mode[1:, 0])))
    tangents = (
        [full, idle] if idle.n_instructions() < _IDLE_SHARE * full.n_instructions() else [full]
    )
    return [
        system.source(equations.switching),
        system.source(_jump(equations), (rows, 0, 0, 0, 0, 1), (rows, 1, 1)),
        *(system.source(each, (rows,), (rows,)) for each in tangents),
    ]


_RECIPE = Recipe("shooting", _sources)


def _tangent(equations: HamiltonianSystem, mode: ca.SX, given: ca.SX) -> ca.Function:
    """Write the rates of the vector, with the `given` expression in place of the mode."""
    y, parameters, _ = equations.rates.sx_in()
    rates, (column, vector) = equations.rates(y, parameters, given), lane_of_the_vector(y)
    cost = equations.details(y, parameters, given)[1]
    output = ca.cse(ca.vertcat(ca.jtimes(rates, y, column), rates, cost))
    return ca.Function("tangent", [vector, parameters, mode], [ca.densify(output)])


def _jump(equations: HamiltonianSystem) -> ca.Function:
    y, parameters, mode = equations.rates.sx_in()
    (column, vector), is_last = lane_of_the_vector(y), ca.SX.sym("is_last")
    # A switch at g(y) = 0 moves by −∇g·δy / ġ, and for that long y has the other arc's rates.
    next_mode, stiffness = ca.SX.sym("next", equations.mode_count), ca.SX.sym("stiffness", 2)
    values, slopes = ca.vertsplit(equations.switching(y, parameters, mode), equations.mode_count)
    value, slope = (ca.dot(next_mode - mode, each) for each in (values, slopes))
    change = ca.gradient(value, y).T @ column + is_last * value
    # A planned switch that is far from its zero is held back, since ġ says little there.
    advance = change / (ca.fabs(slope) + stiffness[0] + stiffness[1] * ca.fabs(value))
    rise = equations.rates(y, parameters, next_mode) - equations.rates(y, parameters, mode)
    jumped = column + rise * advance
    outputs = [
        ca.vertcat(jumped, vector[equations.size :]),
        advance,
        ca.sumsqr(jumped),
        equations.switching(y, parameters, next_mode),
    ]
    inputs = [vector, parameters, mode, next_mode, stiffness, is_last]
    return ca.Function("jump", inputs, [*map(ca.densify, ca.cse(outputs))])
