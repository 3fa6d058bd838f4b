"""A solution as plain data, for a file or another process, and back."""

import json
from contextlib import suppress
from copy import deepcopy
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.central_body import CentralBody
from lowthrust_cmp.results.solution import UNSAVED_FIELDS, Solution


def solution_data(solution: Solution) -> dict[str, Any]:
    """Its fields as JSON's types. A NaN becomes None."""
    return json.loads(_adapter().dump_json(solution))


def solution_from(data: dict[str, Any]) -> Solution:
    """Make a solution from data of any release. Raises pydantic's `ValidationError`."""
    if isinstance(problem := data.get("problem"), dict) and "ephemeris" not in problem:
        # A damaged problem is left as it is, for the validation to name what is wrong.
        with suppress(AttributeError, InputError, KeyError, TypeError):
            data = data | {"problem": _with_its_assumptions(deepcopy(problem))}
    return _adapter().validate_python(data | dict.fromkeys(UNSAVED_FIELDS))


def _with_its_assumptions(problem: dict[str, Any]) -> dict[str, Any]:
    """State what was taken for granted in a problem that was saved before it named its ephemeris.

    Its planets were analytic, unnamed primaries were points, a frame was the ecliptic unless it was
    given, and "equatorial" was the Earth's equator about any body.
    """
    problem["ephemeris"] = "analytic"
    if system := problem.get("three_body"):
        system["radii_km"] = None if system.get("system") else [0, 0]
        return problem
    centre = CentralBody(**problem["central_body"]).known_as
    ends = problem["departure"], problem["arrival"]
    if centre == "sun" or not any(end.get("epoch") for end in ends):
        return problem
    for place in *ends, *problem.get("encounters", ()):
        tables = [place, *filter(None, [place.get("elements")])]
        for table in tables:
            if table.get("frame") == "equatorial" and centre != "earth":
                table["frame"] = "icrf"
        is_typed = place.get("position_km") or place.get("elements")
        if is_typed and not any(table.get("frame") for table in tables):
            tables[-1]["frame"] = "ecliptic"
    return problem


@cache
def _adapter() -> TypeAdapter[Solution]:
    return TypeAdapter(Solution)
