"""Where a leg is cut into phases, and why."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.problem.schema import Floor

# No phase of a guess is a smaller share of its leg.
_LEAST_PHASE = 0.005


class Why(Enum):
    """What a phase ends at."""

    ENCOUNTER = auto()
    LEAD_COAST = auto()
    TAIL_COAST = auto()
    # The middle of a leg, at which a tie is broken.
    MIDWAY = auto()
    # A closest approach to a floor, which may touch it.
    PASS = auto()
    # Nothing: shooting starts afresh there, before its errors grow too much.
    NODE = auto()


@dataclass(frozen=True)
class Cut:
    """The end of a phase, at a τ. The last of a tour is its arrival, and has no link."""

    time: float
    why: Why
    floor: Floor | None = None


def passes(times: Array, positions_km: Array, floor: Floor, within: float) -> list[Cut]:
    """The closest approaches of a path that are within so many times the floor's radius."""
    radii = np.linalg.norm(positions_km - [floor.x_km, 0, 0], axis=1)
    inner = radii[1:-1]
    is_pass = (inner < radii[:-2]) & (inner <= radii[2:]) & (inner < within * floor.radius_km)
    return [Cut(time, Why.PASS, floor) for time in times[1:-1][is_pass].tolist()]


def spaced(first: float, cuts: list[Cut], longest: float) -> list[Cut]:
    """A leg's cuts, which end with its own end: no two too near, and with nodes between them."""
    last, shares = cuts[-1].time, np.diff([first, *(each.time for each in cuts)])
    shares = np.cumsum(np.maximum(shares / (last - first), _LEAST_PHASE))
    times = [*(first + (last - first) * shares[:-1] / shares[-1]).tolist(), last]
    found = []
    for before, time, cut in zip([first, *times], times, cuts, strict=False):
        count = max(math.ceil((time - before) / longest), 1)
        found += [
            Cut(each, Why.NODE) for each in np.linspace(before, time, count + 1)[1:-1].tolist()
        ]
        found.append(Cut(time, cut.why, cut.floor))
    return found
