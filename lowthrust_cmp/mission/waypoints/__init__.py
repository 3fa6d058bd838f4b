"""The kinds of encounter. Each is a module with a `WAYPOINT`, listed in `problem/kinds.py`."""

from importlib import import_module

from lowthrust_cmp.mission.waypoints.waypoint import Waypoint
from lowthrust_cmp.problem.encounters import Encounter


def waypoint_of(encounter: Encounter) -> Waypoint:
    """The rules of an encounter's kind."""
    return import_module(f"{__name__}.{encounter.kind}").WAYPOINT(encounter)
