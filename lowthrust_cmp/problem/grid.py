"""The [sweep] table: the values to try for some keys of a problem."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import combinations, product
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, field_validator, model_validator

from lowthrust_cmp.ephemeris.formats.entry import Shape
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.keys import key_of, overlap, parts_of, where_is
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.table import KeyedError, Number, Range, Table, number, shown

MAX_CASES, _MAX_VALUES = 10_000_000, 100_000
# The keys that need no table before them, each with its table. They run from the outermost loop
# to the innermost, within the loops of any dotted keys.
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


def problem_key(axis: str) -> str:
    """The dotted key that an axis sets."""
    table = AXES.get(axis)
    return axis if table is None else f"{table}.{axis}"


def _dotted_axes(key: str, value: Any) -> Iterator[tuple[str, tuple[float, ...]]]:
    """TOML reads a dotted key as nested tables."""
    if _is_nested(value):
        for name, inner in value.items():
            yield from _dotted_axes(f"{key}.{name}", inner)
        return
    try:
        yield key_of(parts_of(key)), _axis(value)
    except InputError as error:
        raise KeyedError(key, str(error)) from None


def _is_nested(value: Any) -> bool:
    return isinstance(value, Mapping) and bool(value) and not value.keys() & _Steps.model_fields


class Filter(Table):
    """Limits on the orbits of a catalogue's bodies. Each key is [least, most]."""

    semi_major_axis_au: Range | None = None
    eccentricity: Range | None = None
    inclination_deg: Range | None = None
    perihelion_au: Range | None = None
    aphelion_au: Range | None = None

    @cached_property
    def _limits(self) -> list[tuple[int, tuple[float, float]]]:
        """Each limit that is given: the place of its key above, its least and its most."""
        keys = enumerate(type(self).model_fields)
        return [(index, bounds) for index, key in keys if (bounds := getattr(self, key))]

    def passes(self, shape: Shape) -> bool:
        """Whether an orbit is within every limit. A hyperbola's axis is negative."""
        perihelion, eccentricity, inclination = shape
        axis = perihelion / (1 - eccentricity) if eccentricity != 1 else math.inf
        aphelion = axis * (1 + eccentricity) if eccentricity < 1 else math.inf
        values = axis, eccentricity, inclination, perihelion, aphelion
        return all(least <= values[index] <= most for index, (least, most) in self._limits)


class SweepTable(Table):
    """The [sweep] table. Any other numeric key of the problem is given by its dotted name."""

    mass_kg: Axis | None = None
    isp_s: Axis | None = None
    thrust_n: Axis | None = None
    thrust_mn: Axis | None = None
    max_excess_speed_km_s: Axis | None = None
    departure_offset_days: Axis | None = None
    time_of_flight_days: Axis | None = None
    arrival_body: Literal["all"] | tuple[str, ...] | None = None
    filter: Filter = Filter()
    # Internal: the dotted keys, with their values.
    dotted: tuple[tuple[str, Axis], ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _gather_dotted_keys(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        own: dict[str, Any] = {}
        given: list[tuple[str, tuple[float, ...]]] = []
        for key, value in keys.items():
            first, *rest = parts_of(key)
            if first in Problem.model_fields and (rest or _is_nested(value)):
                given += _dotted_axes(key, value)
            elif key not in cls.model_fields and (fix := where_is(str([first, *rest][-1]))):
                raise KeyedError(key, f"unknown key. {fix}")
            else:
                own[key] = value
        if not given:
            return own
        kept = [each for each in own.get("dotted", ()) if each[0] not in dict(given)]
        return own | {"dotted": (*kept, *given)}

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
        swept = [*(key for key, _ in self.dotted), *(key for key in AXES if getattr(self, key))]
        for key, other in combinations(swept, 2):
            if overlap(problem_key(key), problem_key(other)):
                raise KeyedError(other, f"{key} gives this quantity too. Keep one of the two.")
        if self.filter != Filter() and not self.arrival_body:
            raise KeyedError("filter", 'this picks among bodies. Add arrival_body = "all".')
        require_within_limit(self.cases_per_body)
        return self

    @property
    def axes(self) -> dict[str, tuple[float, ...]]:
        """The values of each numeric key that is swept."""
        return dict(self.dotted) | {key: getattr(self, key) for key in AXES if getattr(self, key)}

    @property
    def corners(self) -> Iterator[dict[str, float]]:
        """Each cell in which every axis is at its least or its greatest value."""
        ends = [{min(values), max(values)} for values in self.axes.values()]
        return (dict(zip(self.axes, values, strict=True)) for values in product(*ends))

    @property
    def cases_per_body(self) -> int:
        """The number of combinations of the axes' values."""
        return math.prod(map(len, self.axes.values()))


def require_within_limit(cases: int) -> None:
    """Refuse a sweep of more than `MAX_CASES` cases."""
    if cases > MAX_CASES:
        raise InputError(f"{cases:,} cases are past the limit of {MAX_CASES:,}. Use longer steps.")
