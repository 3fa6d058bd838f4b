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
from lowthrust_cmp.ephemeris.formats.tle import satellite
from lowthrust_cmp.ephemeris.named_frames import from_named_frame
from lowthrust_cmp.ephemeris.planets import BUILT_IN
from lowthrust_cmp.ephemeris.tabulated import TabulatedBody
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


def read_messages(text: str) -> Iterator[Entry]:
    """A body for each message."""
    found = messages(text)
    for row, message in enumerate(found, 1):
        names = [message.get(key, "") for key in ("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID")]
        is_mean = any(key.startswith(("MEAN_MOTION", "MEAN_ELEMENT")) for key in message)
        note = "its manoeuvres are not flown." * ("MAN_EPOCH_IGNITION" in message)
        yield Entry(
            next(filter(None, names), "the spacecraft"),
            partial(_from_mean_elements if is_mean else _from_a_state, message),
            f"row {row}" if len(found) > 1 else "",
            tuple(filter(None, names[1:])),
            note,
        )


def _from_a_state(message: Message, name: str) -> Body:
    centre, system = message.text("CENTER_NAME").lower(), message.text("TIME_SYSTEM").upper()
    if centre not in MU_KM3_S2:
        raise InputError(
            f"the centre {centre[:40]!r} is unknown. Write it about the Sun, a planet or the Moon."
        )
    days = days_of([read_moment(message.text("EPOCH"))], system)
    position = [message.number(axis, "km") for axis in "XYZ"]
    velocity = [message.number(f"{axis}_DOT", "km/s") for axis in "XYZ"]
    require_within("the distance in km", math.hypot(*position), 1, 1e14)
    require_within("the speed in km/s", math.hypot(*velocity), 0, 1e3)
    rows = from_named_frame(
        message.text("REF_FRAME").upper(), np.array([position + velocity]), days
    )
    epoch, about = Epoch(float(days[0]), "UTC" if system == "UTC" else "TDB"), BUILT_IN[centre]
    if centre == "sun":
        return KeplerBody(name, epoch.days, rows[0], stated_epoch=epoch)
    return TabulatedBody(name, days, rows, about.span_days, MU_KM3_S2[centre], about, epoch)


def _from_mean_elements(message: Message, name: str) -> Body:
    for keyword, allowed in _OF_SGP4.items():
        if (message.get(keyword) or allowed[0]).upper().removesuffix(".0") not in allowed:
            raise InputError(
                f"{keyword} is {message[keyword][:20]!r}, and only SGP4's elements can be read. "
                "Export an OPM or an OEM."
            )
    return satellite(
        name,
        utc_days_of(read_moment(message.text("EPOCH").replace(" ", "T"))),
        message.number("MEAN_MOTION", "rev/day"),
        message.number("ECCENTRICITY"),
        [message.number(keyword, "deg") for keyword in _ANGLES],
        message.number("BSTAR"),
    )
