"""A flight of many turns: its elements, its steering, its burns and eclipses, and its costates."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.kepler import orbit_vectors
from lowthrust_cmp.mission.frames import has_elements
from lowthrust_cmp.mission.spiral import Spiral
from lowthrust_cmp.mission.trajectory import swept_angles
from lowthrust_cmp.output.figures import (
    BLUE,
    DAYS_LABEL,
    GREEN,
    GREY,
    ORANGE,
    RED,
    label,
    legend_above,
    length_unit,
)
from lowthrust_cmp.output.planes import reference_plane
from lowthrust_cmp.output.samples import drawn_flight
from lowthrust_cmp.output.steering_plot import orbit_angles
from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.verify.flight import Flight

# From so many turns on, a flight is shown turn by turn.
_MANY_TURNS = 10
# An orbit that is mostly rounder than this has no periapsis to count an anomaly from.
_ROUND = 0.02
# The steering is drawn for so many turns, each with so many points.
_TURNS_SHOWN, _POINTS_PER_TURN = 8, 180
# An escape's orbit grows without bound. It is drawn up to this many times the farthest point.
_LARGEST = 3
_ARCS = {"coast": "#EEEEEE", "thrust": RED, "eclipse": "#222244"}


def is_spiral(flight: Flight) -> bool:
    """Tell whether it has so many turns on each leg that these plots say more than its path."""
    has_orbits = flight.model.formulation.coordinates == "cartesian" and has_elements(flight.leg)
    return has_orbits and flight.revolutions >= _MANY_TURNS * len(flight.legs)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def draw_elements(panels: list[Axes], flight: Flight) -> None:
    """The size with both apsides, the eccentricity and, in a third panel, the inclination."""
    flown, mission = drawn_flight(flight, is_spiral(flight)), flight.leg.mission
    momentum, vector = orbit_vectors(flown.states, mission.mu)
    rectum, eccentricity = (
        np.vecdot(momentum, momentum) / mission.mu,
        np.linalg.norm(vector, axis=1),
    )
    farthest_km = np.linalg.norm(flight.trajectory.position_km, axis=1).max()
    unit, unit_km = length_unit(farthest_km)
    gap = np.where(1 - eccentricity > rectum / (_LARGEST * farthest_km), 1 - eccentricity, np.nan)
    sizes = {
        "apoapsis": (rectum / gap, GREEN),
        "semi-major axis": (rectum / gap / (1 + eccentricity), BLUE),
        "periapsis": (rectum / (1 + eccentricity), RED),
    }
    for name, (size_km, colour) in sizes.items():
        panels[0].plot(flown.time_days, size_km / unit_km, color=colour, linewidth=1, label=name)
    if mission.problem.constraints.floor_key:
        floor_km = mission.problem.floors[0].radius_km
        panels[0].axhline(floor_km / unit_km, color=GREY, linestyle=":", label="floor")
    legend_above(panels[0])
    panels[1].plot(flown.time_days, eccentricity, color=BLUE, linewidth=1)
    names = [f"from the centre ({unit})", "eccentricity"]
    if len(panels) > 2:
        plane = reference_plane(mission.problem)
        pole = plane.axes[2]
        tilt = np.arctan2(np.linalg.norm(np.cross(momentum, pole), axis=1), momentum @ pole)
        panels[2].plot(flown.time_days, np.degrees(tilt).round(9), color=BLUE, linewidth=1)
        names.append(f"inclination (°) to\n{plane.name}")
    for axes, name in zip(panels, names, strict=True):
        label(axes, DAYS_LABEL if axes is panels[-1] else "", name)
        axes.ticklabel_format(axis="y", useOffset=False)


def draw_steering_by_turn(panels: list[Axes], flight: Flight) -> None:
    """The thrust's two angles against the anomaly, on a few of the turns."""
    flown = flight.trajectory
    swept = swept_angles(flown.position_km)
    turns = np.unique(np.linspace(0, flight.revolutions - 1, _TURNS_SHOWN).round())
    angles = math.tau * (turns[:, None] + np.arange(_POINTS_PER_TURN) / _POINTS_PER_TURN).ravel()
    days = np.interp(angles, swept, flown.time_days)
    states, thrust = flight.state_at(days), np.array([flight.thrust_at(day) for day in days])
    momentum, vector = orbit_vectors(states, flight.leg.mu)
    outward, normal = _unit(states[:, :3]), _unit(momentum)
    anomaly = np.arctan2(np.vecdot(np.cross(vector, outward), normal), np.vecdot(vector, outward))
    name = "true anomaly (°)"
    if np.median(np.linalg.norm(vector, axis=1)) < _ROUND:
        anomaly, name = angles, "angle from the departure (°)"
    names = "in the plane, from ahead to outward (°)", "out of the plane (°)"
    steering = dict(zip(names, orbit_angles(states, thrust), strict=True))
    lit = thrust.any(axis=1)
    for axes, (words, values) in zip(panels, steering.items(), strict=True):
        across = np.degrees(anomaly[lit]) % 360
        dots = axes.scatter(across, values[lit].round(6), c=days[lit], s=5)
        label(axes, name if axes is panels[-1] else "", words)
    panels[-1].set(xlim=(0, 360), xticks=range(0, 361, 45))
    panels[0].figure.colorbar(dots, ax=panels, label=f"{DAYS_LABEL}, on {len(turns)} of the turns")


