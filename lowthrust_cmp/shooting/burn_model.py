"""The cost as a quadratic function of the switch times, with the steering always at its best.

Beside each switch it has an arc of no length wherever the switching function turns towards zero, so
one step can open burns as well as close them. `docs/optimality.md` derives it.
"""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.linalg import block_diag, eigh

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.shooting import burns
from lowthrust_cmp.shooting.flights import PlannedSwitches
from lowthrust_cmp.shooting.quadratic_program import minimised
from lowthrust_cmp.shooting.shooter import Shooter

# With the switches fixed, steering alone cannot meet every end condition. So the end is held by a
# spring that gives this share of what steering can move, which slows Newton's method by as little.
_SOFTNESS = 1e-6
# An arc is short below this share of the integrator's longest step. It lies beside the turn of its
# switching function if the mean of that one's rates at its edges is this share of their difference.
_SHORT, _BESIDE = 0.5, 0.15
# A freedom this near to a bound is at it.
_AT_BOUND = 1e-13


@dataclass(frozen=True, eq=False)
class Step:
    """A move of the unknowns and of the edges."""

    unknowns: Array
    edges: Array
    # How far it moves the burns, in radians, and their impulse, as a share of the whole.
    size: float


class BurnModel:
    """The model about some unknowns and burns, with closed arcs at the τ of the `turns`.

    It takes two flights. Raises `FlightBrokeOff`, or `LinAlgError` if nothing steers.
    """

    def __init__(
        self,
        shooter: Shooter,
        unknowns: Array,
        edges: Array,
        turns: Array | None,
        tolerance: float,
        moves_held: bool,
    ) -> None:
        self.unknowns, self.edges, self.has_turns = unknowns, edges, turns is not None
        self._times, self._moves = _with_closed_arcs(edges, np.zeros(0) if turns is None else turns)
        starts_on, n, phase = edges[0] == 0, shooter.state_count, shooter.ocp.phase_at(0)
        # An infinite stiffness leaves the switches out of the sensitivities.
        inner = (self._times > 0) & (self._times < 1)
        planned = PlannedSwitches(self._times[inner], bool(starts_on), math.inf)
        arrivals = shooter.flights(unknowns, tolerance, planned, samples=1)
        self.linear = linear = shooter.assembled(unknowns, arrivals)
        self.cost = shooter.lagrangian(linear)

        samples = arrivals[phase].log.samples
        transitions = shooter.transitions(phase, samples, tolerance, planned)
        rows = np.searchsorted([sample.time for sample in samples], [*self._times, 1])
        rows[-1] = len(samples) - 1
        at_edges, transitions = [samples[row] for row in rows], transitions[rows]
        by_unknowns = shooter.by_unknowns(phase, np.array([each.sensitivity for each in at_edges]))

        # An arc that is closed at the start is the first, though it is not flown.
        starts_on = starts_on != (self._times[0] == 0)
        # S is H after a switch less H before it. A later switch costs −S.
        modes = np.array([each.mode for each in at_edges[:-1]])
        modes[:, 0] = (np.arange(len(modes)) + starts_on) % 2
        at_a_switch = _at_a_switch(shooter.ocp.system_of(shooter.ocp.phases[phase]))
        ys, parameters = np.array([each.y for each in at_edges[:-1]]), shooter.parameters
        jump, rate, rise = for_each_row(at_a_switch, ys, parameters, modes)
        normal = np.hstack([-rise[:, n:], rise[:, :n]])
        # What a later switch does to y, as if it had been done at the start of the phase.
        at_start = -np.linalg.solve(transitions[:-1], rise[..., None])[..., 0]
        by_edges = -np.tril(np.einsum("ia,iab,jb->ij", normal, transitions[:-1], at_start), -1)
        by_edges -= np.diag(_evened(rate[:, 0], self._times, int(starts_on), shooter.ocp.max_step))
        slopes = -np.einsum("ia,iab->ib", normal, by_unknowns[:-1])

        # The free unknowns follow the others, so that Pontryagin's other conditions hold.
        by_final, final = linear.by_finals[phase].copy(), by_unknowns[-1]
        columns = at_edges[-1].sensitivity[:, shooter.propagators[phase].costate_columns]
        spring = _SOFTNESS * abs(columns[:n]).max() / abs(columns[n:]).max() * by_final[:, :n]
        by_final[:, n:] -= spring
        by_moves = by_final @ transitions[-1] @ at_start.T @ self._moves
        # The residual and then the cost's slope by each move, by the unknowns and then the moves.
        system = np.block(
            [
                [linear.jacobian - spring @ final[n:], by_moves],
                [self._moves.T @ slopes, self._moves.T @ by_edges @ self._moves],
            ]
        )
        values = np.r_[linear.residual, -jump[:, 0] @ self._moves]
        count = self._moves.shape[1]
        free = np.r_[~shooter.held, np.zeros(count, bool)]
        chosen = np.r_[shooter.held & moves_held, np.ones(count, bool)]
        # All the changes, by each chosen variable and then with none changed.
        self._changes = np.c_[np.eye(len(free))[:, chosen], np.zeros(len(free))]
        loads = np.c_[system[free][:, chosen], values[free]]
        self._changes[free] = -np.linalg.solve(system[free][:, free], loads)
        hessian, self._pull = np.split(system[chosen] @ self._changes, [-1], axis=1)
        self._hessian, self._gradient = (hessian + hessian.T) / 2, values[chosen]

        self._starts_on, self._burning = starts_on, burns.burning(edges)
        self._held = shooter.held & moves_held
        self._bounds = [bound[self._held] for bound in shooter.bounds]
        unit = np.eye(int(self._held.sum()))
        self._metric = block_diag(unit, self._metric_of(shooter.ocp.max_step))
        lengthening = np.diff(np.pad(self._moves, ((1, 1), (0, 0))), axis=0)
        self._rows = block_diag(np.vstack([unit, -unit]), lengthening)
        room = unknowns[self._held] - self._bounds[0], self._bounds[1] - unknowns[self._held]
        self._slack = np.concatenate([*room, np.diff(np.r_[0, self._times, 1])])
        self.miss = linear.miss(~shooter.held)
        slope = linear.residual[self._held]
        self.slope = float(abs(slope)[np.where(slope > 0, *room) > 0].max(initial=0))

    def step(self, stiffness: float, descends: bool = True) -> Step | None:
        """The best step with this cost on its size, unless the model is then not convex.

        One that does not descend only closes the miss, and opens no arc.
        """
        gradient = self._pull[:, 0] + descends * self._gradient
        hessian = self._hessian + stiffness * abs(self.cost) * self._metric
        x = minimised(hessian, gradient, self._rows, self._slack, opens=descends)
        return None if x is None else self._step(x)

    def bend(self, size: float) -> Step | None:
        """The step of this size along which the cost curves down most, if it does along any."""
        free = ~(self._rows[self._slack <= 0] != 0).any(axis=0)
        among = np.ix_(free, free)
        curvatures, axes = eigh(self._hessian[among], self._metric[among])
        if curvatures.min(initial=0) >= 0:
            return None
        x = np.zeros(len(free))
        x[free] = size * axes[:, 0]
        reach = -(self._rows @ x)
        return self._step(x * (self._slack[reach > 0] / reach[reach > 0]).min(initial=1))

    def _step(self, x: Array) -> Step:
        unknowns, moves = np.split(self._changes @ np.append(x, 1), [len(self.unknowns)])
        return Step(unknowns, self._moves @ moves, math.sqrt(x @ self._metric @ x))

    def after(self, step: Step, share: float) -> tuple[Array, Array]:
        """The unknowns and the burns after a share of a step."""
        unknowns = self.unknowns + share * step.unknowns
        for bound in self._bounds:  # so that rounding leaves none just off its bound
            is_there = abs(unknowns[self._held] - bound) < _AT_BOUND
            unknowns[self._held] = np.where(is_there, bound, unknowns[self._held])
        edges = self._as_burns(self._times + share * step.edges, 1)
        return unknowns, burns.without_empty_arcs(edges)

    def _as_burns(self, switches: Array, end: float) -> Array:
        ends_on = (len(switches) + self._starts_on) % 2
        return np.r_[[0] * int(self._starts_on), switches, [end] * int(ends_on)]

    def _metric_of(self, max_step: float) -> Array:
        """A step's size, squared. The longest step of the integrator is about half a radian."""
        moves = np.column_stack([self._as_burns(each, 0) for each in self._moves.T])
        shares = np.diff(self._as_burns(self._times, 1))[::2] / self._burning
        shifts = np.sqrt(shares)[:, None] * (moves[::2] + moves[1::2]) / 2 / (2 * max_step)
        impulses = (moves[1::2] - moves[::2]) / self._burning
        return shifts.T @ shifts + impulses.T @ impulses


