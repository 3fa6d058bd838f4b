"""Flying arc after arc with SciPy's DOP853, and with a search for switches of its own."""

import math
import warnings
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from scipy.integrate import ode
from scipy.optimize import brentq

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.hybrid.steering import Equations
from lowthrust_cmp.interrupts import deferred
from lowthrust_cmp.models.dynamics import MASS
from lowthrust_cmp.models.kernels import Call

_TOLERANCE = 2e-15
_MAX_STEP = 0.01
_MAX_ROWS = 200_000
_STOP = -1

# How far inside its arc each switching function is, and then the rates of that.
Margins = Callable[[Array], list[float]]

# A flight that breaks off says so by where it ends.
warnings.filterwarnings("ignore", "dop853: ", UserWarning)


class Pilot:
    """Flies over τ in [0, 1], and keeps the log."""

    def __init__(self, equations: Equations, parameters: Array, start: Array) -> None:
        self.equations, self.parameters = equations, parameters
        self.setting = np.zeros(equations.rates.numel_in(2))
        self._call = Call(equations.rates, start.copy(), parameters, self.setting)
        self.time, self.vector = 0.0, start
        self.times: list[float] = []
        self.vectors: list[Array] = []
        self.settings: list[Array] = []
        self._flier, self._stepper = self._integrator(), self._integrator()

    def _integrator(self) -> ode:
        (vector, *_), run, (rates,) = self._call.inputs, self._call.run, self._call.outputs

        def function(_: float, at: Array) -> Array:
            vector[:] = at
            run()
            return rates

        sizes = {"first_step": _MAX_STEP, "max_step": _MAX_STEP, "nsteps": _MAX_ROWS}
        return ode(function).set_integrator(
            "dop853", rtol=_TOLERANCE, atol=_TOLERANCE / 10, **sizes
        )

    def at(self, time: float) -> Array:
        """The vector between two rows of the log. It leaves `setting` as it was there."""
        row = min(max(bisect_left(self.times, time), 1), len(self.times) - 1)
        self.setting[:] = self.settings[row]
        return self._flown(self.times[row - 1], self.vectors[row - 1], time)

    def _flown(self, time: float, vector: Array, end: float) -> Array:
        if end - time < 1e-14:
            return vector + (end - time) * self._call.rates(time, vector)
        with deferred():
            return self._stepper.set_initial_value(vector, time).integrate(end).copy()

    def _log(self, time: float, vector: Array) -> None:
        self.time, self.vector = time, vector
        self.times.append(time)
        self.vectors.append(vector)
        self.settings.append(self.setting.copy())

    def fly_to(self, end: float, log_start: bool = True) -> None:
        if log_start:
            self._log(self.time, self.vector)
        self._fly(end, lambda _: False)

    def _fly(self, end: float, is_suspect: Callable[[Array], bool]) -> tuple[float, Array] | None:
        """Log each step up to the end, or give the end of the first one that is suspect."""
        suspect: list[tuple[float, Array]] = []

        def after_step(time: float, vector: Array) -> int:
            if time <= self.time:
                return 0
            if interrupted or not vector[MASS] > 1e-6 or len(self.times) >= _MAX_ROWS:
                return _STOP
            time = end if end - time < 1e-15 else time
            if is_suspect(vector):
                suspect.append((time, vector.copy()))
                return _STOP
            self._log(time, vector.copy())
            return 0

        if end - self.time >= 1e-14:
            self._flier.set_solout(after_step)
            with deferred() as interrupted:
                self._flier.set_initial_value(self.vector, self.time).integrate(end)
        elif end > self.time:
            self._log(end, self._flown(self.time, self.vector, end))
        return suspect[0] if suspect else None

    def fly_to_switch(self, margins: Margins, end: float) -> int | None:
        """Fly until a switching function leaves its arc, and give its index."""
        self._log(self.time, self.vector)
        before = after = margins(self.vector)
        count, suspects = len(before) // 2, list[int]()

        def is_suspect(vector: Array) -> bool:
            nonlocal before, after
            before, after = after, margins(vector)
            # An arc shorter than a step shows only as a turning point.
            suspects[:] = [
                i for i in range(count) if after[i] < 0 or before[count + i] < 0 < after[count + i]
            ]
            return bool(suspects)

        while step := self._fly(end, is_suspect):

            def margin(time: float, index: int) -> list[float]:
                return margins(self._flown(self.time, self.vector, time))[index::count]

            edges = {
                i: ((self.time, *before[i::count]), (step[0], *after[i::count])) for i in suspects
            }
            time, index = min((_crossing(margin, i, *edges[i]), i) for i in suspects)
            if time <= step[0]:
                self._log(time, self._flown(self.time, self.vector, time))
                return index
            self._log(*step)
        return None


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
