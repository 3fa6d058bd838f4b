"""From a file's states of one body on several dates to a body."""

import logging

import numpy as np
from numpy.typing import ArrayLike

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.constants import MU_KM3_S2, RADIUS_KM
from lowthrust_cmp.ephemeris.epochs import J2000_JD
from lowthrust_cmp.ephemeris.tabulated import TabulatedBody
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import printable

log = logging.getLogger(__name__)

# About the miss that a feasible transfer is allowed at 1 au. Near a planet it is a share of the
# distance from that.
_COARSE_KM, _COARSE_SHARE = 1000, 1e-4
# A Julian date is rounded to 40 µs, so dates that are closer than this are one date.
_SAME_DAYS = 1e-9


def in_order(rows: ArrayLike) -> Array:
    """Rows that start with their day, by date and with no repeats."""
    table = np.unique(rows, axis=0)
    if (clashes := np.flatnonzero(np.diff(table[:, 0]) < _SAME_DAYS)).size:
        date = table[clashes[0], 0] + J2000_JD
        raise InputError(f"two rows disagree about JD {date:.6f}. Remove one of them.")
    return table


def require_outside_sun(states: Array) -> None:
    """Refuse heliocentric states that no body can have."""
    if np.linalg.norm(states[:, :3], axis=1).min() < RADIUS_KM["sun"]:
        raise InputError("the table puts the body inside the Sun. Check its target and units.")


def warn_if_coarse(name: str, *tables: TabulatedBody) -> None:
    """Say so if the rows of a body's tables are too far apart to interpolate."""
    nearest_km = min(np.linalg.norm(table.rows[:, :3], axis=1).min() for table in tables)
    error = max(table.interpolation_error_km() for table in tables)
    if error > min(_COARSE_KM, _COARSE_SHARE * nearest_km):
        advice = "Use a table with a shorter step."
        log.warning("%s may be %.3g km off between rows. %s", printable(name), error, advice)


def table_about(
    centre: Body, name: str, days: Array, states: Array, span: tuple[float, float]
) -> TabulatedBody:
    """A table of states about this centre, interpolated along orbits about it or about the Sun."""
    if centre.name != "sun" and _is_near(centre, days, states):
        return TabulatedBody(name, days, states, span, MU_KM3_S2[centre.name], centre)
    states = states + centre.states(days)
    require_outside_sun(states)
    return TabulatedBody(name, days, states, span)


def _is_near(centre: Body, days: Array, states: Array) -> bool:
    """Whether the rows are within the centre's Hill sphere, where its pull shapes the path."""
    if centre.name not in MU_KM3_S2:
        return False
    from_sun = np.linalg.norm(centre.states(days[:1])[0, :3])
    hill_km = from_sun * (MU_KM3_S2[centre.name] / MU_KM3_S2["sun"] / 3) ** (1 / 3)
    distances = np.linalg.norm(states[:, :3], axis=1)
    return bool(distances.min() > 0 and np.median(distances) < hill_km)


def tabulated(
    name: str, days: Array, states: Array, endless: bool, mu: float, centre: Body
) -> Body:
    """A body from states about `centre`. An `endless` one goes on beyond the table."""
    span = centre.span_days if endless else (float(days[0]), float(days[-1]))
    body = TabulatedBody(name, days, states, span, mu, centre)
    warn_if_coarse(name, body)
    return body
