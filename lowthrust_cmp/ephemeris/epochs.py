"""Instants in UTC or TDB, written as ISO dates, Julian dates or modified Julian dates."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import erfa

from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.errors import InputError

J2000_JD = 2_451_545.0
_JULIAN_ORIGINS = {"JD": 0.0, "MJD": 2_400_000.5}
_FIRST_JD, _LAST_JD = 2_086_302.5, 2_816_787.5  # the years 1000 to 3000
ALL_DAYS = _FIRST_JD - J2000_JD, _LAST_JD - J2000_JD
MJD_OF_J2000 = J2000_JD - _JULIAN_ORIGINS["MJD"]
_FORMS = 'Write it as "2028-03-01T00:00:00 UTC", "2028-03-01 TDB", "JD 2461831.5" or "MJD 61831".'


@dataclass(frozen=True)
class Epoch:
    """An instant, and the time scale in which to show it."""

    days: float  # TDB, since J2000
    scale: str = "TDB"

    @classmethod
    def parse(cls, text: str) -> "Epoch":
        """The instant that a text names.

        A calendar date is UTC and a Julian date is TDB, unless it ends in the other.
        """
        words = " ".join(text.upper().split())
        stated = words[-3:] if words.endswith(("UTC", "TDB")) else ""
        words = words.removesuffix(stated).strip()
        if julian := re.fullmatch(r"(M?JD) *(-?\d+\.?\d*)", words):
            scale, date = stated or "TDB", (_JULIAN_ORIGINS[julian[1]], float(julian[2]))
        else:
            scale = stated or "UTC"
            date = _calendar_date(words, scale, text)
        if not _FIRST_JD <= sum(date) <= _LAST_JD:
            raise InputError(f"{text!r} is outside the years 1000 to 3000. {_FORMS}")
        return cls(tdb_days(*date, scale), scale)

    @classmethod
    def from_utc_days(cls, days: float) -> "Epoch":
        """The instant so many days of the UTC calendar after J2000."""
        return cls(tdb_days(J2000_JD, days, "UTC"), "UTC")

    def after(self, days: float) -> "Epoch":
        """The instant this many days later, shown in the same time scale."""
        return Epoch(self.days + days, self.scale)

    def as_julian_date(self) -> str:
        """Text that keeps more digits than a calendar date's milliseconds."""
        return f"MJD {self.days + (J2000_JD - _JULIAN_ORIGINS['MJD']):.11f} TDB"

    def __str__(self) -> str:
        # TDB wanders from UTC by 2 ms, which would show after a whole number of days.
        return self._text(2 if self.scale == "UTC" else 3)

    def to_the_microsecond(self) -> str:
        """Text by which a satellite is placed to a centimetre."""
        return self._text(6)

    def _text(self, digits: int) -> str:
        date = J2000_JD, self.days
        with leap_seconds_frozen():
            if self.scale == "UTC":
                date = erfa.taiutc(*erfa.tttai(J2000_JD, self.days - _tdb_minus_tt_days(*date)))
            year, month, day, (hour, minute, second, part) = erfa.d2dtf(self.scale, digits, *date)
        fraction = f".{part:0{digits}}" if part else ""
        return (
            f"{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}{fraction} {self.scale}"
        )


def tdb_days(day: float, fraction: float, scale: str) -> float:
    """TDB days since J2000 of a Julian date, in two parts, in UTC, TT or TDB."""
    return float(tdb_days_of(day, fraction, scale))


def tdb_days_of(day: Any, fraction: Any, scale: str) -> Any:
    """TDB days since J2000, as `tdb_days` gives them, for numbers or for arrays of them."""
    if scale == "UTC":
        with leap_seconds_frozen():
            day, fraction = erfa.taitt(*erfa.utctai(day, fraction))
    if scale != "TDB":
        fraction = fraction + _tdb_minus_tt_days(day, fraction)
    return day - J2000_JD + fraction


def utc_days_of(moment: tuple[int, int, int, int, int, float]) -> float:
    """Days of the UTC calendar since J2000, from a date and time: the year to the second."""
    with leap_seconds_frozen():
        day, fraction = erfa.dtf2d("UTC", *moment)
    return float(day - J2000_JD + fraction)


def _calendar_date(words: str, scale: str, text: str) -> tuple[float, float]:
    if re.match(r"\d\d?[/.-]\d\d?[/.-]\d+", words):
        raise InputError(f"{text!r} is ambiguous: the day or the month may come first. {_FORMS}")
    try:
        moment = datetime.fromisoformat(words)
        if moment.tzinfo is not None:
            moment = moment.astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not a date. {_FORMS}") from None
    if moment.tzinfo is not None and scale == "TDB":
        raise InputError(f"{text!r} has both a time zone and TDB. Remove one of them.")
    seconds = moment.second + moment.microsecond / 1e6
    with leap_seconds_frozen():
        return erfa.dtf2d(scale, *moment.timetuple()[:5], seconds)


def _tdb_minus_tt_days(day: float, fraction: float) -> float:
    return erfa.dtdb(day, fraction, 0.0, 0.0, 0.0, 0.0) / DAY_S


@contextmanager
def leap_seconds_frozen() -> Iterator[None]:
    """A block in which dates past the last known leap second raise no warning.

    ERFA warns of years past its leap-second table. We take it that none is added.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        yield
