"""JPL Horizons vectors and elements, converted from the page's units, frame, centre and time."""

import logging
import math
import re
from functools import partial

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.constants import AU_KM, RADIUS_KM
from lowthrust_cmp.ephemeris.epochs import ALL_DAYS, J2000_JD, tdb_days
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.formats.horizons_page import Page, parse_page
from lowthrust_cmp.ephemeris.formats.horizons_settings import Settings, read_settings
from lowthrust_cmp.ephemeris.formats.numbers import read_number, require_within
from lowthrust_cmp.ephemeris.frames import to_ecliptic
from lowthrust_cmp.ephemeris.kepler import propagate, seconds_since_periapsis, state_from_elements
from lowthrust_cmp.ephemeris.planets import CENTRES
from lowthrust_cmp.ephemeris.tabulated import TabulatedBody
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import printable

log = logging.getLogger(__name__)

_COARSE_KM = 1000
_ALL_JULIAN_DATES = ALL_DAYS[0] + J2000_JD, ALL_DAYS[1] + J2000_JD


def read_horizons(text: str) -> Entry:
    page = parse_page(text)
    # The banner may have a number and a designation that the target's line lacks.
    banners = (
        re.match(r"(?:Revised *:.{0,20}?\d{4}|JPL/HORIZONS) {2,}(\S.*?) {2,}", line)
        for line in page.preamble
    )
    others = tuple(banner[1] for banner in banners if banner)
    return Entry(page.setting("Target body name"), partial(_body, page), other_names=others)


def _body(page: Page, name: str) -> Body:
    settings = read_settings(page)
    days, states = _rows(page, settings)
    if settings.equatorial:
        states = to_ecliptic(states)
    states = states + CENTRES[settings.centre].states(days)
    if np.linalg.norm(states[:, :3], axis=1).min() < RADIUS_KM["sun"]:
        raise InputError("the table puts the body inside the Sun. Check its target and units.")
    # Elements about the Sun describe an orbit, which goes on beyond the table.
    endless = settings.mu is not None and settings.centre in (0, 10)
    if endless and len(days) == 1:
        return KeplerBody(name, float(days[0]), states[0])
    span = ALL_DAYS if endless else (float(days[0]), float(days[-1]))
    body = TabulatedBody(name, days, states, span)
    if (error := body.interpolation_error_km()) > _COARSE_KM:
        advice = "Ask Horizons for a shorter step."
        log.warning("%s may be %.0f km off between rows. %s", printable(name), error, advice)
    return body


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
    table = np.unique(rows, axis=0)
    days, states = table[:, 0], table[:, 1:7]
    if (clashes := np.flatnonzero(np.diff(days) < 1e-8)).size:
        date = days[clashes[0]] + J2000_JD
        raise InputError(f"two rows disagree about JD {date:.6f}. Remove one of them.")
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
