"""Simple shapes from which a direct solver can start."""

import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.models.frames import TURN_TOLERANCE, transfer_frame
from lowthrust_cmp.models.ocp import Array
from lowthrust_cmp.models.trajectory import Trajectory
from lowthrust_cmp.problem.schema import Problem, State

_ROWS_PER_TURN = 60


def cubic_guess(problem: Problem, revolutions: float) -> Trajectory:
    """A cubic in time for each of radius, angle and height, with the engine off.

    It flies the angle between the ends and then `revolutions` turns, so with a fraction of a turn
    it ends beside the arrival.
    """
    axes, seconds = transfer_frame(problem), problem.time_of_flight_days * DAY_S
    values, rates = np.stack(
        [_cylindrical(end, axes) for end in (problem.departure, problem.arrival)], axis=1
    )
    lead = (values[1, 1] - values[0, 1] + TURN_TOLERANCE) % math.tau - TURN_TOLERANCE
    values[1, 1] = values[0, 1] + lead + math.tau * revolutions
    times = np.linspace(0, seconds, _ROWS_PER_TURN * (2 + math.ceil(revolutions)))
    shape = CubicHermiteSpline([0, seconds], values, rates)
    (radius, angle, height), (outward, turning, climbing) = shape(times).T, shape(times, 1).T
    # Fast radial ends would carry the cubic through the centre.
    radius = np.maximum(radius, 0.2 * values[:, 0].min())
    cos, sin, along = np.cos(angle), np.sin(angle), radius * turning
    position = np.column_stack([radius * cos, radius * sin, height])
    velocity = np.column_stack([outward * cos - along * sin, outward * sin + along * cos, climbing])
    mass = np.full_like(times, problem.spacecraft.mass_kg)
    states = np.column_stack([position @ axes, velocity @ axes, mass])
    return Trajectory(times / DAY_S, states, np.zeros_like(position))


def _cylindrical(end: State, axes: Array) -> Array:
    """Radius, angle and height, and then their rates."""
    (x, y, z), (vx, vy, vz) = axes @ end.position_km, axes @ end.velocity_km_s
    radius = max(math.hypot(x, y), 1e-3 * abs(z))
    rates = [(x * vx + y * vy) / radius, (x * vy - y * vx) / radius**2, vz]
    return np.array([[radius, math.atan2(y, x), z], rates])
