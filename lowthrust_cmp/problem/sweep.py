"""A sweep: a problem, and the values to try for some of its keys."""

import os
from collections.abc import Iterator, Mapping
from itertools import islice, product
from pathlib import Path
from typing import Any

from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.catalogue import Selection, catalogue
from lowthrust_cmp.ephemeris.lookup import find_body
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.elements import SHAPE_KEYS
from lowthrust_cmp.problem.ephemerides import Ephemerides
from lowthrust_cmp.problem.grid import AXES, Filter, SweepTable, problem_key
from lowthrust_cmp.problem.keys import (
    Parts,
    change_keys,
    key_of,
    overlap,
    parts_of,
    quantity_of,
    table_at,
)
from lowthrust_cmp.problem.loading import tables_of
from lowthrust_cmp.problem.schema import Problem, require_problem
from lowthrust_cmp.problem.table import KeyedError, Table

_OFFSET = "departure_offset_days"
_ENDS = "departure", "arrival"
# A problem keeps the `state` of an end among three bodies as these.
_VECTORS = "position_km", "velocity_km_s"


class Sweep(Table):
    """A problem, and a `grid` of values that replace its own in every combination."""

    problem: Problem
    grid: SweepTable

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
        path, system = None if file is None else Path(file), self.problem.solar_system
        limits = self.grid.filter
        selection = None if limits == Filter() else Selection(limits.passes, epoch.days)
        if names == "all" and path:
            yield from catalogue(path, system, selection)
            return
        found = (find_body(name, path, system) for name in names)
        yield from (body for body in found if selection is None or selection.has(body))

    def check(self) -> None:
        """Refuse now what would fail in every case, or at the ends of an axis."""
        require_problem(self.problem)
        if self.problem.finds_flight_time and self.grid.time_of_flight_days:
            reason = 'with objective = "time" it is the result. Remove it, or ask for "fuel".'
            raise KeyedError("sweep.time_of_flight_days", reason)
        if not (first := list(islice(self.bodies(), 1))):
            raise KeyedError("sweep.filter", "no body passes. Widen it.")
        (body,) = first
        for cell in self.grid.corners:
            try:
                Ephemerides(
                    problem_at(self.problem, cell), bodies={"arrival": body} if body else None
                ).check()
            except InputError as error:
                where = ", ".join(f"{key} = {value:g}" for key, value in cell.items())
                raise InputError(f"sweep: at {where}: {error}") from None


def problem_at(problem: Problem, cell: Mapping[str, Any]) -> Problem:
    """The problem with the values of one cell of a sweep's grid."""
    if any(map(_is_dotted, cell)):
        return _with_short_keys(_with_keys(problem, cell), cell)
    return _with_short_keys(problem, cell)


def _is_dotted(key: str) -> bool:
    return "." in key or "[" in key


def _with_keys(problem: Problem, cell: Mapping[str, Any]) -> Problem:
    """All at once, since one value may be valid only beside another."""
    changes = {
        problem_key(key): value
        for key, value in cell.items()
        if _is_dotted(key) or (key in AXES and key != _OFFSET)
    }
    tables = problem.model_dump(mode="json", exclude_none=True)
    for orbit, keys in _swept_shapes(changes).items():
        held = table_at(tables, orbit)
        shape = [key for key in SHAPE_KEYS if key in held]
        if len(keys) > 1:
            change_keys(tables, {key_of((*orbit, key)): None for key in shape})
        elif len(shape) > 1 and quantity_of(keys[0])[-1] not in shape:
            raise KeyedError(
                keys[0],
                "two keys settle an orbit's shape. Sweep the other too, with the value to hold.",
            )
    for name in _ENDS:
        end, system = tables[name], problem.three_body
        is_swept = any(key.startswith(f"{name}.state[") for key in changes)
        if is_swept and system is not None and end.keys() >= set(_VECTORS):
            state = [part for key in _VECTORS for part in end.pop(key)]
            end["state"] = (state / system.units.orbit).tolist()
    change_keys(tables, changes)
    return Problem(**tables)


def _swept_shapes(keys: Mapping[str, Any]) -> dict[Parts, list[str]]:
    """Those of these keys that give an orbit's shape, by its table."""
    shapes: dict[Parts, list[str]] = {}
    for key in keys:
        if (parts := quantity_of(key))[-1] in SHAPE_KEYS:
            shapes.setdefault(parts[:-1], []).append(key)
    return shapes


def _with_short_keys(problem: Problem, cell: Mapping[str, Any]) -> Problem:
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


def load_sweep(
    source: str | os.PathLike[str], *, changes: Mapping[str, Any] | None = None
) -> Sweep:
    """Read a problem file that has a [sweep] table. It need not give a key that is swept.

    `changes` are as for `load_problem`, and may be of the [sweep] table too.
    """
    with tables_of(source, changes) as data:
        if not isinstance(table := data.pop("sweep", None), dict):
            raise InputError("sweep: missing. Add a [sweep] table, or use `lowthrust solve`.")
        try:
            grid = SweepTable(**table)
        except KeyedError as error:
            raise KeyedError(f"sweep.{error.key}".strip("."), error.reason) from None
        firsts = {problem_key(key): each[0] for key, each in grid.axes.items() if key != _OFFSET}
        swept = [*firsts, *["arrival.body"] * isinstance(grid.arrival_body, tuple)]
        for key, other in product(changes or (), swept):
            if overlap(key, other) and len(parts_of(key)) >= len(parts_of(other)):
                raise KeyedError(key, "the sweep sets this. Change its values under sweep instead.")
        change_keys(data, firsts)
        for key, name in product(("three_body.length_km", "three_body.time_s"), _ENDS):
            if key in firsts and "state" in table_at(data, (name,)):
                reason = f"{name}.state is in this unit. Give position_km and velocity_km_s."
                raise KeyedError(f"sweep.{key}", reason)
        if isinstance(grid.arrival_body, tuple) and isinstance(
            data.setdefault("arrival", {}), dict
        ):
            data["arrival"].setdefault("body", grid.arrival_body[0])
        sweep = Sweep(problem=Problem(**data), grid=_holding_shapes(grid, data))
        sweep.check()
        return sweep


def _holding_shapes(grid: SweepTable, tables: dict[str, Any]) -> SweepTable:
    """The grid with one value of the file's other key of each shape that is swept.

    A problem keeps an orbit's size and eccentricity, and forgets which two keys gave them.
    """
    held: dict[str, Any] = {}
    for orbit in _swept_shapes(grid.axes):
        given = {key_of((*orbit, key)): value for key, value in table_at(tables, orbit).items()}
        held |= {key: given[key] for key in _swept_shapes(given)[orbit] if key not in grid.axes}
    return grid.replace(**held) if held else grid
