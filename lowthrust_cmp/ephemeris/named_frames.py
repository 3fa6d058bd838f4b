"""The frames that CCSDS messages and two-line elements name, and the Earth's pole of date."""

import erfa

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.constants import POLE
from lowthrust_cmp.ephemeris.epochs import J2000_JD
from lowthrust_cmp.ephemeris.frames import from_body_equator, to_ecliptic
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


def from_named_frame(name: str, states: Array, days: Array, centre: str = "earth") -> Array:
    """Turn states about `centre` from the frame of this name into the ecliptic frame.

    `days` date the frame: they are the states' own, unless the frame is frozen at an epoch. A frame
    of date turns so slowly that a velocity is only turned with it.
    """
    if name == "ECLIPJ2000":
        return states
    if name == "MCI":
        if centre != "mars":
            raise InputError(f"MCI is a frame about Mars, not {centre}. Write the states in ICRF.")
        return from_body_equator(states, POLE["mars"])
    if name in _OF_DATE:
        if centre != "earth":
            raise InputError(
                f"{name} about {centre} is the Earth's equator to some tools, and that body's own "
                "to others. Write the states in ICRF, or about Mars in MCI."
            )
        turns = _OF_DATE[name](J2000_JD, days)
        states = (states.reshape(-1, 2, 3) @ turns).reshape(states.shape)
    elif name not in _EQUATORIAL:
        raise InputError(
            f"the frame {name[:20]!r} is unknown. Write it in ICRF, EME2000, TOD, MOD, TEME or MCI."
        )
    return to_ecliptic(states)


def from_true_equator(vectors: Array, day: float) -> Array:
    """Turn vectors or states from the Earth's true equator and equinox of a day to the ecliptic."""
    turned = vectors.reshape(-1, 3) @ _OF_DATE["TOD"](J2000_JD, day)
    return to_ecliptic(turned.reshape(vectors.shape))


def earth_poles(days: Array) -> Array:
    """The Earth's true pole of date, with precession and nutation, as a row for each day."""
    return to_ecliptic(_OF_DATE["TOD"](J2000_JD, days)[..., 2, :])
