"""The tables that describe one end of a transfer."""

import math
from functools import partial
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, WithJsonSchema, field_validator, model_validator

from lowthrust_cmp.ephemeris.constants import AU_KM, DAY_S, LIGHT_KM_S
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.elements import Elements
from lowthrust_cmp.problem.epochs import EpochText, Frame
from lowthrust_cmp.problem.hardware.launcher import Launcher
from lowthrust_cmp.problem.kinds import MATCHES, MatchKind, registered
from lowthrust_cmp.problem.table import (
    KeyedError,
    NotNegative,
    Positive,
    Table,
    Vector,
    number,
    number_or_list,
    ordered_pair,
    shown,
)
from lowthrust_cmp.problem.three_body import Periodic


def _window(value: Any) -> tuple[float, float]:
    return ordered_pair(value if isinstance(value, list | tuple) else (0, value))


def _six_numbers(value: Any) -> tuple[float, ...]:
    if not isinstance(value, list | tuple) or len(value) != 6:
        raise InputError(f"expected six numbers, got {shown(value)}. Write [x, y, z, vx, vy, vz].")
    return tuple(map(number, value))


def _as_text(value: Any) -> Any:
    """An asteroid's number is a name, and a path is its text."""
    return str(value) if type(value) is int or hasattr(value, "__fspath__") else value


Window = Annotated[tuple[float, float], BeforeValidator(_window), number_or_list(2, 2)]
Name = Annotated[str, BeforeValidator(_as_text), WithJsonSchema({"type": ["string", "integer"]})]


class State(Table):
    """An end of the transfer: a position and velocity, a `body`, `elements`, or `periodic`."""

    other_units: ClassVar = {
        "position_au": ("position_km", AU_KM),
        "velocity_au_day": ("velocity_km_s", AU_KM / DAY_S),
    }

    position_km: Vector | None = None
    velocity_km_s: Vector | None = None
    body: Name | None = None
    file: Name | None = None
    elements: Elements | None = None
    epoch: EpochText | None = None
    # For three bodies only.
    state: Annotated[tuple[float, ...], BeforeValidator(_six_numbers)] | None = None
    period_days: Positive | None = None
    periodic: Periodic | None = None
    frame: Frame | None = None
    coast_days: NotNegative | None = None
    max_excess_speed_km_s: NotNegative | None = None
    # For the departure only.
    window_days: Window | None = None
    launcher: Launcher | None = None
    # For the arrival only.
    match: Annotated[str, BeforeValidator(partial(registered, names=MATCHES))] | None = None
    c3_km2_s2: NotNegative | None = None

    @property
    def is_body(self) -> bool:
        """Whether this end is a body, built in or from a file."""
        return self.body is not None or self.file is not None

    @property
    def moves(self) -> bool:
        """Whether its position depends on the date: a body, or elements with an epoch."""
        return self.is_body or (self.elements is not None and self.elements.epoch is not None)

    @property
    def is_periodic(self) -> bool:
        """Whether it is anywhere on a periodic orbit of three bodies."""
        return self.periodic is not None or self.period_days is not None

    @property
    def kind(self) -> MatchKind:
        """What its `match` needs to be given."""
        return MATCHES[self.match or "rendezvous"]

    @property
    def given_frame(self) -> Frame | None:
        """The frame that is named, beside the end's numbers or among its elements."""
        return self.frame or (self.elements.frame if self.elements else None)

    @property
    def has_directions(self) -> bool:
        """Whether it gives vectors or angles, which mean nothing without a frame."""
        return self.position_km is not None or bool(self.elements and self.elements.has_angles)

    @field_validator("position_km")
    @classmethod
    def _check_position(cls, position: Vector | None) -> Vector | None:
        if position and math.hypot(*position) < 1e-6:
            raise InputError("this is the centre of the central body. Give a point outside it.")
        return position

    @field_validator("velocity_km_s")
    @classmethod
    def _check_velocity(cls, velocity: Vector | None) -> Vector | None:
        if velocity and math.hypot(*velocity) >= LIGHT_KM_S:
            raise InputError("this is faster than light. Check that it is in km/s.")
        return velocity

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        by_vectors = self.position_km is not None or self.velocity_km_s is not None
        ways = by_vectors + self.is_body + (self.elements is not None)
        ways += (self.state is not None) + (self.periodic is not None)
        if self.period_days is not None and not (self.state or self.velocity_km_s):
            raise KeyedError("period_days", "this goes beside a whole state. Give one, or move it.")
        if self.c3_km2_s2 is not None and self.kind.given_by != "c3_km2_s2":
            raise KeyedError("c3_km2_s2", 'this is for match = "escape". Add that, or remove this.')
        if self.max_excess_speed_km_s is not None and self.match not in (None, "rendezvous"):
            raise KeyedError(
                "max_excess_speed_km_s", f'match = "{self.match}" has no such limit. Keep one.'
            )
        if (key := self.kind.given_by) is not None:
            if getattr(self, key) is None or ways != (key == "elements"):
                raise KeyedError(
                    key, f'match = "{self.match}" takes this key alone. Give no other.'
                )
        elif ways != 1:
            kinds = "a body, or elements, or position_km and velocity_km_s"
            raise KeyedError("", f"an end is given in exactly one way. Give {kinds}.")
        needed = ["position_km"] + ["velocity_km_s"] * self.kind.needs_velocity
        for key in needed * by_vectors:
            if getattr(self, key) is None:
                raise KeyedError(key, f"missing. Add {self._spelling(key)}.")
        if (orbit := self.elements) is not None:
            orbit.require_a_target() if self.kind.given_by else orbit.require_whole()
        if self.frame and self.is_body:
            raise KeyedError("frame", "a body's ephemeris has a frame of its own. Remove this key.")
        if self.frame and orbit and orbit.frame not in (None, self.frame):
            raise KeyedError("frame", f"elements.frame is {orbit.frame}. Keep one of the two.")
        unplaced = orbit and orbit.mean_anomaly_deg is None and orbit.true_anomaly_deg is None
        if unplaced and self.kind.needs_place:
            raise KeyedError("elements.mean_anomaly_deg", "missing. Add it, or true_anomaly_deg.")
        return self


# The arrival of a problem that gives none, and so can only be coasted.
NOWHERE = State.model_construct()
