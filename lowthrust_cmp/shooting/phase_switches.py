"""How the switches of one phase act on each other, on the unknowns and on the end of that phase.

These are the blocks from which `burn_model.py` builds its model of the cost.
"""

import math
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg import block_diag

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.shooting.edges import without_empty_arcs
from lowthrust_cmp.shooting.flights import Plan, PlannedSwitches
from lowthrust_cmp.shooting.residual import Linear
from lowthrust_cmp.shooting.shooter import Shooter

# With the switches fixed, steering alone cannot meet every end condition. So the end of a phase is
# soft: it gives this share of what steering can move, which slows Newton's method by as little.
_SOFTNESS = 1e-6
# An arc is short below this share of the integrator's longest step. It lies beside the turn of its
# switching function if the mean of that one's rates at its edges is this share of their difference.
_SHORT, _BESIDE = 0.5, 0.15


class PhaseSwitches:
    """The switches of a phase, with an arc of no length at each of the `turns`.

    Edges, turns and `times` are shares of the phase. The model has a variable for each switch and
    for each of those closed arcs, and `moves` says how each variable moves the `times`.
    """

    def __init__(self, span: tuple[float, float], edges: Array, turns: Array) -> None:
        self.first, self.length = span[0], span[1] - span[0]
        self.times, self.moves = _with_closed_arcs(edges, turns)
        is_lit = bool(len(edges) and edges[0] == 0)
        # An infinite stiffness leaves the switches out of the sensitivities.
        inner = self.times[(self.times > 0) & (self.times < 1)]
        self.planned = PlannedSwitches(self.first + self.length * inner, is_lit, math.inf)
        # An arc that is closed at the start is the first, though it is not flown.
        self._starts_on = is_lit != (0 in self.times[:1])

    def edges_after(self, moves: Array) -> Array:
        """Return the phase's edges after the times have moved by these shares."""
        return without_empty_arcs(self._as_edges(self.times + moves, 1))

    def _as_edges(self, switches: Array, end: float) -> Array:
        ends_on = (len(switches) + self._starts_on) % 2
        return np.r_[[0] * int(self._starts_on), switches, [end] * int(ends_on)]

    def metric(self, burning: float, max_step: float) -> Array:
        """Return the squared size of a step, as a matrix in the variables.

        The size has how far the burns move, in radians, and how their lengths change, as a share of
        all the `burning`. The longest step of the integrator is about half a radian.
        """
        if not self.moves.size:
            return np.zeros((0, 0))
        moves = self.length * np.column_stack([self._as_edges(each, 0) for each in self.moves.T])
        shares = self.length * np.diff(self._as_edges(self.times, 1))[::2] / burning
        shifts = np.sqrt(shares)[:, None] * (moves[::2] + moves[1::2]) / 2 / (2 * max_step)
        impulses = (moves[1::2] - moves[::2]) / burning
        return shifts.T @ shifts + impulses.T @ impulses

    def blocks(self, shooter: Shooter, linear: Linear, plan: Plan, tolerance: float) -> "Blocks":
        """Differentiate the sampled flight that `linear` is of, which followed the plan."""
        n, phase = shooter.state_count, shooter.ocp.phase_at(self.first)
        samples = linear.arrivals[phase].log.samples
        times = self.first + self.length * self.times
        rows = np.searchsorted([each.time for each in samples[:-1]], [*times, math.inf])
        at_edges = [samples[row] for row in rows]
        by_unknowns = shooter.by_unknowns(phase, np.array([each.sensitivity for each in at_edges]))

        by_final = linear.by_finals[phase].copy()
        columns = at_edges[-1].sensitivity[:, shooter.propagators[phase].costate_columns]
        softness = _SOFTNESS * abs(columns[:n]).max() / abs(columns[n:]).max() * by_final[:, :n]
        by_final[:, n:] -= softness
        softening, moves = -softness @ by_unknowns[-1][n:], self.length * self.moves
        if not len(times):
            none = np.zeros((0, shooter.size))
            return Blocks(softening, none.T, none, np.zeros((0, 0)), np.zeros(0))

        # S is H after a switch less H before it. A later switch costs −S.
        modes = np.array([each.mode for each in at_edges[:-1]])
        modes[:, 0] = (np.arange(len(modes)) + self._starts_on) % 2
        at_a_switch = _at_a_switch(shooter.ocp.system_of(shooter.ocp.phases[phase]))
        ys = np.array([each.y for each in at_edges[:-1]])
        jump, rate, rise = for_each_row(at_a_switch, ys, shooter.parameters, modes)
        normal = np.hstack([-rise[:, n:], rise[:, :n]])
        transitions = shooter.transitions(phase, samples, tolerance, plan)[rows]
        # What a later switch does to y, as if it had been done at the start of the phase.
        at_start = -np.linalg.solve(transitions[:-1], rise[..., None])[..., 0]
        by_times = -np.tril(np.einsum("ia,iab,jb->ij", normal, transitions[:-1], at_start), -1)
        by_times -= np.diag(_evened(rate[:, 0], times, int(self._starts_on), shooter.ocp.max_step))
        return Blocks(
            softening=softening,
            residual_by_moves=by_final @ transitions[-1] @ at_start.T @ moves,
            slopes_by_unknowns=moves.T @ -np.einsum("ia,iab->ib", normal, by_unknowns[:-1]),
            slopes_by_moves=moves.T @ by_times @ moves,
            slopes=-jump[:, 0] @ moves,
        )


class Blocks(NamedTuple):
    """One phase's parts of the Jacobian of the residual, and of the cost's slopes by its moves."""

    # What the soft end of the phase adds to the residual's Jacobian by the unknowns.
    softening: Array
    residual_by_moves: Array
    slopes_by_unknowns: Array
    slopes_by_moves: Array
    slopes: Array


def _with_closed_arcs(edges: Array, turns: Array) -> tuple[Array, Array]:
    """The times of all the switches, and how each of the model's variables moves them."""
    arcs = [([time], [1.0]) for time in edges if 0 < time < 1]
    for time in turns:
        if time in (0, 1):
            arcs.append(([time], [1 - 2 * time]))
        else:
            arcs.append(([time, time], [-0.5, 0.5]))
    if not arcs:
        return np.zeros(0), np.zeros((0, 0))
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