def draw_revolutions(axes: Axes, flight: Flight) -> None:
    """A column for each turn, coloured where it burns and where it is in shadow."""
    flown, count = flight.trajectory, flight.revolutions + 1
    swept = swept_angles(flown.position_km)
    angles = math.tau * (np.arange(count) + (np.arange(360)[:, None] + 0.5) / 360)
    days = np.interp(angles, swept, flown.time_days)
    arcs = 1.0 * (np.interp(days, flown.time_days, flight.throttle) > 0)
    arcs[np.searchsorted(flight.eclipses_days.ravel(), days) % 2 == 1] = 2
    arcs[angles > swept[-1]] = np.nan
    colours = ListedColormap(list(_ARCS.values()))
    edges = 0.5, count + 0.5, 0, 360
    style = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
    axes.imshow(arcs, colours, vmin=0, vmax=2, extent=edges, **style)  # type: ignore[arg-type]
    for index, (name, colour) in enumerate(_ARCS.items()):
        if (arcs == index).any():
            axes.plot([], "s", color=colour, markeredgecolor=GREY, markersize=9, label=name)
    label(axes, "revolution", "angle from the departure (°)")
    axes.set_yticks(range(0, 361, 90))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(False)
    legend_above(axes)


def draw_slow_costates(panels: list[Axes], flight: Flight, mapped: MappedCostates) -> None:
    """Those of the equinoctial elements. The Cartesian ones turn with the orbit."""
    flown, spiral = flight.trajectory, Spiral(flight.leg, flight.leg.days)
    days = np.clip(mapped.time_days, 0, flown.time_days[-1])
    cost = flight.model.objective.name_at(mapped.smoothing)
    dots: dict[str, Any] = {"marker": "o", "markersize": 3.5, "linestyle": "", "fillstyle": "none"}
    series = [(days, flight.state_at(days), np.array(mapped.costates), dots)]
    if flown.costates is not None:
        series.append((flown.time_days, flown.states, flown.costates, {"linewidth": 1}))
    names = f"{mapped.method} multipliers, {cost}", "costates"
    groups = {"p": BLUE}, {"f": BLUE, "g": RED}, {"h": GREEN, "k": ORANGE}
    for (times, states, costates, style), name in zip(series, names, strict=False):
        columns = iter(spiral.element_costates(states, costates).T)
        for axes, group in zip(panels, groups, strict=True):
            for colour in group.values():
                axes.plot(times, next(columns), color=colour, **style)
        panels[0].plot([], color=GREY, label=name, **style)
    for axes, group in zip(panels, groups, strict=True):
        for element, colour in group.items() if len(group) > 1 else ():
            axes.plot([], color=colour, label=element)
        label(
            axes,
            DAYS_LABEL if axes is panels[-1] else "",
            f"costate of {' and '.join(group)} (scaled)",
        )
        legend_above(axes)
