"""A sail's attitude against time."""

import numpy as np
from matplotlib.axes import Axes

from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.output.figures import BLUE, DAYS_LABEL, RED, label


def draw_attitude(cone_axes: Axes, clock_axes: Axes, flight: Trajectory) -> None:
    """The normal's angle from the sunline, and about it from straight ahead towards the pole."""
    outward, pole = flight.position_km, np.cross(flight.position_km, flight.velocity_km_s)
    radial, ahead, across = (
        np.vecdot(flight.thrust_n, axis) / np.linalg.norm(axis, axis=1)
        for axis in (outward, np.cross(pole, outward), pole)
    )
    cone = np.degrees(np.arctan2(np.hypot(ahead, across), radial))
    clock = (np.degrees(np.arctan2(across, ahead)) + 90) % 360 - 90
    # No line crosses the plot where the clock angle wraps round, or the sail flips.
    jumps = np.flatnonzero(abs(np.diff(clock)) > 170) + 1
    cone_axes.plot(flight.time_days, cone, color=RED)
    clock_axes.plot(*np.insert([flight.time_days, clock], jumps, np.nan, axis=1), color=BLUE)
    cone_axes.set(ylim=(-3, 93), yticks=range(0, 91, 30))
    clock_axes.set(ylim=(-100, 280), yticks=range(-90, 271, 90))
    label(cone_axes, DAYS_LABEL, "cone angle (deg)")
    label(clock_axes, DAYS_LABEL, "clock angle (deg)")
