"""Adaptive RK7(8) over τ in [0, 1], arc by arc, with sensitivities."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lowthrust_cmp.models.kernels import Call
from lowthrust_cmp.models.ocp import Array, OptimalControlProblem
from lowthrust_cmp.shooting.steps import step_kernels
from lowthrust_cmp.shooting.switches import Margin, first_crossing

# A flight that needs this many times the least number of steps has met a singularity.
_STEP_BUDGET = 150


class FlightBrokeOff(Exception):
    """The flight ran into the central body, out of mass, or into endless switching."""


@dataclass(frozen=True, eq=False)
class Arrival:
    """The end of a flight: y = [state, costate], and its derivative by the unknowns."""

    y: Array
    sensitivity: Array
    cost: float
    switch_times: list[float]


class Propagator:
    """Flies one problem. It owns its buffers, so a thread needs one of its own."""

    def __init__(self, ocp: OptimalControlProblem, columns: int) -> None:
        kernels = step_kernels(ocp.system, columns)
        self._size, self._max_step = 2 * ocp.system.state_count, ocp.max_step
        self._vector, self._h = np.zeros(kernels.step.numel_in(0)), np.zeros(1)
        self._mode, self._next_mode = np.zeros((2, kernels.step.numel_in(2)))
        self.parameters = ocp.parameters.copy()
        shared = self.parameters, self._mode
        self._step = Call(kernels.step, self._vector, *shared, self._h)
        self._probe = Call(kernels.probe, self._vector[: self._size], *shared, self._h)
        self._jump = Call(kernels.jump, self._vector, *shared, self._next_mode)

    def fly(self, y: Array, sensitivity: Array, tolerance: float) -> Arrival:
        vector, (stepped, report) = self._vector, self._step.outputs
        vector[:] = np.concatenate([y, [0], sensitivity.ravel("F")])
        self._mode[:] = [value > 0 for value in self._switching_after(0.0)[: len(self._mode)]]
        signs, before = (2 * self._mode - 1).tolist(), self._switching_after(0.0)
        time, h = 0.0, self._max_step / 4
        switch_times: list[float] = []
        for _ in range(int(_STEP_BUDGET / self._max_step)):
            self._h[0] = h = min(h, self._max_step, 1 - time)
            self._step.run()
            error, *after = report.tolist()
            if not error <= tolerance:
                h *= max(0.85 * (tolerance / error) ** 0.125, 0.2) if error < np.inf else 0.2
                if h < 1e-14:
                    break
                continue
            switch = self._first_switch(signs, before, after, h)
            if switch is None:
                vector[:], before = stepped, after
                if h == 1 - time:
                    return self._arrival(switch_times)
                time += h
                h *= min(0.85 * (tolerance / (error + 1e-300)) ** 0.125, 4)
            else:
                self._cross(*switch)
                time += switch[0]
                switch_times.append(time)
                signs, before = (2 * self._mode - 1).tolist(), self._switching_after(0.0)
        raise FlightBrokeOff

    def _first_switch(
        self, signs: list[float], before: list[float], after: list[float], h: float
    ) -> tuple[float, int] | None:
        count, first = len(signs), None
        for i, sign in enumerate(signs):
            start = sign * before[i], sign * before[count + i]
            end = sign * after[i], sign * after[count + i]
            if end[0] < 0 or start[1] < 0 < end[1]:
                time = first_crossing(partial(self._margin, i, sign), start, end, h)
                if time is not None and (first is None or time < first[0]):
                    first = time, i
        return first

    def _margin(self, index: int, sign: float, h: float) -> Margin:
        switching = self._switching_after(h)
        return sign * switching[index], sign * switching[len(self._mode) + index]

    def _switching_after(self, h: float) -> list[float]:
        self._h[0] = h
        self._probe.run()
        return self._probe.outputs[1][1:].tolist()

    def _cross(self, h: float, index: int) -> None:
        self._h[0] = h
        self._step.run()
        self._vector[:] = self._step.outputs[0]
        self._next_mode[:] = self._mode
        self._next_mode[index] = 1 - self._mode[index]
        self._jump.run()
        self._vector[:], self._mode[:] = self._jump.outputs[0], self._next_mode

    def _arrival(self, switch_times: list[float]) -> Arrival:
        vector, size = self._vector.copy(), self._size
        if not np.isfinite(vector).all():
            raise FlightBrokeOff
        return Arrival(
            vector[:size], vector[size + 1 :].reshape(-1, size).T, vector[size], switch_times
        )
