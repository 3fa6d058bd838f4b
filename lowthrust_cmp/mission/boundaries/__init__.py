"""The kinds of end. An arrival is a module with a `BOUNDARY`, listed in `problem/kinds.py`."""

from functools import cache
from importlib import import_module

from lowthrust_cmp.mission.boundaries.approach import Approach
from lowthrust_cmp.mission.boundaries.boundary import Boundary
from lowthrust_cmp.mission.boundaries.departure import Departure, Launch
from lowthrust_cmp.mission.boundaries.periodic import FromPeriodicOrbit, OnPeriodicOrbit
from lowthrust_cmp.problem.ephemerides import Ephemerides


def departure_of(ephemerides: Ephemerides) -> Boundary:
    """The boundary at which a problem's flight starts."""
    end = ephemerides.problem.departure
    kind = Launch if end.max_excess_speed_km_s else Departure
    return (_both(FromPeriodicOrbit, kind) if end.is_periodic else kind)(ephemerides)


def arrival_of(ephemerides: Ephemerides) -> Boundary:
    """The boundary at which it ends."""
    end = ephemerides.problem.arrival
    module = import_module(f"{__name__}.{end.match or 'rendezvous'}")
    kind = Approach if end.max_excess_speed_km_s else module.BOUNDARY
    return (_both(OnPeriodicOrbit, kind) if end.is_periodic else kind)(ephemerides)


@cache
def _both(place: type[Boundary], velocity: type[Boundary]) -> type[Boundary]:
    """The kind of end that has its place from one kind, and its velocity from another."""
    return type(f"{place.__name__}{velocity.__name__}", (place, velocity), {})
