"""The planets and the Moon from ERFA's analytic theories.

Each function takes TDB days since J2000, and gives a row for each: the position in km and the
velocity in km/s, from the Sun and in the ecliptic frame of J2000.
"""

from functools import lru_cache

import erfa
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.constants import AU_KM, DAY_S, MU_KM3_S2
from lowthrust_cmp.ephemeris.epochs import J2000_JD
from lowthrust_cmp.ephemeris.frames import to_ecliptic

# The theories of the Earth and the Moon hold from 1900 to 2100, and the planets' for all dates.
EARTH_SPAN_DAYS = -36_524.5, 36_524.5
_MOON_SHARE = MU_KM3_S2["moon"] / (MU_KM3_S2["earth"] + MU_KM3_S2["moon"])
# epv00's barycentre less that of de440.bsp, both from the Sun and in the ecliptic frame: the terms
# in T², T and 1 (Julian centuries from J2000) of a fit over 1900 to 2100, which is good to 8 km.
_DE440_SHIFT_KM = np.array([[5.7, 9.5, 6.7], [10.0, -25.8, -48.9], [-107.6, -40.7, 24.5]])


def _from_erfa(motion: np.ndarray) -> Array:
    """Convert ERFA's equatorial states in au and days to ecliptic ones in km and seconds."""
    return to_ecliptic(np.c_[motion["p"] * AU_KM, motion["v"] * AU_KM / DAY_S])


def planet(number: int, days: Array) -> Array:
    """The planet of this number from the Sun, by `plan94`. Number 3 is the Earth with the Moon."""
    return _from_erfa(erfa.plan94(J2000_JD, days, number))


def earth(days: Array) -> Array:
    """The Earth's centre, by `epv00`."""
    return _earth_on(np.ascontiguousarray(days, float).tobytes()).copy()


@lru_cache(maxsize=256)
def _earth_on(days: bytes) -> Array:
    """The Earth's series is slow, and the Moon asks for it again on the same days."""
    return _from_erfa(erfa.epv00(J2000_JD, np.frombuffer(days))[0])


def moon(days: Array) -> Array:
    """The Moon's centre, by `moon98`."""
    return earth(days) + _from_erfa(erfa.moon98(J2000_JD, days))


def earth_moon_barycentre(days: Array) -> Array:
    """The centre of mass of the Earth and the Moon."""
    return earth(days) + _MOON_SHARE * _from_erfa(erfa.moon98(J2000_JD, days))


def barycentre(days: Array) -> Array:
    """The solar system's barycentre in DE405, to which `epv00` was fitted."""
    from_sun, from_barycentre = erfa.epv00(J2000_JD, days)
    return _from_erfa(from_sun) - _from_erfa(from_barycentre)


def de440_barycentre(days: Array) -> Array:
    """The solar system's barycentre in DE440, which is up to 140 km from DE405's."""
    centuries = days / 36_525
    shift = np.vander(centuries, len(_DE440_SHIFT_KM)) @ _DE440_SHIFT_KM
    # The shift's rate is under 0.1 mm/s, which is less than the theory's own error.
    return barycentre(days) - np.c_[shift, np.zeros_like(shift)]
