"""From a conclusion to the `Solution` that the user gets."""

from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.mission.boundaries.boundary import Boundary
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.results.caveats import rough_bodies, slow_assists, unfelt_oblateness
from lowthrust_cmp.results.conclusion import Answer, Conclusion, TooWeak
from lowthrust_cmp.results.degeneracy import degeneracies
from lowthrust_cmp.results.encounters import flown_encounters
from lowthrust_cmp.results.hardware import flown_launch, short_of_power, thruster_settings
from lowthrust_cmp.results.messages import clauses_of, sentence
from lowthrust_cmp.results.parts import Alternative, FlownState, Gains, Status
from lowthrust_cmp.results.solution import Solution, with_records
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.flight import Flight
from lowthrust_cmp.verify.transversality import slope_error, time_slopes, transversality_error


def report(conclusion: Conclusion, stages: Stages) -> Solution:
    """The result, with its message, its flags and the record of the solve."""
    answer, problem = conclusion.answer, conclusion.leg.problem
    leg = conclusion.leg if answer is None else answer.flight.leg
    mission, choice = leg.mission, leg.choice
    if conclusion.solved:  # a least time has no bound that could be checked beforehand
        mission.ephemerides.require_known_until(choice.delay_days + choice.days)
    clauses = list(clauses_of(conclusion))
    if conclusion.solved and answer is not None:
        clauses += [*degeneracies(answer.flight), *slow_assists(answer.flight)]
    clauses += [*rough_bodies(leg, _days_of_encounters(answer)), *unfelt_oblateness(leg)]
    if (status := _status(conclusion)) != "optimal":
        clauses += short_of_power(leg)
    epochs = problem.epochs(choice.delay_days, choice.days)
    # A least time that was not found is not given. The longest that is infeasible is.
    is_bound = conclusion.is_infeasible and choice.days == problem.flight_days[1]
    has_time = conclusion.solved or is_bound or not problem.finds_flight_time
    solution = Solution(
        status=status,
        message=sentence(clauses),
        flags=tuple(dict.fromkeys(clause.flag for clause in clauses if clause.flag)),
        time_of_flight_days=choice.days if has_time else None,
        attempt_days=None if has_time or answer is None else choice.days,
        departure_delay_days=choice.delay_days,
        phase_days=choice.phase_days if mission.arrival.has_free_phase else None,
        departure_phase_days=choice.departure_phase_days
        if mission.departure.has_free_phase
        else None,
        departure=_flown_state(mission.departure, choice, mission.ends(choice)[0], epochs[0]),
        alternatives=tuple(map(_alternative, conclusion.alternatives)),
        left_out_bodies=mission.left_out,
        problem=problem,
    )
    if isinstance(conclusion.obstacle, TooWeak):
        thrust_n = conclusion.obstacle.factor * problem.spacecraft.peak_thrust_n
        solution = replace(solution, least_thrust_n=thrust_n)
    if answer is not None:
        solution = _with_flight(solution, answer, epochs[1])
    return replace(solution, stages=tuple(stages.done), solve_seconds=stages.seconds)


def _days_of_encounters(answer: Answer | None) -> list[float]:
    return [] if answer is None else [each.days[1] for each in answer.flight.passages]


def _status(conclusion: Conclusion) -> Status:
    if conclusion.solved and conclusion.answer is not None:
        return conclusion.answer.verdict.status
    return "infeasible" if conclusion.is_infeasible else "failed"


def _alternative(answer: Answer) -> Alternative:
    flight, choice = answer.flight, answer.flight.leg.choice
    return Alternative(answer.final_mass_kg, choice.days, flight.revolutions, choice.delay_days)


def _flown_state(end: Boundary, choice: Choice, state: Array, epoch: str | None) -> FlownState:
    relative = end.relative_velocity(choice, state[3:6])
    return FlownState(
        plain(state[:3]),
        plain(state[3:6]),
        epoch,
        end.track.name,
        None if relative is None else plain(relative),
    )


def _with_flight(solution: Solution, answer: Answer, arrival_epoch: str | None) -> Solution:
    flight = answer.flight
    leg, end = flight.leg, flight.trajectory.states[-1]
    altitudes = [
        clearance_km + floor.radius_km - floor.surface_km
        for floor, clearance_km in zip(leg.problem.floors, flight.clearances_km, strict=True)
        if floor.surface_km is not None
    ]
    solution = replace(
        solution,
        lowest_altitude_km=min(altitudes, default=None),
        final_mass_kg=float(end[6]),
        delivered_mass_kg=leg.problem.delivered_kg(float(end[6])),
        launch=flown_launch(flight),
        thruster_settings=thruster_settings(flight),
        revolutions=flight.revolutions,
        cost_kg=flight.cost if leg.mission.objective.unit == "kg" else None,
        delta_v_km_s=flight.delta_v_km_s,
        arrival=_flown_state(leg.mission.arrival, leg.choice, end, arrival_epoch),
        initial_costate=answer.costate,
        switch_times_days=flight.switch_times_days,
        miss_km=flight.miss_km,
        miss_km_s=flight.miss_km_s,
        second_order=answer.verdict.second_order,
        nodes=flight.pieces.nodes,
        steering_smoothing=flight.smoothing,
        thrust_table=flight.table,
        mapped=answer.mapped,
        mesh_passes=answer.mesh_passes,
    )
    if flight.model.has_shadow:
        solution = replace(solution, shadow_days=float(np.diff(flight.eclipses_days).sum()))
    if flight.hamiltonian is not None:
        solution = replace(
            solution,
            hamiltonian_drift=flight.hamiltonian.drift,
            transversality_residual=transversality_error(flight),
            gains=_gains(flight) if solution.status == "optimal" else None,
        )
    if flight.passages:
        encounters = flown_encounters(flight, with_gains=solution.gains is not None)
        solution = replace(solution, encounters=encounters)
    return with_records(solution, flight, answer.direct_run)


def _gains(flight: Flight) -> Gains:
    assert flight.hamiltonian is not None and flight.trajectory.costates is not None
    problem, unit = flight.leg.problem, flight.model.objective.unit
    # From the costate's unit of cost to the result's.
    factor = 1 / DAY_S if unit == "days" else 1.0
    error = slope_error(flight)
    per_day = {
        name: 0.0 if abs(slope) <= error else float(-slope * DAY_S * factor)
        for name, slope in time_slopes(flight).items()
    }
    thrust_mn = 1e3 * problem.spacecraft.peak_thrust_n
    by_speeds = np.linalg.norm(flight.trajectory.costates[[0, -1], 3:6], axis=1) * factor
    return Gains(
        unit=unit,
        per_day_of_flight=None if problem.finds_flight_time else per_day["days"],
        per_day_of_delay=per_day["delay_days"] if problem.departure.moves else None,
        per_mn_of_thrust=-flight.hamiltonian.thrust_slope * factor / thrust_mn,
        per_km_s_of_launch_speed=float(by_speeds[0]),
        per_km_s_of_arrival_speed=(
            None if problem.arrival.max_excess_speed_km_s is None else float(by_speeds[1])
        ),
    )
