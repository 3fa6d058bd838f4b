"""Giving an answer its status, from its flight alone."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lowthrust_cmp.hybrid.flight import Flight, fly_costate, fly_table
from lowthrust_cmp.hybrid.solution import FlownState, Solution, Status
from lowthrust_cmp.hybrid.stages import Stages
from lowthrust_cmp.hybrid.steering import ThrustTable
from lowthrust_cmp.models.units import Units
from lowthrust_cmp.problem.schema import Problem

# Misses are relative to the departure radius and its circular speed.
OPTIMAL_MISS, FEASIBLE_MISS = 1e-8, 1e-5
_TRANSVERSALITY, _DRIFT = 1e-7, 1e-6


def judge_costate(problem: Problem, costate: Sequence[float], stages: Stages) -> Solution:
    with stages.run("verify") as stage:
        flight = fly_costate(problem, costate)
        assert flight.trajectory.costates is not None and flight.hamiltonian_drift is not None
        residual = float(abs(flight.trajectory.costates[-1, 6]) / max(1, abs(costate[6])))
        flown = replace(
            _as_flown(problem, flight),
            initial_costate=plain(costate),
            hamiltonian_drift=flight.hamiltonian_drift,
            transversality_residual=residual,
        )
        stage.iterations, stage.note = len(flight.trajectory.time_days), _outcome(flown)
    if not flight.complete or relative_miss(flown) > OPTIMAL_MISS:
        return flown
    if residual > _TRANSVERSALITY or flight.hamiltonian_drift > _DRIFT:
        return replace(
            flown, message="The flight arrives, but Pontryagin's conditions do not hold."
        )
    message = "Pontryagin's conditions hold, and the control arrives when it is flown again."
    return replace(flown, status="optimal", message=message)


def judge_table(problem: Problem, table: ThrustTable, stages: Stages) -> Solution:
    with stages.run("verify") as stage:
        flight = fly_table(problem, table)
        flown = replace(_as_flown(problem, flight), thrust_table=table)
        stage.iterations, stage.note = len(flight.trajectory.time_days), _outcome(flown)
    if not flight.complete or relative_miss(flown) > FEASIBLE_MISS:
        return flown
    if np.linalg.norm(table.shares, axis=1).max() > 1 + 1e-12:
        return replace(flown, message="The flight arrives, but it breaks the thrust limit.")
    message = "The control keeps the thrust limit and arrives when flown, but it is not polished."
    return replace(flown, status="feasible", message=message)


def unflown(problem: Problem, status: Status, message: str) -> Solution:
    start = problem.departure
    return Solution(
        status=status,
        message=message,
        time_of_flight_days=problem.time_of_flight_days,
        departure=FlownState(start.position_km, start.velocity_km_s, problem.epochs()[0]),
        problem=problem,
    )


def finished(solution: Solution, stages: Stages) -> Solution:
    return replace(solution, stages=tuple(stages.done), solve_seconds=stages.seconds)


def relative_miss(solution: Solution) -> float:
    if solution.miss_km is None or solution.miss_km_s is None:
        return math.inf
    units = Units.canonical(solution.problem)
    return max(solution.miss_km / units.length_km, solution.miss_km_s / units.speed_km_s)


def plain(values: Any) -> Any:
    """An array as tuples of floats, which compare and save."""
    if np.ndim(values) > 1:
        return tuple(map(tuple, np.asarray(values, float).tolist()))
    return tuple(np.asarray(values, float).tolist())


def _as_flown(problem: Problem, flight: Flight) -> Solution:
    """A failure, until it is shown to be better."""
    end, craft = flight.trajectory.states[-1], problem.spacecraft
    miss_km = math.dist(end[:3], problem.arrival.position_km)
    miss_km_s = math.dist(end[3:6], problem.arrival.velocity_km_s)
    message = f"The control misses by {miss_km:.3g} km and {miss_km_s:.3g} km/s when flown."
    if not flight.complete:
        days = flight.trajectory.time_days[-1]
        message = f"The flight meets the centre or runs out of mass on day {days:.4g}."
    return replace(
        unflown(problem, "failed", message),
        final_mass_kg=float(end[6]),
        revolutions=flight.revolutions,
        cost_kg=flight.cost_kg,
        delta_v_km_s=craft.exhaust_speed_km_s * math.log(craft.mass_kg / end[6]),
        arrival=FlownState(plain(end[:3]), plain(end[3:6]), problem.epochs()[1]),
        switch_times_days=flight.switch_times_days,
        miss_km=miss_km,
        miss_km_s=miss_km_s,
    )


def _outcome(flown: Solution) -> str:
    return f"{flown.final_mass_kg:.7g} kg, {flown.miss_km:.2g} km from the arrival"
