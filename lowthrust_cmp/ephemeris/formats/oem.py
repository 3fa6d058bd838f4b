"""A CCSDS Orbit Ephemeris Message (OEM): states at dates, in one segment or several."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.constants import AU_KM
from lowthrust_cmp.ephemeris.formats.dated_rows import in_order, table_about, warn_if_coarse
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.formats.numbers import read_number, require_within
from lowthrust_cmp.ephemeris.formats.oem_text import Segment, segments
from lowthrust_cmp.ephemeris.formats.oem_times import days_of, read_moment
from lowthrust_cmp.ephemeris.formats.origins import about_a_body, centre_note, centre_number
from lowthrust_cmp.ephemeris.segmented import SegmentedBody
from lowthrust_cmp.ephemeris.solar_system import SolarSystem
from lowthrust_cmp.ephemeris.tabulated import TabulatedBody
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import read_lines


def is_oem(head: Sequence[str]) -> bool:
    """Whether a file that starts with these lines has this format."""
    return any(re.match(r"\s*CCSDS_OEM_VERS\s*=", line, re.IGNORECASE) for line in head)


def read_oem(path: Path, system: SolarSystem) -> Iterator[Entry]:
    """A body for each object that the segments name."""
    objects: dict[str, list[Segment]] = {}
    lines = list(read_lines(path))
    try:
        for segment in segments(lines):
            objects.setdefault(segment.setting("OBJECT_NAME"), []).append(segment)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for name, own in objects.items():
        others = (own[0].meta.get("OBJECT_ID", ""),)
        note = centre_note((centre_number(segment.meta) for segment in own), system)
        yield Entry(name, partial(_body, own, system), other_names=others, note=note)


def _body(own: list[Segment], system: SolarSystem, name: str) -> Body:
    tables = [_table(segment, system, name) for segment in own]
    warn_if_coarse(name, *tables)
    if len(tables) == 1:
        return tables[0]
    ends = [day for table in tables for day in table.span_days]
    return SegmentedBody(name, tuple(tables), (min(ends), max(ends)))


def _table(segment: Segment, system: SolarSystem, name: str) -> TabulatedBody:
    for keyword in "REF_FRAME", "CENTER_NAME":
        segment.setting(keyword)  # which refuses one that is missing
    days, states = _rows(segment)
    centre, states = about_a_body(segment.meta, days, states, system)
    return table_about(centre, name, days, states, _usable_span(segment, days))


def _rows(segment: Segment) -> tuple[Array, Array]:
    if not segment.rows:
        raise InputError(f"line {segment.line}: the segment has no states. Download it again.")
    moments, states = [], []
    for number, line in segment.rows:
        moment, *words = line.split()
        try:
            # The last three of nine are the acceleration.
            if len(words) not in (6, 9):
                raise InputError(
                    f"there are {len(words)} numbers after the date, not 6 or 9. Correct the line "
                    "or, if the file is cut off, download it again."
                )
            moments.append(read_moment(moment))
            states.append([read_number(word, "a coordinate") for word in words[:6]])
            require_within("the distance in au", max(map(abs, states[-1][:3])) / AU_KM, 0, 1e6)
            require_within("the speed in km/s", max(map(abs, states[-1][3:])), 0, 1e3)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    table = in_order(np.c_[days_of(moments, segment.setting("TIME_SYSTEM")), states])
    return table[:, 0], table[:, 1:]


def _usable_span(segment: Segment, days: Array) -> tuple[float, float]:
    """Rows outside the usable times are there only to interpolate with."""

    def limit(keyword: str, otherwise: float) -> float:
        if keyword not in segment.meta:
            return float(otherwise)
        day = days_of([read_moment(segment.meta[keyword])], segment.setting("TIME_SYSTEM"))[0]
        return float(np.clip(day, days[0], days[-1]))

    return limit("USEABLE_START_TIME", days[0]), limit("USEABLE_STOP_TIME", days[-1])
