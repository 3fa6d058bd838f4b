"""Adaptive RK7(8) steps up to the next stop or switch: in Python, and the same in C."""

import ctypes
from collections.abc import Callable
from functools import partial

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.kernels.calls import Call
from lowthrust_cmp.kernels.compiled import Built
from lowthrust_cmp.shooting import switches
from lowthrust_cmp.shooting.flights import FlightBrokeOff, Trace
from lowthrust_cmp.shooting.steps import StepKernels

# A flight that needs a shorter step has met a singularity.
_LEAST_STEP = 1e-14
# The usual control of the step: a margin on the step that would just meet the tolerance,
# the power for order 7, and the limits of one change.
_SAFETY, _POWER, _MOST_CUT, _MOST_GROWTH = 0.85, 1 / 8, 0.2, 4
# A cubic through a turning point that so many secants have found is exact there to about 1e-10.
_TURNING_SECANTS = 2
# Keeps a quotient finite.
_TINY = 1e-300
# The C hands back its log after so many steps, which lets Ctrl-C in too.
_ROWS = 128
_AT_THE_STOP, _BROKE_OFF, _LOG_IS_FULL = -1, -2, -3

# Called with the τ of some steps of one arc, and a copy of the vector at each as a row.
Sampler = Callable[[list[float], Array], None]

_BUFFERS = "vector parameters mode switching stepped report trace samples work"
_CONSTANTS = {
    "safety": _SAFETY,
    "power": _POWER,
    "most_cut": _MOST_CUT,
    "most_growth": _MOST_GROWTH,
    "least_step": _LEAST_STEP,
    "tiny": _TINY,
    "off_the_ends": switches.OFF_THE_ENDS,
    "settled": switches.SETTLED,
}
_COUNTS = (
    "most_iterations secants most_rows size count "
    "first_free budget sampling finds_turns rows sampled"
)


class FlightState(ctypes.Structure):
    """Where a flight is, and what it is allowed. It is the `Flight` of `stepper.c`.

    The modes from `first_free` on follow their switching functions.
    """

    _fields_ = (
        *((name, ctypes.c_void_p) for name in f"{_BUFFERS} arguments results indices".split()),
        *((name, ctypes.c_double) for name in ("time", "wanted", "longest", "tolerance")),
        *((name, ctypes.c_double) for name in _CONSTANTS),
        *((name, ctypes.c_longlong) for name in _COUNTS.split()),
    )


