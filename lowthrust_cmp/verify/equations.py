"""The two kinds of control that an answer can have, as Cartesian equations of motion."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import casadi as ca

from lowthrust_cmp.dynamics.equations import (
    DURATION,
    MASS,
    Formulation,
    chosen_engine_function,
    engine_function,
    steering_functions,
    transfer_system,
)
from lowthrust_cmp.kernels.compiled import Recipe, compiled
from lowthrust_cmp.kernels.kernel import Kernel
from lowthrust_cmp.kernels.source import Source
from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system

Axes = Literal["rtn", "inertial"]
# A flight's vector ends in these integrals. The second is that of the thrust times ∂H/∂thrust.
DELTA_V, THRUST_SLOPE, COST = -3, -2, -1
INTEGRALS = 3


@dataclass(frozen=True)
class ThrustTable:
    """Thrust as a share of full thrust, linear in time from each row to the next.

    The axes are the problem's own, or the spacecraft's radial, transverse and normal.
    """

    axes: Axes
    time_days: tuple[float, ...]
    shares: tuple[tuple[float, float, float], ...]


class Equations(NamedTuple):
    """Kernels of a flight's vector, the parameters, and an arc's setting."""

    rates: Kernel
    # How far each switching function is inside its arc, and then the rates of that.
    margins: Kernel
    # Inertial thrust. Then full thrust, the exhaust speed and the engine's setting. Then H and the
    # first switching function.
    row: Kernel


def extremal_equations(formulation: Formulation) -> Equations:
    """The vector starts with state and costate, and the setting is the control law's mode."""
    return Equations(*compiled(_EXTREMAL, formulation))


def table_equations(formulation: Formulation, axes: Axes) -> Equations:
    """The vector starts with the state and τ, and the setting is two rows of [τ, shares]."""
    return Equations(*compiled(_TABLE, formulation, axes))


def _of_an_extremal(formulation: Formulation) -> list[Source]:
    extremal = hamiltonian_system(transfer_system(formulation))
    y, parameters, mode = extremal.rates.sx_in()
    control, cost, hamiltonian = extremal.details(y, parameters, mode)
    coasting = extremal.details(y, parameters, ca.vertcat(0, mode[1:]))[2]
    state, switching = y[: extremal.size // 2], extremal.switching(y, parameters, mode)
    share = steering_functions(formulation)[0](state, control)
    return _sources(
        formulation,
        [y, parameters, mode],
        rates=extremal.rates(y, parameters, mode),
        integrals=(hamiltonian - coasting, cost),
        share=share * (mode[-1] if formulation.physics.shadow_numbers else 1),
        engine=chosen_engine_function(formulation)(state, parameters, mode),
        margins=switching * ca.repmat(2 * mode - 1, 2),
        details=ca.vertcat(hamiltonian, switching[0]),
    )


def _of_a_table(formulation: Formulation, axes: Axes) -> list[Source]:
    system = transfer_system(formulation)
    clock, first, last = ca.SX.sym("tau"), ca.SX.sym("first", 4), ca.SX.sym("last", 4)
    thrust = first[1:] + (last - first)[1:] * (clock - first[0]) / (last - first)[0]
    if axes == "rtn":
        position, velocity = system.state[:3], system.state[3:6]
        radial, normal = (v / ca.norm_2(v) for v in (position, ca.cross(position, velocity)))
        thrust = ca.horzcat(radial, ca.cross(normal, radial), normal) @ thrust
    rates, cost = ca.substitute([system.dynamics, system.cost], [system.control], [thrust])
    inputs = [ca.vertcat(system.state, clock), system.parameters, ca.vertcat(first, last)]
    engine = engine_function(formulation)(system.state, system.parameters)
    rates = ca.vertcat(rates, 1)
    return _sources(formulation, inputs, rates, (0, cost), thrust, engine, ca.SX(0, 1), ca.SX(2, 1))


def _sources(
    formulation: Formulation,
    inputs: list[ca.SX],
    rates: ca.SX,
    integrals: tuple[ca.SX, ca.SX],
    share: ca.SX,
    engine: ca.SX,
    margins: ca.SX,
    details: ca.SX,
) -> list[Source]:
    system, (leading, parameters, setting) = transfer_system(formulation), inputs
    thrust, exhaust_speed = engine[0] * share, engine[1]
    gain = -exhaust_speed * rates[MASS] / leading[MASS]
    if rates[MASS].is_zero():  # a sail
        gain = parameters[DURATION] * ca.norm_2(thrust) / leading[MASS]
    inputs = [ca.vertcat(leading, ca.SX.sym("integrals", INTEGRALS)), parameters, setting]

    def source(name: str, *outputs: ca.SX) -> Source:
        return system.source(ca.Function(name, inputs, [*map(ca.densify, ca.cse(outputs))]))

    return [
        source("rates", ca.vertcat(rates, gain, *integrals)),
        source("margins", margins),
        source("row", thrust, engine, details),
    ]


_EXTREMAL = Recipe("extremal", _of_an_extremal)
_TABLE = Recipe("table", _of_a_table)
