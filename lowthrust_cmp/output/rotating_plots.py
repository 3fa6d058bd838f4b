"""Plots in the rotating frame of three bodies: three views, and the Jacobi constant."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates.rotating import jacobi_constant
from lowthrust_cmp.dynamics.periodic import coasting
from lowthrust_cmp.dynamics.periodic.families import libration_points
from lowthrust_cmp.dynamics.periodic.orbit import PeriodicOrbit
from lowthrust_cmp.ephemeris.constants import RADIUS_KM
from lowthrust_cmp.output.figures import (
    BLUE,
    DAYS_LABEL,
    GREEN,
    GREY,
    ORANGE,
    Picture,
    label,
    legend_above,
    three_views,
)
from lowthrust_cmp.output.orbit_plot import draw_flight, flight_points
from lowthrust_cmp.problem.three_body import ThreeBody
from lowthrust_cmp.results.solution import Solution, flight_of

# The columns of the position that each view shows.
VIEWS = {"xy": [0, 1], "xz": [0, 2], "yz": [1, 2]}
# A primary or a libration point is drawn if it is within this share of the picture's size of it.
_NEAR = 0.6
# An end's orbit is drawn with so many points.
_ORBIT_POINTS = 1500
# An end that is one state has a coast of about a turn drawn to it, or from it: this Sundman angle.
_COAST_ANGLE = 7.0
_THOUSAND_KM = 1e3


def draw_views(panels: dict[str, Axes], solution: Solution) -> None:
    """The flight, the orbits of its ends, the primaries and the libration points."""
    system, flight = solution.problem.three_body, flight_of(solution)
    assert system is not None
    points, scale = flight_points(flight, is_long=False), system.length_km / _THOUSAND_KM
    points[:, :3] /= _THOUSAND_KM
    shown = [points[:, :3]]
    for name, state, colour, marker in (
        ("departure", flight.leg.start, BLUE, "o"),
        ("arrival", flight.leg.end, GREEN, "s"),
    ):
        orbit = end_orbit(solution, name, state) / _THOUSAND_KM
        track = getattr(flight.leg.mission, name).track
        words = f"{name}: {track.name}" if track.name else name
        for view, columns in _shown(panels):
            panels[view].plot(*orbit[:, columns].T, ":", color=colour, linewidth=1)
            place = state[columns] / _THOUSAND_KM
            panels[view].plot(*place, marker, color=colour, label=words, zorder=5)
        shown.append(orbit)
    size = np.ptp(points[:, :3], axis=0).max()
    for view, columns in _shown(panels):
        draw_flight(panels[view], points, np.eye(3)[columns], size, flight.revolutions)
    radii = {name: RADIUS_KM.get(name, 0) / _THOUSAND_KM for name in system.primaries}
    _draw_frame(panels, np.vstack(shown), system.mass_ratio, scale, radii, "1000 km")
    legend_above(panels["xy"])


def draw_jacobi(axes: Axes, solution: Solution) -> None:
    """The Jacobi constant against time, which only thrust changes."""
    system, flown = solution.problem.three_body, solution.trajectory
    assert system is not None
    values = jacobi_constant(flown.states[:, :6] / system.units.orbit, system.mass_ratio)
    axes.plot(flown.time_days, values, color=BLUE)
    for name in "L1", "L2":
        level = jacobi_constant(
            np.pad(libration_points(system.mass_ratio)[name], (0, 4)), system.mass_ratio
        )
        if abs(level - values.mean()) < 2 * np.ptp(values):
            axes.axhline(level, color=GREY, linestyle=":", linewidth=1)
            axes.annotate(f"at rest at {name}", (0, level), color=GREY, va="bottom")
    axes.ticklabel_format(axis="y", useOffset=False)
    label(axes, DAYS_LABEL, "Jacobi constant")


def orbits_picture(title: str, orbits: Sequence[PeriodicOrbit], system: ThreeBody) -> Picture:
    """Members of a family, in the system's own units."""
    picture, panels = three_views(title)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(orbits)))
    for number, (orbit, colour) in enumerate(zip(orbits, colours, strict=True)):
        words = f"period {orbit.period:.5g}" if number in (0, len(orbits) - 1) else None
        for view, columns in _shown(panels):
            panels[view].plot(*orbit.rows[:, columns].T, color=colour, linewidth=1, label=words)
    radii = {name: RADIUS_KM.get(name, 0) / system.length_km for name in system.primaries}
    shown = np.vstack([each.rows[:, :3] for each in orbits])
    _draw_frame(panels, shown, system.mass_ratio, 1, radii, "primaries' distance")
    legend_above(panels["xy"])
    return picture


def _shown(panels: dict[str, Axes]) -> list[tuple[str, list[int]]]:
    return [(view, columns) for view, columns in VIEWS.items() if view in panels]


def end_orbit(solution: Solution, name: str, state: Array) -> Array:
    """The positions in km along an end's periodic orbit, or else along a coast through the end."""
    system, end = solution.problem.three_body, getattr(flight_of(solution).leg.mission, name)
    assert system is not None
    if end.track.period_days is not None:
        return end.track.states(np.linspace(0, end.track.period_days, _ORBIT_POINTS))[:, :3]
    angle = -_COAST_ANGLE if name == "departure" else _COAST_ANGLE
    rows = coasting.coast(state / system.units.orbit, angle, system.mass_ratio)[0]
    return rows[:, :3] * system.length_km


def _draw_frame(
    panels: dict[str, Axes],
    shown: Array,
    mu: float,
    scale: float,
    radii: dict[str, float],
    unit: str,
) -> None:
    """The primaries and the libration points that are near what is shown, and the axes' names."""
    places = dict(zip(radii, ([-mu, 0], [1 - mu, 0]), strict=True)) | libration_points(mu)
    least, most = shown.min(axis=0), shown.max(axis=0)
    for name, place in places.items():
        position = scale * np.append(place, 0)
        if abs(position - position.clip(least, most)).max() > _NEAR * (most - least).max():
            continue
        marker, colour = ("o", ORANGE) if name in radii else ("x", "black")
        for view, columns in _shown(panels):
            axes, at = panels[view], tuple(position[columns])
            axes.plot(*at, marker, color=colour, markersize=5)
            axes.add_patch(Circle(at, radii.get(name, 0), color=ORANGE, alpha=0.5, linewidth=0))
            if view != "yz":  # in which those on the x axis coincide
                axes.annotate(name.capitalize(), at, (4, 4), textcoords="offset points")
    for view, _ in _shown(panels):
        axes = panels[view]
        axes.set_aspect("equal", adjustable="datalim")
        label(axes, f"{view[0]} in the rotating frame ({unit})", f"{view[1]} ({unit})")
