"""The cases of a sweep, in lines along its innermost axis.

A case starts from the one before it in its line. Lines are independent, so the rows do not depend
on the workers or on their order.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

from lowthrust_cmp.ephemeris.portable import packed, unpacked
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.hybrid.neighbours import Neighbours
from lowthrust_cmp.hybrid.options import Options
from lowthrust_cmp.hybrid.solution import Solution
from lowthrust_cmp.hybrid.solving import Solver
from lowthrust_cmp.hybrid.stages import Stages
from lowthrust_cmp.hybrid.verdict import OPTIMAL_MESSAGE, finished, judge_costate
from lowthrust_cmp.problem.mission import Choice, Mission
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.sweep import Sweep, problem_at
from lowthrust_cmp.runner.crew import Row

_LONGEST_LINE = 40
# With no bound on the flight time, a body is sent for this long.
_LONGEST_DAYS = 36_525
_VECTORS = {"excess_km_s": "launch_v{}_km_s", "flyby_km_s": "flyby_v{}_km_s"}
_PARTS = "x", "y", "z", "vx", "vy", "vz", "mass"


def lines_per_body(sweep: Sweep) -> int:
    length, size = _line_shape(sweep)
    return sweep.grid.cases_per_body // length * math.ceil(length / size)


def _line_shape(sweep: Sweep) -> tuple[int, int]:
    """The length of the innermost axis that varies, and of the lines that it is cut into."""
    lengths = [len(values) for values in sweep.grid.axes.values() if len(values) > 1]
    length = lengths[-1] if lengths else 1
    return length, math.ceil(length / math.ceil(length / _LONGEST_LINE))


def _lines(sweep: Sweep) -> Iterator[list[Row]]:
    axes, (length, size) = sweep.grid.axes, _line_shape(sweep)
    cells = (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))
    for _ in range(sweep.grid.cases_per_body // length):
        for first in range(0, length, size):
            yield [next(cells) for _ in range(min(size, length - first))]


def lines(sweep: Sweep) -> Iterator[Row]:
    """A body from a file goes along with its line, so that workers need no disk."""
    problem, axes, epoch = sweep.problem, sweep.grid.axes, sweep.problem.start_epoch
    offsets, window = (
        axes.get("departure_offset_days", [0]),
        problem.departure.window_days or (0, 0),
    )
    longest = max(axes.get("time_of_flight_days", [min(problem.flight_days[1], _LONGEST_DAYS)]))
    days = min(offsets) + window[0], max(offsets) + window[1] + longest
    mission = Mission(problem)
    for body in sweep.bodies():
        bodies = {}
        for name in "departure", "arrival":
            if getattr(problem, name).file and epoch:
                own = (name == "arrival" and body) or getattr(mission, name).body
                bodies[name] = packed(own, epoch.days + days[0], epoch.days + days[1])
        named = {"arrival_body": body.name} if body else {}
        for cells in _lines(sweep):
            yield {"bodies": bodies, "cells": [named | cell for cell in cells]}


def run_line(problem: Row, bodies: dict[str, Row], cells: list[Row]) -> Row:
    """The bodies are not kept in the run's database."""
    return {"bodies": None, "cells": list(solved_cells(Problem(**problem), bodies, cells))}


def solved_cells(problem: Problem, bodies: dict[str, Row], cells: list[Row]) -> Iterator[Row]:
    options, known = (
        Options(neighbours=Neighbours()),
        {key: unpacked(each) for key, each in bodies.items()},
    )
    for cell in cells:
        try:
            solution = Solver(options, known, Stages(quiet=True)).solve(_posed(problem, cell))
        except InputError as error:
            yield failed(cell, str(error))
        except Exception as error:  # one case must not take its line with it
            yield failed(cell, f"{type(error).__name__}: {error}")
        else:
            yield cell | _row(solution)


def failed(cell: Row, message: str) -> Row:
    return cell | {"status": "failed", "message": message}


def _posed(problem: Problem, cell: Row) -> Problem:
    if "arrival_body" in cell:
        problem = problem.replace(arrival=problem.arrival.replace(body=cell["arrival_body"]))
    return problem_at(problem, cell)


def _row(solution: Solution) -> Row:
    row: Row = {"status": solution.status, "least_thrust_n": solution.least_thrust_n}
    row["message"] = "" if solution.message == OPTIMAL_MESSAGE else solution.message
    if not solution.solved:
        return row
    keys = (
        "final_mass_kg",
        "cost_kg",
        "delta_v_km_s",
        "time_of_flight_days",
        "revolutions",
        "miss_km",
    )
    row |= {key: getattr(solution, key) for key in keys}
    choice, freedoms = solution._leg.choice, solution._leg.mission.freedoms
    row |= {
        "departure_epoch": solution.departure.epoch,
        "arrival_epoch": solution.arrival and solution.arrival.epoch,
    }
    row |= {"departure_delay_days": choice.delay_days, "phase_days": choice.phase_days}
    for name in _VECTORS.keys() & freedoms.keys():
        row |= dict(zip(_columns(name), getattr(choice, name), strict=True))
    return row | dict(zip(_costate_columns(), solution.initial_costate or (), strict=False))


def _columns(vector: str) -> list[str]:
    return [_VECTORS[vector].format(axis) for axis in "xyz"]


def _costate_columns() -> list[str]:
    return [f"costate_{part}" for part in _PARTS]


def columns(sweep: Sweep) -> list[str]:
    """Those of `results.csv`, after the row's number."""
    problem = problem_at(sweep.problem, {key: max(each) for key, each in sweep.grid.axes.items()})
    freedoms, dated = Mission(problem).freedoms, problem.start_epoch is not None
    names = [
        *["arrival_body"] * bool(sweep.grid.arrival_body),
        *sweep.grid.axes,
        *("status", "final_mass_kg", "delta_v_km_s", "time_of_flight_days", "revolutions"),
        *["cost_kg"] * (problem.objective == "energy"),
        *["departure_epoch", "arrival_epoch"] * dated,
        *("least_thrust_n", "miss_km"),
        *["departure_delay_days"] * bool(problem.departure.window_days),
        *["phase_days"] * ("phase_days" in freedoms),
        *(column for name in _VECTORS if name in freedoms for column in _columns(name)),
        *_costate_columns(),
        "message",
    ]
    return list(dict.fromkeys(names))


def solution_of(sweep: Sweep, row: Row) -> Solution:
    """An optimal row is flown from its costates. Any other has none, so it is solved again."""
    swept = [key for key in row if key in sweep.grid.axes or key == "arrival_body"]
    problem, stages = _posed(sweep.problem, {key: row[key] for key in swept}), Stages()
    if row["status"] == "optimal":
        vectors: dict[str, Any] = {
            name: tuple(row[column] for column in _columns(name))
            for name in _VECTORS
            if _columns(name)[0] in row
        }
        times = row["departure_delay_days"], row["time_of_flight_days"], row["phase_days"]
        costate = [row[column] for column in _costate_columns()]
        solution = judge_costate(Mission(problem), Choice(*times, **vectors), costate, stages)
        if solution.solved:
            return finished(solution, stages)
    return Solver(Options(), {}, stages).solve(problem)
