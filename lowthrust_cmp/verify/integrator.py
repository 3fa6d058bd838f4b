"""Flying arc after arc by the method DOP853, and with a search for switches of its own.

SciPy's `ode` keeps every callback alive for ever (in 1.17), and its
`solve_ivp` takes longer than the solve that is checked.
"""

import math
import threading
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import keep_back, seconds_left, wrapping_up
from lowthrust_cmp.kernels.kernel import KernelCall
from lowthrust_cmp.verify.equations import Equations
from lowthrust_cmp.verify.steps import ENDED, MAY_SWITCH, MOST_STEPS, Point, Steps

TOLERANCE = 2e-15
# A longer log means a singularity.
_MAX_ROWS = 200_000
# A margin that starts an arc further below zero than this is no rounding of the switch before it.
_WRONG_SIDE = 1e-7
# Writing a row of the log to a result's files and plots takes about this long.
SAVING_SECONDS_PER_ROW = 4.5e-5


class Rows(NamedTuple):
    """A finished flight's log, with what `Equations.row` gives for each row."""

    vectors: Array
    settings: Array
    thrust: Array
    engine: Array
    hamiltonian: Array
    switching: Array


class ArcIntegrator:
    """Flies over τ in [0, 1], and keeps the log. A flight that breaks off ends early."""

    def __init__(
        self, equations: Equations, parameters: Array, start: Array, tolerance: float = TOLERANCE
    ) -> None:
        self._equations, self.parameters = equations, parameters
        self.setting = np.zeros(equations.rates.size_in(2))
        self._steps = Steps(equations, parameters, self.setting, tolerance)
        self.time, self.vector = 0.0, start
        self._most_rows, self._next_look = _MAX_ROWS, MOST_STEPS
        self.times: list[float] = []
        self.vectors: list[Array] = []
        self.settings: list[Array] = []
        # One thread flies, but many may read the log of a finished flight through its buffers.
        self._reading = threading.RLock()

    def _look(self) -> None:
        """Raise `OutOfTime` if the time is up, with enough kept back to save the log."""
        self._next_look = len(self.times) + MOST_STEPS
        keep_back(to_save=SAVING_SECONDS_PER_ROW * len(self.times))
        with wrapping_up():
            seconds_left()

    def allow_more_rows(self) -> None:
        """Count the rows afresh, since the flight has shown that it is on its way."""
        self._most_rows = len(self.times) + _MAX_ROWS

    def margins(self, vector: Array) -> list[float]:
        """How far each switching function is inside its arc, and then the rates of that."""
        return self._steps.margins(vector)

    @cached_property
    def rows(self) -> Rows:
        """The log, once the flight is over."""
        vectors, settings = np.array(self.vectors), np.array(self.settings)
        thrust, engine, details = self._equations.row.for_each_row(
            vectors, self.parameters, settings
        )
        return Rows(vectors, settings, thrust, engine, *details.T)

    def at(self, time: float) -> Array:
        """The vector between two rows of the log. It leaves `setting` as it was there."""
        row = min(max(bisect_left(self.times, time), 1), len(self.times) - 1)
        with self._reading:
            self.setting[:] = self.settings[row]
            return self._steps.trial(self.vectors[row - 1], time - self.times[row - 1])[0]

    def thrust_at(self, time: float) -> Array:
        """The inertial thrust between two rows of the log."""
        with self._reading:
            self._row.inputs[0][:] = self.at(time)
            self._row.run()
            return self._row.outputs[0].copy()

    @cached_property
    def _row(self) -> KernelCall:
        return KernelCall(self._equations.row, self.vector.copy(), self.parameters, self.setting)

    def _flown(
        self, end: float, setting: Array, margins: list[float], dead_band: float = 0.0
    ) -> Iterator[tuple[Point, Point]]:
        """Fly and log from these margins on. Yield both ends of each step that may hold a switch.

        Such a step is logged only when the caller asks for the next.
        """
        while (room := self._most_rows - len(self.times)) > 0:
            if len(self.times) >= self._next_look:
                self._look()
            start = Point(self.time, self.vector, margins)
            outcome, times, vectors = self._steps.fly(start, end, room, dead_band)
            if times:
                self.times += times
                self.vectors.extend(vectors)
                self.settings += [setting] * len(times)
                self.time, self.vector = times[-1], self.vectors[-1]
            if outcome == ENDED:
                return
            margins = self._steps.logged_margins
            if outcome == MAY_SWITCH:
                yield Point(self.time, self.vector, margins), (reached := self._steps.reached)
                self._log(reached.time, reached.vector, setting)
                margins = reached.margins

    def _log(self, time: float, vector: Array, setting: Array) -> None:
        self.time, self.vector = time, vector
        self.times.append(time)
        self.vectors.append(vector)
        self.settings.append(setting)

    def fly_to(self, end: float, log_start: bool = True) -> None:
        """Fly to this time with the setting as it is."""
        # The rows of one arc share their setting, which saves a third of a long log's memory.
        setting = self.setting.copy()
        if log_start:
            self._log(self.time, self.vector, setting)
        # With no margins to watch, it yields nothing.
        next(self._flown(end, setting, []), None)

    def fly_to_switch(self, end: float, dead_band: float) -> int | None:
        """Fly until a margin turns negative, and give its index. The first has a dead band."""
        self._log(self.time, self.vector, setting := self.setting.copy())
        margins, size = self.margins(self.vector), len(setting)
        # At a node of a steered flight the costate jumps, and may leave a mode on the wrong side.
        for index in range(1, size):
            if margins[index] < -_WRONG_SIDE:
                return index

        def banded(margins: list[float], index: int) -> tuple[float, float]:
            return margins[index] + dead_band * (index == 0), margins[size + index]

        def margin(time: float, index: int) -> tuple[float, float]:
            return banded(self._steps.trial(self.vector, time - self.time)[1], index)

        for step in self._flown(end, setting, margins, dead_band):
            first, index = math.inf, 0
            for i in range(size):
                before, after = ((each.time, *banded(each.margins, i)) for each in step)
                if after[1] < 0 or before[2] < 0 < after[2]:
                    first, index = min((first, index), (_crossing(margin, i, before, after), i))
            if first <= step[1].time:
                self._log(first, self._steps.trial(self.vector, first - self.time)[0], setting)
                return index
        return None


def _crossing(
    margin: Callable[[float, int], tuple[float, ...]],
    index: int,
    first: tuple[float, ...],
    last: tuple[float, ...],
) -> float:
    """When in a step the margin turns negative, or infinity. An end is (time, margin, rate)."""
    known = {first[0]: first[1:], last[0]: last[1:]}

    def at(time: float, part: int) -> float:
        if time not in known:
            known[time] = margin(time, index)
        return known[time][part]

    start, end = first[0], last[0]
    if first[2] * last[2] < 0:
        # A margin that is far from zero for its rates cannot dip below it.
        if min(first[1], last[1]) > 2 * (end - start) * max(abs(first[2]), abs(last[2])):
            return math.inf
        turn = brentq(at, start, end, args=1, xtol=1e-6 * (end - start))
        # Keep the side of the turning point on which the margin falls.
        start, end = (start, turn) if first[2] < 0 else (turn, end)
    if at(end, 0) >= 0:
        return math.inf
    return brentq(at, start, end, args=0, xtol=1e-16) if at(start, 0) > 0 else start
