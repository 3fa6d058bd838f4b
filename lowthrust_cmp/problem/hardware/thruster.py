"""A thruster, by its throttle table or by polynomials in its power, and the array that feeds it."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, model_validator

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.hardware import bundled, libraries, performance
from lowthrust_cmp.problem.hardware.sheets import Columns, Line, lines_of
from lowthrust_cmp.problem.hardware.sources import Hardware, in_file
from lowthrust_cmp.problem.hardware.throttle_tables import table_columns, throttle_table
from lowthrust_cmp.problem.table import (
    KeyedError,
    NotNegative,
    Polynomial,
    Positive,
    Range,
    Table,
    number,
    shown,
)

MAX_COUNT, MAX_LEVELS = 16, 200
# A polynomial is checked, and its peaks are found, at so many points.
SAMPLES = 501
# Power falls no faster than sunlight does, but for cold cells in dim light.
_STEEPEST_FALL = 4


def _count(value: Any) -> int:
    if (count := number(value)) not in range(1, MAX_COUNT + 1):
        raise InputError(f"got {shown(value)}. Use a whole number from 1 to {MAX_COUNT}.")
    return int(count)


class Level(Table):
    """A row of a throttle table, for one thruster. `isp_s` may stand for the flow."""

    other_units: ClassVar = {"power_kw": ("power_w", 1e3), "thrust_n": ("thrust_mn", 1e3)}
    source_keys: ClassVar = ("isp_s",)

    name: str | None = None
    power_w: Positive
    thrust_mn: Positive
    flow_mg_s: Positive

    @model_validator(mode="before")
    @classmethod
    def _from_isp(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or "isp_s" not in keys:
            return keys
        if "flow_mg_s" in keys:
            raise KeyedError("isp_s", "flow_mg_s gives this too. Keep one of the two.")
        others = {key: value for key, value in keys.items() if key != "isp_s"}
        # With the specific impulse in the flow's place, the other keys are checked as usual.
        try:
            given = cls(**others, flow_mg_s=keys["isp_s"])
        except KeyedError as error:
            raise KeyedError(error.key.replace("flow_mg_s", "isp_s"), error.reason) from None
        return others | {"flow_mg_s": performance.flow_mg_s(given.thrust_mn, given.flow_mg_s)}


class SolarArray(Table):
    """The power of the array at 1 au on the problem's epoch, less that which the bus takes.

    It falls with the distance to the power `distance_exponent`, and by a share each year.
    """

    other_units: ClassVar = {"power_w": ("power_kw", 1e-3), "bus_w": ("bus_kw", 1e-3)}

    power_kw: Positive
    distance_exponent: NotNegative = 2.0
    decay_per_year: NotNegative = 0.0
    bus_kw: NotNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.decay_per_year >= 1 / 2:
            raise KeyedError("decay_per_year", "this is a share, not per cent. Write 2 % as 0.02.")
        if self.distance_exponent > _STEEPEST_FALL:
            raise KeyedError("distance_exponent", "no array falls so fast. Sunlight has 2.")
        if self.bus_kw >= self.power_kw:
            raise KeyedError("bus_kw", "the bus takes all the power. Check the units: W or kW.")
        return self


class Thruster(Hardware):
    """So many thrusters of one kind: with `levels`, or with polynomials in the power in W.

    Each polynomial starts with its constant. `power_w` is one in the distance from the Sun in au,
    and takes the place of an array. The engine is off outside `range_au`.
    """

    bundled: ClassVar = bundled.THRUSTERS
    figure_keys: ClassVar = ("levels", "thrust_mn", "isp_s", "flow_mg_s")
    other_units: ClassVar = {
        "min_power_kw": ("min_power_w", 1e3),
        "max_power_kw": ("max_power_w", 1e3),
    }

    count: Annotated[int, BeforeValidator(_count)] = 1
    levels: tuple[Level, ...] | None = None
    power_w: Polynomial | None = None
    min_power_w: Positive | None = None
    max_power_w: Positive | None = None
    thrust_mn: Polynomial | None = None
    isp_s: Polynomial | None = None
    flow_mg_s: Polynomial | None = None
    range_au: Range | None = None

    @classmethod
    def read(cls, lines: list[Line], name: str | None, path: Path) -> dict[str, Any]:
        """Internal: the keys of a throttle table, or of a library's entry."""
        # A library's comments name a thrust too, but never in a cell of its own.
        columns = table_columns(lines)
        if columns is not None or not libraries.is_library(lines):
            return _table(lines, columns)
        entry = libraries.entry_named(lines, name)
        keys = libraries.library_thruster(entry)
        if (table := libraries.table_file_of(entry, path)) is None:
            return keys
        with in_file(table):
            rows = lines_of(table)
            return keys | _table(rows, table_columns(rows))

    @property
    def usable_levels(self) -> list[Level]:
        """The levels within its least and greatest power."""
        least, most = self.min_power_w or 0, self.max_power_w or np.inf
        return [each for each in self.levels or () if least <= each.power_w <= most]

    def output(self, power_w: ArrayLike) -> tuple[Any, Any]:
        """One thruster's thrust in mN and flow in mg/s, from its polynomials at this power."""
        if self.thrust_mn is None:
            raise InputError("this thruster has a table, and no polynomials. Read its levels.")
        power = np.minimum(power_w, self.max_power_w or np.inf)
        with np.errstate(all="ignore"):
            thrust = polyval(power, self.thrust_mn)
            if self.isp_s is not None:
                return thrust, performance.flow_mg_s(thrust, polyval(power, self.isp_s))
            return thrust, polyval(power, self.flow_mg_s or ())

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.min_power_w or 0) > (self.max_power_w or np.inf):
            raise KeyedError("min_power_w", "this is above max_power_w. Check the units: W or kW.")
        if self.power_w is not None and self.range_au is None:
            raise KeyedError("range_au", "missing. Add range_au = ..., where power_w holds.")
        self._check_polynomials() if self.levels is None else self._check_levels(self.levels)
        return self

    def _check_levels(self, levels: tuple[Level, ...]) -> None:
        for key in self.figure_keys[1:]:
            if getattr(self, key) is not None:
                raise KeyedError(key, "the levels give this too. Keep one of the two.")
        if not 0 < len(levels) <= MAX_LEVELS:
            raise KeyedError("levels", f"got {len(levels)}. Give 1 to {MAX_LEVELS}.")
        for index, level in enumerate(levels, 1):
            try:
                performance.require_efficiency(level.power_w, level.thrust_mn, level.flow_mg_s)
            except InputError as error:
                raise KeyedError(f"levels[{index}]", str(error)) from None
        if not self.usable_levels:
            raise KeyedError("levels", "none is within the least and greatest power. Widen those.")

    def _check_polynomials(self) -> None:
        if self.thrust_mn is None:
            raise KeyedError("thrust_mn", "missing. Add it, or levels, a name or a file.")
        if (self.isp_s is None) == (self.flow_mg_s is None):
            raise KeyedError("isp_s", "a thruster has isp_s or flow_mg_s. Give one of the two.")
        if self.power_w is not None and self.range_au is not None:
            places, unit = np.linspace(*self.range_au, SAMPLES), "au"
            with np.errstate(all="ignore"):
                powers = np.maximum(polyval(places, self.power_w), self.min_power_w or -np.inf)
        elif self.min_power_w is None or self.max_power_w is None:
            key = "min_power_w" if self.min_power_w is None else "max_power_w"
            raise KeyedError(key, "missing. Add the powers between which the polynomials hold.")
        else:
            places = powers = np.linspace(self.min_power_w, self.max_power_w, SAMPLES)
            unit = "W"
        thrust, flow = self.output(powers)
        other = "flow_mg_s" if self.isp_s is None else "isp_s"
        for key, values in ("power_w", powers), ("thrust_mn", thrust), (other, flow):
            if not (is_good := (values > 0) & np.isfinite(values)).all():
                raise KeyedError(
                    key,
                    f"this is not positive at {places[np.argmin(is_good)]:.4g} {unit}. "
                    f"Put the constant term first, or narrow {_RANGES[unit]}.",
                )
        # A constant thrust may be a chemical engine's, which owes nothing to its power.
        if self.power_w is None and any(self.thrust_mn[1:]):
            try:
                performance.require_efficiency(powers[-1], thrust[-1], flow[-1])
            except InputError as error:
                raise KeyedError("thrust_mn", str(error)) from None


_RANGES = {"au": "range_au", "W": "the range of power"}


def _table(lines: list[Line], columns: Columns | None) -> dict[str, Any]:
    if columns is None:
        raise InputError(
            "this is no throttle table and no library of thrusters. "
            "Head its columns Power (kW), Thrust (mN) and Isp (s)."
        )
    return throttle_table(lines, columns)
