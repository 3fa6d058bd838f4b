"""Making a direct solution into a flight that arrives, where shooting finds no extremal near it.

The costates are then only a steering law, which starts afresh at each node. The states must be
continuous and meet the ends and the links, but nothing is asked of the costates. That leaves far
more unknowns than conditions, and Levenberg–Marquardt steps of least length meet those.
`docs/phases.md` derives it.
"""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.shooting.flights import Arrival, FlightBrokeOff, Log, Trace
from lowthrust_cmp.shooting.shooter import Shooter, Shot

# A search corrects at most so many direct solutions. One that cannot be corrected owes its
# convergence to a coarse mesh, and the next cheapest mostly does not.
MOST_STEERED = 6
# The verifier adds up the gaps at all the nodes, and this residual leaves their sum far within its
# limit. The integrator's tolerance is below that again.
_ARRIVED, _INTEGRATION = 1e-10, 1e-12
# A start that is near needs about six steps. The rest are for damped ones.
_MOST_TRIALS = 60
# The damping is a factor times the square of the residual, so the last steps are Newton's. That
# factor starts at the first number, and is multiplied by the others after a good and a poor step.
_FIRST_DAMPING, _EASING, _STIFFENING = 0.1, 0.2, 10.0
# Keeps the linear system regular where a condition is met whatever the unknowns.
_LEAST_DAMPING = 1e-15
# So many poor steps in a row mean that no flight is near, or that only rounding is left.
_MOST_POOR_STEPS = 10


@dataclass(frozen=True, eq=False)
class _Gaps:
    """The conditions that a flight must meet, and their slopes by all the unknowns."""

    unknowns: Array
    values: Array
    slopes: sparse.csr_array
    cost: float
    traces: list[Trace]

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.values))


def steered(shooter: Shooter, unknowns: Array, span: int) -> Shot | None:
    """Change these unknowns and nodes as little as makes the flight arrive.

    `span` is the index of the state that scales τ. Its costate is kept at zero, which holds H at
    zero, so that a verifier that integrates in time flies the same path. The shot is the nearest
    that was reached, or None if not even the first can be flown.
    """
    steering = _Steering(shooter, unknowns, span)
    if (here := steering.gaps_at(steering.start)) is None:
        return None
    norms, damping, poor_steps = [here.size], _FIRST_DAMPING, 0
    for _ in range(_MOST_TRIALS):
        if here.size < _ARRIVED or poor_steps == _MOST_POOR_STEPS:
            break
        trial = steering.gaps_at(steering.stepped(here, damping * here.size**2 + _LEAST_DAMPING))
        if trial is not None and trial.size < here.size:
            here, damping, poor_steps = trial, _EASING * damping, 0
            norms.append(here.size)
        else:
            damping, poor_steps = _STIFFENING * damping, poor_steps + 1
    return Shot(here.unknowns, here.cost, norms, here.size < _ARRIVED, traces=here.traces)


