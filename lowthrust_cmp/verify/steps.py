"""The buffers of the verifier's steps, and its calls of the compiled loop in `dop853.py`."""

import ctypes
from typing import NamedTuple

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.kernel import KernelCall, pointer_to
from lowthrust_cmp.kernels.loops import Doubles, Integers, compiled_loop
from lowthrust_cmp.verify.equations import Equations

# A longer step would leave the rows of `trajectory.csv` too far apart to be interpolated.
MAX_STEP = 0.01
# The loop returns after at most so many steps, which lets Ctrl-C and the time limit in.
MOST_STEPS = 200
# A step sums its stages' changes in so many ways: for 11 later stages, its end, and two errors.
SUMS = 14
# Why the loop returned: it is at the end or has broken off, its room is used, or a margin may have
# turned negative in its latest step.
ENDED, PAUSED, MAY_SWITCH = range(3)


class StepsRecord(ctypes.Structure):
    """Where a flight is, and all that the compiled loop works with."""

    _fields_ = (
        # Its τ, the τ to fly to, the τ after the latest step, and the next step's length.
        *((name, ctypes.c_double) for name in ("time", "end", "reached", "wanted")),
        *((name, ctypes.c_double) for name in ("tolerance", "dead_band", "trial")),
        # The size of the vector, and the number of margins that may end an arc.
        *((name, ctypes.c_int64) for name in ("size", "watched", "is_trial", "room", "logged")),
        # The vector before and after a step, and the margins with their rates at both.
        *((name, Doubles) for name in ("start", "after", "before", "margins")),
        # A stage's slope, the sums of the stages, and the log of the steps.
        *((name, Doubles) for name in ("slope", "sums", "times", "vectors")),
        # Both calls read the vector `after`.
        *((name, Integers) for name in ("rates_call", "margins_call")),
    )


class Point(NamedTuple):
    """A flight at one τ. The margins say how far it is inside its arc, and their rates follow."""

    time: float
    vector: Array
    margins: list[float]


class Stretch(NamedTuple):
    """The steps of one call of the loop, and why they stopped."""

    outcome: int
    times: list[float]
    vectors: Array


class Steps:
    """Takes steps with the parameters and the setting that these arrays hold at the time."""

    def __init__(
        self, equations: Equations, parameters: Array, setting: Array, tolerance: float
    ) -> None:
        self._loop = compiled_loop("lowthrust_cmp.verify.dop853", "take_steps", StepsRecord)
        size = equations.rates.size_in(0)
        self._start, self._after = np.zeros((2, size))
        self._rates = KernelCall(equations.rates, self._after, parameters, setting)
        self._margins = KernelCall(equations.margins, self._after, parameters, setting)
        self._arrays = {
            "start": self._start,
            "after": self._after,
            "before": np.zeros_like(self._margins.outputs[0]),
            "margins": self._margins.outputs[0],
            "slope": self._rates.outputs[0],
            "sums": np.empty((SUMS, size)),
            "times": np.empty(MOST_STEPS),
            "vectors": np.empty((MOST_STEPS, size)),
        }
        self._record = StepsRecord(
            size=size,
            wanted=MAX_STEP,
            tolerance=tolerance,
            rates_call=self._rates.table,
            margins_call=self._margins.table,
            **{name: pointer_to(each) for name, each in self._arrays.items()},
        )
        self._address = ctypes.addressof(self._record)

    def margins(self, vector: Array) -> list[float]:
        """Return how far each switching function is inside its arc, and then the rates of that."""
        self._after[:] = vector
        self._margins.run()
        margins: list[float] = self._margins.outputs[0].tolist()
        return margins

    def trial(self, start: Array, h: float) -> tuple[Array, list[float]]:
        """Return the vector and the margins after one step of length h, whatever its error."""
        self._start[:], self._record.trial, self._record.is_trial = start, h, True
        self._loop(self._address)
        return self._after.copy(), self._margins.outputs[0].tolist()

    def fly(self, start: Point, end: float, most: int, dead_band: float) -> Stretch:
        """Take at most so many accurate steps, and stop before one that may hold a switch.

        Only the margins that `start` has are watched. The first may be negative by the dead band.
        """
        record, arrays = self._record, self._arrays
        self._start[:], arrays["before"][: len(start.margins)] = start.vector, start.margins
        record.time, record.end, record.room = start.time, end, min(most, MOST_STEPS)
        record.watched, record.dead_band, record.is_trial = (
            len(start.margins) // 2,
            dead_band,
            False,
        )
        outcome, count = self._loop(self._address), record.logged
        return Stretch(outcome, arrays["times"][:count].tolist(), arrays["vectors"][:count].copy())

    @property
    def logged_margins(self) -> list[float]:
        """The watched margins and their rates, at the end of the latest `Stretch`."""
        margins: list[float] = self._arrays["before"][: 2 * self._record.watched].tolist()
        return margins

    @property
    def reached(self) -> Point:
        """The end of the step that may hold a switch."""
        return Point(self._record.reached, self._after.copy(), self._margins.outputs[0].tolist())
