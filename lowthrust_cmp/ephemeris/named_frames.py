"""The frames that CCSDS messages and two-line elements name."""

import erfa

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.epochs import J2000_JD
from lowthrust_cmp.ephemeris.frames import to_ecliptic
from lowthrust_cmp.errors import InputError

# EME2000 is 0.02″ from the ICRF. Like SPICE, we take them for the same.
_EQUATORIAL = "ICRF", "ICRF2", "ICRF3", "GCRF", "EME2000", "J2000"
# From the ICRF to each, by the IAU's models of 2006. TEME has the true equator, and an x axis that
# the equation of the equinoxes sets apart from the true one (Vallado et al. 2006, appendix C).
_OF_DATE = {
    "MOD": erfa.pmat06,
    "TOD": erfa.pnm06a,
    "TEME": lambda *date: erfa.rz(erfa.ee06a(*date), erfa.pnm06a(*date)),
}


def from_named_frame(name: str, states: Array, days: Array) -> Array:
    """States in such a frame, on these days, in the ecliptic frame.

    A frame of date turns so slowly that a velocity is only turned with it.
    """
    if name == "ECLIPJ2000":
        return states
    if name in _OF_DATE:
        turns = _OF_DATE[name](J2000_JD, days)
        states = (states.reshape(-1, 2, 3) @ turns).reshape(states.shape)
    elif name not in _EQUATORIAL:
        raise InputError(
            f"the frame {name[:20]!r} is unknown. Write it in ICRF, EME2000, TOD, MOD or TEME."
        )
    return to_ecliptic(states)
