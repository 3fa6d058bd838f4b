"""A solution as plain data, for a file or another process, and back."""

import json
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from lowthrust_cmp.results.solution import UNSAVED_FIELDS, Solution


def solution_data(solution: Solution) -> dict[str, Any]:
    """Its fields as JSON's types. A NaN becomes None."""
    return json.loads(_adapter().dump_json(solution))


def solution_from(data: dict[str, Any]) -> Solution:
    """The inverse. Raises pydantic's `ValidationError`."""
    return _adapter().validate_python(data | dict.fromkeys(UNSAVED_FIELDS))


@cache
def _adapter() -> TypeAdapter[Solution]:
    return TypeAdapter(Solution)
