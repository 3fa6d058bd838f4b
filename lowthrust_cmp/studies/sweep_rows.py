"""A sweep's row from a solution, and the solution from its row."""

from dataclasses import replace
from typing import Any

from lowthrust_cmp.arrays import plain
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.problem.sweep import Sweep, problem_at
from lowthrust_cmp.results.conclusion import Answer, Conclusion
from lowthrust_cmp.results.messages import OPTIMAL
from lowthrust_cmp.results.report import report
from lowthrust_cmp.results.solution import Solution, flight_of
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.search.solve import solve
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.studies.sweep_columns import LAUNCH, VECTORS, costate_columns, vector_columns
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.verdict import verdict_on

# The speed that the launcher has for a row's mass. The flight need not use all of it.
_SPEED_LIMIT = "launch_speed_limit_km_s"


def row_of(solution: Solution) -> Row:
    """A solution's columns of `results.csv`, with enough to fly it again."""
    row: Row = {"status": solution.status, "least_thrust_n": solution.least_thrust_n}
    row["message"] = "" if solution.message == f"{OPTIMAL}." else solution.message
    if not solution.solved:
        is_dated = not solution.problem.departure.window_days
        return row | {"departure_epoch": solution.departure.epoch if is_dated else None}
    keys = (
        "final_mass_kg",
        "delivered_mass_kg",
        "cost_kg",
        "delta_v_km_s",
        "time_of_flight_days",
        "revolutions",
        "miss_km",
        "second_order",
        "shadow_days",
    )
    row |= {key: getattr(solution, key) for key in keys} | {"objective": solution.problem.objective}
    choice, freedoms = flight_of(solution).leg.choice, flight_of(solution).leg.mission.freedoms
    row |= {
        "departure_epoch": solution.departure.epoch,
        "arrival_epoch": None if solution.arrival is None else solution.arrival.epoch,
    }
    row |= {"departure_delay_days": choice.delay_days, "phase_days": choice.phase_days}
    if solution.launch is not None:
        row |= {column: getattr(solution.launch, key) for key, column in LAUNCH.items()}
        row[_SPEED_LIMIT] = solution.problem.departure.max_excess_speed_km_s
    for name in VECTORS.keys() & freedoms.keys():
        row |= dict(zip(vector_columns(name), getattr(choice, name), strict=True))
    return row | dict(zip(costate_columns(), solution.initial_costate or (), strict=False))


def solution_of(sweep: Sweep, row: Row) -> Solution:
    """The whole solution behind a row of this sweep.

    An optimal row is flown from its costates. Any other has none, and a tour's needs more,
    so those are solved again.
    """
    swept = [key for key in row if key in sweep.grid.axes or key == "arrival_body"]
    problem, stages = problem_at(sweep.problem, {key: row[key] for key in swept}), Stages()
    if row["status"] == "optimal" and not problem.is_tour:
        vectors: dict[str, Any] = {
            name: tuple(row[column] for column in vector_columns(name))
            for name in VECTORS
            if vector_columns(name)[0] in row
        }
        times = row["departure_delay_days"], row["time_of_flight_days"], row["phase_days"]
        costate = [row[column] for column in costate_columns()]
        posed = problem
        if row.get("objective", problem.objective) != problem.objective:
            posed = problem.replace(objective=row["objective"], time_of_flight_days=times[1])
        if problem.departure.launcher is not None:
            posed = problem.replace(
                spacecraft=problem.spacecraft.replace(mass_kg=row[LAUNCH["mass_kg"]]),
                departure=problem.departure.replace(max_excess_speed_km_s=row[_SPEED_LIMIT]),
            )
        verdict = verdict_on(Mission(posed), Choice(*times, **vectors), Costates(costate), stages)
        verdict = replace(verdict, second_order=row.get("second_order") or "unknown")
        if verdict.solved:
            return report(Conclusion(verdict.flight.leg, Answer(verdict, plain(costate))), stages)
    return solve(problem)
