"""Flying arc after arc by the method DOP853, and with a search for switches of its own.

SciPy's `ode` keeps every callback alive for ever (in 1.17), and its
`solve_ivp` takes longer than the solve that is checked.
"""

import math
import threading
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import keep_back, seconds_left, wrapping_up
from lowthrust_cmp.dynamics.equations import MASS
from lowthrust_cmp.kernels.calls import Call, for_each_row
from lowthrust_cmp.kernels.compiled import Kernel
from lowthrust_cmp.verify.equations import Equations

TOLERANCE = 2e-15
# A shorter step, or a longer log, means a singularity. A longer step would leave the rows of
# `trajectory.csv` too far apart to be interpolated.
_LEAST_STEP, _MAX_STEP = 1e-15, 0.01
_MAX_ROWS = 200_000
# The step's control (Hairer et al. 1993, II.4): a safety factor, and the least and greatest change.
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.9, 0.3, 6
# A margin that starts an arc further below zero than this is no rounding of the switch before it.
_WRONG_SIDE = 1e-7
# With less than this share of its mass, the spacecraft is gone.
_NO_MASS = 1e-6
# So many steps are taken between looks at the clock, and at whether the kernel has been compiled.
_STEPS_BETWEEN_LOOKS = 200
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
        self, kernel: Kernel, parameters: Array, start: Array, tolerance: float = TOLERANCE
    ) -> None:
        self._kernel, self.parameters, self._tolerance = kernel, parameters, tolerance
        self.setting = np.zeros(kernel.now().functions[0].numel_in(2))
        self._buffer, self._h, self._wanted = start.copy(), np.zeros(1), _MAX_STEP
        self._bind()
        self.time, self.vector = 0.0, start
        self._most_rows, self._tried = _MAX_ROWS, count(1)
        self.times: list[float] = []
        self.vectors: list[Array] = []
        self.settings: list[Array] = []
        # One thread flies, but many may read the log of a finished flight through its buffers.
        self._reading = threading.RLock()

    def _bind(self) -> None:
        self._built = self._kernel.now()
        self._equations = equations = Equations(*self._built.functions)
        inputs = self._buffer, self.parameters, self.setting
        self._step, self._margins = (
            Call(equations.step, *inputs, self._h),
            Call(equations.margins, *inputs),
        )

    def _look(self) -> None:
        """Change to a compiled kernel if there is one by now. Raises `OutOfTime`."""
        if self._kernel.now() is not self._built:
            self._bind()
        keep_back(to_save=SAVING_SECONDS_PER_ROW * len(self.times))
        with wrapping_up():
            seconds_left()

    def allow_more_rows(self) -> None:
        """Count the rows afresh, since the flight has shown that it is on its way."""
        self._most_rows = len(self.times) + _MAX_ROWS

    def margins(self, vector: Array) -> list[float]:
        """How far each switching function is inside its arc, and then the rates of that."""
        self._buffer[:] = vector
        self._margins.run()
        return self._margins.outputs[0].tolist()

    @cached_property
    def rows(self) -> Rows:
        """The log, once the flight is over."""
        vectors, settings = np.array(self.vectors), np.array(self.settings)
        thrust, engine, details = for_each_row(
            self._equations.row, vectors, self.parameters, settings
        )
        return Rows(vectors, settings, thrust, engine, *details.T)

    def at(self, time: float) -> Array:
        """The vector between two rows of the log. It leaves `setting` as it was there."""
        row = min(max(bisect_left(self.times, time), 1), len(self.times) - 1)
        with self._reading:
            self.setting[:] = self.settings[row]
            self._run(self.vectors[row - 1], time - self.times[row - 1])
            return self._step.outputs[0].copy()

    def thrust_at(self, time: float) -> Array:
        """The inertial thrust between two rows of the log."""
        with self._reading:
            return self._thrust.rates(0, self.at(time))

    @cached_property
    def _thrust(self) -> Call:
        return Call(self._equations.row, self.vector.copy(), self.parameters, self.setting)

    def _run(self, vector: Array, length: float) -> list[float]:
        """One step. Gives its error and the margins at its end."""
        self._buffer[:], self._h[0] = vector, length
        self._step.run()
        return self._step.outputs[1].tolist()

    def _steps(self, end: float) -> Iterator[tuple[float, Array, list[float]]]:
        """The end of each step that is accurate enough, and its margins. The caller logs it."""
        for tried in self._tried:
            is_over = self._wanted <= _LEAST_STEP or len(self.times) >= self._most_rows
            if is_over or self.time >= end:
                return
            if tried % _STEPS_BETWEEN_LOOKS == 0:
                self._look()
            time = min(self.time + self._wanted, end)
            error, *margins = self._run(self.vector, time - self.time)
            error /= self._tolerance
            factor = _SAFETY * (error + 1e-30) ** -0.125
            if not _MOST_SHRINKING < factor < _MOST_GROWTH:  # an error that is NaN shrinks it
                factor = _MOST_GROWTH if factor > 1 else _MOST_SHRINKING
            if time < end or not error <= 1:
                self._wanted = min(factor * (time - self.time), _MAX_STEP)
            if error <= 1:
                if not (vector := self._step.outputs[0].copy()).item(MASS) > _NO_MASS:
                    return
                yield time, vector, margins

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
        for time, vector, _ in self._steps(end):
            self._log(time, vector, setting)

    def fly_to_switch(self, end: float, dead_band: float) -> int | None:
        """Fly until a margin turns negative, and give its index. The first has a dead band."""
        self._log(self.time, self.vector, setting := self.setting.copy())
        before, size = self.margins(self.vector), len(setting)
        before[0] += dead_band
        # At a node of a steered flight the costate jumps, and may leave a mode on the wrong side.
        for index in range(1, size):
            if before[index] < -_WRONG_SIDE:
                return index

        def margin(time: float, index: int) -> tuple[float, float]:
            value, rate = self._run(self.vector, time - self.time)[1 + index :: size]
            return value + dead_band * (index == 0), rate

        for time, vector, after in self._steps(end):
            after[0] += dead_band
            first, index = math.inf, 0
            for i in range(size):
                # An arc shorter than a step shows only as a turning point.
                if after[i] < 0 or before[size + i] < 0 < after[size + i]:
                    ends = (self.time, *before[i::size]), (time, *after[i::size])
                    first, index = min((first, index), (_crossing(margin, i, *ends), i))
            if first <= time:
                self._run(self.vector, first - self.time)
                self._log(first, self._step.outputs[0].copy(), setting)
                return index
            self._log(time, vector, setting)
            before = after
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
