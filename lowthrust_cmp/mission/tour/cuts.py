"""Where a leg is cut into phases: at the mission's own joints, and at those that a solver adds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mission.inner_joints import ClosePass, ShootingNode
from lowthrust_cmp.mission.joint import Joint
from lowthrust_cmp.problem.schema import Floor

# No phase of a guess is a smaller share of its leg.
_LEAST_PHASE = 0.005
# A node may move by any of these shares of the nodes' spacing.
_NODE_PLAY = np.linspace(-0.35, 0.35, 15)


@dataclass(frozen=True)
class Cut:
    """The end of a phase: its τ, and the joint that is there."""

    time: float
    joint: Joint


def passes(times: Array, positions_km: Array, floor: Floor, within: float) -> list[Cut]:
    """Return the closest approaches of a path that are within so many times the floor's radius."""
    radii = np.linalg.norm(positions_km - [floor.x_km, 0, 0], axis=1)
    inner = radii[1:-1]
    is_pass = (inner < radii[:-2]) & (inner <= radii[2:]) & (inner < within * floor.radius_km)
    return [Cut(time, ClosePass(floor)) for time in times[1:-1][is_pass].tolist()]


def spaced(times: Array, rates: Array | None, cuts: list[Cut], longest: float) -> list[Cut]:
    """Move a leg's cuts apart, and add shooting nodes so that a phase is about `longest` at most.

    The last cut is the leg's end. The nodes are evenly spaced, unless `rates` says how fast the
    guess turns at each of its `times`. Each node then moves to where that is low, since a flight
    from a node in a close pass is far from linear.
    """
    first, last = float(times[0]), cuts[-1].time
    shares = np.diff([first, *(each.time for each in cuts)]) / (last - first)
    shares = np.cumsum(np.maximum(shares, _LEAST_PHASE))
    edges = [*(first + (last - first) * shares[:-1] / shares[-1]).tolist(), last]
    found = []
    for before, edge, cut in zip([first, *edges], edges, cuts, strict=False):
        count = max(math.ceil((edge - before) / longest), 1)
        for even in np.linspace(before, edge, count + 1)[1:-1]:
            near = even + _NODE_PLAY * (edge - before) / count
            time = even if rates is None else near[np.interp(near, times, rates).argmin()]
            found.append(Cut(float(time), ShootingNode()))
        found.append(replace(cut, time=edge))
    return found
