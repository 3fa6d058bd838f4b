"""The table of an orbit's elements."""

import math
from typing import Any, ClassVar, Self

from pydantic import model_validator

from lowthrust_cmp.ephemeris.constants import AU_KM
from lowthrust_cmp.problem.epochs import EpochText, Frame
from lowthrust_cmp.problem.table import KeyedError, NotNegative, Number, Positive, Table

_ALTITUDES = {"periapsis_altitude_km": "periapsis_km", "apoapsis_altitude_km": "apoapsis_km"}
# Any two of these settle the others.
SHAPE_KEYS = "semi_major_axis_km", "periapsis_km", "apoapsis_km", *_ALTITUDES, "eccentricity"
_ANGLES = "inclination_deg", "ascending_node_deg", "periapsis_argument_deg"
_SIZES = "semi_major_axis_au, semi_major_axis_km, periapsis_au and periapsis_km"


class Elements(Table):
    """An orbit about the central body. With an `epoch` the end moves along it.

    An arrival that is to match `elements` may leave any of them out.
    """

    other_units: ClassVar = {
        "semi_major_axis_au": ("semi_major_axis_km", AU_KM),
        "periapsis_au": ("periapsis_km", AU_KM),
        "apoapsis_au": ("apoapsis_km", AU_KM),
    }

    semi_major_axis_km: Positive | None = None
    periapsis_km: Positive | None = None
    apoapsis_km: Positive | None = None
    periapsis_altitude_km: Number | None = None
    apoapsis_altitude_km: Number | None = None
    eccentricity: NotNegative | None = None
    inclination_deg: Number | None = None
    ascending_node_deg: Number | None = None
    periapsis_argument_deg: Number | None = None
    mean_anomaly_deg: Number | None = None
    true_anomaly_deg: Number | None = None
    epoch: EpochText | None = None
    frame: Frame | None = None

    def _given(self, keys: Any) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    @property
    def has_angles(self) -> bool:
        """Whether it gives the orbit's plane or its line of apsides."""
        return bool(self._given(_ANGLES))

    @model_validator(mode="after")
    def _check(self) -> Self:
        for altitude, radius in _ALTITUDES.items():
            if len(self._given([altitude, radius])) == 2:
                raise KeyedError(altitude, f"{radius} gives this apsis too. Keep one of the two.")
        if len(shape := self._given(SHAPE_KEYS)) > 2:
            raise KeyedError(
                "",
                "the orbit needs one size, and two keys settle its shape. "
                f"Remove one of {', '.join(shape)}.",
            )
        if (self.eccentricity or 0) >= 1 and (
            others := [key for key in shape[:-1] if "periapsis" not in key]
        ):
            raise KeyedError(
                "eccentricity",
                f"this orbit is open, so it has no {others[0]}. Give its size as periapsis_km.",
            )
        if self.mean_anomaly_deg is not None and self.true_anomaly_deg is not None:
            raise KeyedError("true_anomaly_deg", "mean_anomaly_deg places the body too. Keep one.")
        if not 0 <= (self.inclination_deg or 0) <= 180:
            raise KeyedError("inclination_deg", f"got {self.inclination_deg:g}. Use 0 to 180.")
        return self

    def require_whole(self) -> None:
        """Refuse elements that do not settle one orbit."""
        if (shape := self._given(SHAPE_KEYS)) in ([], ["eccentricity"]):
            raise KeyedError("elements", f"the orbit needs one size. Give one of {_SIZES}.")
        for key in ["eccentricity"] * (len(shape) < 2) + list(_ANGLES):
            if getattr(self, key) is None:
                raise KeyedError(f"elements.{key}", f"missing. Add {key} = ....")

    def require_a_target(self) -> None:
        """Refuse elements that do not describe a set of orbits."""
        if not self._given([*SHAPE_KEYS, *_ANGLES]):
            raise KeyedError("elements", "no element is given. Add those that must be reached.")
        for key in self._given(["mean_anomaly_deg", "true_anomaly_deg", "epoch"]):
            raise KeyedError(f"elements.{key}", 'match = "elements" arrives anywhere. Remove this.')
        has_no_node = self.inclination_deg in (0, 180) and self.ascending_node_deg is None
        if has_no_node and self.periapsis_argument_deg is not None and self.eccentricity != 0:
            raise KeyedError(
                "elements.periapsis_argument_deg",
                "an equatorial orbit has no node to count this from. Add ascending_node_deg = 0.",
            )

    def settled(self, body_radius_km: float | None) -> Self:
        """With radii for altitudes, and as one size and the eccentricity if it has a shape."""
        radii = {key: getattr(self, key) for key in SHAPE_KEYS[:3]}
        for key in self._given(_ALTITUDES):
            if body_radius_km is None:
                raise KeyedError(key, "an altitude needs central_body.name. Add it, or give radii.")
            radii[_ALTITUDES[key]] = body_radius_km + getattr(self, key)
        (axis, low, high), eccentricity = radii.values(), self.eccentricity
        if high is not None and eccentricity is not None:
            axis, high = high / (1 + eccentricity), None
        elif [axis, low, high].count(None) == 1:
            low, high = (
                2 * axis - high if low is None else low,
                2 * axis - low if high is None else high,
            )
            if not 0 < low <= high and not math.isclose(low, high):
                raise KeyedError(
                    self._given(SHAPE_KEYS)[-1],
                    f"this puts the periapsis at {low:.7g} km from the centre, and the apoapsis at "
                    f"{high:.7g} km. Make the first positive, and no more than the second.",
                )
            axis, eccentricity, low, high = (
                (low + high) / 2,
                abs(high - low) / (high + low),
                None,
                None,
            )
        sizes = dict(zip(SHAPE_KEYS, (axis, low, high, None, None, eccentricity), strict=True))
        return self.replace(**sizes)
