"""The distances from the central body, the Sun and the Earth, against time."""

import math

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import CubicSpline

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.constants import MU_KM3_S2
from lowthrust_cmp.output.figures import BLUE, DAYS_LABEL, label, length_unit
from lowthrust_cmp.output.planes import proper_name
from lowthrust_cmp.output.samples import drawn_flight
from lowthrust_cmp.output.spiral_plots import is_spiral
from lowthrust_cmp.results.solution import Solution, departure_epoch, flight_of

# An ephemeris is slow, and a spline through a point a day follows even the Moon.
_STEP_DAYS, _LEAST_POINTS = 1.0, 4


def seen_from(solution: Solution) -> list[str]:
    """The bodies to which its distance is known. The Sun and the Earth need dates in their span."""
    problem = solution.problem
    if problem.three_body is not None:
        return list(problem.three_body.primaries)
    centre = problem.central_body.known_as
    if centre is None or (start := departure_epoch(solution)) is None:
        return [centre or "central body"]
    first, last = start.days, start.days + solution.trajectory.time_days[-1]

    def is_known(name: str) -> bool:
        known = problem.solar_system.bodies[name].span_days
        return known[0] <= first and last <= known[1]

    others = [name for name in ("sun", "earth") if name != centre and is_known(name)]
    return [centre, *others] if is_known(centre) else [centre]


def draw_distances(panels: list[Axes], solution: Solution) -> None:
    """A panel for each of those bodies."""
    is_long = is_spiral(flight_of(solution))
    drawn = drawn_flight(flight_of(solution), is_long)
    for axes, name in zip(panels, seen_from(solution), strict=True):
        offsets = drawn.position_km - _positions(solution, name, drawn.time_days)
        distance_km = np.linalg.norm(offsets, axis=1)
        unit, unit_km = length_unit(np.nanmax(distance_km))
        axes.plot(
            drawn.time_days, distance_km / unit_km, color=BLUE, linewidth=0.4 if is_long else 1.5
        )
        body = proper_name(name) if name in MU_KM3_S2 else f"the {name}"
        label(axes, DAYS_LABEL if axes is panels[-1] else "", f"from {body} ({unit})")
        axes.ticklabel_format(axis="y", useOffset=False)


def _positions(solution: Solution, name: str, days: Array) -> Array:
    problem = solution.problem
    if problem.three_body is not None:
        return np.array([problem.three_body.primaries[name], 0, 0])
    centre, epoch = problem.central_body.known_as, departure_epoch(solution)
    if centre in (None, name) or epoch is None:
        return np.zeros(3)
    last, bodies = float(np.nanmax(days)) or _STEP_DAYS, problem.solar_system.bodies
    knots = np.linspace(0, last, _LEAST_POINTS + math.ceil(last / _STEP_DAYS))
    states = bodies[name].states_from(bodies[str(centre)], epoch.days + knots)
    return CubicSpline(knots, states[:, :3])(days)
