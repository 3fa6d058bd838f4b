"""The two models of the solar system that a problem's `ephemeris` may name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris import analytic, de440
from lowthrust_cmp.ephemeris.body import SUN, Body, BuiltInBody
from lowthrust_cmp.ephemeris.constants import MU_KM3_S2, NAIF_NUMBERS
from lowthrust_cmp.ephemeris.epochs import ALL_DAYS

Theory = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class SolarSystem:
    """Where the built-in bodies are, and whether the world around them is the real one."""

    # As the key `ephemeris` spells it.
    name: str
    bodies: Mapping[str, BuiltInBody] = field(repr=False)
    # The points that a file's states may count from, by NAIF number. A planet and the barycentre
    # of its moons are one point here, except for the Earth.
    centres: Mapping[int, BuiltInBody] = field(repr=False)
    de440_barycentre: Body = field(repr=False)
    # If so, small bodies feel the planets, typed orbits feel a problem's gravity, and the Earth's
    # pole moves. Otherwise the orbits are conics and the pole is that of J2000.
    is_perturbed: bool


@cache
def _l2_ratio() -> float:
    """On an ellipse too, L2 keeps one ratio to the distance: the root of Euler's quintic."""
    both = MU_KM3_S2["earth"] + MU_KM3_S2["moon"]
    m = both / (MU_KM3_S2["sun"] + both)
    return 1 + np.roots([1, 3 - m, 3 - 2 * m, -m, -2 * m, -m]).real.max()


def _bodies_and_centres(
    planet: Callable[[int], BuiltInBody],
    near_earth: Mapping[int, Theory],
    place: Callable[[str, Theory], BuiltInBody],
    barycentre_name: str,
) -> tuple[dict[str, BuiltInBody], dict[int, BuiltInBody]]:
    """Name a model's bodies, and number its centres.

    `near_earth` has the theories of the two barycentres, the Earth and the Moon by NAIF number, and
    `place` makes a body from a name and one of those.
    """
    pair = near_earth[de440.EARTH_AND_MOON]
    bodies = {
        name: place(name, near_earth[number]) if number in near_earth else planet(number)
        for name, number in NAIF_NUMBERS.items()
        if name != "sun"
    }
    bodies = {"sun": SUN} | bodies | {"sel2": place("sel2", lambda days: _l2_ratio() * pair(days))}
    centres = {number: bodies[name] for name, number in NAIF_NUMBERS.items()}
    centres |= {number // 100: body for number, body in centres.items() if number % 100 == 99}
    centres[de440.EARTH_AND_MOON] = place("the Earth–Moon barycentre", pair)
    centres[de440.BARYCENTRE] = place(barycentre_name, near_earth[de440.BARYCENTRE])
    return bodies, centres


def _de440() -> SolarSystem:
    advice = 'Choose dates in that span, or set ephemeris = "analytic" for the other planets.'
    place = partial(BuiltInBody, span_days=de440.SPAN_DAYS, advice=advice)
    numbers = de440.BARYCENTRE, de440.EARTH_AND_MOON, de440.EARTH, de440.MOON
    bodies, centres = _bodies_and_centres(
        lambda number: place(_NAMES[number], partial(de440.from_sun, number // 100)),
        {number: partial(de440.from_sun, number) for number in numbers},
        place,
        "the solar system's barycentre",
    )
    return SolarSystem("de440", bodies, centres, centres[de440.BARYCENTRE], is_perturbed=True)


def _analytic() -> SolarSystem:
    advice = 'Choose dates in that span, or set ephemeris = "de440", which has 1550 to 2650.'
    place = partial(BuiltInBody, span_days=analytic.EARTH_SPAN_DAYS, advice=advice)
    theories: dict[int, Theory] = {
        de440.BARYCENTRE: analytic.barycentre,
        de440.EARTH_AND_MOON: analytic.earth_moon_barycentre,
        de440.EARTH: analytic.earth,
        de440.MOON: analytic.moon,
    }
    bodies, centres = _bodies_and_centres(
        lambda n: BuiltInBody(_NAMES[n], partial(analytic.planet, n // 100), ALL_DAYS),
        theories,
        place,
        "DE405's barycentre",
    )
    shifted = place("DE440's barycentre", analytic.de440_barycentre)
    return SolarSystem("analytic", bodies, centres, shifted, is_perturbed=False)


_NAMES = {number: name for name, number in NAIF_NUMBERS.items()}
DE440, ANALYTIC = _de440(), _analytic()
SOLAR_SYSTEMS = {system.name: system for system in (DE440, ANALYTIC)}
