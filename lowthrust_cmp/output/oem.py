"""The flight as a CCSDS Orbit Ephemeris Message, in keyword = value form.

It keeps to what every common reader takes. GMAT reads only version 1.0, UTC and Lagrange
interpolation, and Orekit needs the degree plus one rows in every segment.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import pairwise

import erfa
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.ephemeris.epochs import J2000_JD, Epoch, leap_seconds_frozen
from lowthrust_cmp.ephemeris.frames import to_equator
from lowthrust_cmp.verify.legs import FlownLeg

# Lagrange interpolation through eight rows. GMAT takes no degree above 9.
_DEGREE = 7
# A step is halved until it is this close to the flight: in km, and as a share of the radius.
_ERROR_KM, _ERROR_SHARE = 0.01, 1e-7
# Dates are rounded to a microsecond, so no segment is under a second, nor any step that is halved.
_ROUNDING_DAYS, _SHORTEST_DAYS = 1e-6 / DAY_S, 1 / DAY_S
# With its keyword, a value then fits the standard's line of 254 characters.
_LONGEST_VALUE = 200


def oem_text(name: str, centre: str, start: Epoch, legs: Sequence[tuple[float, FlownLeg]]) -> str:
    """Return the message for the legs of a flight, each given after the day on which it starts.

    It has a segment for each arc between jumps in thrust, so that no reader interpolates over one.
    No segment covers a stay between two legs.
    """
    lines = [
        "CCSDS_OEM_VERS = 1.0",
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = LOWTHRUST_CMP",
    ]
    next_days = [day for day, _ in legs[1:]] + [np.inf]
    for (first_day, leg), next_day in zip(legs, next_days, strict=True):
        for ends in _arcs(leg.trajectory.time_days):
            days, states = _rows(leg, ends)
            # Rounding may not make a leg overlap the next.
            times = _utc_texts(start, np.minimum(first_day + days, next_day))
            lines += _segment(
                ascii_line(name), ascii_line(centre).upper(), times, to_equator(states)
            )
    return "\n".join(lines) + "\n"


def _arcs(days: Array) -> Iterator[list[int]]:
    """Yield the first and the last row of each arc. A jump in thrust repeats its day."""
    firsts = [0]
    for row in (np.flatnonzero(np.diff(days) < _ROUNDING_DAYS) + 1).tolist():
        if days[firsts[-1]] + _SHORTEST_DAYS < days[row] < days[-1] - _SHORTEST_DAYS:
            firsts.append(row)
    return ([first, after - 1] for first, after in pairwise([*firsts, len(days)]))


def _rows(leg: FlownLeg, ends: list[int]) -> tuple[Array, Array]:
    """Sample an arc so finely that Lagrange interpolation follows it. Return days and states.

    The odd rows of the working table are the middles of the steps, at which the error is measured.
    """
    first, last = leg.trajectory.time_days[ends]
    days = np.linspace(first, last, 2 * _DEGREE + 1)
    states = leg.state_at(days)[:, :6]
    states[[0, -1]] = leg.trajectory.states[ends, :6]
    while True:
        steps, middles = np.diff(days[::2]), states[1::2, :3]
        errors = np.linalg.norm(_lagrange(days[::2], states[::2, :3]) - middles, axis=1)
        allowed_km = np.minimum(_ERROR_KM, _ERROR_SHARE * np.linalg.norm(middles, axis=1))
        # A reader may choose other rows than the nearest, which is harmless on an even grid. So
        # no step may be more than twice its neighbour.
        beside = np.pad(steps, 1, "edge")
        is_long = steps > 3 * np.minimum(beside[:-2], beside[2:])
        is_halved = ((errors > allowed_km) | is_long) & (steps > _SHORTEST_DAYS)
        if not is_halved.any():
            return days[::2], states[::2]
        halves = np.flatnonzero(is_halved.repeat(2))
        added = (days[halves] + days[halves + 1]) / 2
        days = np.insert(days, halves + 1, added)
        states = np.insert(states, halves + 1, leg.state_at(added)[:, :6], axis=0)


def _lagrange(days: Array, values: Array) -> Array:
    """Interpolate at the middle of each step, through the rows that are nearest to it."""
    count = _DEGREE + 1
    firsts = np.clip(np.arange(len(days) - 1) - _DEGREE // 2, 0, len(days) - count)
    rows = firsts[:, None] + np.arange(count)
    offsets = days[rows] - (days[:-1, None] + days[1:, None]) / 2
    weights = 1 / offsets / (offsets[:, :, None] - offsets[:, None] + np.eye(count)).prod(axis=2)
    return np.einsum("sr,srk->sk", weights / weights.sum(axis=1, keepdims=True), values[rows])


def _utc_texts(start: Epoch, days: Array) -> list[str]:
    """Write the instants so many days of TDB after `start` in UTC, to the microsecond."""
    whole, part = divmod(start.days, 1)
    tdb = J2000_JD + whole, part + days
    with leap_seconds_frozen():
        utc = erfa.taiutc(*erfa.tttai(*erfa.tdbtt(*tdb, erfa.dtdb(*tdb, 0.0, 0.0, 0.0, 0.0))))
        moments = zip(*(each.tolist() for each in erfa.d2dtf("UTC", 6, *utc)), strict=True)
    form = "{}-{:02}-{:02}T{:02}:{:02}:{:02}.{:06}"
    return [form.format(year, month, day, *time) for year, month, day, time in moments]


def _segment(name: str, centre: str, times: list[str], states: Array) -> list[str]:
    row = "{}" + 6 * " {: .15e}"
    return [
        "",
        "META_START",
        f"OBJECT_NAME = {name}",
        f"OBJECT_ID = {name}",
        f"CENTER_NAME = {centre}",
        "REF_FRAME = ICRF",
        "TIME_SYSTEM = UTC",
        f"START_TIME = {times[0]}",
        f"STOP_TIME = {times[-1]}",
        "INTERPOLATION = LAGRANGE",
        f"INTERPOLATION_DEGREE = {_DEGREE}",
        "META_STOP",
        "",
        *(row.format(time, *state) for time, state in zip(times, states.tolist(), strict=True)),
    ]


def ascii_line(text: str) -> str:
    """One short line of printable ASCII, without the signs that mark a keyword or a unit."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    return (
        re.sub(r"[^ -~]|[=\[\]]", "_", " ".join(letters.split()))[:_LONGEST_VALUE].strip()
        or "UNKNOWN"
    )
