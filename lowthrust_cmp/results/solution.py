"""The result of every method."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.extras import required
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.table import shown
from lowthrust_cmp.results.dates import checked_days, days_on
from lowthrust_cmp.results.parts import (
    Alternative,
    Costate,
    FlownEncounter,
    FlownLaunch,
    FlownState,
    Gains,
    MappedCostates,
    MeshPass,
    Status,
    ThrusterSetting,
)
from lowthrust_cmp.stages import Stage
from lowthrust_cmp.verify.arcs import Node
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.equations import ThrustTable
from lowthrust_cmp.verify.flight import Flight, fly
from lowthrust_cmp.verify.verdict import SecondOrderOutcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


# The spacecraft's code in a SPICE kernel. NAIF numbers spacecraft below zero.
NAIF_ID = -999

Date = str | date | np.datetime64


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A transfer as it was flown again. `docs/result.md` explains each field.

    An infeasible problem has no flight, so the fields that describe one are `None`.
    """

    status: Status
    message: str
    flags: tuple[str, ...] = ()
    final_mass_kg: float | None = None
    delivered_mass_kg: float | None = None
    time_of_flight_days: float | None
    attempt_days: float | None = None
    departure_delay_days: float = 0.0
    phase_days: float | None = None
    departure_phase_days: float | None = None
    revolutions: int | None = None
    cost_kg: float | None = None
    delta_v_km_s: float | None = None
    departure: FlownState
    launch: FlownLaunch | None = None
    encounters: tuple[FlownEncounter, ...] = ()
    arrival: FlownState | None = None
    initial_costate: Costate | None = None
    switch_times_days: tuple[float, ...] = ()
    thruster_settings: tuple[ThrusterSetting, ...] = field(default=(), repr=False)
    miss_km: float | None = None
    miss_km_s: float | None = None
    hamiltonian_drift: float | None = None
    transversality_residual: float | None = None
    second_order: SecondOrderOutcome = "unknown"
    gains: Gains | None = None
    alternatives: tuple[Alternative, ...] = ()
    shadow_days: float | None = None
    lowest_altitude_km: float | None = None
    least_thrust_n: float | None = None
    left_out_bodies: tuple[str, ...] = ()
    stages: tuple[Stage, ...] = ()
    solve_seconds: float = 0.0
    problem: Problem = field(repr=False)
    nodes: tuple[Node, ...] = field(default=(), repr=False)
    steering_smoothing: float | None = field(default=None, repr=False)
    thrust_table: ThrustTable | None = field(default=None, repr=False)
    mapped: MappedCostates | None = field(default=None, repr=False)
    mesh_passes: tuple[MeshPass, ...] = field(default=(), repr=False)
    # The solvers' own records, which `with_records` attaches. They are not saved.
    _verified: Annotated[Any, Field(exclude=True)] = field(default=None, repr=False, compare=False)
    _direct: Annotated[Any, Field(exclude=True)] = field(default=None, repr=False, compare=False)

    @property
    def solved(self) -> bool:
        """Whether it is `optimal` or `feasible`."""
        return self.status in ("optimal", "feasible")

    @property
    def trajectory(self) -> Trajectory:
        """The verified flight, with a row for each step of the integrator."""
        return self._flight.trajectory

    def state_at(
        self, *, days: ArrayLike | None = None, dates: Date | Iterable[Date] | None = None
    ) -> Array:
        """Position (km), velocity (km/s) and mass (kg) at one time, or a row for each of several.

        Give `days` after departure, or `dates`: texts as for an epoch, or dates of Python, NumPy
        or pandas, which are in UTC unless they name a time zone.
        """
        if (days is None) == (dates is None):
            raise InputError("state_at: it needs the times in one way. Give days= or dates=.")
        flown = float(self.trajectory.time_days[-1])
        if dates is None:
            return self._flight.state_at(checked_days(days, flown))
        if (epoch := departure_epoch(self)) is None:
            raise InputError("dates: this problem has no epoch. Give it one, or use days=.")
        return self._flight.state_at(days_on(dates, epoch, flown))

    def to_pandas(self, table: str = "trajectory") -> "DataFrame":
        """The `trajectory`, `burns`, `timeline` or `thruster_settings`, with dates if it has such.

        It needs the extra `pandas`.
        """
        from lowthrust_cmp.output.data_frames import data_frame

        return data_frame(self, table)

    def plot(
        self, name: str | None = None, *, ax: "Axes | Sequence[Axes] | np.ndarray | None" = None
    ) -> "Figure":
        """An overview, or the plot that `save` gives this `name`, such as "throttle".

        With `ax` it is drawn there, and the default is the orbit. A plot of several panels takes
        one axes, or one for each.
        """
        from lowthrust_cmp.output.plots import plot

        return plot(self, name, ax)

    def plot_3d(self) -> Any:
        """The trajectory as a Plotly figure, which turns. It needs the extra `plotly`."""
        from lowthrust_cmp.output.orbit_3d import figure_3d

        return required("plotly.graph_objects", "plot_3d").Figure(figure_3d(self))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write `result.json`, `report.html`, the flight and the plots, and give their folder."""
        from lowthrust_cmp.output.folder import save_solution

        return save_solution(self, Path(folder))

    def save_spk(self, file: str | os.PathLike[str], *, naif_id: int = NAIF_ID) -> Path:
        """Write the flight as a SPICE kernel, and give its path. It needs the extra `spice`."""
        from lowthrust_cmp.output.folder import save_kernel

        return save_kernel(self, Path(file), naif_id)

    def __repr__(self) -> str:
        keys = ["status", "final_mass_kg", "delta_v_km_s", "time_of_flight_days", "revolutions"]
        values = {
            key: getattr(self, key) for key in (keys if self.solved else ["status", "message"])
        }
        words = (
            f"{key}={value:.7g}" if isinstance(value, float) else f"{key}={value!r}"
            for key, value in values.items()
        )
        return f"<Solution of {shown(self.problem.name)}: {', '.join(words)}>"

    def _repr_html_(self) -> str:
        from lowthrust_cmp.output.report import solution_html

        return solution_html(self)

    @cached_property
    def _flight(self) -> Flight:
        if self._verified is not None:
            return self._verified
        if self.thrust_table is not None:
            return fly(_saved_leg(self), self.thrust_table)
        if self.initial_costate is None:
            raise InputError(f"this result has no flight. {self.message}")
        # Each leg but the first starts at a node, whose day has no rounding of a sum in it.
        starts = np.array([each.time_days for each in self.nodes if not each.is_switch])
        days = [
            (each.time_days, starts[abs(starts - each.time_days - each.stay_days).argmin()])
            for each in self.encounters
        ]
        given = self.initial_costate, self.nodes, self.steering_smoothing
        return fly(_saved_leg(self), Costates(*given, np.reshape(days, (-1, 2))))

    def __getstate__(self) -> dict[str, Any]:
        """Only the data travels to another process."""
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}


# The fields that a saved result may not set.
UNSAVED_FIELDS = "_verified", "_direct"


def with_records(solution: Solution, flight: Flight, direct_run: Any) -> Solution:
    """The solution with the flight that verified it, and the direct solve that it came from."""
    return replace(solution, _verified=flight, _direct=direct_run)


def flight_of(solution: Solution) -> Flight:
    """The flight that verified it. That of a result from a file is flown again."""
    return solution._flight


def direct_run_of(solution: object) -> Any:
    """The direct solve that a solution came from, if it is one and was solved in this process."""
    return solution._direct if isinstance(solution, Solution) else None


def _saved_leg(solution: Solution) -> Leg:
    """The leg from the result alone, since the files of its bodies may be gone."""
    first, last = solution.departure, solution.arrival or solution.departure
    choice = Choice(
        solution.departure_delay_days,
        solution.time_of_flight_days or solution.attempt_days or 0.0,
        solution.phase_days or 0.0,
        excess_km_s=first.relative_velocity_km_s or (0.0, 0.0, 0.0),
        flyby_km_s=last.velocity_km_s,
        departure_phase_days=solution.departure_phase_days or 0.0,
    )
    start, end = (np.r_[each.position_km, each.velocity_km_s] for each in (first, last))
    return Leg(Mission(solution.problem, solution.left_out_bodies), choice, start, end)


def departure_epoch(solution: Solution) -> Epoch | None:
    """When it leaves, if its problem has dates."""
    start = solution.problem.start_epoch
    return None if start is None else start.after(solution.departure_delay_days)
