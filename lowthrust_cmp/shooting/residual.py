"""The residual of Pontryagin's conditions, and its Jacobian, from one flight of each phase.

It is multiple shooting over the phases. A phase may have nodes inside it too. Their gaps travel in
the flight's last column of sensitivities, which condenses them out of Newton's system (Bock and
Plitt 1984). `docs/phases.md` derives it.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.kernels.calls import Call
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.shooting.conditions import conditions_of
from lowthrust_cmp.shooting.flights import Arrival, Plan, Sample, Trace
from lowthrust_cmp.shooting.propagation import Propagator


@dataclass(frozen=True, eq=False)
class Linear:
    """What one flight tells of the residual near some unknowns. The nodes are condensed away."""

    unknowns: Array
    residual: Array
    # What the residual would be with each planned switch at its function's zero, and no gaps.
    aim: Array
    jacobian: Array
    cost: float
    # One for each phase that is no forced coast.
    traces: list[Trace]
    # How much earlier each planned switch comes, and how each entry of a node moves:
    # by each unknown but the nodes, and then with none changed.
    advances: Array
    node_moves: Array
    # The norm of the gaps at the nodes.
    gap: float
    # If a flight changed its basis, all the slopes above are by new unknowns w. The step in the
    # old ones is then this times [w, 1]. Only costates are mixed, so a held freedom stays held.
    basis: Array | None
    # The residual's slopes by y at the end of each phase.
    by_finals: Array
    # The flight of each phase.
    arrivals: list[Arrival]

    def miss(self, free: NDArray[np.bool_]) -> float:
        """The norm of the gaps and of these rows of the residual."""
        return math.hypot(self.gap, *self.residual[free].tolist())

    def with_nodes(self, step: Array) -> Array:
        """A step of the condensed system, as one of all the unknowns."""
        augmented = np.concatenate([step, (1.0,)])
        own = step if self.basis is None else self.basis @ augmented
        return np.concatenate([own, self.node_moves.dot(augmented)])


class BoundaryValueProblem:
    """Pontryagin's conditions as a function of their unknowns. A thread needs one of its own.

    The unknowns are λ at the start, the freedoms, and [x⁺, λ⁺, ν] for each link. They may go on
    with a node, [state, costate], for each of the `node_times`, which must rise.
    """

    def __init__(self, ocp: OptimalControlProblem) -> None:
        self.ocp, self.state_count = ocp, (n := ocp.system.state_count)
        self.node_times: list[float] = []
        conditions = conditions_of(ocp.ends.shape, ocp.links)
        # The number of unknowns without the nodes, and where among them the freedoms are.
        self.size: int = conditions.start.numel_in(0)
        self.freedoms = slice(n, n + ocp.ends.count)

        self._unknowns, self._finals = np.zeros(self.size), np.zeros((len(ocp.phases), 2 * n))
        self._numbers = ocp.ends.numbers.copy()
        self._start = Call(conditions.start, self._unknowns, self._numbers)
        self._end = Call(conditions.end, self._unknowns, self._finals.reshape(-1), self._numbers)
        self._moving, self._identity = conditions.moving, np.eye(2 * n)
        # A flight has columns only for the unknowns that move its start, and then its last.
        self._columns = [np.array([*moving, self.size]) for moving in self._moving]
        self._no_rows = np.zeros((0, self.size + 1))
        # Where the nonzeros of the end's Jacobians go: by row and unknown; by phase, row and entry.
        rows, columns = map(np.array, conditions.end.sparsity_out(1).get_triplet())
        self._by_unknowns = (rows * (self.size + 1) + columns).astype(int)
        rows, columns = map(np.array, conditions.end.sparsity_out(2).get_triplet())
        self._by_finals = (columns // (2 * n) * self.size + rows) * 2 * n + columns % (2 * n)
        # Write here to change the parameters of every phase that has none of its own.
        self.parameters = ocp.parameters.copy()
        self.propagators = self._propagators_of(ocp)

    def _propagators_of(self, ocp: OptimalControlProblem) -> list[Propagator]:
        pairs = zip(ocp.phases, self._moving, strict=True)
        return [Propagator(ocp, len(moving), phase, self.parameters) for phase, moving in pairs]

    @contextmanager
    def flying(self, system: System) -> Iterator[None]:
        """Make a block in which all but the forced coasts are flown with another system."""
        kept, others = self.propagators, self._propagators_of(replace(self.ocp, system=system))
        triples = zip(self.ocp.phases, kept, others, strict=True)
        self.propagators = [own if phase.coast else other for phase, own, other in triples]
        try:
            yield
        finally:
            self.propagators = kept

    def _load(self, unknowns: Array) -> None:
        """Give the functions of the ends and links these unknowns, and the numbers for them."""
        self._unknowns[:] = unknowns[: self.size]
        if self.ocp.ends.refitted is not None:
            self._numbers[:] = self.ocp.ends.refitted(unknowns[self.freedoms])

    @property
    def bounds(self) -> list[Array]:
        """The least and the greatest value of each unknown but the nodes."""
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        lower[self.freedoms], upper[self.freedoms] = self.ocp.ends.bounds
        return [lower, upper]

    @property
    def first_costates(self) -> list[int]:
        """For each phase, where among the unknowns the costate at its start begins."""
        return [0, *(moving[self.state_count] for moving in self._moving[1:])]

    @cached_property
    def costate_indices(self) -> np.ndarray:
        """Where among the unknowns the costates at the starts of all the phases are."""
        return np.add.outer(self.first_costates, np.arange(self.state_count)).ravel()

    def by_unknowns(self, phase: int, sensitivity: Array) -> Array:
        """A sensitivity of that phase's flight, with a column for each unknown but the nodes."""
        return self._spread(phase, sensitivity)[..., :-1]

    def field(self, phase: int, sample: Sample, change: Array) -> Array:
        """The change of y at a sample of that phase, for this change of the unknowns."""
        own = np.append(change[self._moving[phase]], 0)
        return sample.sensitivity @ (
            own if sample.basis is None else np.linalg.lstsq(sample.basis, own)[0]
        )

    def unknowns_along(
        self, path: Path, freedoms: Array | None = None, multipliers: list[Array] | None = None
    ) -> Array:
        """The unknowns, nodes included, of a path with costates that has a corner at each link.

        The freedoms are by default the problem's guess, filled in from the path. Each link's ν is
        by default the one that fits the path's costates.
        """
        if freedoms is None:
            freedoms = self.ocp.nearest_freedoms(path)
        starts = self.ocp.at_edges(path).rows(slice(None, None, 2))
        parts = [starts.known_costates[0], freedoms]
        for index, own in enumerate(multipliers or self.ocp.link_multipliers(path, freedoms), 1):
            parts += [starts.states[index], starts.known_costates[index], own]
        if self.node_times:
            nodes = path.at(np.array(self.node_times))
            parts.append(np.hstack([nodes.states, nodes.known_costates]).ravel())
        return np.concatenate(parts)

    def phase_starts(self, unknowns: Array) -> Array:
        """For each phase a row: the state and the costate at its start."""
        self._load(unknowns)
        self._start.run()
        return np.array([self._start.outputs[0], *(unknowns[own] for own in self._moving[1:])])

    def flights(
        self,
        unknowns: Array,
        tolerance: float,
        planned: Plan | None = None,
        samples: int = 0,
    ) -> list[Arrival]:
        """Fly each phase from its own start. Raises `FlightBrokeOff`."""
        seconds_left()
        starts, size = self.phase_starts(unknowns), 2 * self.state_count
        nodes = list(zip(self.node_times, unknowns[self.size :].reshape(-1, size), strict=False))
        seeds, arrivals = self._start.outputs[1].reshape(-1, size).T, []
        for phase, start in enumerate(starts):
            arrivals.append(self.flight(phase, start, seeds, tolerance, planned, nodes, samples))
            seeds = self._identity
        return arrivals

    def flight(
        self,
        phase: int,
        start: Array,
        seeds: Array,
        tolerance: float,
        planned: Plan | None = None,
        nodes: Iterable[tuple[float, Array]] = (),
        samples: int = 0,
    ) -> Arrival:
        """Fly one phase from this y, with `seeds` as the sensitivity at its start.

        Two flights from the same y take the same steps. Raises `FlightBrokeOff`.
        """
        return self.propagators[phase].fly(start, seeds, tolerance, planned, nodes, samples)

    def transitions(
        self, phase: int, samples: list[Sample], tolerance: float, planned: Plan
    ) -> Array:
        """Return the transition matrix from the start of a phase to each sample of its flight.

        The first phase has no sensitivity by its state, so it is flown a second time for that.
        """
        n, columns = self.state_count, self.propagators[phase].costate_columns
        known = np.array([sample.sensitivity for sample in samples])[..., : columns.stop]
        if columns.start:
            return known
        seeds = np.eye(2 * n, len(self._moving[phase]))
        again = self.flight(phase, samples[0].y, seeds, tolerance, planned, samples=1).log.samples
        by_state = np.array([sample.sensitivity for sample in again])[..., :n]
        return np.concatenate([by_state, known], axis=2)

    def linearised(self, unknowns: Array, tolerance: float, planned: Plan | None = None) -> Linear:
        """The residual and its slopes. Raises `FlightBrokeOff`."""
        return self.assembled(unknowns, self.flights(unknowns, tolerance, planned))

    def assembled(self, unknowns: Array, arrivals: list[Arrival]) -> Linear:
        """Return the residual and its slopes, from flights that have been made already."""
        self._load(unknowns)
        for final, arrival in zip(self._finals, arrivals, strict=True):
            final[:] = arrival.y
        self._end.run()
        residual, of_unknowns, of_finals, end_cost = self._end.outputs
        by_finals = np.zeros((len(arrivals), self.size, 2 * self.state_count))
        flown, cost = np.zeros((self.size, self.size + 1)), end_cost[0]
        flown.put(self._by_unknowns, of_unknowns)
        by_finals.put(self._by_finals, of_finals)
        if (basis := self._basis(arrivals)) is not None:
            flown = flown[:, :-1] @ basis
        traces, advances, node_moves, square = [], [self._no_rows], [self._no_rows], 0.0
        for index, arrival in enumerate(arrivals):
            log = arrival.log
            flown[:, self._columns[index]] += by_finals[index].dot(arrival.sensitivity)
            cost += arrival.cost
            if not self.ocp.phases[index].coast:
                traces.append(log.trace)
            if log.advances:
                advances.append(self._spread(index, np.array(log.advances)))
            if log.gaps:
                node_moves.append(self._spread(index, np.concatenate(log.at_nodes)))
                gaps = np.concatenate(log.gaps)
                square += gaps.dot(gaps)
        return Linear(
            unknowns=unknowns,
            residual=residual.copy(),
            aim=residual + flown[:, -1],
            jacobian=flown[:, :-1],
            cost=float(cost),
            traces=traces,
            advances=np.concatenate(advances),
            node_moves=np.concatenate(node_moves),
            gap=math.sqrt(square),
            basis=basis,
            by_finals=by_finals,
            arrivals=arrivals,
        )

    def lagrangian(self, linear: Linear) -> float:
        """What the cost would be with the miss and all gaps closed, to first order."""
        n, first, arrivals = self.state_count, self.freedoms.stop, linear.arrivals
        total = linear.cost + arrivals[-1].y[n:] @ linear.residual[:n]
        gaps = (gap for arrival in arrivals for gap in arrival.log.gaps)
        for node, gap in zip(linear.unknowns[self.size :].reshape(-1, 2 * n), gaps, strict=False):
            total += node[n:] @ gap[:n]
        for link in self.ocp.links:
            last = first + 2 * n + link.condition_count
            _, costate, multipliers = np.split(linear.unknowns[first:last], [n, 2 * n])
            state_gap, _, conditions = np.split(linear.residual[first:last], [n, 2 * n])
            total, first = total + costate @ state_gap + multipliers @ conditions, last
        return float(total)

    def _basis(self, arrivals: list[Arrival]) -> Array | None:
        if all(arrival.log.basis is None for arrival in arrivals):
            return None
        basis = np.eye(self.size, self.size + 1)
        for arrival, moving in zip(arrivals, self._moving, strict=True):
            if arrival.log.basis is not None:
                basis[np.ix_(moving, [*moving, -1])] = arrival.log.basis[:-1]
        return basis

    def _spread(self, phase: int, rows: Array) -> Array:
        """Rows by the columns of a phase's flight, as rows by all the unknowns and its last."""
        spread = np.zeros((*rows.shape[:-1], self.size + 1))
        spread[..., self._columns[phase]] = rows
        return spread
