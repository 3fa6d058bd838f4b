"""A solution's folder: the result, the report, the flight and the plots."""

from contextlib import suppress
from pathlib import Path

from lowthrust_cmp.dynamics.objectives import objective_of
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.extras import is_installed
from lowthrust_cmp.output import report, spk
from lowthrust_cmp.output.files import is_ours, require_writable, set_aside, write_files
from lowthrust_cmp.output.oem import oem_text
from lowthrust_cmp.output.result import RESULT_FILE, load_solution, result_json
from lowthrust_cmp.output.trajectory_table import trajectory_csv
from lowthrust_cmp.results.solution import NAIF_ID, Solution, departure_epoch, flight_of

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
    "distances.png",
    "trajectory.bsp",
    "report.html",
)
# Users have files of these names too, even beside our results. Each of ours starts with a mark.
_MARKS = {"report.html": report.MARK, "trajectory.bsp": spk.MARK}
_MARK_WITHIN_BYTES = 200


def check_folder(folder: Path) -> None:
    """Refuse a folder in which a solution's files could not be written."""
    require_writable(folder, (RESULT_FILE, *_FLIGHT_FILES))


def save_solution(solution: Solution, folder: Path) -> Path:
    """Write the result, the report, the flight and the plots, and give the folder that has them.

    A run that found no transfer never replaces one that did: it goes into `unsolved/`.
    """
    from lowthrust_cmp.output.plots import pictures

    while not solution.solved and _must_be_kept(folder):
        folder /= "unsolved"
    files, plots = {}, {}
    if solution.arrival is not None:
        flight, problem = solution.trajectory, solution.problem
        files = {
            "trajectory.csv": trajectory_csv(flight, objective_of(problem).costate_unit).encode()
        }
        plots = pictures(solution)
        if solution.solved and (start := departure_epoch(solution)) is not None:
            centre = problem.central_body.known_as or problem.central_body.name or "unknown"
            legs = flight_of(solution).dated_legs
            files["trajectory.oem"] = oem_text(problem.name, centre, start, legs).encode()
        if spk.obstacle(solution) is None and is_installed("spiceypy"):
            files["trajectory.bsp"] = spk.spk_bytes(solution, NAIF_ID)
    files |= plots | {"report.html": report.report_html(solution, plots).encode()}
    files[RESULT_FILE] = result_json(solution).encode()
    check_folder(folder)
    ours = _our_files(folder)
    set_aside(folder, [name for name in files if name not in ours])
    write_files(folder, files, ours)
    return folder


def save_kernel(solution: Solution, path: Path, naif_id: int) -> Path:
    """Write the flight as an SPK kernel. Someone else's file in the way is kept."""
    kernel = spk.spk_bytes(solution, naif_id)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file, such as trajectory.bsp.")
    if not _is_marked(path, spk.MARK):
        set_aside(path.parent, [path.name])
    write_files(path.parent, {path.name: kernel})
    return path


def _our_files(folder: Path) -> list[str]:
    """The names under which the folder can hold nothing but an earlier result."""
    if not is_ours(folder / RESULT_FILE):
        return []
    others = [name for name, mark in _MARKS.items() if not _is_marked(folder / name, mark)]
    return [name for name in (RESULT_FILE, *_FLIGHT_FILES) if name not in others]


def _is_marked(path: Path, mark: str) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return mark.encode() in file.read(_MARK_WITHIN_BYTES)
    return False


def _must_be_kept(folder: Path) -> bool:
    check_folder(folder)
    with suppress(InputError):
        return load_solution(folder).solved
    return (folder / RESULT_FILE).exists()
