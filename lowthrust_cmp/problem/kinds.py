"""The objectives, and the kinds of arrival and of encounter, that a problem may name.

A line here registers one. Its code is the module of that name in `dynamics/objectives/`,
`mission/boundaries/` or `mission/waypoints/`. This file says only what checking a problem needs.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.table import shown


@dataclass(frozen=True)
class ObjectiveKind:
    """What the checks of a problem need to know of an objective.

    With `finds_flight_time`, the flight time is the answer, and one that is given is a bound.
    """

    finds_flight_time: bool = False


@dataclass(frozen=True)
class MatchKind:
    """What a kind of arrival must be given: a velocity, and a position along its orbit."""

    needs_velocity: bool = True
    needs_place: bool = True
    # For an arrival in any of a set of orbits, the key that describes the set.
    given_by: str | None = None


@dataclass(frozen=True)
class EncounterKind:
    """Which keys a kind of encounter takes: a least altitude, and a stay."""

    uses_gravity: bool = False
    may_stay: bool = False


OBJECTIVES = {
    "fuel": ObjectiveKind(),
    "energy": ObjectiveKind(),
    "time": ObjectiveKind(finds_flight_time=True),
}

MATCHES = {
    "rendezvous": MatchKind(),
    "flyby": MatchKind(needs_velocity=False),
    "orbit": MatchKind(needs_place=False),
    "elements": MatchKind(needs_place=False, given_by="elements"),
    "escape": MatchKind(needs_place=False, given_by="c3_km2_s2"),
}

ENCOUNTERS = {
    "assist": EncounterKind(uses_gravity=True),
    "flyby": EncounterKind(),
    "rendezvous": EncounterKind(may_stay=True),
}


def registered(name: object, names: Iterable[str]) -> str:
    """The name, if it is one of these."""
    *others, last = names
    if name not in (*others, last):
        raise InputError(f"got {shown(name)}. Use {', '.join(map(repr, others))} or {last!r}.")
    return str(name)
