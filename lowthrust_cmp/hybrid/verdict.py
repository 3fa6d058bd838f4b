"""Giving an answer its status, from its flight alone."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lowthrust_cmp.ephemeris.constants import RADIUS_KM
from lowthrust_cmp.hybrid.flight import Flight, fly_costate, fly_table
from lowthrust_cmp.hybrid.solution import FlownState, Solution, Status
from lowthrust_cmp.hybrid.stages import Stages
from lowthrust_cmp.hybrid.steering import ThrustTable
from lowthrust_cmp.hybrid.transversality import AT_DRY_MASS, Transversality
from lowthrust_cmp.models.leg import Leg, whole_leg
from lowthrust_cmp.problem.mission import Choice, Mission

# Misses are relative to the departure radius and its circular speed.
OPTIMAL_MISS, FEASIBLE_MISS = 1e-8, 1e-5
# A sensitive flight may owe a miss below the first to its integration, so it is flown more finely.
_NEAR_MISS, _FINEST = 1e-6, 5e-17
_TRANSVERSALITY, _DRIFT = 1e-7, 1e-6
_LIT = 1e-3
_UNPOLISHED = "it is not polished"
OPTIMAL_MESSAGE = "Pontryagin's conditions hold, and the control arrives when it is flown again."


def judge_costate(
    mission: Mission, choice: Choice, costate: Sequence[float], stages: Stages
) -> Solution:
    with stages.run("verify") as stage:
        flight = fly_costate(whole_leg(mission, choice), costate)
        flown = _as_flown(flight)
        if OPTIMAL_MISS < relative_miss(flown) < _NEAR_MISS:
            flight = fly_costate(flight.model.leg, costate, tolerance=_FINEST)
            flown = _as_flown(flight)
        assert flight.hamiltonian_drift is not None
        conditions = Transversality(flight)
        residual = conditions.residual()
        flown = replace(
            flown,
            initial_costate=plain(costate),
            hamiltonian_drift=flight.hamiltonian_drift,
            transversality_residual=residual,
        )
        stage.iterations, stage.note = len(flight.trajectory.time_days), _outcome(flown)
    if not flight.complete or relative_miss(flown) > OPTIMAL_MISS:
        return flown
    if not (residual <= _TRANSVERSALITY and flight.hamiltonian_drift <= _DRIFT):
        return _arrives_but(flown, "Pontryagin's conditions do not hold")
    if broken := _broken_limit(flight):
        return _arrives_but(flown, broken)
    optimal = replace(
        flown, status="optimal", message=_warned(OPTIMAL_MESSAGE, flight), gains=conditions.gains()
    )
    return replace(optimal, _verified=flight)


def judge_table(mission: Mission, choice: Choice, table: ThrustTable, stages: Stages) -> Solution:
    with stages.run("verify") as stage:
        flight = fly_table(whole_leg(mission, choice), table)
        flown = replace(_as_flown(flight), thrust_table=table)
        stage.iterations, stage.note = len(flight.trajectory.time_days), _outcome(flown)
    if not flight.complete or relative_miss(flown) > FEASIBLE_MISS:
        return flown
    if np.linalg.norm(table.shares, axis=1).max() > 1 + 1e-12:
        return _arrives_but(flown, "it breaks the thrust limit")
    if broken := _broken_limit(flight):
        return _arrives_but(flown, broken)
    message = f"The control keeps the thrust limit and arrives when flown, but {_UNPOLISHED}."
    return replace(flown, status="feasible", message=_warned(message, flight))


def because(feasible: Solution, reason: str) -> Solution:
    """With the reason why it is not optimal, unless it has one."""
    return replace(feasible, message=feasible.message.replace(_UNPOLISHED, reason))


def _warned(message: str, flight: Flight) -> str:
    """The model's central body is a point, so nothing else keeps a flight out of it."""
    centre = flight.model.leg.mission.centre
    lowest_km = np.linalg.norm(flight.trajectory.position_km, axis=1).min()
    if centre is None or lowest_km >= RADIUS_KM[centre]:
        return message
    return (
        f"{message[:-1]}; but it passes {RADIUS_KM[centre] - lowest_km:.0f} km below the surface."
    )


