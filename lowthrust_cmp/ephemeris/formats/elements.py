"""From a catalogue's heliocentric, ecliptic elements to a body."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from lowthrust_cmp.ephemeris.body import KeplerBody
from lowthrust_cmp.ephemeris.constants import AU_KM, DAY_S, MU_KM3_S2
from lowthrust_cmp.ephemeris.formats.dates import DATE_UNITS, read_days
from lowthrust_cmp.ephemeris.formats.entry import Entry, Shape
from lowthrust_cmp.ephemeris.formats.numbers import read_number, require_within
from lowthrust_cmp.ephemeris.kepler import seconds_since_periapsis, state_from_elements
from lowthrust_cmp.errors import InputError

# Elements go by SBDB's names. "Q" is a column so headed in a table whose letter case means nothing.
MEANINGS = {
    "e": "the eccentricity",
    "a": "the semi-major axis",
    "q": "the perihelion distance",
    "ad": "the aphelion distance",
    "Q": "the distance Q",
    "i": "the inclination",
    "om": "the ascending node",
    "w": "the argument of perihelion",
    "ma": "the mean anomaly",
    "ta": "the true anomaly",
    "epoch": "the epoch",
    "tp": "the time of perihelion",
}
AU_PER = {"": 1.0, "au": 1.0, "km": 1 / AU_KM}
_DEGREES_PER = {"": 1.0, "deg": 1.0, "degrees": 1.0, "°": 1.0, "rad": math.degrees(1)}
_NO_UNIT = {"": 1.0}
UNITS = {*AU_PER, *_DEGREES_PER, *DATE_UNITS}
# This near e = 1, q and tp keep their digits while a and ma lose them.
_NEAR_PARABOLA = 0.01
_LEAST_AU, _MOST_AU = 1e-4, 1e7


class Cells(NamedTuple):
    """One row's text by quantity, and the units that its file states."""

    texts: Mapping[str, str]
    units: Mapping[str, str]

    def has(self, field: str) -> bool:
        """Whether the row gives this quantity."""
        return bool(self.texts.get(field, "").strip())

    def number(self, field: str, scales: Mapping[str, float], least: float, most: float) -> float:
        """The quantity times the scale of its unit, within these limits."""
        unit, what = self.units.get(field, ""), MEANINGS.get(field, field)
        if unit not in scales:
            known = " or ".join(filter(None, scales)) or "no unit"
            raise InputError(f"{what} has the unknown unit {unit!r}. Use {known}.")
        value = read_number(self.texts.get(field, ""), what, large=unit == "km") * scales[unit]
        require_within(what, value, least, most)
        return value

    def radians(self, field: str, least_deg: float, most_deg: float) -> float:
        """An angle in radians, within limits that are given in degrees."""
        return math.radians(self.number(field, _DEGREES_PER, least_deg, most_deg))

    def days(self, field: str) -> float:
        """A date, as days since J2000 in its own time scale."""
        return read_days(self.texts.get(field, ""), self.units.get(field, ""), MEANINGS[field])


def elements_entry(
    name: str, read: Callable[[], Cells], location: str, other_names: tuple[str, ...] = ()
) -> Entry:
    """The entry of a row of elements, whose cells `read` takes apart when they are needed."""
    build, shape = partial(_read_body, read), partial(read_shape, read)
    return Entry(name, build, location, other_names, "", shape)


def _read_body(read: Callable[[], Cells], name: str) -> KeplerBody:
    return body_from_elements(read(), name)


def read_shape(read: Callable[[], Cells]) -> Shape:
    """The shape of the orbit in the row of elements that `read` gives."""
    cells = read()
    eccentricity = cells.number("e", _NO_UNIT, 0, 1e3)
    inclination = cells.number("i", _DEGREES_PER, 0, 180)
    return Shape(_perihelion_au(cells, eccentricity), eccentricity, inclination)


def body_from_elements(cells: Cells, name: str, mu: float = MU_KM3_S2["sun"]) -> KeplerBody:
    """The body on the two-body orbit that one row of elements describes."""
    eccentricity = cells.number("e", _NO_UNIT, 0, 1e3)
    shape = _perihelion_au(cells, eccentricity) * AU_KM, eccentricity
    passage = _passage_days(cells, *shape, mu)
    inclination = cells.radians("i", 0, 180)
    node, argument = (cells.radians(each, -360, 720) for each in ("om", "w"))
    state = state_from_elements(*shape, inclination, node, argument, mu)
    return KeplerBody(name, passage, state, mu, cells.days("epoch") if cells.has("epoch") else None)


def _perihelion_au(cells: Cells, eccentricity: float) -> float:
    def distance(field: str) -> float:
        return cells.number(field, AU_PER, _LEAST_AU, _MOST_AU)

    has_good_axis = cells.has("a") and abs(1 - eccentricity) > _NEAR_PARABOLA
    if cells.has("q") and not has_good_axis:
        return distance("q")
    if cells.has("Q") and eccentricity >= 1 and not has_good_axis:
        return distance("Q")  # an open orbit has no aphelion
    if cells.has("a") or not (cells.has("ad") or cells.has("Q")):
        what, size = "a semi-major axis", cells.number("a", AU_PER, -_MOST_AU, _MOST_AU)
        perihelion = size * (1 - eccentricity)
    elif cells.has("ad"):
        what, size = "an aphelion", distance("ad")
        perihelion = size * (1 - eccentricity) / (1 + eccentricity)
    else:
        raise InputError(
            "Q may be the perihelion or the aphelion, since every heading has a capital. "
            "Head its column q for the one, or ad for the other."
        )
    if perihelion < _LEAST_AU:
        raise InputError(
            f"no orbit has {what} of {size:g} au and an eccentricity of {eccentricity:g}. "
            "Check both."
        )
    return perihelion


def _passage_days(cells: Cells, perihelion_km: float, eccentricity: float, mu: float) -> float:
    has_good_anomaly = cells.has("ma") and abs(1 - eccentricity) > _NEAR_PARABOLA
    if cells.has("tp") and not (has_good_anomaly and "epoch" in cells.texts):
        return cells.days("tp")
    if cells.has("ta") and not has_good_anomaly:
        anomaly = {"true_anomaly": cells.radians("ta", -360, 360)}
    elif "tp" in cells.texts and not {"ma", "epoch"} <= cells.texts.keys():
        return cells.days("tp")  # it is empty, and this says so
    else:
        limit = 720 if eccentricity < 1 else 1e6
        anomaly = {"mean_anomaly": cells.radians("ma", -limit, limit)}
    seconds = seconds_since_periapsis(perihelion_km, eccentricity, mu, **anomaly)
    return cells.days("epoch") - seconds / DAY_S
