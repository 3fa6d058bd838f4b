"""A flight with rows close enough to draw smooth curves."""

import numpy as np

from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.verify.flight import Flight

_POINTS_PER_STEP = 4


def drawn_flight(flight: Flight, is_long: bool) -> Trajectory:
    """A long one has rows enough. A row of NaN between two legs leaves a stay undrawn."""
    parts = []
    for first_day, leg in flight.dated_legs:
        flown = leg.trajectory
        rows = np.column_stack([flown.time_days, flown.states, flown.thrust_n])
        if not is_long:
            steps = np.arange(len(rows))
            fine = np.linspace(0, steps[-1], _POINTS_PER_STEP * steps[-1] + 1)
            rows = np.column_stack([np.interp(fine, steps, each) for each in rows.T])
            rows[:, 1:8] = leg.state_at(rows[:, 0])
        rows[:, 0] += first_day
        parts += [rows, np.full(rows.shape[1], np.nan)]
    rows = np.vstack(parts[:-1])
    return Trajectory(rows[:, 0], rows[:, 1:8], rows[:, 8:])
