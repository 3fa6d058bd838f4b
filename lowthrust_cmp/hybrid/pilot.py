"""Flying arc after arc with SciPy's DOP853, and with a search for switches of its own."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.integrate import DOP853, DenseOutput, OdeSolution
from scipy.optimize import brentq

from lowthrust_cmp.hybrid.steering import Equations
from lowthrust_cmp.models.dynamics import MASS
from lowthrust_cmp.models.kernels import Call
from lowthrust_cmp.models.ocp import Array

_TOLERANCE = 2.3e-14  # the least that SciPy takes
_MAX_STEP = 0.01
_MAX_ROWS = 200_000


class Pilot:
    """Flies over τ in [0, 1], and keeps the log."""

    def __init__(self, equations: Equations, parameters: Array, start: Array, dense: bool) -> None:
        self.equations, self.parameters, self._dense = equations, parameters, dense
        self.time, self.vector, self._step = 0.0, start, _MAX_STEP / 2
        self.setting = np.zeros(equations.rates.numel_in(2))
        self._call = Call(equations.rates, start.copy(), parameters, self.setting)
        self.times: list[float] = []
        self.vectors: list[Array] = []
        self.settings: list[Array] = []
        self._pieces: dict[float, DenseOutput] = {}

    @property
    def between_steps(self) -> OdeSolution | None:
        return OdeSolution([0, *self._pieces], [*self._pieces.values()]) if self._pieces else None

    def log(self, time: float, vector: Array, stepper: DOP853 | None = None) -> None:
        if self._dense and stepper is not None and time > self.time:
            self._pieces[time] = stepper.dense_output()
        self.time, self.vector = time, vector
        self.times.append(time)
        self.vectors.append(vector)
        self.settings.append(self.setting.copy())

    def fly_to(self, end: float, log_start: bool = True) -> None:
        for stepper in self._steps(end, log_start):
            self.log(stepper.t, stepper.y, stepper)

    def _steps(self, end: float, log_start: bool = True) -> Iterator[DOP853]:
        if log_start:
            self.log(self.time, self.vector)
        if end <= self.time:
            return
        stepper = DOP853(
            self._call.rates,
            self.time,
            self.vector,
            end,
            max_step=_MAX_STEP,
            rtol=_TOLERANCE,
            atol=_TOLERANCE / 10,
            first_step=min(self._step, end - self.time),
        )
        while stepper.status == "running" and len(self.times) < _MAX_ROWS:
            with np.errstate(all="ignore"):
                stepper.step()
            if stepper.status == "failed" or not stepper.y[MASS] > 1e-6:
                return
            self._step = 2 * stepper.step_size
            yield stepper

    def fly_to_switch(self, margins: Callable[[Array], Array], end: float) -> int | None:
        """Fly until a switching function leaves its arc, and give its index."""
        before = margins(self.vector).tolist()
        for stepper in self._steps(end):
            after = margins(stepper.y).tolist()
            # An arc shorter than a step shows only as a turning point.
            suspects = [
                i for i, last in enumerate(after[0]) if last < 0 or before[1][i] < 0 < after[1][i]
            ]
            if suspects:
                piece = stepper.dense_output()
                time, index = min((_crossing(margins, piece, i), i) for i in suspects)
                if time <= stepper.t:
                    self.log(time, piece(time), stepper)
                    return index
            self.log(stepper.t, stepper.y, stepper)
            before = after
        return None


def _crossing(margins: Callable[[Array], Array], piece: DenseOutput, index: int) -> float:
    """When in the step the margin turns negative, or infinity."""

    def value(time: float) -> float:
        return margins(piece(time))[0, index]

    def rate(time: float) -> float:
        return margins(piece(time))[1, index]

    start, end = piece.t_old, piece.t
    if rate(start) * rate(end) < 0:
        turn = brentq(rate, start, end, xtol=1e-6 * (end - start))
        # Keep the side of the turning point on which the margin falls.
        start, end = (start, turn) if rate(start) < 0 else (turn, end)
    if value(end) >= 0:
        return math.inf
    return brentq(value, start, end, xtol=1e-16) if value(start) > 0 else start
