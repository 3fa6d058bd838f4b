"""The tables of a three-body problem: its system, and an end on a periodic orbit."""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, model_validator

from lowthrust_cmp.ephemeris.constants import AU_KM, MU_KM3_S2, RADIUS_KM
from lowthrust_cmp.errors import InputError, suggestion
from lowthrust_cmp.problem.table import KeyedError, NotNegative, Number, Positive, Table, shown
from lowthrust_cmp.problem.units import Units

_NUMBERS = "mass_ratio", "length_km", "time_s"
# Authors differ by up to this share over one system: JPL puts the Moon at 389,703 km, not 384,400.
_SAME_SYSTEM = 0.03


class _System(NamedTuple):
    primaries: tuple[str, str]
    mus_km3_s2: tuple[float, float]
    length_km: float

    @property
    def numbers(self) -> tuple[float, float, float]:
        """Its mass ratio, its length in km and its time in s."""
        total = sum(self.mus_km3_s2)
        return self.mus_km3_s2[1] / total, self.length_km, math.sqrt(self.length_km**3 / total)


SYSTEMS = {
    # The distance is the customary one, as in ESA's TOPS problems.
    "earth-moon": _System(("earth", "moon"), (MU_KM3_S2["earth"], MU_KM3_S2["moon"]), 384_400.0),
    "sun-earth": _System(
        ("sun", "earth"), (MU_KM3_S2["sun"], MU_KM3_S2["earth"] + MU_KM3_S2["moon"]), AU_KM
    ),
}


def _two_radii(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"expected two numbers, got {shown(value)}. Write [larger, smaller].")
    return value


class ThreeBody(Table):
    """Two primaries on circular orbits: a `system` by name, or any by its numbers and radii."""

    system: str | None = None
    mass_ratio: Positive
    length_km: Positive
    time_s: Positive
    radii_km: Annotated[tuple[NotNegative, NotNegative], BeforeValidator(_two_radii)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _look_up(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("system") is None:
            return data
        name = str(data["system"]).strip().lower()
        if name not in SYSTEMS:
            fix = f"{suggestion(name, SYSTEMS)} Any other needs mass_ratio, length_km and time_s."
            raise KeyedError("system", f"unknown system {shown(data['system'])}. {fix}")
        return dict(zip(_NUMBERS, SYSTEMS[name].numbers, strict=True)) | data | {"system": name}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mass_ratio > 0.5:
            raise KeyedError(
                "mass_ratio", f"got {self.mass_ratio:g}. Use the smaller body's share, up to 0.5."
            )
        if sum(self.surfaces_km) >= self.length_km:
            raise KeyedError("radii_km", "the two bodies touch. Check these, and length_km.")
        return self

    @property
    def _named(self) -> _System | None:
        """The system that it names, or else the one whose numbers it has."""
        if self.system is not None:
            return SYSTEMS[self.system]
        own = self.mass_ratio, self.length_km, self.time_s
        for system in SYSTEMS.values():
            if all(abs(a / b - 1) < _SAME_SYSTEM for a, b in zip(own, system.numbers, strict=True)):
                return system
        return None

    def require_radii(self) -> None:
        """Internal: refuse to fly in a system whose bodies have no known size."""
        if self.radii_km is None and self._named is None:
            raise KeyedError(
                "three_body.radii_km",
                "missing, so a flight could pass through the bodies. Add radii_km = "
                "[larger, smaller], or [0, 0] if they are points.",
            )

    @property
    def surfaces_km(self) -> tuple[float, ...]:
        """The radius of each primary: as given, or else the real body's. A point's is 0."""
        if self.radii_km is not None or (named := self._named) is None:
            return self.radii_km or (0.0, 0.0)
        return tuple(RADIUS_KM[name] for name in named.primaries)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed. A new name brings its numbers, unless given."""
        if changes.get("system") not in (None, self.system):
            return type(self)(**changes)
        return super().replace(**changes)

    @property
    def units(self) -> Units:
        """Those in which the primaries are 1 apart and turn at the rate 1, for a mass of 1 kg."""
        return Units(self.length_km, self.time_s, 1.0)

    @property
    def primaries(self) -> dict[str, float]:
        """The x of each in km, by its name. The larger comes first."""
        names = SYSTEMS[self.system].primaries if self.system else ("larger body", "smaller body")
        places = -self.mass_ratio * self.length_km, (1 - self.mass_ratio) * self.length_km
        return dict(zip(names, places, strict=True))


class Periodic(Table):
    """A member of a family of periodic orbits, by its period or its Jacobi constant."""

    family: Literal["lyapunov", "halo", "dro"]
    point: Literal["L1", "L2", "L3"] | None = None
    branch: Literal["north", "south"] | None = None
    period_days: Positive | None = None
    jacobi: Number | None = None

    @property
    def words(self) -> str:
        """The family's name, as in "L2 south halo"."""
        return " ".join(filter(None, [self.point, self.branch, self.family]))

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        cases = {"family": str.lower, "point": str.upper, "branch": str.lower}
        return data | {k: to(data[k]) for k, to in cases.items() if isinstance(data.get(k), str)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        needs = {"point": (self.family != "dro", "L1, L2 or L3")}
        needs["branch"] = self.family == "halo", "north or south"
        for key, (is_needed, values) in needs.items():
            if is_needed and getattr(self, key) is None:
                raise KeyedError(key, f"missing. A {self.family} orbit needs {values}.")
            if not is_needed and getattr(self, key) is not None:
                raise KeyedError(key, f"a {self.family} orbit has none. Remove it.")
        if (self.period_days is None) == (self.jacobi is None):
            raise KeyedError(
                "", "choose the orbit by its period or by jacobi. Give one of the two."
            )
        return self
