"""The centre and the frame in which a CCSDS message gives its states."""

import re
from collections.abc import Iterable, Mapping

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris import de440
from lowthrust_cmp.ephemeris.body import SUN, Body
from lowthrust_cmp.ephemeris.constants import NAIF_NUMBERS
from lowthrust_cmp.ephemeris.formats.oem_times import days_of, read_moment
from lowthrust_cmp.ephemeris.named_frames import from_named_frame
from lowthrust_cmp.ephemeris.solar_system import SolarSystem
from lowthrust_cmp.errors import InputError

_PLANETS = {name: number for name, number in NAIF_NUMBERS.items() if number % 100 == 99}
_NUMBERS = (
    NAIF_NUMBERS
    | {f"{name} barycenter": number // 100 for name, number in _PLANETS.items()}
    | dict.fromkeys(("solar system barycenter", "ssb"), de440.BARYCENTRE)
    | dict.fromkeys(("earth moon barycenter", "emb"), de440.EARTH_AND_MOON)
)
# The giant planets' barycentres, by NAIF number. The moons hold each off its planet's centre.
_GIANTS = 5, 6, 7, 8


def centre_number(keywords: Mapping[str, str]) -> int | None:
    """The NAIF number of a message's CENTER_NAME, if that is a known centre."""
    words = re.sub(r"[-_]", " ", keywords.get("CENTER_NAME", "").lower())
    return _NUMBERS.get(words.replace("barycentre", "barycenter"))


def centre_note(numbers: Iterable[int | None], system: SolarSystem) -> str:
    """What a user should know of states about these centres, to follow a file's name."""
    known = {number for number in numbers if number is not None}
    names = {system.centres[number].name for number in known} & _PLANETS.keys() - {"earth"}
    if names and not system.is_perturbed:
        return (
            f"its states are about {' and '.join(sorted(names))}, which the analytic theory "
            "places. Seen from the Sun, they may be thousands of km off."
        )
    if giants := sorted(system.centres[number].name for number in known.intersection(_GIANTS)):
        return f"the barycentre of {' and '.join(giants)} is taken for the planet's own centre."
    return ""


def about_a_body(
    keywords: Mapping[str, str], days: Array, states: Array, system: SolarSystem
) -> tuple[Body, Array]:
    """Turn a message's states into the ecliptic frame, and give the body that they count from.

    States about the solar system's barycentre are moved to the Sun, and those about the barycentre
    of the Earth and the Moon to the Earth.
    """
    if (number := centre_number(keywords)) is None:
        raise InputError(
            f"the centre {keywords['CENTER_NAME'][:40]!r} is unknown. Write the states about the "
            "Sun, a planet, the Moon or a barycentre."
        )
    origin = system.centres[number]
    nearest = {de440.BARYCENTRE: SUN, de440.EARTH_AND_MOON: system.bodies["earth"]}
    body, frame_days = nearest.get(number, origin), days
    if frozen := keywords.get("REF_FRAME_EPOCH"):
        frame_days = days_of([read_moment(frozen)], keywords["TIME_SYSTEM"].upper())
    states = from_named_frame(keywords["REF_FRAME"].upper(), states, frame_days, body.name)
    return body, states if body is origin else states + origin.states_from(body, days)
