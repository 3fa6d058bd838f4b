"""Adaptive RK7(8) over one phase, arc by arc, with sensitivities."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import repeat
from operator import itemgetter

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.kernels.kernel import KernelCall
from lowthrust_cmp.kernels.machine import LANES
from lowthrust_cmp.ocp.phases import Phase
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.shooting.events import EventCrossing
from lowthrust_cmp.shooting.flights import (
    Arrival,
    FlightBrokeOff,
    Log,
    Plan,
    PlannedSwitches,
    Sample,
    Visit,
)
from lowthrust_cmp.shooting.rebasing import LARGEST, rebased
from lowthrust_cmp.shooting.stepper import Stepper
from lowthrust_cmp.shooting.steps import require_shootable, step_kernels

# A flight that needs this many times the least number of steps has met a singularity.
_STEP_BUDGET = 150
# A flight of this tolerance is only a guess, which may miss a brief arc. So its steps may be longer
# than the problem's longest, by the second number.
COARSE, _COARSE_STEP = 1e-6, 2
_NO_BURN = PlannedSwitches(np.zeros(0), starts_on=False)

# The τ at which a step must end, and the node or the visit there if it has one.
_Stop = tuple[float, Array | Visit | None]


class Propagator:
    """Flies one phase, by default the first. It owns its buffers, so a thread needs its own.

    Its sensitivity has `columns`. `shared` is an array that stands for the problem's parameters.
    """

    def __init__(
        self,
        ocp: OptimalControlProblem,
        columns: int,
        phase: Phase | None = None,
        shared: Array | None = None,
    ) -> None:
        self._phase = phase = phase or ocp.phases[0]
        system = ocp.system_of(phase)
        require_shootable(system, phase.coast)
        self._columns, self._lanes = columns, LANES * (columns // LANES + 1)
        seconds_left()  # a kernel that is not in the cache may take seconds to build
        kernels = step_kernels(system)
        self._size, self.max_step = 2 * system.state_count, ocp.max_step
        # The columns that are by the first costate. After a link, those by the state come first.
        first = 0 if phase is ocp.phases[0] else system.state_count
        self.costate_columns = slice(first, first + system.state_count)
        self._vector = np.zeros(kernels.jump.size_in(0, self._lanes))
        self._y, self._slopes = self._parts(self._vector)
        self._mode, self._next_mode = np.zeros((2, kernels.jump.size_in(2)))
        self._law_modes = len(self._mode) - len(system.events)
        if shared is None or phase.parameters is not None:
            shared = ocp.parameters_of(phase).copy()
        self.parameters = shared
        self.step_budget: float = _STEP_BUDGET
        # Each flight stops for these, at their τ.
        self.visits: list[tuple[float, Visit]] = []
        self._inputs = self._vector, self.parameters, self._mode
        self._stiffness = np.zeros(2)
        # Many flights meet none of their events, and so need no kernel for them.
        self._crossing = cache(partial(EventCrossing, system, self._lanes, *self._inputs))
        self._stepper = Stepper(kernels, self._lanes, *self._inputs)
        more = self._next_mode, self._stiffness, np.eye(self._lanes)[-1]
        self._jump = KernelCall(kernels.jump, *self._inputs, *more, lanes=self._lanes)

    def fly(
        self,
        y: Array,
        sensitivity: Array,
        tolerance: float,
        plan: Plan | None = None,
        nodes: Iterable[tuple[float, Array]] = (),
        samples: int = 0,
    ) -> Arrival:
        """The flight from y. At the τ of each node in the phase, it goes on from that node's y.

        With `samples`, it logs at least so many of those in each of its usual longest steps.
        """
        phase, log = self._phase, Log()
        self._vector.fill(0)
        self._y[:], self._slopes[:, :-1] = y, sensitivity
        planned = _NO_BURN if phase.coast else None if plan is None else plan[phase.first]
        stops = self._stops(planned, nodes)
        stepper, progress = self._stepper, self._stepper.progress
        stepper.start_trace()
        progress.time, progress.tolerance = phase.first, tolerance
        longest = self.max_step * (_COARSE_STEP if tolerance >= COARSE else 1) / max(samples, 1)
        progress.longest = longest
        progress.wanted = longest / 2
        progress.budget = int(self.step_budget * max(phase.last - phase.first, 1) / longest)
        progress.first_free = first_free = 0 if planned is None else 1
        self._mode[0] = planned is not None and planned.starts_on
        self._stiffness[:] = (0, 0) if planned is None else (planned.stiffness, 1 / self.max_step)
        self._find_modes(first_free)

        def sample(times: list[float], vectors: Array) -> None:
            mode, basis = repeat(self._mode.copy()), repeat(log.basis)
            ys, sensitivities = self._parts(vectors)
            log.samples += map(Sample, times, ys, mode, sensitivities, basis)

        def sample_here() -> None:
            if samples:
                sample([progress.time], self._vector[None].copy())

        def note() -> None:
            stepper.note()
            sample_here()

        sampler, finds_turns = sample if samples else None, bool(samples and planned)
        while True:
            index = stepper.advance(stops[-1][0], sampler, finds_turns)
            node = stops.pop()[1] if index is None else None
            if not stops:
                note()
                return self._arrival(log)
            if index is not None and index >= self._law_modes:
                note()
                stepper.switching[:] = self._crossing().cross(index, first_free)
            elif callable(node):
                node(self._y, self._slopes, self._mode)
                self._find_modes(first_free)
            elif node is not None:
                self._go_on_from(node, first_free, log)
            else:
                sample_here()
                self._switch(index, planned, log, samples > 0)

    @contextmanager
    def visiting(self, more: Iterable[tuple[float, Visit]]) -> Iterator[None]:
        """A block in which flights make these visits too, after any others at the same τ."""
        kept, self.visits = self.visits, [*self.visits, *more]
        try:
            yield
        finally:
            self.visits = kept

    def _stops(
        self, planned: PlannedSwitches | None, nodes: Iterable[tuple[float, Array]]
    ) -> list[_Stop]:
        """The phase's end, and its planned switches, nodes and visits, with the earliest last."""
        first, last = self._phase.first, self._phase.last
        stops: list[_Stop] = [(last, None)]
        if planned is not None:
            stops += [(time, None) for time in planned.times.tolist()]
        stops += [node for node in nodes if first <= node[0] < last]
        stops += [visit for visit in self.visits if first <= visit[0] < last]
        return sorted(stops, key=itemgetter(0))[::-1]

    def _go_on_from(self, node: Array, first_free: int, log: Log) -> None:
        log.gaps.append(self._y - node)
        self._y[:] = node
        self._slopes[:, -1] += log.gaps[-1]
        log.at_nodes.append(self._slopes.copy())
        self._find_modes(first_free)

    def _find_modes(self, first_free: int) -> None:
        """Set those that are not planned, and the stepper's switching functions."""
        values = self._stepper.levels()
        # One switching function may depend on another's mode, which an earlier pass sets.
        for _ in range(len(self._mode)):
            modes = [value > 0 for value in values[first_free : len(self._mode)].tolist()]
            if modes == self._mode[first_free:].tolist():
                break
            self._mode[first_free:] = modes
            values = self._stepper.levels()
        self._stepper.switching[:] = values

    def _switch(
        self, index: int | None, planned: PlannedSwitches | None, log: Log, is_sampled: bool
    ) -> None:
        """Change the law's mode of this index. With none, it is a planned switch of the first."""
        mode, next_mode, is_planned = self._mode, self._next_mode, index is None
        next_mode[:] = mode
        next_mode[index or 0] = 1 - mode.item(index or 0)
        if is_planned or planned is None:
            self._jump.run()
        else:  # only a planned switch is held back
            kept, self._stiffness[:] = self._stiffness.copy(), 0
            self._jump.run()
            self._stiffness[:] = kept
        vector, advance, squares, switching = self._jump.outputs
        advance = advance[-1 - self._columns :]
        if is_planned:
            log.advances.append(advance.copy())
        may_rebase = (
            planned.stiffness < math.inf if planned and is_planned else is_sampled and not planned
        )
        if may_rebase and max(squares.tolist()) > LARGEST**2:
            before, after = self._slopes, self._parts(vector)[1]
            if LARGEST < abs(after).max() < np.inf:
                after[:], change = rebased(before, after, advance, self.costate_columns)
                log.rebase(change)
        self._vector[:], mode[:], self._stepper.switching[:] = vector, next_mode, switching

    def _arrival(self, log: Log) -> Arrival:
        vector = self._vector.copy()
        if not np.isfinite(vector).all():
            raise FlightBrokeOff
        log.trace = self._stepper.trace()
        return Arrival(*self._parts(vector), vector[-1], log)

    def _parts(self, vector: Array) -> tuple[Array, Array]:
        """Return views of y and of the lanes in use, for a vector or for each row of vectors."""
        lanes = vector[..., : -1 - self._size].reshape(*vector.shape[:-1], self._size, self._lanes)
        return vector[..., -1 - self._size : -1], lanes[..., -1 - self._columns :]
