"""Flying arc after arc by the method DOP853, and with a search for switches of its own.

The coefficients are SciPy's. Its `ode` keeps every callback alive for ever (in 1.17), and its
`solve_ivp` takes longer than the solve that is checked.
"""

import math
import threading
from bisect import bisect_left
from collections.abc import Callable
from functools import cache, cached_property

import casadi as ca
import numpy as np
from scipy.integrate import DOP853
from scipy.optimize import brentq

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import MASS
from lowthrust_cmp.kernels.calls import Call
from lowthrust_cmp.verify.equations import Equations

TOLERANCE = 2e-15
# A shorter step, or a longer log, means a singularity. A longer step would leave the rows of
# `trajectory.csv` too far apart to be interpolated.
_LEAST_STEP, _MAX_STEP = 1e-15, 0.01
_MAX_ROWS = 200_000
# The step's control (Hairer et al. 1993, II.4): a safety factor, and the least and greatest change.
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.9, 0.3, 6
# With less than this share of its mass, the spacecraft is gone.
_NO_MASS = 1e-6

# How far inside its arc each switching function is, and then the rates of that.
Margins = Callable[[Array], list[float]]


class ArcIntegrator:
    """Flies over τ in [0, 1], and keeps the log. A flight that breaks off ends early."""

    def __init__(
        self, equations: Equations, parameters: Array, start: Array, tolerance: float = TOLERANCE
    ) -> None:
        self.equations, self.parameters, self._tolerance = equations, parameters, tolerance
        self.setting, self._wanted = np.zeros(equations.rates.numel_in(2)), _MAX_STEP
        self._step = Call(_step(equations), start.copy(), parameters, self.setting, np.zeros(1))
        self.time, self.vector = 0.0, start
        self._most_rows = _MAX_ROWS
        self.times: list[float] = []
        self.vectors: list[Array] = []
        self.settings: list[Array] = []
        # One thread flies, but many may read the log of a finished flight through its buffers.
        self._reading = threading.RLock()

    def allow_more_rows(self) -> None:
        """Count the rows afresh, since the flight has shown that it is on its way."""
        self._most_rows = len(self.times) + _MAX_ROWS

    def at(self, time: float) -> Array:
        """The vector between two rows of the log. It leaves `setting` as it was there."""
        row = min(max(bisect_left(self.times, time), 1), len(self.times) - 1)
        with self._reading:
            self.setting[:] = self.settings[row]
            return self._stepped(self.vectors[row - 1], time - self.times[row - 1])

    def thrust_at(self, time: float) -> Array:
        """The inertial thrust between two rows of the log."""
        with self._reading:
            return self._thrust.rates(0, self.at(time))

    @cached_property
    def _thrust(self) -> Call:
        return Call(self.equations.thrust, self.vector.copy(), self.parameters, self.setting)

    def _stepped(self, vector: Array, length: float) -> Array:
        self._step.inputs[0][:], self._step.inputs[3][0] = vector, length
        self._step.run()
        return self._step.outputs[0].copy()

    def _next_step(self, end: float) -> tuple[float, Array] | None:
        """The end of the next step that is accurate enough, unless the flight is over."""
        while self.time < end and self._wanted > _LEAST_STEP and len(self.times) < self._most_rows:
            time = min(self.time + self._wanted, end)
            vector = self._stepped(self.vector, time - self.time)
            error = self._step.outputs[1].item() / self._tolerance
            factor = _MOST_SHRINKING  # for an error that is NaN
            if error >= 0:
                factor = min(max(_SAFETY * (error + 1e-30) ** -0.125, factor), _MOST_GROWTH)
            if time < end or not error <= 1:
                self._wanted = min(factor * (time - self.time), _MAX_STEP)
            if error <= 1:
                return (time, vector) if vector[MASS] > _NO_MASS else None
        return None

    def _log(self, time: float, vector: Array) -> None:
        self.time, self.vector = time, vector
        self.times.append(time)
        self.vectors.append(vector)
        # The rows of one arc share their setting, which saves a third of a long log's memory.
        is_same = self.settings and self.settings[-1].tobytes() == self.setting.tobytes()
        self.settings.append(self.settings[-1] if is_same else self.setting.copy())

    def fly_to(self, end: float, log_start: bool = True) -> None:
        """Fly to this time with the setting as it is."""
        if log_start:
            self._log(self.time, self.vector)
        while step := self._next_step(end):
            self._log(*step)

    def fly_to_switch(self, margins: Margins, end: float) -> int | None:
        """Fly until a switching function leaves its arc, and give its index."""
        self._log(self.time, self.vector)
        after = margins(self.vector)
        count = len(after) // 2

        def margin(time: float, index: int) -> list[float]:
            return margins(self._stepped(self.vector, time - self.time))[index::count]

        while step := self._next_step(end):
            before, after = after, margins(step[1])
            ends = (self.time, before), (step[0], after)
            crossings = [
                (_crossing(margin, i, *((time, *each[i::count]) for time, each in ends)), i)
                for i in range(count)
                # An arc shorter than a step shows only as a turning point.
                if after[i] < 0 or before[count + i] < 0 < after[count + i]
            ]
            time, index = min(crossings, default=(math.inf, 0))
            if time <= step[0]:
                self._log(time, self._stepped(self.vector, time - self.time))
                return index
            self._log(*step)
        return None


@cache
def _step(equations: Equations) -> ca.Function:
    """The vector after a step, and its relative error (Hairer et al. 1993, II.10)."""
    vector, *given = equations.rates.mx_in()
    h = ca.MX.sym("h")
    changes = h * equations.rates(vector, *given)
    for weights in DOP853.A[1:]:
        stage = vector + changes @ ca.DM(weights[: changes.shape[1]])
        changes = ca.horzcat(changes, h * equations.rates(stage, *given))
    change, fifth, third = ca.horzsplit(
        changes @ ca.DM(np.column_stack([DOP853.B, DOP853.E5[:-1], DOP853.E3[:-1]]))
    )
    scale = 0.1 + ca.fmax(ca.fabs(vector), ca.fabs(vector + change))
    fifth, third = ca.sumsqr(fifth / scale), ca.sumsqr(third / scale)
    error = fifth / ca.sqrt((fifth + 0.01 * third + 1e-300) * vector.numel())
    return ca.Function("step", [vector, *given, h], [vector + change, error])


def _crossing(
    margin: Callable[[float, int], list[float]],
    index: int,
    first: tuple[float, ...],
    last: tuple[float, ...],
) -> float:
    """When in a step the margin turns negative, or infinity. An end is (time, margin, rate)."""
    known = {first[0]: first[1:], last[0]: last[1:]}

    def at(time: float, part: int) -> float:
        if time not in known:
            known[time] = tuple(margin(time, index))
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
