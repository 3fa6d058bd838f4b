"""A problem, and what follows from its tables together."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.solar_system import SOLAR_SYSTEMS, SolarSystem
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.central_body import SUN, CentralBody
from lowthrust_cmp.problem.consistency import check_consistency
from lowthrust_cmp.problem.constraints import Constraints
from lowthrust_cmp.problem.encounters import (
    Encounter,
    encounter_key,
    read_encounters,
)
from lowthrust_cmp.problem.ends import NOWHERE, State
from lowthrust_cmp.problem.file_defaults import with_the_files_own
from lowthrust_cmp.problem.forces import Forces
from lowthrust_cmp.problem.kinds import OBJECTIVES, registered
from lowthrust_cmp.problem.spacecraft import Spacecraft
from lowthrust_cmp.problem.table import KeyedError, Table, positive, positive_range, shown
from lowthrust_cmp.problem.three_body import ThreeBody

FORMAT_VERSION = 1
# Sums of durations that differ by less are one date.
_ROUNDING_DAYS = 1e-8


class Floor(NamedTuple):
    """A sphere on the x axis that a flight must stay outside, and the body's surface within it."""

    x_km: float
    radius_km: float
    surface_km: float | None


def _flight_time(value: Any) -> Any:
    return positive_range(value) if isinstance(value, list | tuple) else positive(value)


def _with_settled_elements(table: Any, info: ValidationInfo) -> Any:
    if table.elements is None or "central_body" not in info.data:
        return table
    try:
        return table.replace(elements=table.elements.settled(info.data["central_body"].radius_km))
    except KeyedError as error:
        raise KeyedError(f"elements.{error.key}", error.reason) from None


