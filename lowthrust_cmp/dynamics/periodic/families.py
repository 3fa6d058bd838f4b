"""Lyapunov, halo and distant retrograde families, by continuation in arclength.

Each orbit is symmetric about the xz plane, which it crosses at right angles twice. So its unknowns
are x, z and vy at one crossing, and the angle to the next, where y, vx and vz must be zero.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import rotating
from lowthrust_cmp.dynamics.periodic import coasting
from lowthrust_cmp.dynamics.periodic.coasting import TIME
from lowthrust_cmp.dynamics.periodic.orbit import PeriodicOrbit, flown
from lowthrust_cmp.errors import InputError

_AT_START, _AT_HALF = [0, 2, 4], [1, 3, 5]
# In Hill radii, or for L3 in the primaries' distance: the first orbit's size, and the longest step.
_FIRST_SIZE, _LONGEST_STEP = 2e-3, 0.25
# A family ends where it comes within this many Hill radii of the smaller primary (a fifth of the
# Moon's radius), this near to the larger, or this far from the barycentre.
_NEAREST_SMALLER, _NEAREST_LARGER, _FARTHEST = 0.005, 0.016, 2.5
# The smallest distant retrograde orbit, in Hill radii.
_SMALLEST_DRO = 0.03
# A step grows by the first factor after one that succeeded, and is cut by the second otherwise.
_GROWTH, _CUT = 1.4, 0.4
_MOST_CORRECTIONS = 7
# After a correction below this, the next is lost in rounding.
_SETTLED = 1e-6
# A step towards a member that cannot be corrected is halved at most so often.
_MOST_HALVINGS = 8
# These stop only a family that crawls.
_MOST_TRIES, _LEAST_STEP = 400, 1e-6
# In the length of a step, a radian of the angle counts as so many sizes.
_ANGLE_WEIGHT = 0.5
_LOST = "the family could not be followed to that orbit. Give the orbit's state."
# A listing of a family has up to so many members.
_SAMPLE = 20


@dataclass(frozen=True, eq=False)
class _Member:
    unknowns: Array
    # Over half a period: the rows, and the slopes of the last by the first.
    rows: Array
    slopes: Array
    jacobian: Array
    mu: float

    @property
    def period(self) -> float:
        return float(2 * self.rows[-1, TIME])

    @property
    def jacobi(self) -> float:
        return float(rotating.jacobi_constant(self.rows[0], self.mu))


def libration_points(mu: float) -> dict[str, Array]:
    """The x and y of all five."""

    def pull(x: float) -> float:
        return x - (1 - mu) * (x + mu) / abs(x + mu) ** 3 - mu * (x - 1 + mu) / abs(x - 1 + mu) ** 3

    near = 1e-3 * mu ** (1 / 3)
    spans = {"L1": (near - mu, 1 - mu - near), "L2": (1 - mu + near, 2), "L3": (-2, -mu - near)}
    points = {name: np.array([brentq(pull, *span, xtol=1e-15), 0]) for name, span in spans.items()}
    return points | {
        "L4": np.array([0.5 - mu, 0.75**0.5]),
        "L5": np.array([0.5 - mu, -(0.75**0.5)]),
    }


def family_members(
    mu: float,
    family: str,
    point: str | None,
    branch: str | None,
    key: str,
    value: float,
    unit: float = 1,
) -> list[PeriodicOrbit]:
    """Those whose `period` or `jacobi` has this value, in the family's order from its start.

    The value, and the range that an error gives, are `unit` times the system's own.
    """
    tracer, found = _Tracer(mu, point), []
    members = _family(mu, family, point)
    for pair in pairwise(members):
        before, after = (unit * getattr(each, key) - value for each in pair)
        if before * after < 0 or after == 0:
            member = tracer.between(*pair, lambda each: unit * getattr(each, key) - value)
            if not math.isclose(unit * getattr(member, key), value, rel_tol=_SETTLED):
                raise InputError(_LOST)
            found.append(_whole(member, branch))
    if not found:
        values = [unit * getattr(each, key) for each in members]
        name = " ".join(filter(None, [point, family]))
        words = "a period" if key == "period" else "a Jacobi constant"
        fix = f"Use {min(values):.8g} to {max(values):.8g}."
        raise InputError(f"no {name} orbit has {words} of {value:.8g}. {fix}")
    return found


def family_sample(
    mu: float, family: str, point: str | None, branch: str | None
) -> list[PeriodicOrbit]:
    """Some members from its start to its end, about evenly spread."""
    members = _family(mu, family, point)
    unknowns = np.array([each.unknowns[:3] for each in members])
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(unknowns, axis=0), axis=1))]
    places = np.unique(np.searchsorted(along, np.linspace(0, along[-1], _SAMPLE)))
    return [_whole(members[place], branch) for place in places.tolist()]


def _whole(member: _Member, branch: str | None) -> PeriodicOrbit:
    """A northern halo goes farthest from the plane on the side of positive z."""
    state, heights = member.rows[0, :TIME].copy(), member.rows[:, 2]
    if branch is not None and (heights[abs(heights).argmax()] > 0) != (branch == "north"):
        state[2] *= -1
    orbit = flown(state, member.period, member.mu)
    assert orbit is not None
    return orbit


@lru_cache(maxsize=32)
def _family(mu: float, family: str, point: str | None) -> list[_Member]:
    tracer = _Tracer(mu, point)
    members = list(tracer.halos() if family == "halo" else tracer.planar())
    if len(members) < 2:
        raise InputError(
            f"no {family} family was found for this mass ratio. Give the orbit's state."
        )
    return members


class _Tracer:
    """Follows the families of one libration point, or with none, of the smaller primary."""

    def __init__(self, mu: float, point: str | None) -> None:
        self._mu, self._point, self._hill = mu, point, (mu / 3) ** (1 / 3)
        self._size = 1.0 if point == "L3" else self._hill
        self._scales = self._size * np.array([1, 1, 1, 1 / _ANGLE_WEIGHT / self._size])

    def planar(self) -> Iterator[_Member]:
        """From a small ellipse of the linearised motion, or a small retrograde circle."""
        mu = self._mu
        if self._point is None:
            radius, outward = _SMALLEST_DRO * self._hill, 1.0
            x, speed = 1 - mu + radius, -math.sqrt(mu / radius) - radius
            half = math.pi * radius / -speed
        else:
            x = libration_points(mu)[self._point][0]
            pull = (1 - mu) / abs(x + mu) ** 3 + mu / abs(x - 1 + mu) ** 3
            frequency = math.sqrt((2 - pull + math.sqrt(9 * pull**2 - 8 * pull)) / 2)
            # It starts at the crossing that is far from the nearer primary.
            outward = 1.0 if self._point == "L2" else -1.0
            offset = outward * _FIRST_SIZE * self._size
            x, speed, half = (
                x + offset,
                -offset * (frequency**2 + 1 + 2 * pull) / 2,
                math.pi / frequency,
            )
        angle = half / coasting.rates_by_angle(np.array([x, 0, 0, 0, speed, 0]), mu)[TIME]
        return self._follow(np.array([x, 0, speed, angle]), outward * np.eye(4)[0], planar=True)

    def halos(self) -> Iterator[_Member]:
        """From the Lyapunov orbit at which a vertical offset first comes back to rest."""
        for pair in pairwise(self.planar()):
            if pair[0].slopes[5, 2] * pair[1].slopes[5, 2] < 0:
                fork = self.between(*pair, lambda each: each.slopes[5, 2]).unknowns
                up = np.eye(4)[1]
                yield from self._follow(fork + _FIRST_SIZE * self._size * up, up, planar=False)
                return

    def between(self, first: _Member, last: _Member, error: Callable[[_Member], float]) -> _Member:
        """The member between two neighbours at which this changes its sign."""
        chord, planar = last.unknowns - first.unknowns, first.unknowns[1] == 0
        # Where the chord is too far from the family, members on the way give better guesses.
        stones = {0.0: first.unknowns, 1.0: last.unknowns}

        def at(share: float, halvings: int = 0) -> _Member:
            shares, across = sorted(stones), chord / self._scales
            columns = np.transpose([stones[each] for each in shares])
            guess = np.array([np.interp(share, shares, each) for each in columns])
            member = self._corrected(guess, across, planar)
            if member is not None and self._is_near(member, guess, math.hypot(*across)):
                # Its rows are of the unknowns before their last correction.
                return self._corrected(member.unknowns, across, planar) or member
            if halvings == _MOST_HALVINGS:
                raise InputError(_LOST)
            halfway = (share + min(shares, key=lambda each: abs(each - share))) / 2
            stones[halfway] = at(halfway, halvings + 1).unknowns
            return at(share, halvings + 1)

        if error(at(0)) * error(at(1)) >= 0:
            return min(first, last, key=lambda each: abs(error(each)))
        return at(brentq(lambda share: error(at(share)), 0, 1, xtol=1e-11))

    def _follow(self, guess: Array, tangent: Array, planar: bool) -> Iterator[_Member]:
        """Tangents are in scaled unknowns."""
        here, step = self._corrected(guess, tangent, planar), _FIRST_SIZE
        if here is None:
            return
        yield here
        for _ in range(_MOST_TRIES):
            rows = [0, 1] if planar else [0, 1, 2]
            matrix = np.vstack([here.jacobian[rows] * self._scales, *[np.eye(4)[1]] * planar])
            ahead = np.linalg.svd(matrix)[2][-1]
            tangent = np.copysign(1, ahead @ tangent) * ahead
            # Far from a small primary, an orbit changes on the scale of its own size.
            reach = max(1.0, abs(here.unknowns[0] - 1) / self._size * (self._point != "L3"))
            step = min(step, _LONGEST_STEP * reach)
            predicted = here.unknowns + step * tangent * self._scales
            found = self._corrected(predicted, tangent, planar)
            if found is None or not self._is_near(found, predicted, step):
                if (step := _CUT * step) < _LEAST_STEP:
                    return
                continue
            if self._is_beyond(found, planar):
                return
            yield (here := found)
            step *= _GROWTH

    def _is_near(self, member: _Member, guess: Array, step: float) -> bool:
        """Whether a correction was so small, for a step this long, that it stayed on the family."""
        return bool(np.linalg.norm((member.unknowns - guess) / self._scales) <= step / 4)

    def _is_beyond(self, member: _Member, planar: bool) -> bool:
        positions = member.rows[:, :3]
        larger, smaller, farthest = (
            np.linalg.norm(positions - [x, 0, 0], axis=1) for x in (-self._mu, 1 - self._mu, 0)
        )
        is_too_near = (
            larger.min() < _NEAREST_LARGER or smaller.min() < _NEAREST_SMALLER * self._hill
        )
        # A halo family that comes back to the plane goes on as its own mirror image.
        return bool(
            is_too_near or farthest.max() > _FARTHEST or (not planar and member.unknowns[1] <= 0)
        )

    def _corrected(self, guess: Array, tangent: Array, planar: bool) -> _Member | None:
        """Newton's method, across the tangent."""
        unknowns, state = guess.copy(), np.zeros(6)
        unknowns[1] *= not planar
        for _ in range(_MOST_CORRECTIONS):
            state[_AT_START] = unknowns[:3]
            rows, slopes = coasting.coast(state, unknowns[3], self._mu)
            if not np.isfinite(slopes).all() or unknowns[3] <= 0:
                break
            by_angle = coasting.rates_by_angle(rows[-1, :TIME], self._mu)
            jacobian = np.c_[slopes[np.ix_(_AT_HALF, _AT_START)], by_angle[_AT_HALF]]
            matrix = np.vstack([jacobian * self._scales, tangent])
            if planar:
                matrix[2] = np.eye(4)[1]
            change = np.linalg.lstsq(matrix, np.append(-rows[-1, _AT_HALF], 0))[0]
            change[1] *= not planar
            unknowns = unknowns + change * self._scales
            if abs(change).max() < _SETTLED:
                return _Member(unknowns, rows, slopes, jacobian, self._mu)
        return None
