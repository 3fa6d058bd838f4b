"""The signs that a fuel problem has no single best control, or none that is bang-bang."""

import math
from collections.abc import Iterator

import numpy as np

from lowthrust_cmp.mission.trajectory import swept_angles
from lowthrust_cmp.results.messages import Clause
from lowthrust_cmp.verify.flight import Flight

# Moving a burn changes its cost by at most the switching function's range, as a share of itself.
_FLAT_SWITCHING = 1e-3
# A throttle this far from 0 and from 1 lies between them.
_BETWEEN = 0.05
# A table ramps at each switch, so only a stretch of this share of an orbit, or of a shorter flight,
# is an arc. So are stretches that fill half the flight.
_LEAST_ARC = 0.25


def degeneracies(flight: Flight) -> Iterator[Clause]:
    """A singular arc in a table, or a family of equal cost about an extremal."""
    if not flight.model.objective.has_burns or not flight.cost:
        return
    if flight.table is not None or flight.smoothing:
        if _has_a_partial_burn(flight):
            yield Clause(
                "the throttle lies between 0 and 1 for a while, as on a singular arc, so pulse "
                "the engine there if it cannot be throttled",
                "singular_arc",
            )
    elif len(flight.legs) > 1:
        yield from _idle_legs(flight)
    elif (most := abs(flight.switching).max()) < _FLAT_SWITCHING:
        yield Clause(
            f"the switching function stays within {most:.0e} of zero, next to a singular arc, so "
            "burns at other times cost nearly the same, and you may choose among them",
            "equal_cost",
        )


def _idle_legs(flight: Flight) -> Iterator[Clause]:
    is_flat = [abs(each.switching).max() < _FLAT_SWITCHING for each in flight.legs]
    if idle := int(np.cumprod(is_flat).sum()):
        legs = "first leg burns" if idle == 1 else f"first {idle} legs burn"
        yield Clause(
            f"the {legs} propellant only to lighten the ship for a later one, so other controls "
            "there cost the same, and a lighter ship would arrive with as much",
            "equal_cost",
        )


def _has_a_partial_burn(flight: Flight) -> bool:
    is_between = np.r_[False, abs(flight.throttle - 0.5) < 0.5 - _BETWEEN, False]
    firsts, afters = np.flatnonzero(np.diff(is_between)).reshape(-1, 2).T
    turns = swept_angles(flight.trajectory.position_km) / math.tau
    arcs = turns[afters - 1] - turns[firsts]
    return bool(arcs.max(initial=0) > _LEAST_ARC * min(turns[-1], 1) or arcs.sum() > turns[-1] / 2)