class Problem(Table):
    """A transfer. `docs/problem-file.md` explains each key."""

    refused_keys: ClassVar = {"sweep": "this is a sweep. Run it with `lowthrust sweep`."}

    format_version: int = FORMAT_VERSION
    name: str = "transfer"
    objective: Annotated[str, BeforeValidator(partial(registered, names=OBJECTIVES))] = "fuel"
    time_of_flight_days: (
        Annotated[float | tuple[float, float], BeforeValidator(_flight_time)] | None
    ) = None
    ephemeris: Literal["de440", "analytic"] = "de440"
    central_body: CentralBody = SUN
    three_body: ThreeBody | None = None
    spacecraft: Spacecraft
    departure: State
    encounters: tuple[Encounter, ...] = ()
    arrival: State = NOWHERE
    forces: Forces = Forces()
    constraints: Constraints = Constraints()

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            format_version: int = ...,
            name: str = ...,
            objective: str = ...,
            time_of_flight_days: float | Sequence[float] | Array | None = ...,
            ephemeris: str = ...,
            central_body: CentralBody | Mapping[str, Any] = ...,
            three_body: ThreeBody | Mapping[str, Any] | None = ...,
            spacecraft: Spacecraft | Mapping[str, Any],
            departure: State | Mapping[str, Any],
            encounters: Sequence[Encounter | Mapping[str, Any]] = ...,
            arrival: State | Mapping[str, Any] = ...,
            forces: Forces | Mapping[str, Any] = ...,
            constraints: Constraints | Mapping[str, Any] = ...,
        ) -> None: ...

    @property
    def solar_system(self) -> SolarSystem:
        """Internal: the model of the solar system that `ephemeris` names."""
        return SOLAR_SYSTEMS[self.ephemeris]

    @property
    def has_arrival(self) -> bool:
        """Whether it gives an arrival. Only `coast` takes a problem without one."""
        return bool(self.arrival.model_fields_set)

    @property
    def floors(self) -> list[Floor]:
        """The spheres that the flight must stay outside. A named body always has one."""
        system, altitude_km = self.three_body, self.constraints.min_altitude_km or 0.0
        if system is None:
            surface_km = self.central_body.radius_km
            radius_km = max(self.constraints.min_radius_km or 0, (surface_km or 0) + altitude_km)
            return [Floor(0.0, radius_km, surface_km)] if radius_km else []
        return [
            Floor(x_km, radius_km + altitude_km, radius_km)
            for x_km, radius_km in zip(system.primaries.values(), system.surfaces_km, strict=True)
            if radius_km
        ]

    @property
    def mu_km3_s2(self) -> float:
        """The gravitational parameter of the central body, or of both primaries."""
        if (system := self.three_body) is not None:
            return system.units.mu_km3_s2
        return self.central_body.mu_km3_s2

    @property
    def finds_flight_time(self) -> bool:
        """Whether the flight time is what the objective minimises."""
        return OBJECTIVES[self.objective].finds_flight_time

    @property
    def flight_days(self) -> tuple[float, float]:
        """The shortest and longest flight. For least time, a lone number is the longest."""
        between, window = self.days_between_epochs, self.departure.window_days
        if between is None or window is None:
            return self._bounds(self.time_of_flight_days or between or math.inf)
        shortest, longest = self._bounds(self.time_of_flight_days or (0.0, math.inf))
        return max(shortest, between - window[1]), min(longest, between - window[0])

    def _bounds(self, days: float | tuple[float, float]) -> tuple[float, float]:
        if isinstance(days, tuple):
            return days
        return (0.0 if self.finds_flight_time else days), days

    @property
    def fixed_arrival_day(self) -> float | None:
        """The day of arrival, if that is fixed and the flight time picks a day in the window."""
        return self.days_between_epochs if self.departure.window_days else None

    @property
    def departure_days(self) -> tuple[float, float]:
        """The earliest and the latest departure, in days from the epoch."""
        if (day := self.fixed_arrival_day) is None:
            return self.departure.window_days or (0.0, 0.0)
        return day - self.flight_days[1], day - self.flight_days[0]

    @property
    def coast_days(self) -> tuple[float, float]:
        """The forced coasts after departure and before arrival. Zero stands for none."""
        return self.departure.coast_days or 0.0, self.arrival.coast_days or 0.0

    @property
    def is_tour(self) -> bool:
        """Whether it is solved as a tour, which may be of one leg: as phases joined by links."""
        return self.tour_feature is not None

    @property
    def tour_feature(self) -> str | None:
        """The key that makes it so."""
        keys = {
            "encounters": self.encounters,
            "three_body": self.three_body,
            "spacecraft.sail": self.spacecraft.sail,
            "arrival.max_excess_speed_km_s": self.arrival.max_excess_speed_km_s,
        }
        return next((key for key, value in keys.items() if value), None)

    @property
    def mass_change_kg(self) -> float:
        """What all its encounters add to the mass."""
        return sum(each.mass_change_kg or 0.0 for each in self.encounters)

    @property
    def start_mass_kg(self) -> float:
        """The mass at departure, or else the most that the launcher lifts."""
        if (mass_kg := self.spacecraft.mass_kg) is not None:
            return mass_kg
        assert self.departure.launcher is not None
        return self.departure.launcher.lifts_kg(0)

    @property
    def least_final_mass_kg(self) -> float | None:
        """The dry mass, and the margin on the propellant of a flight that ends with no more."""
        dry_kg, margin = self.spacecraft.dry_mass_kg, self.spacecraft.propellant_margin
        if dry_kg is None:
            return None
        return (dry_kg + margin * (self.start_mass_kg + self.mass_change_kg)) / (1 + margin)

    def delivered_kg(self, final_mass_kg: float) -> float:
        """What is left of a final mass when the margin on the propellant is set aside."""
        propellant_kg = self.start_mass_kg + self.mass_change_kg - final_mass_kg
        return final_mass_kg - self.spacecraft.propellant_margin * propellant_kg

    @property
    def places(self) -> dict[str, State]:
        """The departure, each encounter's body and the arrival, by the keys that errors use."""
        between = {encounter_key(n): each.place for n, each in enumerate(self.encounters)}
        return {"departure": self.departure, **between, "arrival": self.arrival}

    def leg_end_days(self, longest: float) -> Array:
        """For the start and the end of each leg, the earliest and the latest day from the epoch.

        `longest` stands for the longest flight.
        """
        spans = [bound for each in self.encounters for bound in (each.leg_bounds, each.stay_bounds)]
        least, most = np.array([(0, 0), *spans, (0, math.inf)]).T
        first, last = self.departure_days
        arrival = np.array([first + self.flight_days[0], last + longest])
        if self.fixed_arrival_day is not None:
            arrival[:] = self.fixed_arrival_day
        earliest = first + np.cumsum(least)
        latest = np.minimum(last + np.cumsum(most), arrival[1] - least.sum() + np.cumsum(least))
        earliest[-1] = max(earliest[-1], arrival[0])
        latest = np.where(latest > earliest + _ROUNDING_DAYS, latest, earliest)
        return np.column_stack([earliest, latest]).reshape(-1, 2, 2)

    @property
    def needs_moving_sun(self) -> bool:
        """Whether sunlight acts on a flight about another body, so the Sun must be tracked."""
        craft = self.spacecraft
        sunlit = craft.needs_the_sun or self.forces.radiation_pressure or self.constraints.shadow
        return bool(sunlit) and self.central_body.known_as != "sun"

    @property
    def start_epoch(self) -> Epoch | None:
        """The departure's epoch, from which a window counts."""
        if self.departure.epoch:
            return Epoch.parse(self.departure.epoch)
        if self.arrival.epoch:
            return Epoch.parse(self.arrival.epoch).after(-self.flight_days[1])
        return None

    def epochs(self, delay_days: float, days: float) -> tuple[str | None, str | None]:
        """The epochs of a flight that leaves so late and lasts so long: as given, if they are."""
        if (start := self.start_epoch) is None:
            return None, None
        first = self.departure.epoch if delay_days == 0 else None
        last = self.arrival.epoch or str(start.after(delay_days + days))
        return first or str(start.after(delay_days)), last

    @property
    def days_between_epochs(self) -> float | None:
        """From the departure's epoch to the arrival's, if both are given."""
        if self.departure.epoch and self.arrival.epoch:
            return Epoch.parse(self.arrival.epoch).days - Epoch.parse(self.departure.epoch).days
        return None

    @model_validator(mode="before")
    @classmethod
    def _read_the_departure(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("three_body") is not None:
            centre = keys.get("central_body", SUN)
            if not isinstance(centre, CentralBody) or centre != SUN:
                raise KeyedError(
                    "central_body", "[three_body] takes its place. Keep one of the two."
                )
            return keys
        return with_the_files_own(keys)

    @model_serializer(mode="wrap")
    def _without_unused_tables(self, dump: SerializerFunctionWrapHandler) -> Any:
        keys = dump(self)
        if self.three_body is not None:
            keys.pop("central_body", None)
        if not self.has_arrival:
            keys.pop("arrival", None)
        return keys

    @model_validator(mode="before")
    @classmethod
    def _read_the_encounters(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or "encounters" not in keys:
            return keys
        return keys | {"encounters": read_encounters(keys["encounters"])}

    @field_validator("encounters")
    @classmethod
    def _settle_encounters(
        cls, encounters: tuple[Encounter, ...], info: ValidationInfo
    ) -> tuple[Encounter, ...]:
        return tuple(_with_settled_elements(each, info) for each in encounters)

    @field_validator("departure", "arrival")
    @classmethod
    def _settle_elements(cls, end: State, info: ValidationInfo) -> State:
        if end.state is not None and (system := info.data.get("three_body")) is not None:
            position, velocity = (end.state * system.units.orbit).reshape(2, 3)
            return end.replace(state=None, position_km=position, velocity_km_s=velocity)
        return _with_settled_elements(end, info)

    @field_validator("format_version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise InputError(f"this release reads version {FORMAT_VERSION}. Upgrade lowthrust.")
        return version

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_consistency(self)
        return self


class NoTransfer:
    """The base of a user's own model, which lies in a layer above."""


def require_problem(problem: object, needs_arrival: bool = True) -> None:
    """Refuse an argument that is not a `Problem`, or is one with nowhere to go."""
    if isinstance(problem, NoTransfer):
        raise InputError("problem: this is a model of your own. Use solve_model.")
    if not isinstance(problem, Problem):
        raise InputError(f"problem: got {shown(problem)}. Read a file with load_problem first.")
    if needs_arrival and not problem.has_arrival:
        raise KeyedError("arrival", "missing. Add an [arrival] table, or use `lowthrust coast`.")
