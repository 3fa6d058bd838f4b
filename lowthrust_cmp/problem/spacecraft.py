"""The spacecraft's tables: its mass and its thruster."""

from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.polynomial.polynomial import polyval
from pydantic import BeforeValidator, field_validator, model_validator

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.constants import G0_KM_S2
from lowthrust_cmp.errors import InputError, suggestion
from lowthrust_cmp.problem.table import KeyedError, Positive, Range, Table, number, shown

MAX_TERMS = 7
# The solvers count time in propellant at the nominal flow. For a sail this only sets that unit.
_SAIL_COST_SPEED_KM_S = 30.0

PRESETS: dict[str, dict[str, Any]] = {
    # Topputo et al. (2021). Beyond 1.7 au their fit of the power turns upward.
    "m-argo": {
        "power_w": (840.11, -1754.3, 1625.01, -739.87, 134.45),
        "max_power_w": 120,
        "thrust_mn": (-0.7253, 0.02481),
        "isp_s": (2652, -18.123, 0.3887, -0.00174),
        "range_au": (0.5, 1.7),
    }
}


def _polynomial(value: Any) -> tuple[float, ...]:
    terms = value if isinstance(value, list | tuple) else [value]
    if not 1 <= len(terms) <= MAX_TERMS:
        raise InputError(f"got {len(terms)} terms. Give 1 to {MAX_TERMS}, the constant first.")
    return tuple(map(number, terms))


Polynomial = Annotated[tuple[float, ...], BeforeValidator(_polynomial)]


class Thruster(Table):
    """A solar-electric thruster. Each polynomial starts with its constant.

    `power_w` is in the distance from the Sun in au, and holds within `range_au`. `thrust_mn` and
    `isp_s` are in the power in W, which is capped at `max_power_w`.
    """

    power_w: Polynomial
    max_power_w: Positive | None = None
    thrust_mn: Polynomial
    isp_s: Polynomial
    range_au: Range

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        distances = np.linspace(*self.range_au, 501)
        power, thrust, speed = _curves(self, distances)
        for key, values in ("power_w", power), ("thrust_mn", thrust), ("isp_s", speed):
            if not (values > 0).all():
                raise KeyedError(
                    key,
                    f"this is not positive at {distances[np.argmin(values)]:.4g} au. "
                    "Put the constant term first, or narrow range_au.",
                )
        return self


def _curves(thruster: Thruster, distances_au: Array) -> tuple[Any, Any, Any]:
    """Power (W), thrust (N) and exhaust speed (km/s)."""
    with np.errstate(all="ignore"):
        power = np.minimum(polyval(distances_au, thruster.power_w), thruster.max_power_w or np.inf)
        thrust, isp = polyval(power, thruster.thrust_mn), polyval(power, thruster.isp_s)
    return power, 1e-3 * thrust, G0_KM_S2 * isp


@lru_cache
def _peaks(thruster: Thruster) -> tuple[float, float]:
    _, thrust, speed = _curves(thruster, np.linspace(*thruster.range_au, 501))
    return float(thrust.max()), float(thrust.max() / (thrust / speed).max())


class Sail(Table):
    """An ideal flat sail, by its acceleration when it faces the Sun at 1 au."""

    characteristic_acceleration_mm_s2: Positive


class Spacecraft(Table):
    """The mass at departure, and a thrust and a specific impulse, a `thruster` or a `sail`."""

    other_units: ClassVar = {"thrust_mn": ("thrust_n", 1e-3)}

    mass_kg: Positive
    thrust_n: Positive | None = None
    isp_s: Positive | None = None
    thruster: Thruster | None = None
    sail: Sail | None = None
    duty_cycle: Positive = 1.0
    dry_mass_kg: Positive | None = None

    @field_validator("thruster", mode="before")
    @classmethod
    def _look_up(cls, value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() not in PRESETS:
            raise InputError(
                f"unknown preset {shown(value)}. {suggestion(value, PRESETS)} "
                "Any other thruster needs a [spacecraft.thruster] table."
            )
        return PRESETS[value.strip().lower()] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_engine(self) -> Self:
        if self.sail is not None:
            for key in "thrust_n", "isp_s", "thruster", "dry_mass_kg":
                if getattr(self, key) is not None:
                    raise KeyedError(
                        key, "a sail has no engine and no propellant. Remove this key."
                    )
        for key in ("thrust_n", "isp_s") * (self.sail is None):
            if self.thruster is None and getattr(self, key) is None:
                raise KeyedError(key, f"missing. Add {self._spelling(key)}, or a thruster.")
            if self.thruster is not None and getattr(self, key) is not None:
                raise KeyedError(key, "the thruster sets this too. Keep one of the two.")
        if self.duty_cycle > 1:
            raise KeyedError("duty_cycle", f"got {self.duty_cycle:g}. Use a share, such as 0.9.")
        if (self.dry_mass_kg or 0) >= self.mass_kg:
            raise KeyedError("dry_mass_kg", "this leaves no propellant. Keep it below mass_kg.")
        return self

    @property
    def peak_thrust_n(self) -> float:
        """The most that the engine gives anywhere, before the duty cycle. A sail's is at 1 au."""
        if self.sail is not None:
            return 1e-3 * self.sail.characteristic_acceleration_mm_s2 * self.mass_kg
        return _peaks(self.thruster)[0] if self.thruster else self.thrust_n or 0.0

    @property
    def exhaust_speed_km_s(self) -> float:
        """Isp g0. For a thruster that varies, its peak thrust over its peak flow."""
        if self.sail is not None:
            return _SAIL_COST_SPEED_KM_S
        return _peaks(self.thruster)[1] if self.thruster else (self.isp_s or 0.0) * G0_KM_S2
