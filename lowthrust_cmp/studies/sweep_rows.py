"""A sweep's row from a solution, and the solution from its row."""

from typing import Any

from lowthrust_cmp.hybrid.limits import Solver
from lowthrust_cmp.hybrid.options import Options
from lowthrust_cmp.hybrid.reporting import finished
from lowthrust_cmp.hybrid.solution import Solution
from lowthrust_cmp.hybrid.stages import Stages
from lowthrust_cmp.hybrid.verdict import OPTIMAL_MESSAGE, judge_costate
from lowthrust_cmp.problem.mission import Choice, Mission
from lowthrust_cmp.problem.sweep import Sweep, problem_at
from lowthrust_cmp.runner.crew import Row

_VECTORS = {"excess_km_s": "launch_v{}_km_s", "flyby_km_s": "flyby_v{}_km_s"}
_PARTS = "x", "y", "z", "vx", "vy", "vz", "mass"


def failed(cell: Row, message: str) -> Row:
    return cell | {"status": "failed", "message": message}


def row_of(solution: Solution) -> Row:
    row: Row = {"status": solution.status, "least_thrust_n": solution.least_thrust_n}
    row["message"] = "" if solution.message == OPTIMAL_MESSAGE else solution.message
    if not solution.solved:
        is_dated = not solution.problem.departure.window_days
        return row | {"departure_epoch": solution.departure.epoch if is_dated else None}
    keys = (
        "final_mass_kg",
        "cost_kg",
        "delta_v_km_s",
        "time_of_flight_days",
        "revolutions",
        "miss_km",
    )
    row |= {key: getattr(solution, key) for key in keys} | {"objective": solution.problem.objective}
    choice, freedoms = solution._leg.choice, solution._leg.mission.freedoms
    row |= {
        "departure_epoch": solution.departure.epoch,
        "arrival_epoch": solution.arrival and solution.arrival.epoch,
    }
    row |= {"departure_delay_days": choice.delay_days, "phase_days": choice.phase_days}
    for name in _VECTORS.keys() & freedoms.keys():
        row |= dict(zip(_columns(name), getattr(choice, name), strict=True))
    return row | dict(zip(_costate_columns(), solution.initial_costate or (), strict=False))


def _columns(vector: str) -> list[str]:
    return [_VECTORS[vector].format(axis) for axis in "xyz"]


def _costate_columns() -> list[str]:
    return [f"costate_{part}" for part in _PARTS]


def columns(sweep: Sweep) -> list[str]:
    """Those of `results.csv`, after the row's number."""
    problem = problem_at(sweep.problem, {key: max(each) for key, each in sweep.grid.axes.items()})
    freedoms, dated = Mission(problem).freedoms, problem.start_epoch is not None
    names = [
        *["arrival_body"] * bool(sweep.grid.arrival_body),
        *sweep.grid.axes,
        *("status", "final_mass_kg", "delta_v_km_s", "time_of_flight_days", "revolutions"),
        *["objective"] * (problem.objective == "time" and problem.flight_days[0] > 0),
        *["cost_kg"] * (problem.objective == "energy"),
        *["departure_epoch", "arrival_epoch"] * dated,
        *("least_thrust_n", "miss_km"),
        *["departure_delay_days"] * bool(problem.departure.window_days),
        *["phase_days"] * ("phase_days" in freedoms),
        *(column for name in _VECTORS if name in freedoms for column in _columns(name)),
        *_costate_columns(),
        "message",
    ]
    return list(dict.fromkeys(names))


def solution_of(sweep: Sweep, row: Row) -> Solution:
    """An optimal row is flown from its costates. Any other has none, so it is solved again."""
    swept = [key for key in row if key in sweep.grid.axes or key == "arrival_body"]
    problem, stages = problem_at(sweep.problem, {key: row[key] for key in swept}), Stages()
    if row["status"] == "optimal":
        vectors: dict[str, Any] = {
            name: tuple(row[column] for column in _columns(name))
            for name in _VECTORS
            if _columns(name)[0] in row
        }
        times = row["departure_delay_days"], row["time_of_flight_days"], row["phase_days"]
        costate = [row[column] for column in _costate_columns()]
        posed = problem
        if row.get("objective", problem.objective) != problem.objective:
            posed = problem.replace(objective=row["objective"], time_of_flight_days=times[1])
        solution = judge_costate(Mission(posed), Choice(*times, **vectors), costate, stages)
        if solution.solved:
            return finished(solution, stages)
    return Solver(Options(), {}, stages).solve(problem)
