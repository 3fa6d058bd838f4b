"""`solve_many`: a list of problems, on the shared runner."""

import math
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path

from lowthrust_cmp.deadline import require_time_limit, time_limit
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.problem.ephemerides import Ephemerides
from lowthrust_cmp.problem.schema import Problem, require_problem
from lowthrust_cmp.results.parts import FlownState
from lowthrust_cmp.results.report import report
from lowthrust_cmp.results.saved import solution_data, solution_from
from lowthrust_cmp.results.solution import Solution
from lowthrust_cmp.runner.database import stored_settings
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.runner.run import Job, Runner
from lowthrust_cmp.search.limits import search_within_limits
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.studies.cases import CASE_SECONDS, HUNG_FACTOR, packed_bodies, unpacked_bodies
from lowthrust_cmp.studies.settings import (
    as_first_released,
    checksum,
    problem_settings,
    tell_of_model,
)
from lowthrust_cmp.studies.study import Folder

# A solve takes little longer than storing a row does, so a worker gets up to so many at a time.
_MOST_IN_A_BATCH = 16
# But there are so many batches at least, so that slow problems do not end up with one worker.
_LEAST_BATCHES = 64


def solve_many(
    problems: Iterable[Problem],
    *,
    time_limit_s: float = CASE_SECONDS,
    out: Folder = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Solution]:
    """What `solve` gives for each problem, in their order, from all cores or a Dask cluster.

    `time_limit_s` is for each. One that is refused or crashes is `failed`, and its message says
    why. With `out`, the same call resumes.
    """
    if isinstance(problems, Problem | str) or not isinstance(problems, Iterable):
        raise InputError("problems: expected a list. Put one problem in brackets, or use solve.")
    listed, runner = list(problems), Runner(out, workers, scheduler)
    require_time_limit(time_limit_s)
    _check_each(listed, require_problem)
    listed, total = _as_stored(listed, out)
    _check_each(listed, lambda problem: Ephemerides(problem).check())
    size = min(1 + len(listed) // _LEAST_BATCHES, _MOST_IN_A_BATCH)
    cases, count = map(_case, listed), math.ceil(len(listed) / size)
    settings = {"problems": total, "time_limit_s": time_limit_s}
    job = Job(
        solve_batch,
        {"study": "many"} | settings,
        {"time_limit_s": time_limit_s},
        ({"cases": list(islice(cases, size))} for _ in range(count)),
        count,
        timeout_s=max(HUNG_FACTOR * time_limit_s, CASE_SECONDS),
        noun="problems" if size == 1 else "batches",
        parts="cases",
    )
    with runner.finished(job) as database:
        rows = (batch | each for batch in database.rows() for each in batch["cases"])
        return [_solution(problem, row) for problem, row in zip(listed, rows, strict=True)]


def _check_each(problems: list[Problem], check: Callable[[Problem], None]) -> None:
    for index, problem in enumerate(problems):
        try:
            check(problem)
        except InputError as error:
            raise InputError(f"problems[{index}]: {error}") from None


def _as_stored(problems: list[Problem], out: Folder) -> tuple[list[Problem], str]:
    """The problems under the model that made the run in `out`, and the checksum of their keys."""
    total = checksum(map(problem_settings, problems))
    stored = total if out is None else stored_settings(Path(out)).get("problems", total)
    if stored == total:
        return problems, total
    # A checksum from before runs named their ephemeris is of the keys without the later ones.
    earlier = list(map(as_first_released, problems))
    keys = list(map(problem_settings, earlier))
    for each in keys:
        if each["ephemeris"] == "analytic":
            del each["ephemeris"]
        system = each.get("three_body", {})
        if "system" not in system and system.get("radii_km") == [0, 0]:
            del system["radii_km"]
    if checksum(keys) != stored:
        return problems, total
    tell_of_model(problems[0], earlier[0], out)
    return earlier, stored


def _case(problem: Problem) -> Row:
    first, last = problem.departure_days
    days = first, last + problem.flight_days[1]
    return {"problem": problem.model_dump(mode="json"), "bodies": packed_bodies(problem, days)}


def solve_batch(time_limit_s: float, cases: list[Row]) -> Row:
    """A worker's answer: for each case its `solution`, or else why it has none."""
    return {"cases": [_solved(time_limit_s, **each) for each in cases]}


def _solved(time_limit_s: float, problem: Row, bodies: dict[str, Row]) -> Row:
    stages, posed = Stages(quiet=True), Problem(**problem)
    try:
        with time_limit(time_limit_s):
            conclusion = search_within_limits(
                posed, Request(), stages, unpacked_bodies(posed, bodies)
            )
        return {"solution": solution_data(report(conclusion, stages))}
    except InputError as error:
        return {"cause": str(error)}
    except Exception as error:  # one case must not take its batch with it
        return {"cause": f"{type(error).__name__}: {error}"}


def _solution(problem: Problem, row: Row) -> Solution:
    if "solution" in row:
        return solution_from(row["solution"])
    x, y, z, vx, vy, vz = Mission(problem).departure.track.at(problem.departure_days[0]).tolist()
    return Solution(
        status="failed",
        message=row.get("cause") or f"No transfer was found: {row['error']}.",
        time_of_flight_days=None,
        departure=FlownState((x, y, z), (vx, vy, vz), problem.departure.epoch),
        problem=problem,
    )
