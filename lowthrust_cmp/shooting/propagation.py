"""Adaptive RK7(8) over τ in [0, 1], arc by arc, with sensitivities."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.models.kernels import Call
from lowthrust_cmp.models.lanes import LANES
from lowthrust_cmp.models.ocp import OptimalControlProblem
from lowthrust_cmp.shooting.steps import step_kernels
from lowthrust_cmp.shooting.switches import Margin, first_crossing

# A flight that needs this many times the least number of steps has met a singularity.
_STEP_BUDGET = 150


class FlightBrokeOff(Exception):
    """The flight ran into the central body, out of mass, or into endless switching."""


@dataclass(frozen=True, eq=False)
class Plan:
    """When the first mode changes, whatever its switching function says, and how it starts."""

    times: Array
    starts_on: bool
    # Added to the rate of the switching function, which shortens the moves of the switches.
    stiffness: float = 0.0


@dataclass(frozen=True, eq=False)
class Arrival:
    """The end of a flight: y = [state, costate], and its derivative by the unknowns.

    The last column of `sensitivity` is no derivative. It is the change of y if each planned switch
    moved to where its switching function is zero, to first order.
    """

    y: Array
    sensitivity: Array
    cost: float
    switch_times: list[float]
    # A row for each step: τ, the first switching function, and its rate.
    trace: list[tuple[float, float, float]]
    # For each planned switch, how much earlier it comes for each column of `sensitivity`.
    advances: list[Array]


class Propagator:
    """Flies one problem. It owns its buffers, so a thread needs one of its own."""

    def __init__(self, ocp: OptimalControlProblem, columns: int) -> None:
        self._columns, self._lanes = columns, LANES * (columns // LANES + 1)
        kernels = step_kernels(ocp.system, self._lanes)
        self._size, self.max_step = 2 * ocp.system.state_count, ocp.max_step
        self._vector, self._h = np.zeros(kernels.step.numel_in(0)), np.zeros(1)
        self._mode, self._next_mode = np.zeros((2, kernels.step.numel_in(2)))
        self.parameters = ocp.parameters.copy()
        shared = self.parameters, self._mode
        self._steps = [
            Call(each, self._vector, *shared, self._h) for each in (kernels.idle_step, kernels.step)
        ]
        self._probe = Call(kernels.probe, self._vector[: self._size], *shared, self._h)
        self._stiffness = np.zeros(2)
        self._jump = Call(kernels.jump, self._vector, *shared, self._next_mode, self._stiffness)

    def fly(
        self, y: Array, sensitivity: Array, tolerance: float, plan: Plan | None = None
    ) -> Arrival:
        vector, count = self._vector, len(self._mode)
        vector[: self._size], vector[self._size :] = y, 0
        self._sensitivity(vector)[:, :-1] = sensitivity
        self._mode[:] = [value > 0 for value in self._switching_after(0.0)[:count]]
        stops = [1.0]
        if plan is not None:
            self._mode[0], stops = plan.starts_on, [1.0, *plan.times[::-1].tolist()]
        watched, before = self._watched(plan), self._switching_after(0.0)
        step = self._steps[int(self._mode[0])]
        time, wanted = 0.0, self.max_step / 2
        switch_times: list[float] = []
        advances: list[Array] = []
        trace = [(0.0, before[0], before[count])]
        for _ in range(int(_STEP_BUDGET / self.max_step)):
            self._h[0] = h = min(wanted, self.max_step, stops[-1] - time)
            step.run()
            error, *after = step.outputs[1].tolist()
            if not error <= tolerance:
                wanted = h * (
                    max(0.85 * (tolerance / error) ** 0.125, 0.2) if error < np.inf else 0.2
                )
                if wanted < 1e-14:
                    break
                continue
            if switch := self._first_switch(watched, before, after, h):
                self._h[0], time = switch[0], time + switch[0]
                step.run()
                vector[:] = step.outputs[0]
                index = switch[1]
            else:
                vector[:], before = step.outputs[0], after
                if h < stops[-1] - time:
                    time += h
                    wanted = h * min(0.85 * (tolerance / (error + 1e-300)) ** 0.125, 4)
                    trace.append((time, after[0], after[count]))
                    continue
                time, index = stops.pop(), 0
                if not stops:
                    trace.append((time, after[0], after[count]))
                    return self._arrival(switch_times, trace, advances)
            self._stiffness[:] = (
                0 if switch or plan is None else (plan.stiffness, 1 / self.max_step)
            )
            before = self._cross(index)
            watched, step = self._watched(plan), self._steps[int(self._mode[0])]
            switch_times.append(time)
            trace.append((time, before[0], before[count]))
            if not switch:
                advances.append(self._jump.outputs[1][-1 - self._columns :].copy())
        raise FlightBrokeOff

    def _watched(self, plan: Plan | None) -> list[tuple[int, float]]:
        """The switching functions to watch, and the sign that each has within its arc."""
        return list(enumerate((2 * self._mode - 1).tolist()))[plan is not None :]

    def _first_switch(
        self, watched: list[tuple[int, float]], before: list[float], after: list[float], h: float
    ) -> tuple[float, int] | None:
        count, first = len(before) // 2, None
        for i, sign in watched:
            if sign * after[i] < 0 or sign * before[count + i] < 0 < sign * after[count + i]:
                start = sign * before[i], sign * before[count + i]
                end = sign * after[i], sign * after[count + i]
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

    def _cross(self, index: int) -> list[float]:
        """Change one mode, and give the switching functions after that."""
        self._next_mode[:] = self._mode
        self._next_mode[index] = 1 - self._mode[index]
        self._jump.run()
        self._vector[:], self._mode[:] = self._jump.outputs[0], self._next_mode
        return self._jump.outputs[2].tolist()

    def _arrival(
        self,
        switch_times: list[float],
        trace: list[tuple[float, float, float]],
        advances: list[Array],
    ) -> Arrival:
        vector, size = self._vector.copy(), self._size
        if not np.isfinite(vector).all():
            raise FlightBrokeOff
        sensitivity = self._sensitivity(vector)
        return Arrival(vector[:size], sensitivity, vector[size], switch_times, trace, advances)

    def _sensitivity(self, vector: Array) -> Array:
        """A view of the lanes that are in use."""
        return vector[self._size + 1 :].reshape(-1, self._lanes)[:, -1 - self._columns :]
