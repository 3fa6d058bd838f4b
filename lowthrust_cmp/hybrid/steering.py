"""The two kinds of control that an answer can have, as Cartesian equations of motion."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import casadi as ca

from lowthrust_cmp.models.dynamics import Formulation, two_body_system
from lowthrust_cmp.models.hamiltonian import hamiltonian_system

Axes = Literal["rtn", "inertial"]


@dataclass(frozen=True)
class ThrustTable:
    """Thrust as a share of full thrust, linear in time from each row to the next.

    The axes are the problem's own, or the spacecraft's radial, transverse and normal.
    """

    axes: Axes
    time_days: tuple[float, ...]
    shares: tuple[tuple[float, float, float], ...]


@dataclass(frozen=True)
class Equations:
    """Functions of a vector that ends in the cost so far, the parameters, and an arc's setting."""

    rates: ca.Function
    # Inertial thrust as a share of full thrust.
    thrust: ca.Function


@cache
def extremal_equations() -> Equations:
    """The vector starts with state and costate, and the setting is the control law's mode."""
    flow = hamiltonian_system(two_body_system(Formulation("cartesian")))
    y, parameters, mode = flow.rates.sx_in()
    control, cost, _ = flow.details(y, parameters, mode)
    inputs = [ca.vertcat(y, ca.SX.sym("cost")), parameters, mode]
    return _equations(inputs, ca.vertcat(flow.rates(y, parameters, mode), cost), control[:3])


@cache
def table_equations(axes: Axes) -> Equations:
    """The vector starts with the state and τ, and the setting is two rows of [τ, shares]."""
    system = two_body_system(Formulation("cartesian", "plain"))
    clock, first, last = ca.SX.sym("tau"), ca.SX.sym("first", 4), ca.SX.sym("last", 4)
    thrust = first[1:] + (last - first)[1:] * (clock - first[0]) / (last - first)[0]
    if axes == "rtn":
        position, velocity = system.state[:3], system.state[3:6]
        radial, normal = (v / ca.norm_2(v) for v in (position, ca.cross(position, velocity)))
        thrust = ca.horzcat(radial, ca.cross(normal, radial), normal) @ thrust
    rates = ca.substitute(ca.vertcat(system.dynamics, 1, system.cost), system.control, thrust)
    vector = ca.vertcat(system.state, clock, ca.SX.sym("cost"))
    return _equations([vector, system.parameters, ca.vertcat(first, last)], rates, thrust)


def _equations(inputs: list[ca.SX], rates: ca.SX, thrust: ca.SX) -> Equations:
    return Equations(
        ca.Function("rates", inputs, [ca.densify(ca.cse(rates))]),
        ca.Function("thrust", inputs, [ca.densify(thrust)]),
    )
