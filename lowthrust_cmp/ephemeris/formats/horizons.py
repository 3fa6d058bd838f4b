"""JPL Horizons vectors and elements, converted from the page's units, frame, centre and time."""

import math
import re
from functools import partial

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.body import SUN, Body, KeplerBody
from lowthrust_cmp.ephemeris.constants import AU_KM, MU_KM3_S2, SYSTEM_MU_KM3_S2
from lowthrust_cmp.ephemeris.epochs import ALL_DAYS, J2000_JD, tdb_days
from lowthrust_cmp.ephemeris.formats.dated_rows import (
    in_order,
    require_outside_sun,
    table_about,
    tabulated,
    warn_if_coarse,
)
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.formats.horizons_page import Page, parse_page
from lowthrust_cmp.ephemeris.formats.horizons_settings import Settings, read_settings
from lowthrust_cmp.ephemeris.formats.numbers import read_number, require_within
from lowthrust_cmp.ephemeris.frames import to_ecliptic
from lowthrust_cmp.ephemeris.kepler import propagate, seconds_since_periapsis, state_from_elements
from lowthrust_cmp.ephemeris.solar_system import SolarSystem
from lowthrust_cmp.errors import InputError

_BARYCENTRE, _SUN = 0, 10  # NAIF's numbers
# Only outside Jupiter's orbit does a body circle the barycentre rather than the Sun. After 1,000
# days, against DE440, Saturn is 5 times better about the barycentre and Mars 140 times worse.
_BARYCENTRIC_BEYOND_AU = 7
_ALL_JULIAN_DATES = ALL_DAYS[0] + J2000_JD, ALL_DAYS[1] + J2000_JD


def read_horizons(text: str, system: SolarSystem) -> Entry:
    """The one body of a Horizons page."""
    page = parse_page(text)
    # The banner may have a number and a designation that the target's line lacks.
    banners = (
        re.match(r"(?:Revised *:.{0,20}?\d{4}|JPL/HORIZONS) {2,}(\S.*?) {2,}", line)
        for line in page.preamble
    )
    others = tuple(banner[1] for banner in banners if banner)
    return Entry(page.setting("Target body name"), partial(_body, page, system), other_names=others)


def _body(page: Page, system: SolarSystem, name: str) -> Body:
    settings = read_settings(page, system)
    days, states = _rows(page, settings)
    if settings.equatorial:
        states = to_ecliptic(states)
    if settings.mu is None or settings.centre not in (_SUN, _BARYCENTRE):
        table = table_about(settings.origin, name, days, states, (float(days[0]), float(days[-1])))
        warn_if_coarse(name, table)
        return table
    heliocentric = states + settings.origin.states(days)
    require_outside_sun(heliocentric)
    # These elements describe an orbit, which goes on beyond the table.
    nearest_au = np.linalg.norm(heliocentric[:, :3], axis=1).min() / AU_KM
    if settings.centre == _BARYCENTRE and nearest_au > _BARYCENTRIC_BEYOND_AU:
        return tabulated(name, days, states, True, settings.mu, settings.origin)
    mu = settings.mu if settings.centre == _SUN else _heliocentric_mu(page)
    if len(days) == 1:
        return KeplerBody(name, float(days[0]), heliocentric[0], mu, float(days[0]))
    return tabulated(name, days, heliocentric, True, mu, SUN)


def _heliocentric_mu(page: Page) -> float:
    """A planet's own mass counts in its orbit about the Sun."""
    planet = re.fullmatch(r"(\w+)( barycenter)? \(\d+\)", page.setting("Target body name").lower())
    return MU_KM3_S2["sun"] + (SYSTEM_MU_KM3_S2.get(planet[1], 0.0) if planet else 0.0)


def _rows(page: Page, settings: Settings) -> tuple[Array, Array]:
    """The dates, in order, and the states about the page's centre and in its frame."""
    rows = []
    for number, cells in page.rows:
        try:
            date = read_number(cells["JD"], "the Julian date", large=True)
            require_within("the Julian date", date, *_ALL_JULIAN_DATES)
            read = _vectors if settings.mu is None else _elements
            rows.append([tdb_days(date, 0.0, settings.time_scale), *read(cells, settings)])
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    table = in_order(rows)
    days, states = table[:, 0], table[:, 1:7]
    return days, states if settings.mu is None else propagate(states, table[:, 7], settings.mu)


def _vectors(cells: dict[str, str], settings: Settings) -> list[float]:
    position = [read_number(cells.get(axis, ""), axis) * settings.km for axis in "XYZ"]
    scale = settings.km / settings.seconds
    velocity = [read_number(cells.get(axis, ""), axis) * scale for axis in ("VX", "VY", "VZ")]
    require_within("the distance in au", math.hypot(*position) / AU_KM, 0, 1e6)
    require_within("the speed in km/s", math.hypot(*velocity), 0, 1e3)
    return position + velocity


def _elements(cells: dict[str, str], settings: Settings) -> list[float]:
    """The state at periapsis, and the seconds since."""

    def read(heading: str, least: float, most: float) -> float:
        value = read_number(cells.get(heading, ""), heading)
        require_within(heading, value, least, most)
        return value

    assert settings.mu is not None
    periapsis = read("QR", 1 / settings.km, 1e6 * AU_KM / settings.km) * settings.km
    shape = periapsis, read("EC", 0, 1e6)
    tilt, node, argument, anomaly = (
        math.radians(read(heading, -360, 360)) for heading in ("IN", "OM", "W", "TA")
    )
    return [
        *state_from_elements(*shape, tilt, node, argument, settings.mu),
        seconds_since_periapsis(*shape, settings.mu, true_anomaly=anomaly),
    ]
