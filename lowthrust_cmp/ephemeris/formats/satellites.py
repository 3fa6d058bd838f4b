"""From sets of SGP4's mean elements, as two-line elements and OMMs hold them, to satellites."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple, cast

from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.formats.numbers import require_within
from lowthrust_cmp.ephemeris.satellite import MeanElements, Satellite, SatelliteHistory
from lowthrust_cmp.ephemeris.solar_system import SolarSystem
from lowthrust_cmp.errors import InputError

# In Space-Track's Alpha-5 numbers, these letters stand for 10 to 33 ten-thousands.
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"


class ElementSet(NamedTuple):
    """One set's entry, with the texts that tell its satellite and its date."""

    satellite: str
    epoch: str
    entry: Entry


def catalogue_names(number: str) -> tuple[str, ...]:
    """Every way to write a catalogue number: 5 is also 00005, and A0123 is also 100123."""
    if re.fullmatch(f"[{_ALPHA_5}][0-9]{{4}}", number.upper()):
        return number.upper(), f"{_ALPHA_5.index(number[0].upper()) + 10}{number[1:]}"
    if not re.fullmatch("[0-9]{1,9}", number):
        return (number,) if number else ()
    tens, rest = divmod(int(number), 10_000)
    padded = f"{_ALPHA_5[tens - 10]}{rest:04}" if 10 <= tens < 34 else f"{int(number):05}"
    return tuple(dict.fromkeys([str(int(number)), padded]))


def one_entry_a_satellite(sets: Iterable[ElementSet]) -> Iterator[Entry]:
    """Join each satellite's sets into its history.

    Sets with one number and one epoch but different names are different spacecraft.
    """
    histories: dict[str, list[ElementSet]] = {}
    for each in sets:
        histories.setdefault(each.satellite, []).append(each)
    for own in histories.values():
        named = {(each.epoch, each.entry.name) for each in own}
        if len(own) == 1 or len(named) > len({each.epoch for each in own}):
            yield from (each.entry for each in own)
            continue
        entries = [each.entry for each in own]
        names = dict.fromkeys(name for each in entries for name in (each.name, *each.other_names))
        build = partial(_history, entries)
        yield entries[-1]._replace(build=build, location="", other_names=tuple(names))


def _history(entries: list[Entry], name: str) -> Body:
    sets = []
    for entry in entries:
        try:
            sets.append(cast(Satellite, entry.build(name)))
        except InputError as error:
            raise InputError(f"{entry.location}: {error}") from None
    return SatelliteHistory(name, tuple(sorted(sets, key=lambda each: each.utc_days)))


def satellite(
    name: str,
    system: SolarSystem,
    utc_days: float,
    turns_a_day: float,
    eccentricity: float,
    angles: list[float],
    drag: float,
) -> Satellite:
    """From elements as they are published. The angles are in degrees, in the order of a TLE."""
    require_within("the mean motion in turns a day", turns_a_day, 1e-3, 20)
    require_within("the eccentricity", eccentricity, 0, 0.9999999)
    require_within("the inclination", angles[0], 0, 180)
    inclination, node, argument, anomaly = (math.radians(each % 360) for each in angles)
    motion = turns_a_day * math.tau / 1440
    elements = MeanElements(drag, eccentricity, argument, inclination, anomaly, motion, node)
    return Satellite(name, utc_days, elements, system.bodies["earth"])
