"""A flight in the user's units and frame: what solvers exchange, and what users read."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array, cross
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.extras import required
from lowthrust_cmp.mission.choice import Choice

if TYPE_CHECKING:
    from pandas import DataFrame

# With fewer rows between its coasts, a guess is used whole.
_LEAST_ROWS = 4
_STATE_UNITS = (
    dict.fromkeys("xyz", "km") | dict.fromkeys(["vx", "vy", "vz"], "km_s") | {"mass": "kg"}
)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A row for each time. A jump in thrust is two rows at one time.

    `states` holds position (km), velocity (km/s) and mass (kg). `costates`, if known, are in kg
    (or s, for least time) per unit of each of those.
    """

    time_days: Array
    states: Array
    thrust_n: Array
    costates: Array | None = None
    # Internal: the dates and the free velocities with which it was flown.
    choice: Choice | None = field(default=None, repr=False)
    # Internal: for each encounter, the days on which it reaches the body and leaves it.
    encounter_days: Array = field(default_factory=lambda: np.zeros((0, 2)), repr=False)

    @property
    def position_km(self) -> Array:
        """The position at each time."""
        return self.states[:, :3]

    @property
    def velocity_km_s(self) -> Array:
        """The velocity at each time."""
        return self.states[:, 3:6]

    @property
    def mass_kg(self) -> Array:
        """The mass at each time."""
        return self.states[:, 6]

    def to_pandas(self) -> "DataFrame":
        """Its rows. `Solution.to_pandas` adds their dates. It needs the extra `pandas`."""
        return required("pandas", "to_pandas").DataFrame(columns_of(self))

    def __repr__(self) -> str:
        span = f" over {self.time_days[-1]:.6g} days" if len(self.time_days) else ""
        costates = "" if self.costates is None else ", with costates"
        return f"<Trajectory of {len(self.time_days)} rows{span}{costates}>"


def columns_of(flight: Trajectory, cost_unit: str | None = None) -> dict[str, Array]:
    """Each column by a name with its unit. That of a costate needs the unit of the cost."""
    names = ["time_days", *(f"{part}_{unit}" for part, unit in _STATE_UNITS.items())]
    names += [f"thrust_{axis}_n" for axis in "xyz"]
    columns = [flight.time_days, flight.states, flight.thrust_n]
    if flight.costates is not None:
        for part, unit in _STATE_UNITS.items():
            names.append(f"costate_{part}" + (f"_{cost_unit}_per_{unit}" if cost_unit else ""))
        columns.append(flight.costates)
    # Adding zero turns -0.0 into 0.0.
    return dict(zip(names, (np.column_stack(columns) + 0.0).T, strict=True))


def known_costates(flight: Trajectory) -> Array:
    """Its costates, for a caller that cannot do without them."""
    assert flight.costates is not None
    return flight.costates


def sampled(flight: Trajectory, days: Array) -> Trajectory:
    """The flight at these times: linear between its rows, which is enough for a guess."""

    def at_days(values: Array) -> Array:
        return np.column_stack([np.interp(days, flight.time_days, each) for each in values.T])

    costates = None if flight.costates is None else at_days(flight.costates)
    states, thrust = at_days(flight.states), at_days(flight.thrust_n)
    return Trajectory(days, states, thrust, costates, flight.choice)


def rows_of(flight: Trajectory, rows: NDArray[np.int_]) -> Trajectory:
    """The flight with these of its rows alone."""
    return replace(
        flight,
        time_days=flight.time_days[rows],
        states=flight.states[rows],
        thrust_n=flight.thrust_n[rows],
        costates=None if flight.costates is None else flight.costates[rows],
    )


def legs_of(flight: Trajectory, count: int) -> list[Trajectory]:
    """Cut a flight at its encounters. One that has not so many legs is an `InputError`."""
    if len(flight.encounter_days) != count - 1:
        raise InputError(
            f"the flight to start from has {len(flight.encounter_days)} encounters, and this "
            f"problem has {count - 1}. Start from a solution of the same sequence."
        )
    days, (came, went) = flight.time_days, flight.encounter_days.T
    rounding = 1e-12 * days[-1]
    firsts = [0, *(np.searchsorted(days, went + rounding) - 1)]
    lasts = [*np.searchsorted(days, came - rounding), len(days) - 1]
    return [rows_of(flight, np.arange(a, b + 1)) for a, b in zip(firsts, lasts, strict=True)]


def between_coasts(flight: Trajectory, lead_days: float, tail_days: float) -> Trajectory:
    """The flight without the rows of its forced coasts, if it has such."""
    if flight.choice is None or not (lead_days or tail_days):
        return flight
    last, rounding = flight.choice.days - tail_days, 1e-9 * flight.choice.days
    days = flight.time_days
    rows = np.flatnonzero((lead_days - rounding < days) & (days < last + rounding))
    if len(rows) < _LEAST_ROWS:
        return flight
    # Of the two rows at a jump in thrust, one belongs to the coast.
    jumps = np.diff(days[rows])[[0, -1]] == 0
    return rows_of(flight, rows[int(jumps[0]) : len(rows) - int(jumps[1])])


def swept_angles(positions: Array) -> Array:
    """The angle flown up to each row. Rows must be less than half a turn apart."""
    before, after = positions[:-1], positions[1:]
    sines = np.linalg.norm(cross(before, after), axis=1)
    return np.r_[0, np.cumsum(np.arctan2(sines, np.vecdot(before, after)))]
