"""A solution's folder: the result, the flight and the plots."""

from contextlib import suppress
from pathlib import Path

from lowthrust_cmp.dynamics.objectives import objective_of
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.output.files import is_ours, require_writable, set_aside, write_files
from lowthrust_cmp.output.oem import oem_text
from lowthrust_cmp.output.result import RESULT_FILE, load_solution, result_json
from lowthrust_cmp.output.trajectory_table import trajectory_csv
from lowthrust_cmp.results.solution import Solution

_FLIGHT_FILES = (
    "trajectory.csv",
    "trajectory.oem",
    "orbit.png",
    "throttle.png",
    "mass.png",
    "costates.png",
    "iterations.png",
    "elements.png",
    "steering.png",
    "revolutions.png",
    "jacobi.png",
)


def check_folder(folder: Path) -> None:
    """Refuse a folder in which a solution's files could not be written."""
    require_writable(folder, (RESULT_FILE, *_FLIGHT_FILES))


def save_solution(solution: Solution, folder: Path) -> Path:
    """Write the result, the flight and the plots, and give the folder that has them.

    A run that found no transfer never replaces one that did: it goes into `unsolved/`.
    """
    from lowthrust_cmp.output.plots import pictures

    while not solution.solved and _must_be_kept(folder):
        folder /= "unsolved"
    files = {}
    if solution.arrival is not None:
        flight, problem = solution.trajectory, solution.problem
        files = {
            "trajectory.csv": trajectory_csv(flight, objective_of(problem).costate_unit).encode()
        }
        files |= pictures(solution)
        if solution.solved and (epoch := problem.start_epoch) is not None:
            centre = problem.central_body.known_as or problem.central_body.name or "unknown"
            start = epoch.after(solution.departure_delay_days)
            days = [each.time_days for each in solution.encounters]
            files["trajectory.oem"] = oem_text(problem.name, centre, start, flight, days).encode()
    files[RESULT_FILE] = result_json(solution).encode()
    if not (ours := is_ours(folder / RESULT_FILE)):
        check_folder(folder)
        set_aside(folder, files)
    write_files(folder, files, _FLIGHT_FILES if ours else ())
    return folder


def _must_be_kept(folder: Path) -> bool:
    check_folder(folder)
    with suppress(InputError):
        return load_solution(folder).solved
    return (folder / RESULT_FILE).exists()
