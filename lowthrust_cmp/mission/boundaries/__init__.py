"""The kinds of end. An arrival is a module with a `BOUNDARY`, listed in `problem/kinds.py`."""

from importlib import import_module

from lowthrust_cmp.mission.boundaries.approach import Approach
from lowthrust_cmp.mission.boundaries.boundary import Boundary
from lowthrust_cmp.mission.boundaries.departure import Departure, Launch
from lowthrust_cmp.problem.ephemerides import Ephemerides


def departure_of(ephemerides: Ephemerides) -> Boundary:
    """The boundary at which a problem's flight starts."""
    is_launched = bool(ephemerides.problem.departure.max_excess_speed_km_s)
    return Launch(ephemerides) if is_launched else Departure(ephemerides)


def arrival_of(ephemerides: Ephemerides) -> Boundary:
    """The boundary at which it ends."""
    if ephemerides.problem.arrival.max_excess_speed_km_s:
        return Approach(ephemerides)
    match = ephemerides.problem.arrival.match or "rendezvous"
    return import_module(f"{__name__}.{match}").BOUNDARY(ephemerides)
