"""`coast`: a departure flown with the engine off, by the integrator that verifies every answer."""

import math
import os
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.problem.ends import State
from lowthrust_cmp.problem.scales import check_flight_time
from lowthrust_cmp.problem.schema import Problem, require_problem
from lowthrust_cmp.problem.table import KeyedError
from lowthrust_cmp.problem.tracks import from_frame
from lowthrust_cmp.results.caveats import rough_bodies
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.flight import Flight, fly
from lowthrust_cmp.verify.third_bodies import deepest_pass

# The keys of a departure that leave its state open, and so cannot be coasted.
_OPEN_KEYS = "window_days", "max_excess_speed_km_s", "launcher", "periodic"
# The verifier takes about 100 steps for a turn, and gives up after 200,000.
_TURNS_IN_A_PART = 500


@dataclass(frozen=True, kw_only=True)
class CoastResult:
    """Where a coast ends. The position and the velocity are in `frame`, from the central body."""

    position_km: tuple[float, ...]
    velocity_km_s: tuple[float, ...]
    # The departure's frame. It is the ecliptic for a body, and None where nothing is dated.
    frame: str | None
    epoch: str | None
    time_of_flight_days: float
    left_out_bodies: tuple[str, ...]
    # What makes the departure's own state rough, if anything does.
    warnings: tuple[str, ...]
    problem: Problem = field(repr=False)
    # A row for each step. Like a solution's, it is in the ecliptic frame if the problem is dated.
    trajectory: Trajectory = field(repr=False)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write `coast.json` and `trajectory.csv` in this folder, and give the folder."""
        from lowthrust_cmp.output.coast import save_coast

        return save_coast(self, Path(folder))


def coast(problem: Problem) -> CoastResult:
    """Fly a problem's departure under its forces, with the engine off, for `time_of_flight_days`.

    The problem needs no arrival. Its engine, objective, encounters and arrival play no part.
    """
    require_problem(problem, needs_arrival=False)
    days = _duration_days(problem)
    for key in _OPEN_KEYS:
        if getattr(problem.departure, key):
            raise KeyedError(f"departure.{key}", "a coast starts from one state. Remove this key.")
    mission = Mission(_unpowered(problem, days))
    mission.ephemerides.check()
    start = mission.departure.track.at(0.0)
    if problem.three_body is None:
        check_flight_time((days, days), mission.mu, start[:3])
    flown, frame = _flown(mission, start, days), problem.departure.given_frame
    rough = rough_bodies(Leg(mission, Choice(0.0, days), start, start), [])
    end = flown.states[-1, :6].reshape(2, 3) @ from_frame(problem, frame, np.eye(3)).T
    epoch = mission.epoch
    return CoastResult(
        position_km=plain(end[0]),
        velocity_km_s=plain(end[1]),
        frame=frame or (None if epoch is None else "ecliptic"),
        epoch=None if epoch is None else str(epoch.after(days)),
        time_of_flight_days=days,
        left_out_bodies=mission.left_out,
        warnings=tuple(clause.words for clause in rough),
        problem=problem,
        trajectory=flown,
    )


def _flown(mission: Mission, start: Array, days: float) -> Trajectory:
    """Fly the coast in equal parts, each short enough for the verifier's log."""
    count = math.ceil(days / mission.environment.period_days(start) / _TURNS_IN_A_PART)
    times, states = [np.zeros(1)], [np.r_[start, mission.problem.start_mass_kg][None]]
    for first, last in pairwise(np.linspace(0, days, count + 1).tolist()):
        state = states[-1][-1, :6]
        # With no costate, thrust is worth nothing, so the engine stays off.
        flight = fly(Leg(mission, Choice(first, last - first), state, state), Costates([0.0] * 7))
        _require_whole(flight)
        times.append(first + flight.trajectory.time_days[1:])
        states.append(flight.trajectory.states[1:])
    rows = np.concatenate(states)
    return Trajectory(np.concatenate(times), rows, np.zeros((len(rows), 3)))


def _duration_days(problem: Problem) -> float:
    days = problem.time_of_flight_days or problem.days_between_epochs
    if not isinstance(days, float):
        raise KeyedError("time_of_flight_days", "a coast has one length. Give a single number.")
    return days


def _unpowered(problem: Problem, days: float) -> Problem:
    """The problem with no arrival, and with a plain engine that stands in for its own."""
    epoch = problem.epochs(0.0, days)[0]
    departure: State = problem.departure.replace(epoch=epoch, period_days=None, coast_days=None)
    kept = "ephemeris", "central_body", "three_body", "forces", "constraints"
    return Problem(
        time_of_flight_days=days,
        spacecraft={"mass_kg": problem.start_mass_kg, "thrust_n": 1, "isp_s": 1000},
        departure=departure,
        **{key: getattr(problem, key) for key in kept},
    )


def _require_whole(flight: Flight) -> None:
    """Refuse a coast that passes through a body, or that the integrator could not finish."""
    flown, days = flight.trajectory, flight.leg.first_day + flight.trajectory.time_days
    for floor in flight.leg.problem.floors:
        if flight.nearest_km(floor.x_km) < (floor.surface_km or 0):
            radii = np.linalg.norm(flown.position_km - [floor.x_km, 0, 0], axis=1)
            day = days[np.argmax(radii <= max(floor.surface_km or 0, radii.min()))]
            raise InputError(
                f"time_of_flight_days: the coast meets the surface on day {day:.6g}. End it sooner."
            )
    if (deepest := deepest_pass(flight))[0] > 0:
        raise InputError(f"time_of_flight_days: the coast runs into {deepest[1]}. End it sooner.")
    if not flight.is_complete:
        raise InputError(
            f"time_of_flight_days: the coast cannot be flown past day {days[-1]:.6g}, "
            "where it meets a body or has taken too many steps. End it sooner."
        )
