"""The runs of a Monte Carlo of the closed loop."""

import json
from functools import lru_cache

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.guidance.costate_law import FALLBACKS
from lowthrust_cmp.guidance.course import Course
from lowthrust_cmp.guidance.disturbances import Disturbances
from lowthrust_cmp.guidance.draw import Draw
from lowthrust_cmp.guidance.loop import LAWS, Period, fly_closed_loop, misses
from lowthrust_cmp.guidance.smallest_miss import ARRIVED_KM, ARRIVED_KM_S
from lowthrust_cmp.guidance.truth import TRUTHS, Truth
from lowthrust_cmp.models.trajectory import Trajectory
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.runner.crew import Row


def course_as_row(course: Course) -> Row:
    flight = course.nominal
    columns = [flight.time_days, flight.states, flight.thrust_n]
    return {
        "problem": course.problem.model_dump(mode="json"),
        "flight": np.column_stack(columns).tolist(),
        "costate": None if flight.costates is None else flight.costates[0].tolist(),
        "period_days": course.period_days,
        "reserve_share": course.reserve_share,
    }


def _course(
    problem: Row, flight: list[list[float]], costate: list[float] | None, **rest: float
) -> Course:
    rows = np.array(flight)
    costates = None if costate is None else np.tile(costate, (len(rows), 1))
    return Course(
        Problem(**problem), Trajectory(rows[:, 0], rows[:, 1:8], rows[:, 8:], costates), **rest
    )


@lru_cache(maxsize=4)
def _truth(problem: str, kind: str) -> Truth:
    return Truth(Problem(**json.loads(problem)), kind)


def run_case(course: Row, disturbances: Row, law: str, truth: str, seed: int, run: int) -> Row:
    """The first run also gives its history, for the plots."""
    flown, text = _course(**course), json.dumps(course["problem"])
    draw = Draw(Disturbances(**disturbances), flown.days, seed, run)
    periods = list(fly_closed_loop(flown, LAWS[law](flown), _truth(text, truth), draw))
    end, target = periods[-1].flown[-1, 1:8], flown.problem.arrival
    miss_km, miss_km_s = misses(end, np.r_[target.position_km, target.velocity_km_s])
    miss_km_s *= target.match != "flyby"
    means = [period.replan.means for period in periods]
    row = {
        "arrived": miss_km <= ARRIVED_KM and miss_km_s <= ARRIVED_KM_S,
        "miss_km": miss_km,
        "miss_km_s": miss_km_s,
        "final_mass_kg": float(end[6]),
        "reoptimizations": len(periods) - means.count("coast"),
        "failed_reoptimizations": sum(not period.replan.arrives for period in periods),
        **{f"fallback_{name}": means.count(name) for name in FALLBACKS if law == "default"},
        "replan_seconds": [period.seconds for period in periods],
    }
    if run == 0:
        kinds = (
            TRUTHS if flown.problem.start_epoch and flown.problem.central_body.known_as else [truth]
        )
        row["periods"] = [
            _history(period, {kind: _truth(text, kind) for kind in kinds}) for period in periods
        ]
        row["flight"] = np.vstack([period.flown for period in periods]).tolist()
    return row


def _history(period: Period, truths: dict[str, Truth]) -> Row:
    """With the planner's error after the period, under each truth and no other disturbance."""
    replan, row = period.replan, {"day": period.days[0], "seconds": period.seconds}
    expected: Array | None = replan.command.expected
    for kind, truth in truths.items():
        if expected is not None:
            end = truth.fly(period.flown[0, 1:8], period.days, replan.command)[-1, 1:]
            name = kind.replace("-", "_")
            row[f"{name}_error_km"], row[f"{name}_error_km_s"] = misses(end, expected)
    return row | {"means": replan.means, "iterations": replan.iterations, "nodes": replan.nodes}
