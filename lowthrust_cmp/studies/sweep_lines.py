"""The cases of a sweep, in lines along its innermost axis.

A case starts from the one before it in its line. Lines are independent, so the rows do not depend
on the workers or on their order. Stored runs number their lines as they are cut here.
"""

import math
from collections.abc import Iterator
from itertools import product

from lowthrust_cmp.problem.sweep import Sweep, problem_at
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.studies.cases import packed_bodies

# A longer line would lose more work to an interruption, and leave workers idle at the end.
_LONGEST_LINE = 40


def lines_per_body(sweep: Sweep) -> int:
    """How many lines the grid is cut into for each arrival body."""
    length, size = _line_shape(sweep)
    return sweep.grid.cases_per_body // length * math.ceil(length / size)


def first_case(sweep: Sweep, line: int) -> int:
    """How many cases come before the line of this number."""
    length, size = _line_shape(sweep)
    axes, part = divmod(line, math.ceil(length / size))
    return axes * length + part * size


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
    """Each line as a case for the runner: its cells, and the bodies that they need."""
    problem, axes = sweep.problem, sweep.grid.axes
    offsets = axes.get("departure_offset_days", [0])
    # A dotted key may move the window or the flight time.
    posed = [problem]
    if sweep.grid.dotted:
        posed = [problem_at(problem, cell) for cell in sweep.grid.corners]
    window = [day for each in posed for day in each.departure.window_days or (0, 0)]
    longest = max(each.flight_days[1] for each in posed)
    longest = max(axes.get("time_of_flight_days", [longest]))
    days = min(offsets) + min(window), max(offsets) + max(window) + longest
    for body in sweep.bodies():
        bodies = packed_bodies(problem, days, body)
        named = {} if body is None else {"arrival_body": body.name}
        for cells in _lines(sweep):
            yield {"bodies": bodies, "cells": [named | cell for cell in cells]}
