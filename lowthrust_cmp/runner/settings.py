"""When the settings of a stored run, which may be an earlier release's, are those of this one."""

from typing import Any

from lowthrust_cmp.runner.row import Row

# Frames that have the same axes. A problem that names none is in the ecliptic.
_FRAMES = {"ecliptic": None, "equatorial": "icrf"}


def comparable(settings: Row) -> Row:
    """Spell a run's settings in one way, so that two of the same meaning are equal."""
    problem = settings.get("problem")
    if isinstance(problem, dict) and "ephemeris" not in problem:
        # A run that names no ephemeris is analytic, and its unnamed primaries are points.
        problem = problem | {"ephemeris": "analytic"}
        if (system := problem.get("three_body")) and not system.get("system"):
            problem["three_body"] = system | {"radii_km": [0, 0]}
        settings = settings | {"problem": problem}
    return _given(settings)


def _given(value: Any) -> Any:
    """Drop the keys that are empty, as those of a later release are in an earlier one's run."""
    if isinstance(value, list):
        return list(map(_given, value))
    if not isinstance(value, dict):
        return value
    table = {key: _given(each) for key, each in value.items()}
    if "frame" in table:
        table["frame"] = _FRAMES.get(table["frame"], table["frame"])
    return {key: each for key, each in table.items() if each not in (None, [], {})}
