"""The tables of a problem file."""

import math
from datetime import date
from typing import Any, ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from lowthrust_cmp.ephemeris.constants import AU_KM, DAY_S, G0_KM_S2, MU_KM3_S2
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.errors import InputError, suggestion
from lowthrust_cmp.problem.table import KeyedError, Positive, Table, Vector, shown

FORMAT_VERSION = 1
MAX_REVOLUTIONS = 500
_LIGHT_KM_S = 299_792.458
_SUN_RADIUS_KM = 695_700.0
_NO_BODIES = "named bodies are not supported. Give position_km and velocity_km_s."


class CentralBody(Table):
    """A body by `name`, or any body by `mu_km3_s2`. Given both, the number is used."""

    name: str | None = None
    mu_km3_s2: Positive

    @model_validator(mode="before")
    @classmethod
    def _look_up(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "mu_km3_s2" in data:
            return data
        name = str(data.get("name", "sun")).strip().lower()
        if name not in MU_KM3_S2:
            fix = f"{suggestion(name, MU_KM3_S2)} Any other body needs mu_km3_s2."
            raise KeyedError("name", f"unknown body {shown(data['name'])}. {fix}")
        return data | {"name": name, "mu_km3_s2": MU_KM3_S2[name]}


class Spacecraft(Table):
    """The mass at departure, and an engine of constant thrust and specific impulse."""

    other_units: ClassVar = {"thrust_mn": ("thrust_n", 1e-3)}

    mass_kg: Positive
    thrust_n: Positive
    isp_s: Positive

    @property
    def exhaust_speed_km_s(self) -> float:
        return self.isp_s * G0_KM_S2


class State(Table):
    """A fixed end of the transfer, relative to the central body."""

    other_units: ClassVar = {
        "position_au": ("position_km", AU_KM),
        "velocity_au_day": ("velocity_km_s", AU_KM / DAY_S),
    }
    refused_keys: ClassVar = {
        "body": _NO_BODIES,
        "file": _NO_BODIES,
        "max_excess_speed_km_s": "a launch speed is not supported. Add it to velocity_km_s.",
    }

    position_km: Vector
    velocity_km_s: Vector
    epoch: str | None = None

    @field_validator("epoch", mode="before")
    @classmethod
    def _check_epoch(cls, value: Any) -> Any:
        if isinstance(value, date):
            return str(Epoch.parse(value.isoformat()))
        if value is not None:
            Epoch.parse(str(value))
        return value

    @field_validator("position_km")
    @classmethod
    def _check_position(cls, position: Vector) -> Vector:
        if math.hypot(*position) < 1e-6:
            raise InputError("this is the centre of the central body. Give a point outside it.")
        return position

    @field_validator("velocity_km_s")
    @classmethod
    def _check_velocity(cls, velocity: Vector) -> Vector:
        if math.hypot(*velocity) >= _LIGHT_KM_S:
            raise InputError("this is faster than light. Check that it is in km/s.")
        return velocity


class Problem(Table):
    """A transfer between two states in a given time."""

    refused_keys: ClassVar = {"sweep": "sweeps are not supported. Remove the [sweep] table."}

    format_version: int = FORMAT_VERSION
    name: str = "transfer"
    objective: Literal["fuel", "energy"] = "fuel"
    time_of_flight_days: Positive
    central_body: CentralBody = CentralBody(name="sun", mu_km3_s2=MU_KM3_S2["sun"])
    spacecraft: Spacecraft
    departure: State
    arrival: State

    @field_validator("format_version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise InputError(f"this release reads version {FORMAT_VERSION}. Upgrade lowthrust.")
        return version

    @model_validator(mode="after")
    def _check_scales(self) -> Self:
        mu = self.central_body.mu_km3_s2
        radii = {
            end: math.hypot(*getattr(self, end).position_km) for end in ("departure", "arrival")
        }
        for end, radius in radii.items():
            # Nothing denser than 30 g/cm³ is orbited, so no body of this mass is smaller.
            least_radius = (mu / 8.4e-6) ** (1 / 3)
            if math.isclose(mu, MU_KM3_S2["sun"], rel_tol=0.01):
                least_radius = _SUN_RADIUS_KM
            if radius < least_radius:
                fix = "If it is in au, name it position_au." if radius < 1e3 else "Check its unit."
                raise KeyedError(
                    f"{end}.position_km",
                    f"{radius:.6g} km from the centre is inside the central body. {fix}",
                )
        period_days = math.tau * math.sqrt(max(radii.values()) ** 3 / mu) / DAY_S
        if self.time_of_flight_days > MAX_REVOLUTIONS * period_days:
            raise KeyedError(
                "time_of_flight_days",
                f"this is {self.time_of_flight_days / period_days:.4g} orbits, past the limit of "
                f"{MAX_REVOLUTIONS}. Shorten the flight, or check the units and the central body.",
            )
        return self

    @model_validator(mode="after")
    def _check_epochs_agree(self) -> Self:
        if self.departure.epoch and self.arrival.epoch:
            days = Epoch.parse(self.arrival.epoch).days - Epoch.parse(self.departure.epoch).days
            if abs(days - self.time_of_flight_days) > 10 / DAY_S:  # room for leap seconds
                raise KeyedError(
                    "arrival.epoch",
                    f"this is {days:.6f} days after departure.epoch, but time_of_flight_days is "
                    f"{self.time_of_flight_days:g}. Make them agree, or remove one epoch.",
                )
        return self

    def epochs(self) -> tuple[str | None, str | None]:
        """The epochs of departure and arrival: as given, or from the other one."""
        first, last = self.departure.epoch, self.arrival.epoch
        if first and not last:
            last = str(Epoch.parse(first).after(self.time_of_flight_days))
        if last and not first:
            first = str(Epoch.parse(last).after(-self.time_of_flight_days))
        return first, last


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"problem: got {shown(problem)}. Read a file with load_problem first.")
