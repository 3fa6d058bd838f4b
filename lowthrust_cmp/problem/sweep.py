"""A sweep: a problem, and the values to try for some of its keys."""

import math
import os
from collections.abc import Iterator, Mapping
from itertools import islice, product
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, field_validator, model_validator

from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.lookup import catalogue, find_body
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.ephemerides import Ephemerides
from lowthrust_cmp.problem.loading import tables_of
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.table import KeyedError, Number, Range, Table, number, shown

MAX_CASES, _MAX_VALUES = 10_000_000, 100_000
# From the outermost loop to the innermost, with the table that each key belongs to.
AXES = {
    "mass_kg": "spacecraft",
    "isp_s": "spacecraft",
    "thrust_n": "spacecraft",
    "thrust_mn": "spacecraft",
    "max_excess_speed_km_s": "departure",
    "departure_offset_days": None,
    "time_of_flight_days": None,
}


class _Steps(Table):
    start: Number
    stop: Number
    step: Number

    def values(self) -> tuple[float, ...]:
        """Each value from `start` to `stop`, which is included if a step lands on it."""
        if self.step == 0:
            raise KeyedError("step", "a step of zero never ends. Use a step above zero.")
        steps = (self.stop - self.start) / self.step + 1e-9
        if steps < 0:
            raise InputError("this range is empty. Swap start and stop, or change the step's sign.")
        if steps >= _MAX_VALUES:
            raise InputError(
                f"this is past the limit of {_MAX_VALUES:,} values. Use a longer step."
            )
        return tuple(float(f"{self.start + n * self.step:.14g}") for n in range(int(steps) + 1))


def _axis(value: Any) -> tuple[float, ...]:
    if isinstance(value, Mapping):
        return _Steps(**value).values()
    values = tuple(
        map(number, value if hasattr(value, "__len__") and not isinstance(value, str) else [value])
    )
    if not values:
        raise InputError("this list is empty. Give some values, or remove the key.")
    return values


Axis = Annotated[tuple[float, ...], BeforeValidator(_axis)]


class Filter(Table):
    """Limits on the orbits of a catalogue's bodies. Each key is [least, most]."""

    semi_major_axis_au: Range | None = None
    eccentricity: Range | None = None
    inclination_deg: Range | None = None
    perihelion_au: Range | None = None
    aphelion_au: Range | None = None

    def passes(self, body: Body, day: float) -> bool:
        """Whether the body's orbit is within every limit, on this day if it changes."""
        limits = {key: bounds for key, bounds in self if bounds}
        if limits and not isinstance(body, KeplerBody):
            body = KeplerBody(body.name, day, body.states([day])[0])
        elements = getattr(body, "elements", {}) if limits else {}
        return all(least <= elements[key] <= most for key, (least, most) in limits.items())


class Grid(Table):
    """The [sweep] table."""

    mass_kg: Axis | None = None
    isp_s: Axis | None = None
    thrust_n: Axis | None = None
    thrust_mn: Axis | None = None
    max_excess_speed_km_s: Axis | None = None
    departure_offset_days: Axis | None = None
    time_of_flight_days: Axis | None = None
    arrival_body: Literal["all"] | tuple[str, ...] | None = None
    filter: Filter = Filter()

    @field_validator("arrival_body", mode="before")
    @classmethod
    def _check_bodies(cls, value: Any) -> Any:
        if value is None or value == "all":
            return value
        if not isinstance(value, list | tuple) or not value:
            raise InputError(f'got {shown(value)}. Use "all", or a list of names.')
        return tuple(map(str, value))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.axes and not self.arrival_body:
            raise InputError(
                "nothing is swept. Add a key such as time_of_flight_days = [300, 400]."
            )
        if self.thrust_n and self.thrust_mn:
            raise KeyedError("thrust_mn", "thrust_n gives this quantity too. Keep one of the two.")
        if self.filter != Filter() and not self.arrival_body:
            raise KeyedError("filter", 'this picks among bodies. Add arrival_body = "all".')
        require_within_limit(self.cases_per_body)
        return self

    @property
    def axes(self) -> dict[str, tuple[float, ...]]:
        """The values of each numeric key that is swept."""
        return {key: getattr(self, key) for key in AXES if getattr(self, key)}

    @property
    def cases_per_body(self) -> int:
        """The number of combinations of the axes' values."""
        return math.prod(map(len, self.axes.values()))