def _arrives_but(flown: Solution, fault: str) -> Solution:
    return replace(flown, message=f"The flight arrives, but {fault}.")


def _broken_limit(flight: Flight) -> str | None:
    craft = flight.model.problem.spacecraft
    if flight.trajectory.mass_kg[-1] < (craft.dry_mass_kg or 0) * (1 - AT_DRY_MASS):
        return "it ends below the dry mass"
    distances = flight.engine[flight.throttle > _LIT, 2]
    if craft.thruster and len(distances):
        nearest, farthest = craft.thruster.range_au
        if (worst := distances.min()) < nearest or (worst := distances.max()) > farthest:
            return (
                f"it thrusts at {worst:.3g} au, outside the thruster's range_au of "
                f"{nearest:g} to {farthest:g}"
            )
    return None


def unflown(leg: Leg, status: Status, message: str) -> Solution:
    mission, choice = leg.mission, leg.choice
    start, body = mission.ends(choice)[0], mission.departure
    return Solution(
        status=status,
        message=message,
        time_of_flight_days=choice.days,
        departure_delay_days=choice.delay_days,
        departure=FlownState(
            plain(start[:3]),
            plain(start[3:]),
            leg.problem.epochs(choice.delay_days, choice.days)[0],
            body.name,
            plain(choice.excess_km_s) if mission.max_excess_km_s else None,
        ),
        left_out_bodies=mission.left_out,
        problem=leg.problem,
        _choice=choice,
    )


def finished(solution: Solution, stages: Stages) -> Solution:
    return replace(solution, stages=tuple(stages.done), solve_seconds=stages.seconds)


def relative_miss(solution: Solution) -> float:
    if solution.miss_km is None or solution.miss_km_s is None:
        return math.inf
    radius = math.hypot(*solution.departure.position_km)
    speed = math.sqrt(solution.problem.central_body.mu_km3_s2 / radius)
    return max(solution.miss_km / radius, solution.miss_km_s / speed)


def plain(values: Any) -> Any:
    """An array as tuples of floats, which compare and save."""
    if np.ndim(values) > 1:
        return tuple(map(tuple, np.asarray(values, float).tolist()))
    return tuple(np.asarray(values, float).tolist())


def _as_flown(flight: Flight) -> Solution:
    """A failure, until it is shown to be better."""
    leg, end = flight.model.leg, flight.trajectory.states[-1]
    mission, choice, flyby = leg.mission, leg.choice, leg.mission.match == "flyby"
    miss_km, miss_km_s = math.dist(end[:3], leg.end[:3]), math.dist(end[3:6], leg.end[3:])
    miss_km_s *= not flyby
    message = f"The control misses by {miss_km:.3g} km and {miss_km_s:.3g} km/s when flown."
    if not flight.complete:
        days = flight.trajectory.time_days[-1]
        message = f"The flight meets the centre or runs out of mass on day {days:.4g}."
    passing = end[3:6] - mission.arrival.at(mission.arrival_day(choice))[3:] if flyby else None
    return replace(
        unflown(leg, "failed", message),
        final_mass_kg=float(end[6]),
        revolutions=flight.revolutions,
        cost_kg=None if leg.problem.objective == "time" else flight.cost,
        delta_v_km_s=flight.delta_v_km_s,
        arrival=FlownState(
            plain(end[:3]),
            plain(end[3:6]),
            leg.problem.epochs(choice.delay_days, choice.days)[1],
            mission.arrival.name,
            None if passing is None else plain(passing),
        ),
        switch_times_days=flight.switch_times_days,
        miss_km=miss_km,
        miss_km_s=miss_km_s,
    )


def _outcome(flown: Solution) -> str:
    return f"{flown.final_mass_kg:.7g} kg, {flown.miss_km:.2g} km from the arrival"
