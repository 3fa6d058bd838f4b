"""A CCSDS message of one orbit: a state (OPM), or SGP4's mean elements (OMM)."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.constants import MU_KM3_S2
from lowthrust_cmp.ephemeris.epochs import Epoch, utc_days_of
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.formats.messages import Message, messages
from lowthrust_cmp.ephemeris.formats.numbers import require_within
from lowthrust_cmp.ephemeris.formats.oem_times import days_of, read_moment
from lowthrust_cmp.ephemeris.formats.origins import about_a_body, centre_note, centre_number
from lowthrust_cmp.ephemeris.formats.satellites import (
    ElementSet,
    catalogue_names,
    one_entry_a_satellite,
    satellite,
)
from lowthrust_cmp.ephemeris.solar_system import SolarSystem
from lowthrust_cmp.errors import InputError

_ANGLES = "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"
# What an OMM for SGP4 must say, if it says anything.
_OF_SGP4 = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4"),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
    "EPHEMERIS_TYPE": ("0", "2", "3"),
}


def read_messages(text: str, system: SolarSystem) -> Iterator[Entry]:
    """A body for each OPM, and for each satellite of the OMMs."""
    found, sets = messages(text), []
    for row, message in enumerate(found, 1):
        names = [message.get(key, "") for key in ("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID")]
        is_mean = any(key.startswith(("MEAN_MOTION", "MEAN_ELEMENT")) for key in message)
        note = "its manoeuvres are not flown." * ("MAN_EPOCH_IGNITION" in message)
        entry = Entry(
            next(filter(None, names), "the spacecraft"),
            partial(_from_mean_elements if is_mean else _from_a_state, message, system),
            f"row {row}" if len(found) > 1 else "",
            (*filter(None, names[1:2]), *catalogue_names(names[2])),
            note or centre_note([centre_number(message)], system),
        )
        if is_mean:
            sets.append(ElementSet(names[2] or entry.name, message.get("EPOCH", ""), entry))
        else:
            yield entry
    yield from one_entry_a_satellite(sets)


def _from_a_state(message: Message, system: SolarSystem, name: str) -> Body:
    scale = message.text("TIME_SYSTEM").upper()
    for keyword in "CENTER_NAME", "REF_FRAME":
        message.text(keyword)  # which refuses one that is missing
    days = days_of([read_moment(message.text("EPOCH"))], scale)
    position = [message.number(axis, "km") for axis in "XYZ"]
    velocity = [message.number(f"{axis}_DOT", "km/s") for axis in "XYZ"]
    require_within("the distance in km", math.hypot(*position), 1, 1e14)
    require_within("the speed in km/s", math.hypot(*velocity), 0, 1e3)
    centre, (state,) = about_a_body(message, days, np.array([position + velocity]), system)
    epoch, mu = Epoch(float(days[0]), "UTC" if scale == "UTC" else "TDB"), MU_KM3_S2[centre.name]
    return KeplerBody(name, epoch.days, state, mu, stated_epoch=epoch, centre=centre)


def _from_mean_elements(message: Message, system: SolarSystem, name: str) -> Body:
    for keyword, allowed in _OF_SGP4.items():
        if (message.get(keyword) or allowed[0]).upper().removesuffix(".0") not in allowed:
            raise InputError(
                f"{keyword} is {message[keyword][:20]!r}, and only SGP4's elements can be read. "
                "Export an OPM or an OEM."
            )
    return satellite(
        name,
        system,
        utc_days_of(read_moment(message.text("EPOCH").replace(" ", "T"))),
        message.number("MEAN_MOTION", "rev/day"),
        message.number("ECCENTRICITY"),
        [message.number(keyword, "deg") for keyword in _ANGLES],
        message.number("BSTAR"),
    )
