"""When the state that a body's file leads to stops being a fair account of where it is."""

import re
from collections.abc import Collection
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris import analytic
from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.constants import AU_KM, DAY_S, MU_KM3_S2, SYSTEM_MU_KM3_S2, YEAR_DAYS
from lowthrust_cmp.ephemeris.epochs import ALL_DAYS, Epoch
from lowthrust_cmp.ephemeris.satellite import Satellite
from lowthrust_cmp.ephemeris.segmented import SegmentedBody
from lowthrust_cmp.ephemeris.small_body import SmallBody, is_same
from lowthrust_cmp.ephemeris.solar_system import SolarSystem

# So far from its epoch, a two-body orbit is rough. So is an integrated one after the second number
# of years, for want of the large asteroids' pull and of digits in its elements.
_LONGEST_YEARS, _LONGEST_INTEGRATED_YEARS = 10, 50
# In the order of plan94's numbers. Its Earth is the Earth–Moon barycentre.
_PLANETS = "mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune"
_AXES_AU = 0.39, 0.72, 1.0, 1.52, 5.2, 9.5, 19.2, 30.1
# No planet's distance from the Sun strays further from its axis than Mercury's, by this share.
_RADIAL_SLACK = 0.22
# Passing the Earth at 0.05 au and 10 km/s changes a velocity by 10 m/s, which grows to about
# a million km in a year. A giant does as much from several Hill radii away.
_CLOSE_AU, _CLOSE_HILL_RADII = 0.05, 3
# An integration has the planet's pull, but a pass this deep magnifies the error that the body had
# before: at a tenth of the Earth's Hill radius and 6 km/s, 10 km become 500 km in a year.
_DEEP_HILL_RADII = 0.1
# Neither that error nor a comet's jets move a body by 100 km within so many days.
_SHORT_DAYS = 30.0
# Water ice boils off within about this distance of the Sun (Marsden, Sekanina and Yeomans 1973).
_ACTIVE_AU = 2.8
_COMET = re.compile(r"(\d+[PDI](-\w+)?|[PCDX])/|\d+[PDI]$", re.IGNORECASE)
# Relative motion is straight for half a step, to about 1 % of the distance that counts as close.
_STEP_DAYS = 8.0
_BLOCK_STEPS = 128
# About a planet, J2 moves a low orbit by kilometres in this time.
_ABOUT_A_PLANET_DAYS = 0.01
# Two-line elements are renewed daily, as SGP4 strays by kilometres a day and ever faster.
_LONGEST_SGP4_DAYS = 14.0
_FIX = "so it is rough: use Horizons vectors"


def roughness(
    body: Body, day: float, system: SolarSystem, felt: Collection[str] = ()
) -> str | None:
    """Say why the body's state on this day is rough and what to do, as a clause. None if it is not.

    `felt` names what has been added to a body that is on a two-body orbit: planets, and "j2".
    """
    body = body.segment_on(day) if isinstance(body, SegmentedBody) else body.as_of(day)
    if isinstance(body, SmallBody):
        cause = _beyond_gravity(body, day)
        return cause and f"the orbit of {body.name} {cause}, {_FIX}"
    if isinstance(body, Satellite) and abs(day - body.own_epoch.days) > _LONGEST_SGP4_DAYS:
        return (
            f"SGP4 carries {body.name} {abs(day - body.own_epoch.days):.3g} days from its epoch, "
            "so it is rough: use elements for that date"
        )
    if (epoch := body.two_body_epoch(day)) is None:
        return None
    if body.orbits != "sun":
        if abs(day - epoch) < _ABOUT_A_PLANET_DAYS or "j2" in felt:
            return None
        return (
            f"{body.name} is carried {abs(day - epoch):.3g} days from its epoch on a two-body "
            "orbit, so it is rough: use a state for that date, or set forces.j2 = true"
        )
    is_undated = isinstance(body, KeplerBody) and body.osculation_days is None
    if (years := abs(day - epoch) / YEAR_DAYS) > _LONGEST_YEARS and "jupiter" not in felt:
        cause = f"is used {years:.1f} years from its epoch"
    elif approach := _close_approach(body, epoch, day, _CLOSE_AU, _CLOSE_HILL_RADII, felt):
        cause = f"is used past a close approach to {approach}"
    elif system.is_perturbed and is_undated and body.own_epoch is None:
        cause = "has no epoch from which the planets' pull could be integrated"
    else:
        return None
    return f"the two-body orbit of {body.name} {cause}, {_FIX}"


