"""What sweeps, scouts and lists share when they send a problem to a worker."""

import time
from pathlib import Path

from lowthrust_cmp.deadline import require_time_limit
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.lookup import find_body
from lowthrust_cmp.ephemeris.portable import packed, unpacked
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.runner.row import Row

# So that one case cannot hold up the rest.
CASE_SECONDS = 300.0
# A case stops itself at its time limit, so one that takes this many times as long has hung.
HUNG_FACTOR = 1.5
# With no bound on the flight time, a body is sent for this long.
_LONGEST_DAYS = 36_525


def packed_bodies(
    problem: Problem, days: tuple[float, float], arrival: Body | None = None
) -> dict[str, Row]:
    """The bodies of its files between these days from its epoch, so that workers need no disk."""
    if (epoch := problem.start_epoch) is None:
        return {}
    first, last = epoch.days + days[0], epoch.days + min(days[1], days[0] + _LONGEST_DAYS)
    system = problem.solar_system
    known = {} if arrival is None else {"arrival": arrival}
    return {
        name: packed(known.get(name) or find_body(end.body, Path(end.file), system), first, last)
        for name, end in problem.places.items()
        if end.file
    }


def unpacked_bodies(problem: Problem, bodies: dict[str, Row]) -> dict[str, Body]:
    """The bodies that `packed_bodies` gave for this problem, under the same keys."""
    return {key: unpacked(each, problem.solar_system) for key, each in bodies.items()}


def deadline_after(time_limit_s: float | None) -> float | None:
    """The `time.time()` at which a run with this limit, which starts now, is to stop."""
    if time_limit_s is None:
        return None
    require_time_limit(time_limit_s)
    return time.time() + time_limit_s


def case_seconds(deadline: float | None) -> float:
    """The time limit of a case that starts now. It is not positive if the run's time is up."""
    return CASE_SECONDS if deadline is None else min(CASE_SECONDS, deadline - time.time())
