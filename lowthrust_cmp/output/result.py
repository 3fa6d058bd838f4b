"""`result.json`: a solution with its problem, as strict JSON, and back."""

import json
import os
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.table import shown
from lowthrust_cmp.results.saved import solution_data, solution_from
from lowthrust_cmp.results.solution import Solution
from lowthrust_cmp.text import read_text

FORMAT_VERSION = 1
RESULT_FILE = "result.json"
_MAX_BYTES = 2**27


def result_json(solution: Solution) -> str:
    """The text of `result.json`.

    One key a line, so that the answer shows above the long tables. A NaN becomes null.
    """
    data = {"format_version": FORMAT_VERSION} | solution_data(solution)
    data |= {key: _without_nulls(data[key]) for key in ("departure", "arrival", "problem")}
    lines = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in data.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _without_nulls(table: Any) -> Any:
    if isinstance(table, list):
        return list(map(_without_nulls, table))
    if not isinstance(table, dict):
        return table
    return {key: _without_nulls(value) for key, value in table.items() if value is not None}


def load_solution(source: str | os.PathLike[str]) -> Solution:
    """Read a saved solution, from `result.json` or the folder that holds it."""
    path = Path(source)
    if os.path.isdir(path):  # noqa: PTH112
        path /= RESULT_FILE
    data = _parse(path)
    try:
        return solution_from(data)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        reason = first["msg"].removeprefix("Value error, ").rstrip(".")
        raise InputError(f"{path}: {key}: {reason}. Solve the problem again.") from None


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path, _MAX_BYTES)
    try:
        data = json.loads(text, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Name a saved {RESULT_FILE}.") from None
    if not isinstance(data, dict) or "format_version" not in data:
        raise InputError(f"{path}: this is not a result of lowthrust. Name a saved {RESULT_FILE}.")
    if data["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {shown(data['format_version'])}, and this release reads "
            f"{FORMAT_VERSION}. Upgrade lowthrust."
        )
    return data


def _refuse_constant(word: str) -> float:
    raise ValueError(f"{word} is not a number")
