"""The flight that checks an answer: SciPy's DOP853, in Cartesian coordinates.

It shares the model with the solvers, but neither their integrator nor their search for switches.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import DOP853, DenseOutput, OdeSolution
from scipy.optimize import brentq

from lowthrust_cmp.hybrid.steering import (
    Equations,
    ThrustTable,
    extremal_equations,
    table_equations,
)
from lowthrust_cmp.models.dynamics import Formulation
from lowthrust_cmp.models.hamiltonian import hamiltonian_system
from lowthrust_cmp.models.kernels import Call, for_each_row
from lowthrust_cmp.models.ocp import Array
from lowthrust_cmp.models.trajectory import Trajectory, swept_angles
from lowthrust_cmp.models.transfer import Transfer
from lowthrust_cmp.problem.schema import Problem

_TOLERANCE = 1e-13
_MAX_STEP = 0.01
_MAX_ROWS = 200_000


@dataclass(frozen=True, eq=False)
class Flight:
    """A row for each step. A flight that meets a singularity ends there, not `complete`."""

    trajectory: Trajectory
    complete: bool
    cost_kg: float
    switch_times_days: tuple[float, ...]
    # The range of H, which should be constant, relative to its size.
    hamiltonian_drift: float | None
    # The state at a time in days, if asked for with `dense`.
    state_at: Callable[[float | Array], Array] | None

    @property
    def revolutions(self) -> int:
        return math.floor(swept_angles(self.trajectory.position_km)[-1] / math.tau + 1e-7)


def fly_costate(
    problem: Problem, costate: Sequence[float], smoothing: float | None = None, dense: bool = False
) -> Flight:
    """Fly Pontryagin's control from an initial costate in the user's units."""
    transfer = Transfer(problem, Formulation("cartesian"))
    if smoothing is not None:
        transfer.parameters = transfer.parameters._replace(smoothing=smoothing)
    flow = hamiltonian_system(transfer.system)
    start = np.r_[transfer.start, np.divide(costate, transfer.units.costate), 0]
    pilot = _Pilot(transfer, extremal_equations(), start, dense)
    mode, point = pilot.setting, np.zeros(flow.size)
    call = Call(flow.switching, point, pilot.parameters, mode)

    def margins(vector: Array) -> Array:
        """How far inside its arc each switching function is, and then the rates of that."""
        point[:] = vector[:-1]
        call.run()
        return call.outputs[0].reshape(2, -1) * (2 * mode - 1)

    mode[:] = margins(start)[0] < 0
    switch_times = []
    while (index := pilot.fly_to_switch(margins)) is not None:
        mode[index] = 1 - mode[index]
        if index == 0:
            switch_times.append(pilot.times[-1])
    vectors = np.array(pilot.vectors)[:, :-1]
    values = for_each_row(flow.details, vectors, pilot.parameters, np.array(pilot.settings))[2]
    _, thrust, exhaust_speed, duration, _ = transfer.parameters
    drift = np.ptp(values) / max(abs(values).max(), thrust / exhaust_speed * duration)
    return pilot.flight(switch_times, vectors[:, 7:] * transfer.units.costate, float(drift))


def fly_table(problem: Problem, table: ThrustTable, dense: bool = False) -> Flight:
    transfer = Transfer(problem, Formulation("cartesian"))
    pilot = _Pilot(transfer, table_equations(table.axes), np.r_[transfer.start, 0, 0], dense)
    times = np.divide(table.time_days, problem.time_of_flight_days)
    for first, last in pairwise(np.column_stack([times, table.shares])):
        pilot.setting[:] = np.r_[first, last]
        for stepper in pilot.steps(last[0], log_start=not pilot.times):
            pilot.log(stepper.t, stepper.y, stepper)
        if pilot.times[-1] < last[0]:
            break
    # A table ramps where an extremal jumps, so its switch is where the throttle passes a half.
    above = np.linalg.norm(table.shares, axis=1) - 0.5
    rows = np.flatnonzero(((above[:-1] > 0) != (above[1:] > 0)) & (problem.objective == "fuel"))
    crossings = times[rows] - above[rows] * np.diff(times)[rows] / np.diff(above)[rows]
    return pilot.flight(crossings.tolist(), None, None)


class _Pilot:
    """Flies arc after arc over τ in [0, 1], and keeps the log."""

    def __init__(self, transfer: Transfer, equations: Equations, start: Array, dense: bool) -> None:
        self._transfer, self._equations, self._dense = transfer, equations, dense
        self._time, self._vector, self._step = 0.0, start, 1e-3
        self.parameters = np.array(transfer.parameters)
        self.setting = np.zeros(equations.rates.numel_in(2))
        self._call = Call(equations.rates, start.copy(), self.parameters, self.setting)
        self.times: list[float] = []
        self.vectors: list[Array] = []
        self.settings: list[Array] = []
        self._pieces: dict[float, DenseOutput] = {}

    def _rates(self, _: float, vector: Array) -> Array:
        self._call.inputs[0][:] = vector
        self._call.run()
        return self._call.outputs[0].copy()

    def log(self, time: float, vector: Array, stepper: DOP853 | None = None) -> None:
        if self._dense and stepper is not None and time > self._time:
            self._pieces[time] = stepper.dense_output()
        self._time, self._vector = time, vector
        self.times.append(time)
        self.vectors.append(vector)
        self.settings.append(self.setting.copy())

    def steps(self, end: float, log_start: bool = True) -> Iterator[DOP853]:
        if log_start:
            self.log(self._time, self._vector)
        if end <= self._time:
            return
        stepper = DOP853(
            self._rates,
            self._time,
            self._vector,
            end,
            max_step=_MAX_STEP,
            rtol=_TOLERANCE,
            atol=_TOLERANCE / 10,
            first_step=min(self._step, end - self._time),
        )
        while stepper.status == "running" and len(self.times) < _MAX_ROWS:
            with np.errstate(all="ignore"):
                stepper.step()
            if stepper.status == "failed" or not stepper.y[6] > 1e-6:
                return
            self._step = 2 * stepper.step_size
            yield stepper

    def fly_to_switch(self, margins: Callable[[Array], Array]) -> int | None:
        """Fly until a switching function leaves its arc, and give its index."""
        before = margins(self._vector).tolist()
        for stepper in self.steps(1.0):
            after = margins(stepper.y).tolist()
            # An arc shorter than a step shows only as a turning point.
            suspects = [
                i for i, end in enumerate(after[0]) if end < 0 or before[1][i] < 0 < after[1][i]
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

    def flight(self, switches: list[float], costates: Array | None, drift: float | None) -> Flight:
        problem, units = self._transfer.problem, self._transfer.units
        days, vectors = problem.time_of_flight_days, np.array(self.vectors)
        settings = np.array(self.settings)
        (shares,) = for_each_row(self._equations.thrust, vectors, self.parameters, settings)
        thrust = shares * problem.spacecraft.thrust_n
        dense = self._pieces and OdeSolution([0, *self._pieces], list(self._pieces.values()))
        return Flight(
            Trajectory(np.array(self.times) * days, vectors[:, :7] * units.state, thrust, costates),
            complete=bool(self._time == 1),
            cost_kg=float(vectors[-1, -1] * units.mass_kg),
            switch_times_days=tuple(float(time * days) for time in switches),
            hamiltonian_drift=drift,
            state_at=(lambda at: dense(at / days)[:7].T * units.state) if dense else None,
        )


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
