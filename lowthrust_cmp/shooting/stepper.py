"""The buffers of a flight, and its calls of the compiled loop in `stepping.py`."""

import ctypes
from collections.abc import Callable

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.kernels.kernel import KernelCall, pointer_to
from lowthrust_cmp.kernels.loops import Doubles, Integers, compiled_loop
from lowthrust_cmp.ocp.runge_kutta import StepBuffers, StepRecord
from lowthrust_cmp.shooting.flights import FlightBrokeOff, Trace
from lowthrust_cmp.shooting.steps import StepKernels

# The loop hands back its log after so many steps, which lets Ctrl-C and the time limit in too.
ROWS = 128
# What the loop returns if it has met no switch.
AT_THE_STOP, BROKE_OFF, LOG_IS_FULL = -1, -2, -3

# Called with the τ of some steps of one arc, and a copy of the vector at each as a row.
Sampler = Callable[[list[float], Array], None]


class FlightRecord(ctypes.Structure):
    """Where a flight is, what it is allowed, and all that the compiled loop works with."""

    _fields_ = (
        # Its τ, the τ at which to stop, the next step's length, and the longest allowed.
        *((name, ctypes.c_double) for name in ("time", "stop", "wanted", "longest", "tolerance")),
        # The steps that it may still try.
        ("budget", ctypes.c_int64),
        # The modes from this index on follow their switching functions.
        ("first_free", ctypes.c_int64),
        *((name, ctypes.c_int64) for name in ("is_sampled", "finds_turns")),
        *((name, ctypes.c_int64) for name in ("y_size", "lanes", "mode_count")),
        # How many rows the trace has, and how many samples the latest call took.
        *((name, ctypes.c_int64) for name in ("rows", "sampled")),
        *((name, Doubles) for name in ("vector", "mode", "trace", "sample_times", "samples")),
        # The switching functions and their rates: here, after a step, and at a trial within it.
        *((name, Doubles) for name in ("switching", "stepped_switching", "probed_switching")),
        # The calls of the `StepKernels`.
        *((name, Integers) for name in ("lit_rates", "idle_rates", "levels")),
        # The buffers for a step of the whole vector, and for one without the sensitivity.
        *((name, StepRecord) for name in ("step", "probe")),
    )


class Stepper:
    """Runs the compiled loop, which advances `vector` in place.

    It also sets `switching`, which holds the switching functions and their rates.
    """

    def __init__(
        self, kernels: StepKernels, lanes: int, vector: Array, parameters: Array, mode: Array
    ) -> None:
        self._advance = compiled_loop("lowthrust_cmp.shooting.stepping", "advance", FlightRecord)
        y_size = kernels.levels.size_in(0)
        y = vector[-1 - y_size : -1]
        self._levels = KernelCall(kernels.levels, y, parameters, mode)
        self.switching, stepped, probed = np.zeros((3, 2 * len(mode)))
        # The trace's latest rows, of which `progress` has the count, and those before them.
        self._rows = np.empty((ROWS, 3))
        self._earlier_rows: list[Trace] = []
        self._sample_times, self._samples = np.empty(ROWS), np.empty((ROWS, len(vector)))
        arrays = {
            "vector": vector,
            "mode": mode,
            "trace": self._rows,
            "sample_times": self._sample_times,
            "samples": self._samples,
            "switching": self.switching,
            "stepped_switching": stepped,
            "probed_switching": probed,
        }
        calls = {
            "lit_rates": KernelCall(kernels.rates, vector, parameters, mode, lanes=lanes),
            "idle_rates": KernelCall(kernels.idle_rates, vector, parameters, mode, lanes=lanes),
            "levels": KernelCall(kernels.levels, y, parameters, mode),
        }
        steps = {"step": StepBuffers(len(vector)), "probe": StepBuffers(y_size + 1)}
        # The record holds addresses only, so what they point to is kept here.
        self._held = arrays, calls, steps
        self.progress = FlightRecord(
            y_size=y_size,
            lanes=lanes,
            mode_count=len(mode),
            **{name: pointer_to(each) for name, each in arrays.items()},
            **{name: each.table for name, each in calls.items()},
            **{name: each.record for name, each in steps.items()},
        )
        self._address = ctypes.addressof(self.progress)

    def levels(self) -> Array:
        """The switching functions and their rates, in a buffer that the next call overwrites."""
        self._levels.run()
        return self._levels.outputs[0]

    def advance(self, stop: float, sample: Sampler | None, finds_turns: bool) -> int | None:
        """Step to this τ, or to the first switch and give its index. Raises `FlightBrokeOff`.

        The start of each step goes into the trace. If it `finds_turns`, so does each turning point
        of the first switching function.
        """
        progress = self.progress
        progress.stop, progress.finds_turns = stop, finds_turns
        progress.is_sampled = sample is not None
        while True:
            outcome = self._advance(self._address)
            if sample is not None:
                count = progress.sampled
                sample(self._sample_times[:count].tolist(), self._samples[:count].copy())
            if outcome == BROKE_OFF:
                raise FlightBrokeOff
            if outcome != LOG_IS_FULL:
                return None if outcome == AT_THE_STOP else outcome
            self._make_room()

    def start_trace(self) -> None:
        """Forget the rows of the flight before."""
        self.progress.rows, self._earlier_rows = 0, []

    def note(self) -> None:
        """Add a row to the trace, for where the flight is."""
        progress = self.progress
        if progress.rows == ROWS:
            self._make_room()
        self._rows[progress.rows] = progress.time, *self.switching[:: progress.mode_count].tolist()
        progress.rows += 1

    def trace(self) -> Trace:
        """The rows so far."""
        return np.concatenate([*self._earlier_rows, self._rows[: self.progress.rows]])

    def _make_room(self) -> None:
        seconds_left()  # one flight of a long spiral takes seconds
        self._earlier_rows.append(self._rows[: self.progress.rows].copy())
        self.progress.rows = 0