class Stepper:
    """It changes `vector` and `switching`, which are the switching functions and their rates."""

    def __init__(self, built: Built, vector: Array, parameters: Array, mode: Array) -> None:
        self.built, self.kernels = built, StepKernels(*built.functions)
        self._inputs, self._h = (vector, parameters, mode), np.zeros(1)
        self.switching = np.zeros(2 * len(mode))
        self.progress = FlightState(**_CONSTANTS)
        y = vector[: self.kernels.probe.numel_in(0)]
        self._levels = Call(self.kernels.levels, y, parameters, mode)
        # The trace's latest rows, of which `progress` has the count, and those before them.
        self._rows = np.empty((_ROWS, 3))
        self._earlier_rows: list[Trace] = []
        self._native = None if built.library is None else self._bound(built.library)
        if self._native is None:
            self._probe = Call(self.kernels.probe, y, parameters, mode, self._h)
            steps = self.kernels.idle_step, self.kernels.step
            self._steps = [Call(each, *self._inputs, self._h) for each in steps]

    def levels(self) -> Array:
        """The switching functions and their rates, in a buffer that the next call overwrites."""
        self._levels.run()
        return self._levels.outputs[0]

    def advance(self, stop: float, sample: Sampler | None, finds_turns: bool) -> int | None:
        """Step to this τ, or to the first switch and give its index. Raises `FlightBrokeOff`.

        The start of each step goes into the trace. If it `finds_turns`, so does each turning point
        of the first switching function.
        """
        if self._native is None:
            return self._in_python(stop, sample, finds_turns)
        progress = self.progress
        progress.sampling, progress.finds_turns = sample is not None, finds_turns
        while True:
            outcome = self._native(stop)
            if sample is not None:
                rows = self._samples[: progress.sampled].copy()
                sample(rows[:, 0].tolist(), rows[:, 1:])
            if outcome == _BROKE_OFF:
                raise FlightBrokeOff
            if outcome != _LOG_IS_FULL:
                return None if outcome == _AT_THE_STOP else outcome
            self._make_room()

    def start_trace(self) -> None:
        """Forget the rows of the flight before."""
        self.progress.rows, self._earlier_rows = 0, []

    def note(self) -> None:
        """Add a row to the trace, for where the flight is."""
        self._add_row(self.progress.time, *self.switching[:: len(self.switching) // 2].tolist())

    def trace(self) -> Trace:
        """The rows so far."""
        return np.concatenate([*self._earlier_rows, self._rows[: self.progress.rows]])

    def _add_row(self, time: float, value: float, rate: float) -> None:
        if self.progress.rows == _ROWS:
            self._make_room()
        self._rows[self.progress.rows] = time, value, rate
        self.progress.rows += 1

    def _make_room(self) -> None:
        seconds_left()  # one flight of a long spiral takes seconds
        self._earlier_rows.append(self._rows[: self.progress.rows].copy())
        self.progress.rows = 0

    def _bound(self, library: ctypes.CDLL) -> Callable[[float], int]:
        vector, _, mode = self._inputs
        self._samples = np.empty((_ROWS, 1 + len(vector)))
        # The step's report and then the probe's, and the room that CasADi's functions ask for.
        outputs = np.empty(len(vector)), np.empty(2 * (1 + len(self.switching)))
        library.room.restype = ctypes.c_longlong
        room = np.empty((4, library.room()))
        self._buffers = *self._inputs, self.switching, *outputs, self._rows, self._samples, *room
        progress = self.progress
        for (name, *_), buffer in zip(progress._fields_, self._buffers, strict=False):
            setattr(progress, name, buffer.ctypes.data)
        progress.most_iterations, progress.most_rows = switches.MAX_ITERATIONS, _ROWS
        progress.size, progress.count, progress.secants = len(vector), len(mode), _TURNING_SECANTS
        advance = library.advance
        advance.argtypes, advance.restype = (ctypes.c_void_p, ctypes.c_double), ctypes.c_longlong
        return partial(advance, ctypes.addressof(progress))

    def _in_python(self, stop: float, sample: Sampler | None, finds_turns: bool) -> int | None:
        (vector, _, mode), progress = self._inputs, self.progress
        step, count, before = self._steps[int(mode[0])], len(mode), self.switching.tolist()
        # The sign that each switching function has within its arc.
        watched = list(enumerate((2 * mode - 1).tolist()))[progress.first_free :]
        while progress.budget > 0:
            seconds_left()  # with a long throttle table, each of these steps is slow
            progress.budget -= 1
            time = progress.time
            self._h[0] = h = min(progress.wanted, progress.longest, stop - time)
            step.run()
            error, *after = step.outputs[1].tolist()
            factor = _SAFETY * (progress.tolerance / (error + _TINY)) ** _POWER
            if not error <= progress.tolerance:  # as for a NaN
                progress.wanted = h * (factor if factor > _MOST_CUT else _MOST_CUT)
                if progress.wanted < _LEAST_STEP:
                    break
                continue
            switch = self._first_switch(watched, before, after, h)
            self._add_row(time, before[0], before[count])
            if sample is not None:
                sample([time], vector[None].copy())
            if switch:
                self._h[0] = switch[0]
                step.run()
            elif finds_turns and before[count] * after[count] < 0:
                self._add_row(*self._turning_point(time, (0.0, before[count]), (h, after[count])))
            vector[:], before = step.outputs[0], after
            if switch or not h < stop - time:
                self.switching[:] = step.outputs[1][1:]
                progress.time = time + switch[0] if switch else stop
                return switch[1] if switch else None
            progress.time, progress.wanted = time + h, h * min(factor, _MOST_GROWTH)
        raise FlightBrokeOff

    def _first_switch(
        self, watched: list[tuple[int, float]], before: list[float], after: list[float], h: float
    ) -> tuple[float, int] | None:
        """How far into the step the first mode changes, and which, if any does."""
        count, first = len(before) // 2, None
        for i, sign in watched:
            # It ends on the wrong side, or it turns back and may have been there.
            if sign * after[i] < 0 or sign * before[count + i] < 0 < sign * after[count + i]:
                start = sign * before[i], sign * before[count + i]
                end = sign * after[i], sign * after[count + i]
                time = switches.first_crossing(partial(self._margin, i, sign), start, end, h)
                if time is not None and (first is None or time < first[0]):
                    first = time, i
        return first

    def _turning_point(
        self, time: float, early: tuple[float, float], late: tuple[float, float]
    ) -> tuple[float, float, float]:
        """The trace's row where the first switching function turns, between two (h, rate)."""
        for _ in range(_TURNING_SECANTS):
            h = early[0] + (late[0] - early[0]) * early[1] / (early[1] - late[1])
            value, rate = self._margin(0, 1, h)
            early, late = ((h, rate), late) if rate * early[1] > 0 else (early, (h, rate))
        return time + h, value, rate

    def _margin(self, index: int, sign: float, h: float) -> switches.Margin:
        self._h[0] = h
        self._probe.run()
        value, rate = self._probe.outputs[1][1 + index :: len(self.switching) // 2].tolist()
        return sign * value, sign * rate
