"""Crossing an event: the costate jumps along the surface's normal, so that H is continuous.

`docs/phases.md` derives the jump, and that of the sensitivities.
"""

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.compiled import Recipe, compiled
from lowthrust_cmp.kernels.kernel import KernelCall
from lowthrust_cmp.kernels.source import Source
from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.shooting.flights import FlightBrokeOff
from lowthrust_cmp.shooting.steps import lane_of_the_vector

# H is concave in the jump's size, so Newton's method needs a handful unless there is no root.
_MAX_ITERATIONS = 50
# After a step of this share of the costate's size, the next would be below rounding.
_SETTLED = 1e-9
# H is nearly linear in the clock's costate, so Newton's method needs so many steps in that.
_CLOCK_STEPS = 3


class EventCrossing:
    """Takes a flight's vector and mode, which it shares with a propagator, across an event."""

    def __init__(
        self, system: System, lanes: int, vector: Array, parameters: Array, mode: Array
    ) -> None:
        trial, jump = compiled(_RECIPE, system)
        n, self._law_modes = system.state_count, len(mode) - len(system.events)
        y = vector[-1 - 2 * n : -1]
        self._vector, self._costate, self._mode = vector, y[n:], mode
        self._next_mode, self._direction = np.zeros((2, len(mode)))
        self._multiplier = np.zeros(1)
        crossing = self._next_mode, self._direction, self._multiplier
        self._trial = KernelCall(trial, y, parameters, *crossing)
        self._jump = KernelCall(jump, vector, parameters, mode, *crossing, lanes=lanes)

    def cross(self, index: int, first_free: int) -> list[float]:
        """Change the side at this index of the mode, and give the switching functions after that.

        The law's modes from `first_free` on are chosen afresh. Raises `FlightBrokeOff` if no
        costate carries the flight on into the far side.
        """
        self._next_mode[:], self._direction[:], self._multiplier[0] = self._mode, 0, 0
        self._direction[index] = 1 - 2 * self._mode[index]
        self._trial.run()
        near_side, _, steepness = self._trial.outputs[0].tolist()
        self._next_mode += self._direction
        # The multiplier that would change the costate by its own size.
        unit = (float(np.linalg.norm(self._costate)) or 1.0) / steepness
        settled = False
        for _ in range(_MAX_ITERATIONS):
            far_side, rate = self._minimised(first_free)
            if rate > 0 and settled:
                self._jump.run()
                self._vector[:], self._mode[:] = self._jump.outputs[0], self._next_mode
                return self._trial.outputs[1].tolist()
            scale = unit + abs(self._multiplier[0])
            # The rate of crossing is the slope of H, and rises as the multiplier falls.
            step = (near_side - far_side) / rate if rate > 0 else -scale
            self._multiplier += step
            settled = abs(step) < _SETTLED * scale
        raise FlightBrokeOff

    def _minimised(self, first_free: int) -> tuple[float, float]:
        """H on the far side and the rate of crossing there, in the law's best modes."""
        free = slice(first_free, self._law_modes)
        # One switching function may depend on another's mode.
        for _ in range(self._law_modes + 1):
            self._trial.run()
            modes = self._trial.outputs[1][free] > 0
            if (modes == self._next_mode[free]).all():
                break
            self._next_mode[free] = modes
        hamiltonian, rate, _ = self._trial.outputs[0].tolist()
        return hamiltonian, rate


def _sources(system: System) -> list[Source]:
    """A trial of the multiplier ν in λ⁺ = λ⁻ + ν ∇ψ, and the whole jump once ν is known."""
    equations, n = hamiltonian_system(system), system.state_count
    y, parameters, mode = equations.rates.sx_in()
    count, multiplier = equations.mode_count, ca.SX.sym("nu")
    next_mode, direction = ca.SX.sym("next", count), ca.SX.sym("direction", count)
    # The surface that is crossed, with the sign that makes it rise.
    sides = slice(count - len(system.events), count)
    surface = ca.dot(direction[sides], equations.switching(y, parameters, next_mode)[sides])
    normal = ca.gradient(surface, y)
    after = y + multiplier * ca.vertcat(ca.SX(n, 1), normal[:n])
    rates_before = equations.rates(y, parameters, mode)
    rates_after = equations.rates(after, parameters, next_mode)
    near_side = equations.details(y, parameters, mode)[2]
    far_side = equations.details(after, parameters, next_mode)[2]
    rate = ca.dot(normal, rates_after)
    report = ca.vertcat(far_side, rate, ca.norm_2(normal))
    trial = [report, equations.switching(after, parameters, next_mode)]

    column, vector = lane_of_the_vector(y)
    delay = -(normal.T @ column) / ca.dot(normal, rates_before)
    on_surface = column + rates_before @ delay
    multiplier_change = ca.jacobian(near_side - far_side, y) @ on_surface / rate
    if system.clock is not None:
        shares = ca.vertcat(*(ca.SX(each.jump_share) for each in system.events))
        shares = ca.Function("shares", [system.state, system.parameters], [shares])
        withheld = (1 - ca.dot(ca.fabs(direction[sides]), shares(y[:n], parameters))) * multiplier
        after[n:] -= withheld * normal[:n]
        for _ in range(_CLOCK_STEPS):
            lacking = near_side - equations.details(after, parameters, next_mode)[2]
            pace = equations.rates(after, parameters, next_mode)[system.clock]
            after[n + system.clock] += lacking / pace
        rates_after = equations.rates(after, parameters, next_mode)
    jumped = ca.jacobian(after, y) @ on_surface + ca.jacobian(after, multiplier) @ multiplier_change
    next_vector = ca.densify(ca.cse(ca.vertcat(jumped - rates_after @ delay, after, vector[-1])))

    crossing = [next_mode, direction, multiplier]
    tried = ca.Function("event_trial", [y, parameters, *crossing], [*map(ca.densify, trial)])
    jump = ca.Function("event_jump", [vector, parameters, mode, *crossing], [next_vector])
    return [system.source(tried), system.source(jump, (2 * n,), (2 * n,))]


_RECIPE = Recipe("events", _sources)
