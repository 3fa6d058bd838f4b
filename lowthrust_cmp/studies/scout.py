"""`scout`: which sequence of gravity assists is best, on the shared runner."""

import logging
import math
import operator
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement, product
from pathlib import Path

from lowthrust_cmp.ephemeris.constants import RADIUS_KM
from lowthrust_cmp.ephemeris.portable import packed
from lowthrust_cmp.errors import InputError, require_choice, require_count, require_number
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.routes import require_a_plain_tour, spiral_feature
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.policy import DEFAULT
from lowthrust_cmp.problem.ephemerides import Ephemerides
from lowthrust_cmp.problem.schema import Problem, require_problem
from lowthrust_cmp.results.saved import solution_from
from lowthrust_cmp.results.solution import Solution
from lowthrust_cmp.runner.row import LATE, Row
from lowthrust_cmp.runner.run import Job, Runner
from lowthrust_cmp.studies.cases import deadline_after
from lowthrust_cmp.studies.scout_cases import estimate_route, place_key, solve_route, with_assists
from lowthrust_cmp.studies.settings import as_stored, problem_settings
from lowthrust_cmp.text import counted

log = logging.getLogger(__name__)

# An estimate takes a second or two, so these take about an hour of a core.
_MOST_ROUTES = 2000
_MOST_ASSISTS = 6
# The folder, within the output's, whose database holds the estimates.
_ESTIMATES = "estimates"
# The estimates may take this share of a time limit, so that some routes are solved too.
_ESTIMATING_SHARE = 0.5


@dataclass(frozen=True)
class Route:
    """A sequence of assists. One that its estimate ruled out is `pruned`, and has no solution."""

    bodies: tuple[str, ...]
    status: str
    final_mass_kg: float | None
    time_of_flight_days: float | None
    estimated_delta_v_km_s: float | None
    message: str
    solution: Solution | None = field(default=None, repr=False)


@dataclass(frozen=True)
class ScoutResult:
    """The routes that were solved, the best first, and those that were pruned."""

    routes: tuple[Route, ...]
    pruned: tuple[Route, ...] = field(repr=False)

    def _repr_html_(self) -> str:
        from lowthrust_cmp.output.routes import routes_html

        return routes_html(self)


def scout(
    problem: Problem,
    *,
    bodies: Sequence[str],
    max_assists: int = 2,
    min_altitude_km: float = 300.0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit_s: float | None = None,
) -> ScoutResult:
    """Estimate each sequence of assists at these bodies, and solve the likely ones.

    The direct flight is always solved. With `out`, the same call resumes, and saves each route.
    After `time_limit_s` it stops, and a route that it has not reached is `failed`.
    """
    from lowthrust_cmp.output.routes import check_routes_folder, save_routes

    deadline = deadline_after(time_limit_s)
    halfway = deadline and deadline - (1 - _ESTIMATING_SHARE) * (time_limit_s or 0)
    require_problem(problem)
    problem = as_stored(problem, None if out is None else Path(out, _ESTIMATES))
    names = _checked(problem, bodies, max_assists, min_altitude_km)
    runner, cases = Runner(out, workers, scheduler), list(_cases(problem, names, max_assists))
    if out is not None:
        check_routes_folder(Path(out))
    settings = {
        "study": "scout",
        "problem": problem_settings(problem),
        "list of bodies": names,
        "max_assists": max_assists,
        "min_altitude_km": min_altitude_km,
    }
    shared = {"problem": problem.model_dump(mode="json"), "altitude_km": min_altitude_km}
    shared["known"] = _packed_bodies(problem)

    log.info("Estimating %s.", counted(len(cases), "route"))
    estimating = Runner(None if out is None else Path(out, _ESTIMATES), workers, scheduler)
    job = Job(
        estimate_route, settings, shared, cases, len(cases), noun="estimates", deadline=halfway
    )
    estimates = list(map(operator.or_, cases, estimating.rows(job)))
    likely = _likely(estimates)
    unseen = [index for index, each in enumerate(estimates) if LATE in each and index not in likely]
    if any(LATE in each for each in estimates):
        # A resume will choose its routes from all the estimates, so these are not its own.
        runner = Runner(None, workers, scheduler)
    log.info("Solving %s.", counted(len(likely), "route"))
    chosen = [cases[index] for index in likely]
    job = Job(
        solve_route, settings | {"routes": chosen}, shared, chosen, len(chosen), noun="routes"
    )
    rows = runner.rows(replace(job, deadline=deadline)) + [{LATE: True}] * len(unseen)
    kept = likely + unseen
    routes = map(_solved, rows, (estimates[index] for index in kept))
    pruned = (each for index, each in enumerate(estimates) if index not in kept)
    result = ScoutResult(
        tuple(sorted(routes, key=_rank)), tuple(map(_pruned, sorted(pruned, key=_merit)))
    )
    if out is not None:
        save_routes(result, Path(out))
    return result


