"""Solving a line of a sweep's cases, each from the one before."""

from collections.abc import Iterator

from lowthrust_cmp.deadline import time_limit
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.sweep import problem_at
from lowthrust_cmp.results.report import report
from lowthrust_cmp.runner.row import LATE, Row
from lowthrust_cmp.search.limits import search_within_limits
from lowthrust_cmp.search.neighbours import Neighbours
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.studies.cases import CASE_SECONDS, case_seconds, unpacked_bodies
from lowthrust_cmp.studies.sweep_columns import failed
from lowthrust_cmp.studies.sweep_rows import row_of


def run_line(
    problem: Row, bodies: dict[str, Row], cells: list[Row], deadline: float | None = None
) -> Row:
    """A worker's answer for one line: its cells' rows. The bodies are dropped, not stored."""
    rows = list(solved_cells(Problem(**problem), bodies, cells, deadline))
    late = [cell | {LATE: True} for cell in cells[len(rows) :]]
    return {"bodies": None, "cells": rows + late} | ({LATE: True} if late else {})


def solved_cells(
    problem: Problem, bodies: dict[str, Row], cells: list[Row], deadline: float | None = None
) -> Iterator[Row]:
    """The row of each cell in turn, solved from its neighbour. An error is a failed row.

    The rows end with the last cell whose search was over before the `deadline`.
    """
    request = Request(neighbours=Neighbours())
    known = unpacked_bodies(problem, bodies)
    for cell in cells:
        stages = Stages(quiet=True)
        if (seconds := case_seconds(deadline)) <= 0:
            return
        try:
            with time_limit(seconds):
                conclusion = search_within_limits(problem_at(problem, cell), request, stages, known)
            if conclusion.ran_out_of_time and seconds < CASE_SECONDS:
                return
            solution = report(conclusion, stages)
        except InputError as error:
            yield failed(cell, str(error))
        except Exception as error:  # one case must not take its line with it
            yield failed(cell, f"{type(error).__name__}: {error}")
        else:
            yield cell | row_of(solution)