class _Steering:
    """The conditions of one problem, and the bounds and the sizes of its unknowns."""

    def __init__(self, shooter: Shooter, unknowns: Array, span: int) -> None:
        self._shooter, n = shooter, shooter.state_count
        self._at_a_node = [*range(n), n + span]
        self._nodes = np.arange(shooter.size, len(unknowns)).reshape(-1, 2 * n)
        firsts = np.r_[shooter.first_costates, self._nodes[:, n]]
        costates = firsts[:, None] + np.arange(n)
        # The states of all phases but the first, and of the nodes, lie just before their costates.
        self._states = costates[1:] - n
        self._lower, self._upper = np.outer([-1, 1], np.full(len(unknowns), np.inf))
        self._lower[: shooter.size], self._upper[: shooter.size] = shooter.bounds
        self._lower[costates[:, span]] = self._upper[costates[:, span]] = 0
        self.start = np.clip(unknowns, self._lower, self._upper)
        self._sizes = np.ones(len(unknowns))
        self._sizes[costates] = np.sqrt(np.mean(self.start[costates] ** 2))

        # Of the shooting's residual: the miss, and each link's gap in the state and its conditions.
        self._rows, first = list(range(n)), shooter.freedoms.stop
        for link in shooter.ocp.links:
            last = first + 2 * n + link.condition_count
            self._rows += [*range(first, first + n), *range(first + 2 * n, last)]
            first = last

    def stepped(self, here: _Gaps, damping: float) -> Array:
        """Return the unknowns after a damped step. One that would pass a bound stays at it."""
        moved, is_free = here.unknowns, self._lower < self._upper
        while True:
            slopes = here.slopes @ sparse.diags_array(self._sizes * is_free)
            values = here.values + here.slopes @ (moved - here.unknowns)
            rows, columns = (sparse.eye_array(each) for each in slopes.shape)
            system = sparse.block_array([[columns, slopes.T], [slopes, -damping * rows]])
            step = splu(system.tocsc()).solve(np.r_[0 * moved, -values])[: len(moved)]
            wanted = moved + self._sizes * is_free * step
            is_stopped = (wanted < self._lower) | (wanted > self._upper)
            if not is_stopped.any():
                return wanted
            moved = np.where(is_stopped, np.clip(wanted, self._lower, self._upper), moved)
            is_free &= ~is_stopped

    def gaps_at(self, unknowns: Array) -> _Gaps | None:
        """Fly every piece. Return None if one breaks off, or starts outside the states' box."""
        shooter, n = self._shooter, self._shooter.state_count
        if not (unknowns[self._states] >= shooter.ocp.state_bounds[0]).all():
            return None
        try:
            by_states, by_costates = (self._flights(unknowns, first) for first in (0, n))
        except FlightBrokeOff:
            return None
        # With no sensitivities, the Jacobian has only the residual's own slopes by the unknowns.
        bare = [replace(each, sensitivity=0 * each.sensitivity, log=Log()) for each in by_states]
        ends = shooter.assembled(unknowns, bare)
        values = [ends.residual[self._rows]]
        blocks = [(0, np.arange(shooter.size), ends.jacobian[self._rows])]
        row, nodes, picked = len(self._rows), iter(self._nodes), self._at_a_node
        for phase, (one, other) in enumerate(zip(by_states, by_costates, strict=True)):
            pieces = zip(
                *([*each.log.at_nodes, each.sensitivity] for each in (one, other)), strict=True
            )
            columns, slopes = np.arange(shooter.size), shooter.by_unknowns(phase, next(pieces)[0])
            for gap, (by_state, by_costate) in zip(one.log.gaps, pieces, strict=True):
                node = next(nodes)
                blocks += [(row, columns, slopes[picked]), (row, node, -np.eye(2 * n)[picked])]
                values.append(gap[picked])
                columns, slopes = node, np.c_[by_state[:, :n], by_costate[:, :n]]
                row += len(picked)
            blocks.append((0, columns, ends.by_finals[phase, self._rows] @ slopes))
            blocks.append((row, columns, slopes[picked[-1:]]))
            values.append(one.y[picked[-1:]])
            row += 1
        traces = [each.log.trace for each in by_states]
        matrix = _gathered(blocks, (row, len(unknowns)))
        return _Gaps(unknowns, np.concatenate(values), matrix, ends.cost, traces)

    def _flights(self, unknowns: Array, first: int) -> list[Arrival]:
        """Fly with sensitivities that restart at each node, by the half of y from this index on.

        The first phase has too few columns for both halves at once.
        """
        shooter, n = self._shooter, self._shooter.state_count
        restart = partial(_restart, np.eye(2 * n)[:, first : first + n])
        with ExitStack() as stack:
            for each in shooter.propagators:
                stack.enter_context(each.visiting((time, restart) for time in shooter.node_times))
            return shooter.flights(unknowns, _INTEGRATION)


def _restart(seeds: Array, y: Array, sensitivity: Array, mode: Array) -> None:
    sensitivity[:] = 0
    sensitivity[:, : seeds.shape[1]] = seeds


def _gathered(
    blocks: list[tuple[int, np.ndarray, Array]], shape: tuple[int, int]
) -> sparse.csr_array:
    """Add up dense blocks, each with its first row and its columns, to a sparse matrix."""
    entries = []
    for first_row, columns, block in blocks:
        own_rows, own_columns = block.nonzero()
        entries.append((block[own_rows, own_columns], first_row + own_rows, columns[own_columns]))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape)