def _beyond_gravity(body: SmallBody, day: float) -> str | None:
    """What makes an integrated orbit rough on this day, if anything does."""
    epoch = body.epoch_days
    if abs(day - epoch) < _SHORT_DAYS:
        return None
    if (years := abs(day - epoch) / YEAR_DAYS) > _LONGEST_INTEGRATED_YEARS:
        return f"is used {years:.1f} years from its epoch"
    if _COMET.match(body.name):
        days = np.linspace(epoch, day, 2 + int(abs(day - epoch) / _STEP_DAYS))
        if np.linalg.norm(body.states(days)[:, :3], axis=1).min() < _ACTIVE_AU * AU_KM:
            return "leaves out the jets of a comet that is active near the Sun"
    earlier = day - np.sign(day - epoch) * _SHORT_DAYS
    approach = _close_approach(body, epoch, earlier, 0.0, _DEEP_HILL_RADII, ())
    return approach and f"is used past a pass of {approach}, which magnifies its errors"


def _close_approach(
    body: Body, epoch: float, day: float, au: float, hill_radii: float, exempt: Collection[str]
) -> str | None:
    """Name the planet and the date of the close approach that is nearest to the epoch.

    It is between the epoch and the day, and within `au` or so many Hill radii, whichever is more.
    """
    if day == epoch:
        return None
    first, last = sorted((epoch, day))
    steps = np.arange(round(first / _STEP_DAYS), round(last / _STEP_DAYS) + 1)
    days = steps * _STEP_DAYS
    # A table's span may end inside the last step, so those samples move on in a straight line.
    known = np.clip(days, *body.span_days)
    states = body.states(known)
    states[:, :3] += states[:, 3:] * ((days - known) * DAY_S)[:, None]
    radii_au = np.linalg.norm(states[:, :3], axis=1) / AU_KM
    earliest = np.maximum(first - days, -_STEP_DAYS / 2) * DAY_S
    latest = np.minimum(last - days, _STEP_DAYS / 2) * DAY_S
    approaches = []
    for number, (name, axis_au) in enumerate(zip(_PLANETS, _AXES_AU, strict=True), 1):
        hill_au = axis_au * (SYSTEM_MU_KM3_S2[name] / MU_KM3_S2["sun"] / 3) ** (1 / 3)
        close_au = max(au, hill_radii * hill_au)
        reach_au = _RADIAL_SLACK * axis_au + close_au
        is_far = radii_au.min() > axis_au + reach_au or radii_au.max() < axis_au - reach_au
        if is_far or name in exempt:
            continue
        planet = _planet_at(number, steps)
        at_epoch = 0 if epoch < day else -1
        if is_same(states[at_epoch], planet[at_epoch]):
            continue
        position, velocity = np.hsplit(states - planet, 2)
        seconds = -(position * velocity).sum(axis=1) / (velocity**2).sum(axis=1)
        seconds = np.clip(seconds, earliest, latest)
        distance_au = np.linalg.norm(position + velocity * seconds[:, None], axis=1) / AU_KM
        # Of the samples that are close, only the closest of each passage dates it.
        around = np.r_[np.inf, distance_au, np.inf]
        closest = distance_au <= np.minimum(np.minimum(around[:-2], around[2:]), close_au)
        approaches += [(name, float(each)) for each in (days + seconds / DAY_S)[closest]]
    if not approaches:
        return None
    name, nearest = min(approaches, key=lambda approach: abs(approach[1] - epoch))
    return f"{name} around {str(Epoch(nearest))[:10]}"


def _planet_at(number: int, steps: NDArray[np.signedinteger]) -> Array:
    blocks = range(steps[0] // _BLOCK_STEPS, steps[-1] // _BLOCK_STEPS + 1)
    states = np.concatenate([_planet_block(number, block) for block in blocks])
    return states[steps - blocks[0] * _BLOCK_STEPS]


@lru_cache(maxsize=512)
def _planet_block(number: int, block: int) -> Array:
    """On a fixed grid, so that every body and every case of a sweep shares the work."""
    days = (block * _BLOCK_STEPS + np.arange(_BLOCK_STEPS)) * _STEP_DAYS
    return analytic.planet(number, np.clip(days, *ALL_DAYS))