def _with_closed_arcs(edges: Array, turns: Array) -> tuple[Array, Array]:
    """The times of all the switches, and how each of the model's variables moves them."""
    arcs = [([time], [1.0]) for time in edges if 0 < time < 1]
    for time in turns:
        if time in (0, 1):
            arcs.append(([time], [1 - 2 * time]))
        else:
            arcs.append(([time, time], [-0.5, 0.5]))
    if not arcs:
        raise np.linalg.LinAlgError
    arcs.sort()
    return np.concatenate([times for times, _ in arcs]), block_diag(*(moves for _, moves in arcs)).T


def _evened(rates: Array, times: Array, first_start: int, max_step: float) -> Array:
    """Ṡ at each switch. Both edges of a short burn that lies beside its peak get their mean.

    That drops a term which vanishes at the optimum, and would make the model a saddle.
    """
    evened = rates.copy()
    for first in first_start + 2 * np.flatnonzero(
        np.diff(times)[first_start::2] < _SHORT * max_step
    ):
        pair = rates[first : first + 2]
        if np.ptp(pair) > 2 * _BESIDE * abs(pair.sum()):
            evened[first : first + 2] = pair.mean()
    return evened


@built_once
def _at_a_switch(system: System) -> ca.Function:
    """When the first mode changes: the jump S of H, its rate, and the jump in the rates of y."""
    equations = hamiltonian_system(system)
    y, parameters, mode = equations.rates.sx_in()
    other = ca.vertcat(1 - mode[0], mode[1:, 0])
    jump = equations.details(y, parameters, other)[2] - equations.details(y, parameters, mode)[2]
    before, after = (equations.rates(y, parameters, each) for each in (mode, other))
    outputs = [jump, ca.jtimes(jump, y, before), after - before]
    function = ca.Function("switch", [y, parameters, mode], [*map(ca.densify, ca.cse(outputs))])
    return system.scheduled(function)
