"""A model's answer: as a table in a notebook, and as the files of a folder."""

import json
from contextlib import suppress
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.markup import card, pairs_html, paragraph
from lowthrust_cmp.model.solution import ModelSolution
from lowthrust_cmp.output.files import is_ours, require_writable, set_aside, write_files
from lowthrust_cmp.output.tables import csv_lines, html_table
from lowthrust_cmp.studies.study import finite

FORMAT_VERSION = 1
_FILES = "model-flight.csv", "model-mapped.csv", "model.png", "model.json"


def model_html(answer: ModelSolution) -> str:
    """Return the verdict and the arcs, as a notebook shows them."""
    pairs = {"cost": f"{answer.cost:.10g}", "final time": f"{answer.end_times[-1]:.10g}"}
    pairs |= {"second order": answer.second_order} if answer.second_order else {}
    arcs = [asdict(arc) for arc in answer.arcs]
    for arc, key in product(arcs, ("bounds", "touched")):
        arc[key] = ", ".join(map(str, arc[key])) or None
    parts = [paragraph(answer.message), pairs_html(pairs), *[html_table(arcs)] * bool(arcs)]
    return card(f"Your model: {answer.status}", parts)


def save_model(answer: ModelSolution, folder: Path) -> Path:
    """Write the files, and give the folder that has them. Someone else's of those names are kept.

    An answer that has failed never replaces one that has not: it goes into `unsolved/`.
    """
    from lowthrust_cmp.output.model_plot import model_picture

    while answer.status == "failed" and _holds_a_flight(folder):
        folder /= "unsolved"
    costates = [f"costate_{name}" for name in answer.state_names]
    flown = [("time", answer.times), *zip(answer.state_names, answer.states.T, strict=True)]
    flown += zip(answer.control_names, answer.controls.T, strict=True)
    flown += [] if answer.costates is None else zip(costates, answer.costates.T, strict=True)
    mapped = [("time", answer.mapped_times), *zip(costates, answer.mapped_costates.T, strict=True)]
    contents = (
        _csv([*flown, *answer.multipliers.items()]),
        _csv([*mapped, *answer.mapped_multipliers.items()]),
        model_picture(answer).png(),
        _json(answer),
    )
    require_writable(folder, _FILES)
    if not is_ours(folder / _FILES[-1]):
        set_aside(folder, _FILES)
    write_files(folder, dict(zip(_FILES, contents, strict=True)))
    return folder


def _holds_a_flight(folder: Path) -> bool:
    if is_ours(summary := folder / _FILES[-1]):
        with suppress(OSError, ValueError):
            return json.loads(summary.read_bytes())["status"] != "failed"
    return False


def _csv(columns: list[tuple[str, Array]]) -> bytes:
    """Two symbols may have one name, so a name that comes again gets its column's number."""
    names = [name for name, _ in columns]
    names = [f"{name}_{n}" if name in names[:n] else name for n, name in enumerate(names)]
    rows = np.column_stack([values for _, values in columns]).tolist()
    return "".join(csv_lines(names, (dict(zip(names, row, strict=True)) for row in rows))).encode()


def _json(answer: ModelSolution) -> bytes:
    data: dict[str, Any] = {"format_version": FORMAT_VERSION, "status": answer.status}
    data |= {
        "message": answer.message,
        "cost": finite(answer.cost),
        "end_times": [*map(finite, answer.end_times)],
        "second_order": answer.second_order,
        "errors": {name: finite(value) for name, value in answer.errors.items()},
        "arcs": [*map(asdict, answer.arcs)],
        "states": answer.state_names,
        "controls": answer.control_names,
    }
    return (json.dumps(data, indent=2, allow_nan=False) + "\n").encode()
