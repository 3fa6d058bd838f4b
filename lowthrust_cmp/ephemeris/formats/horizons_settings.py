"""What a Horizons header says of its table. Nothing is assumed that it leaves out."""

import re
from dataclasses import dataclass

from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.constants import AU_KM, DAY_S
from lowthrust_cmp.ephemeris.formats.horizons_page import Page
from lowthrust_cmp.ephemeris.formats.numbers import read_number, require_within
from lowthrust_cmp.ephemeris.solar_system import ANALYTIC, SolarSystem
from lowthrust_cmp.errors import InputError

_UNITS = {"AU-D": (AU_KM, DAY_S), "KM-D": (1.0, DAY_S), "KM-S": (1.0, 1.0)}
_MU_UNITS = {"au^3/d^2": AU_KM**3 / DAY_S**2, "km^3/d^2": 1 / DAY_S**2, "km^3/s^2": 1.0}
_TIME_SCALES = {"JDTDB": "TDB", "JDCT": "TDB", "JDTT": "TT", "JDUT": "UTC", "JDUTC": "UTC"}
# By NAIF number: the barycentres of the solar system and of the Earth and Moon, the Sun, the Earth.
_CENTRES = 0, 3, 10, 399
# Whether it is equatorial, by frame and plane. Only older pages name the plane separately.
_FRAMES = {
    ("icrf", ""): True,
    ("ecliptic of j2000.0", ""): False,
    ("icrf/j2000.0", "earth mean equator and equinox of reference epoch"): True,
    ("icrf/j2000.0", "ecliptic and mean equinox of reference epoch"): False,
    ("icrf", "earth mean equator and equinox of reference epoch"): True,
    ("icrf", "ecliptic and mean equinox of reference epoch"): False,
}


@dataclass(frozen=True)
class Settings:
    """How to read a page's rows."""

    km: float  # in the table's unit of length
    seconds: float  # in its unit of time
    time_scale: str
    equatorial: bool
    centre: int  # NAIF's number
    origin: Body  # where that centre is
    mu: float | None  # that of its elements; None for vectors


def read_settings(page: Page, system: SolarSystem) -> Settings:
    """What the header says, or an error if the table cannot be used."""
    units = page.setting("Output units")
    if units[:4].upper() not in _UNITS:
        raise InputError(f"the units {units!r} are unknown. Ask Horizons for KM-S or AU-D.")
    if page.time_heading not in _TIME_SCALES:
        raise InputError(f"the time scale of {page.time_heading} is unknown. Ask Horizons for TDB.")
    kind = page.setting("Output type")
    if not kind.upper().startswith("GEOMETRIC"):
        raise InputError(
            f"the output type {kind!r} is not where the body really is. Ask Horizons for "
            "geometric states, with no correction for light time."
        )
    mu = _mu(page) if "element" in kind.lower() else None
    if mu is None and not any({"X", "VX"} <= cells.keys() for _, cells in page.rows):
        raise InputError(
            "the table lacks positions or velocities. Ask Horizons for state vectors (type 2)."
        )
    km, seconds = _UNITS[units[:4].upper()]
    scale = _TIME_SCALES[page.time_heading]
    equatorial, centre = _is_equatorial(page), _centre(page)
    is_de440 = re.search(r"DE44\d", page.source("Center body name"), re.IGNORECASE)
    origin: Body = system.centres[centre]
    if centre == 0:  # which moved by over 100 km when DE440 took in the Kuiper belt
        origin = system.de440_barycentre if is_de440 else ANALYTIC.centres[0]
    return Settings(km, seconds, scale, equatorial, centre, origin, mu)


def _is_equatorial(page: Page) -> bool:
    frame = page.setting("Reference frame")
    plane = page.setting("Coordinate systm", required=False)
    if (frame.lower(), plane.lower()) not in _FRAMES:
        named = f"{frame}, {plane}" if plane else frame
        raise InputError(
            f"the frame {named!r} is unknown. Ask Horizons for the ICRF, with the ecliptic or "
            "the equator of J2000 as the plane."
        )
    return _FRAMES[frame.lower(), plane.lower()]


def _centre(page: Page) -> int:
    centre = page.setting("Center body name")
    site = page.setting("Center-site name", required=False)
    number = re.search(r"\((\d{1,9})\)", centre)
    if site.upper() not in ("", "BODY CENTER", "GEOCENTRIC"):
        centre, number = f"{site} on {centre}", None
    if not number or int(number[1]) not in _CENTRES:
        raise InputError(
            f"the centre {centre!r} is unknown, or not known well enough. Ask Horizons for the "
            "Sun (500@10) as the centre."
        )
    return int(number[1])


def _mu(page: Page) -> float:
    """Elements give the right speed only with the GM that they were made with."""
    stated = page.setting("Keplerian GM", required=False) or page.setting("System GM", False)
    value, _, unit = stated.lower().partition(" ")
    if unit not in _MU_UNITS:
        raise InputError(
            "the header has no usable line 'Keplerian GM'. Download it again, with the whole page."
        )
    mu = read_number(value, "the Keplerian GM") * _MU_UNITS[unit]
    require_within("the Keplerian GM in km³/s²", mu, 1e5, 2e11)
    return mu
