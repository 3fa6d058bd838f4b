"""One periodic orbit, and the differential correction of a state that is said to be on one."""

from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import rotating
from lowthrust_cmp.dynamics.periodic import coasting
from lowthrust_cmp.dynamics.periodic.coasting import TIME

# A coast of one period is flown in pieces of at most this angle, and of at most this many.
_PIECE_ANGLE, _MOST_PIECES = 4.0, 200
# An orbit is closed when its gap is below this, or once so many corrections have been made.
_CLOSED, _MOST_CORRECTIONS = 1e-11, 8
# The monodromy matrix less the identity is singular along the orbit, to rounding.
_RANK_TOLERANCE = 1e-9
# A period is often given to fewer decimals than a state, so its error counts this much less.
_PERIOD_SLACK = 5.0
# On its way, Newton's method may move a state by this many times what is allowed in the end.
_OVERSHOOT = 10
# The mirror image of a coast in the plane y = 0 is that coast flown backwards.
_MIRROR = np.array([1.0, -1, 1, -1, 1, -1])


@dataclass(frozen=True, eq=False)
class PeriodicOrbit:
    """Rows of the state and the time over one period, and the slopes of the last by the first."""

    mu: float
    rows: Array
    monodromy: Array

    @property
    def state(self) -> Array:
        """That at the time 0."""
        return self.rows[0, :TIME]

    @property
    def period(self) -> float:
        """The time of its last row."""
        return float(self.rows[-1, TIME])

    @property
    def gap(self) -> float:
        """By how much it fails to close."""
        return float(np.linalg.norm(self.rows[-1, :TIME] - self.state))

    @property
    def jacobi(self) -> float:
        """Its Jacobi constant."""
        return float(rotating.jacobi_constant(self.state, self.mu))

    @property
    def stability_index(self) -> float:
        """(|λ| + 1 / |λ|) / 2 for the monodromy's largest eigenvalue. It is 1 if it is stable."""
        largest = abs(np.linalg.eigvals(self.monodromy)).max()
        return float((largest + 1 / largest) / 2)

    def states(self, times: Array) -> Array:
        """Position and velocity at any times."""
        times = np.mod(times, self.period)
        rows = self.rows[np.searchsorted(self.rows[:, TIME], times, "right") - 1]
        return coasting.after(rows[:, :TIME], times - rows[:, TIME], self.mu)


def flown(state: Array, period: float, mu: float) -> PeriodicOrbit | None:
    """A coast of this length, closed or not. None if it meets a primary, or turns without end."""
    rows, slopes = np.r_[state, 0][None], np.eye(6)
    for _ in range(_MOST_PIECES):
        piece, own = coasting.coast(rows[-1, :TIME], _PIECE_ANGLE, mu)
        if not np.isfinite(own).all():
            break
        piece[:, TIME] += rows[-1, TIME]
        if is_last := piece[-1, TIME] >= period:
            angle = np.interp(period, piece[:, TIME], np.linspace(0, _PIECE_ANGLE, len(piece)))
            piece, own = coasting.coast(rows[-1, :TIME], float(angle), mu)
            piece[:, TIME] += rows[-1, TIME]
            last = coasting.after(piece[-1:, :TIME], period - piece[-1:, TIME], mu)
            piece[-1] = np.append(last, period)
        # The slopes at a fixed time, from those at a fixed angle.
        at_time = own[:TIME] - np.outer(coasting.rates(piece[-1:, :TIME], mu), own[TIME])
        rows, slopes = np.vstack([rows, piece[1:]]), at_time @ slopes
        if is_last:
            return PeriodicOrbit(mu, rows, slopes)
    return None


def closed(orbit: PeriodicOrbit, most_move: float) -> PeriodicOrbit | None:
    """The periodic orbit of the same period whose state is nearest, if it is within this move."""
    here: PeriodicOrbit | None = orbit
    for _ in range(_MOST_CORRECTIONS):
        if here is None or np.linalg.norm(here.state - orbit.state) > most_move:
            return None
        if here.gap < _CLOSED:
            break
        # The last row keeps the move across the orbit.
        along = coasting.rates(here.state[None], orbit.mu)
        matrix = np.vstack([here.monodromy - np.eye(6), along / np.linalg.norm(along)])
        gap = np.append(here.state - here.rows[-1, :TIME], 0)
        move = np.linalg.lstsq(matrix, gap, rcond=_RANK_TOLERANCE)[0]
        here = flown(here.state + move, orbit.period, orbit.mu)
    return here if here is not None and here.gap < 100 * _CLOSED else None


def nearest_periodic(
    state: Array, period: float, mu: float, most_move: float
) -> PeriodicOrbit | None:
    """Return the periodic orbit that is nearest to a rounded state and period, within this move.

    The period moves too, because along a family it may change far more slowly than the state. Half
    of it is flown each way, so an unstable orbit magnifies the rounding only by the square root of
    its growth in a period.
    """
    given, scales = np.r_[state, period], np.r_[np.ones(6), _PERIOD_SLACK]
    move = np.zeros(7)
    for _ in range(_MOST_CORRECTIONS):
        here = given + scales * move
        ahead, behind = (flown(sign * here[:6], here[6] / 2, mu) for sign in (1, _MIRROR))
        if ahead is None or behind is None:
            return None
        ends = np.array([ahead.rows[-1, :TIME], _MIRROR * behind.rows[-1, :TIME]])
        by_state = ahead.monodromy - np.outer(_MIRROR, _MIRROR) * behind.monodromy
        slopes = np.column_stack([by_state, coasting.rates(ends, mu).mean(axis=0)]) * scales
        # Both halves have the same Jacobi constant, so only five of the six gaps are independent.
        independent = np.linalg.svd(slopes)[0][:, :5].T
        wanted = slopes @ move - (ends[0] - ends[1])
        move = np.linalg.lstsq(independent @ slopes, independent @ wanted)[0]
        if not np.linalg.norm(move) < _OVERSHOOT * most_move:
            return None
    here = given + scales * move
    orbit = flown(here[:6], here[6], mu) if np.linalg.norm(move) < most_move else None
    return None if orbit is None else closed(orbit, most_move)