def require_within_limit(cases: int) -> None:
    """Refuse a sweep of more than `MAX_CASES` cases."""
    if cases > MAX_CASES:
        raise InputError(f"{cases:,} cases are past the limit of {MAX_CASES:,}. Use longer steps.")


class Sweep(Table):
    """A problem, and a `grid` of values that replace its own in every combination."""

    problem: Problem
    grid: Grid

    def bodies(self) -> Iterator[Body | None]:
        """The swept arrival bodies, one at a time, as a catalogue may be huge.

        There is one `None` if they are not swept.
        """
        names, file, epoch = (
            self.grid.arrival_body,
            self.problem.arrival.file,
            self.problem.start_epoch,
        )
        if names is None:
            yield None
            return
        if epoch is None or not self.problem.arrival.is_body or (names == "all" and file is None):
            raise KeyedError("sweep.arrival_body", "these need a file. Name it under [arrival].")
        path = None if file is None else Path(file)
        found = (
            catalogue(path)
            if names == "all" and path
            else (find_body(name, path) for name in names)
        )
        yield from (body for body in found if self.grid.filter.passes(body, epoch.days))

    def check(self) -> None:
        """Refuse now what would fail in every case, or at the ends of an axis."""
        if self.problem.finds_flight_time and self.grid.time_of_flight_days:
            reason = 'with objective = "time" it is the result. Remove it, or ask for "fuel".'
            raise KeyedError("sweep.time_of_flight_days", reason)
        if not (first := list(islice(self.bodies(), 1))):
            raise KeyedError("sweep.filter", "no body passes. Widen it.")
        (body,) = first
        ends = [{min(values), max(values)} for values in self.grid.axes.values()]
        for values in product(*ends):
            cell = dict(zip(self.grid.axes, values, strict=True))
            try:
                Ephemerides(
                    problem_at(self.problem, cell), bodies={"arrival": body} if body else None
                ).check()
            except InputError as error:
                where = ", ".join(f"{key} = {value:g}" for key, value in cell.items())
                raise InputError(f"sweep: at {where}: {error}") from None


def problem_at(problem: Problem, cell: Mapping[str, Any]) -> Problem:
    """The problem with the values of one cell of a sweep's grid."""
    changes: dict[str, Any] = {}
    for key in filter(cell.__contains__, AXES):
        if table := AXES[key]:
            changes[table] = changes.get(table, getattr(problem, table)).replace(**{key: cell[key]})
    if "arrival_body" in cell:
        changes["arrival"] = problem.arrival.replace(body=cell["arrival_body"])
    if "time_of_flight_days" in cell:
        changes["time_of_flight_days"] = cell["time_of_flight_days"]
    if "departure_offset_days" in cell:
        if problem.departure.epoch is None or (epoch := problem.start_epoch) is None:
            raise KeyedError("departure.epoch", 'an offset needs it. Add epoch = "2028-03-01 UTC".')
        ends_move = any(each.moves for each in problem.places.values())
        if not (ends_move or problem.forces.third_bodies or problem.needs_moving_sun):
            raise KeyedError("departure_offset_days", "nothing here moves. Depart from a body.")
        later = str(epoch.after(cell["departure_offset_days"]))
        changes["departure"] = changes.get("departure", problem.departure).replace(epoch=later)
    return problem.replace(**changes)


def load_sweep(source: str | os.PathLike[str]) -> Sweep:
    """Read a problem file that has a [sweep] table. It need not give a key that is swept."""
    with tables_of(source) as data:
        if not isinstance(table := data.pop("sweep", None), dict):
            raise InputError("sweep: missing. Add a [sweep] table, or use `lowthrust solve`.")
        try:
            grid = Grid(**table)
        except KeyedError as error:
            raise KeyedError(f"sweep.{error.key}".strip("."), error.reason) from None
        for key, values in grid.axes.items():
            home = data.setdefault(name, {}) if (name := AXES[key]) else data
            if isinstance(home, dict) and key != "departure_offset_days":
                for other in ("thrust_n", "thrust_mn") * key.startswith("thrust"):
                    home.pop(other, None)
                home[key] = values[0]
        if isinstance(grid.arrival_body, tuple) and isinstance(
            data.setdefault("arrival", {}), dict
        ):
            data["arrival"].setdefault("body", grid.arrival_body[0])
        sweep = Sweep(problem=Problem(**data), grid=grid)
        sweep.check()
        return sweep
