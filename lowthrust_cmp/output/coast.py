"""A coast's end: as text, as `coast.json`, and with its flight in a folder."""

import json
from dataclasses import fields
from pathlib import Path

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.output.files import is_ours, require_writable, set_aside, write_files
from lowthrust_cmp.output.result import RESULT_FILE
from lowthrust_cmp.output.trajectory_table import trajectory_csv
from lowthrust_cmp.results.coast import CoastResult
from lowthrust_cmp.text import printable

FORMAT_VERSION = 1
_FILES = "trajectory.csv", "coast.json"


def coast_json(result: CoastResult) -> str:
    """The text of `coast.json`."""
    keys = {each.name: getattr(result, each.name) for each in fields(result) if each.repr}
    head = {"format_version": FORMAT_VERSION, "status": "coasted"}
    problem = result.problem.model_dump(mode="json", exclude_none=True)
    return json.dumps(head | keys | {"problem": problem}, indent=2, allow_nan=False) + "\n"


def coast_text(result: CoastResult) -> str:
    """The end of the coast, in lines that can be pasted into a problem file."""
    heading = f"{result.problem.name} after {result.time_of_flight_days:.10g} days"
    lines = [printable(f"# {heading}")]
    if result.epoch is not None:
        lines[0] += f", ephemeris {result.problem.ephemeris}"
        frame = f'frame = "{result.frame}"'
        if result.frame == "of-date":  # which would be another frame beside the later epoch
            frame = "# The frame is the true equator and equinox of the departure's epoch."
        lines += [f'epoch = "{result.epoch}"', frame]
    lines.append(f"position_km = [{', '.join(f'{each:.6f}' for each in result.position_km)}]")
    lines.append(f"velocity_km_s = [{', '.join(f'{each:.10f}' for each in result.velocity_km_s)}]")
    if result.left_out_bodies:
        lines.append(
            f"# It starts at a body, so these do not pull: {', '.join(result.left_out_bodies)}"
        )
    return "\n".join(lines)


def check_coast_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written, or whose `trajectory.csv` is a solution's."""
    require_writable(folder, _FILES)
    if is_ours(folder / RESULT_FILE):
        raise InputError(f"{folder}: this holds a solution. Choose another folder.")


def save_coast(result: CoastResult, folder: Path) -> Path:
    """Write the flight and its end. Someone else's files of those names are kept."""
    check_coast_folder(folder)
    texts = trajectory_csv(result.trajectory, "kg"), coast_json(result)
    if not is_ours(folder / _FILES[-1]):
        set_aside(folder, _FILES)
    write_files(folder, {name: text.encode() for name, text in zip(_FILES, texts, strict=True)})
    return folder
