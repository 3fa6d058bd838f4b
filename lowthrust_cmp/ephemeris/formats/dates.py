"""Dates as catalogues write them: Julian dates, and calendar dates with a fraction of a day."""

import re

from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.ephemeris.epochs import J2000_JD, MJD_OF_J2000, Epoch
from lowthrust_cmp.ephemeris.formats.numbers import read_number, require_within
from lowthrust_cmp.errors import InputError

_J2000_IN = {"jd": J2000_JD, "mjd": MJD_OF_J2000, "mjd2000": 0.5}
DATE_UNITS = {*_J2000_IN, "cal", "tdb"}
# No Julian date of the last three thousand years can be taken for an MJD of 1900 to 2100,
# and none has the eight digits of a calendar date.
_MJD_OF_1900, _MJD_OF_2100 = 15_020, 88_069
_EIGHT_DIGITS = 1e7
_FURTHEST_DAYS = 1e6  # from J2000: before the oldest comet with an orbit
_DASHED = re.compile(
    r"(-?\d{1,4})-(\d\d?)-(\d\d?(?:[.,]\d*)?)(?:[T ](\d\d):(\d\d)(?::(\d\d(?:\.\d*)?))?)?",
    re.IGNORECASE,
)
# A date that names its kind or its time scale, as "MJD 61000" or "2028-03-01 UTC", is made TDB.
_AS_IN_A_PROBLEM = re.compile(r"^\s*M?JD|(TDB|UTC)\s*$", re.IGNORECASE)
_FIRST_GREGORIAN_MONTH, _FIRST_GREGORIAN_DAY = (1582, 10), 15


def read_days(text: str, unit: str, what: str) -> float:
    """Days since J2000, in the date's own time scale. With no unit, the form tells."""
    if _AS_IN_A_PROBLEM.search(text):
        return Epoch.parse(text).days
    if dashed := _DASHED.fullmatch(text.strip()):
        year, month, day, hours, minutes, seconds = (
            float(part.replace(",", ".")) for part in dashed.groups("0")
        )
        clock = (3600 * hours + 60 * minutes + seconds) / DAY_S
        return _calendar_days(int(year), int(month), day + clock, text, what)
    if re.fullmatch(r"\d\d?[/.-]\d\d?[/.-]\d{2,4}", text.strip()):
        raise InputError(
            f"{what} is {text.strip()!r}, where the day or the month may come first. "
            "Write it as 2028-03-01.5, or as a Julian date."
        )
    date = read_number(text, what, large=unit != "mjd2000")
    if unit in ("", "tdb"):
        is_mjd = _MJD_OF_1900 <= date <= _MJD_OF_2100
        unit = "cal" if date >= _EIGHT_DIGITS else "mjd" if is_mjd else "jd"
    if unit == "cal":
        year, rest = divmod(abs(date), 10_000)
        month, day = divmod(rest, 100)
        return _calendar_days(int(-year if date < 0 else year), int(month), day, text, what)
    if unit not in _J2000_IN:
        raise InputError(f"{what} has the unknown unit {unit!r}. Use JD, MJD or MJD2000.")
    origin = _J2000_IN[unit]
    limits = origin - _FURTHEST_DAYS, origin + _FURTHEST_DAYS
    require_within(f"{what} as {unit.upper()}", date, *limits)
    return date - origin


def _calendar_days(year: int, month: int, day: float, text: str, what: str) -> float:
    """As JPL and the MPC count: Julian until October 1582, and with a year 0."""
    gregorian = (year, month, day) >= (*_FIRST_GREGORIAN_MONTH, _FIRST_GREGORIAN_DAY)
    first = _first_of_month(year, month, gregorian)
    days = first + day - 1
    # Rounding may carry a date to 32.0 January, but no further.
    in_month = first <= days <= _first_of_month(year, month + 1, gregorian)
    if not (1 <= month <= 12 and in_month and abs(days) <= _FURTHEST_DAYS):
        raise InputError(f"{what} is {text.strip()!r}, which is no date. Write it as 2028-03-01.5.")
    return days


def _first_of_month(year: int, month: int, gregorian: bool) -> float:
    """Days since J2000. Years start in March here, so that a leap day comes last."""
    years, months = divmod(12 * year + month - 3, 12)
    days = 365 * years + years // 4 + (153 * months + 2) // 5
    if gregorian:
        days += 2 - years // 100 + years // 400
    return days + 1_721_117.5 - J2000_JD  # the Julian date of 1 March of the year 0