def _checked(problem: Problem, bodies: Sequence[str], most: int, altitude_km: float) -> list[str]:
    """The bodies' names, once all the arguments are known to be sound."""
    if feature := spiral_feature(problem):
        raise InputError(f"scout cannot take {feature}. Solve that part on its own.")
    if problem.departure.launcher is not None:
        raise InputError(
            "scout cannot take departure.launcher. Give a mass and a launch speed, and then "
            "solve the best route with the launcher."
        )
    if problem.three_body is not None or problem.spacecraft.sail is not None:
        raise InputError(f"scout cannot take {problem.tour_feature}. Use a plain solve.")
    require_count("max_assists", most, 0, _MOST_ASSISTS)
    require_number("min_altitude_km", altitude_km, 0, 1e12)
    if isinstance(bodies, str) or not bodies:
        raise InputError('bodies: name some, as in ["venus", "earth"] or --bodies venus,earth.')
    names = list(dict.fromkeys(str(each).strip().lower() for each in bodies))
    for name in names:
        require_choice("bodies", name, sorted(RADIUS_KM.keys() - {problem.central_body.known_as}))
    if any(each.min_altitude_km is not None for each in problem.encounters):
        raise InputError("encounters: scout chooses the assists. Remove those from the problem.")
    for name in names:
        posed = with_assists(problem, [name], [len(problem.encounters)], altitude_km)
        require_a_plain_tour(posed)
        Ephemerides(posed).check()
    return names


def _cases(problem: Problem, names: list[str], most: int) -> Iterator[Row]:
    """Each sequence, in each way that it fits the legs whose length the problem leaves open."""
    legs = [n for n, each in enumerate(problem.encounters) if each.after_days is None]
    legs.append(len(problem.encounters))
    counts = range(most + 1)
    total = sum(len(names) ** n * math.comb(len(legs) + n - 1, n) for n in counts)
    if total > _MOST_ROUTES:
        raise InputError(
            f"max_assists: {total:,} routes are past the limit of {_MOST_ROUTES:,}. "
            "Allow fewer assists, or name fewer bodies."
        )
    for count in counts:
        placings = combinations_with_replacement(legs, count)
        for own, sequence in product(placings, product(names, repeat=count)):
            yield {"bodies": list(sequence), "legs": list(own)}


def _packed_bodies(problem: Problem) -> dict[str, Row]:
    """A body from a file goes along with the cases, so that workers need no disk."""
    tour, epoch = Tour(Mission(problem)), problem.start_epoch
    assert epoch is not None
    first, last = epoch.days + tour.day_ranges.min(), epoch.days + tour.day_ranges.max()
    return {
        place_key(place): packed(track.body, first, last)
        for place, track in zip(problem.places.values(), tour.tracks, strict=True)
        if place.file is not None and track.body is not None
    }


def _merit(estimate: Row) -> float:
    return estimate.get("merit", math.inf)


def _likely(estimates: list[Row]) -> list[int]:
    """The indices of those to solve. The first is the direct flight."""
    policy = DEFAULT.tours
    order = sorted(range(1, len(estimates)), key=lambda index: _merit(estimates[index]))
    limit = policy.rival_route_ratio * min(map(_merit, estimates))
    likely = [0]
    for place, index in enumerate(order):
        estimate = estimates[index]
        is_rival = place < policy.least_routes
        is_in_reach = estimate.get("thrust_ratio", 0) < policy.hopeless_thrust_ratio
        # One whose estimate broke down has not been ruled out.
        if (
            LATE not in estimate
            and is_in_reach
            and (is_rival or _merit(estimate) <= limit or "error" in estimate)
        ):
            likely.append(index)
    return likely


def _solved(row: Row, estimate: Row) -> Route:
    bodies, delta_v = tuple(estimate["bodies"]), estimate.get("delta_v_km_s")
    if "solution" not in row:
        cause = row.get("error", "The time limit ran out before this route was solved. Raise it.")
        return Route(bodies, "failed", None, None, delta_v, cause)
    found = solution_from(row["solution"])
    mass_kg, days = (
        (found.final_mass_kg, found.time_of_flight_days) if found.solved else (None, None)
    )
    return Route(bodies, found.status, mass_kg, days, delta_v, found.message, found)


def _pruned(row: Row) -> Route:
    reason = "Its estimate is far above the best route's."
    if row["thrust_ratio"] >= DEFAULT.tours.hopeless_thrust_ratio:
        reason = f"Its estimate needs {row['thrust_ratio']:.3g} times the thrust."
    return Route(tuple(row["bodies"]), "pruned", None, None, row["delta_v_km_s"], reason)


def _rank(route: Route) -> float:
    if route.solution is None or not route.solution.solved:
        return math.inf
    found = route.solution
    return (found.time_of_flight_days if found.problem.finds_flight_time else found.cost_kg) or 0.0
