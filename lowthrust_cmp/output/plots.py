"""The plots of a solution."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.objectives import objective_of
from lowthrust_cmp.dynamics.objectives.objective import Burn
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.output.distance_plot import draw_distances, seen_from
from lowthrust_cmp.output.drawings import Drawing, chosen
from lowthrust_cmp.output.figures import (
    BLUE,
    DAYS_LABEL,
    GREEN,
    GREY,
    NAME_LENGTH,
    PURPLE,
    RED,
    Picture,
    add_dates,
    label,
    legend_above,
    new_picture,
)
from lowthrust_cmp.output.history_plot import HISTORY_PANELS, draw_history
from lowthrust_cmp.output.orbit_plot import draw_orbit
from lowthrust_cmp.output.rotating_plots import VIEWS, draw_jacobi, draw_views
from lowthrust_cmp.output.sail_plot import draw_attitude
from lowthrust_cmp.output.spiral_plots import (
    draw_elements,
    draw_revolutions,
    draw_slow_costates,
    draw_steering_by_turn,
    is_spiral,
)
from lowthrust_cmp.output.steering_plot import draw_steering
from lowthrust_cmp.output.summary import setting_name
from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.results.solution import Solution, departure_epoch, flight_of
from lowthrust_cmp.text import printable
from lowthrust_cmp.verify.legs import fly_costate

_HAIRLINE = 0.3
_OWN_TITLES = {"costates": "multipliers and costates", "iterations": "the convex loop"}
# The plots whose own modules know nothing of encounters.
_MARKED = "steering", "elements", "distances"
# A setting is named if it lasts this share of the flight, and by so many of its characters.
_NAMED_SHARE, _SETTING_LENGTH = 0.02, 20
_COSTATE_PANELS = (
    ("position ({} per km)", slice(0, 3)),
    ("velocity ({} per km/s)", slice(3, 6)),
    ("mass ({} per kg)", slice(6, 7)),
)


def plot(solution: Solution, name: str | None, ax: Any) -> Figure:
    """The overview, or one plot by its name, in a new figure or in the user's axes."""
    if name is not None or ax is not None:
        return chosen(_drawings(solution), "orbit" if name is None else name, ax)
    picture = _overview(solution)
    _date(picture.axes, solution)
    return picture


def _overview(solution: Solution) -> Picture:
    """One figure with the orbit, and beside it what tells most of this flight."""
    picture = new_picture(_title(solution), 12, 5.6)
    if solution.problem.three_body is not None:
        mosaic: Any = [["xy", "xz", "throttle"], ["xy", "yz", "jacobi"]]
        picture.set_figwidth(15)
        panels = picture.subplot_mosaic(mosaic, width_ratios=[3, 2, 2])
        draw_views(panels, solution)
        _draw_throttle(panels["throttle"], solution)
        draw_jacobi(panels["jacobi"], solution)
        return picture
    if is_spiral(flight := flight_of(solution)) and flight.has_a_throttle:
        rows = [["orbit", name] for name in ("size", "shape", "arcs")]
        panels = picture.subplot_mosaic(rows)  # type: ignore[arg-type]
        picture.set_figheight(7.5)
        draw_orbit(panels["orbit"], solution)
        draw_elements([panels["size"], panels["shape"]], flight)
        draw_revolutions(panels["arcs"], flight)
        return picture
    panels = picture.subplot_mosaic([["orbit", "upper"], ["orbit", "lower"]])
    draw_orbit(panels["orbit"], solution)
    if not flight.has_a_throttle:
        draw_attitude(panels["upper"], panels["lower"], solution.trajectory)
    else:
        _draw_throttle(panels["upper"], solution)
        _draw_mass(panels["lower"], solution)
    return picture


def pictures(solution: Solution) -> dict[str, bytes]:
    """Each plot as a PNG file, by its name."""
    return {f"{name}.png": each.picture().png() for name, each in _drawings(solution).items()}


def _drawings(solution: Solution) -> dict[str, Drawing]:
    """Return the plots for what the flight has: a throttle, many turns, a rotating frame."""
    flight, problem, drawings = flight_of(solution), solution.problem, {}
    name = problem.name[:NAME_LENGTH]

    def add(key: str, draw: Callable[[list[Axes]], None], height: float, panels: int = 1) -> None:
        def dated(*axes: Axes) -> None:
            draw(list(axes))
            for each in axes if key in _MARKED and DAYS_LABEL in axes[-1].get_xlabel() else ():
                _mark_encounters(each, solution)
            _date(axes, solution)

        title = f"{name}: {_OWN_TITLES[key]}" if key in _OWN_TITLES else _title(solution)
        drawings[key] = Drawing(title, dated, height, panels=panels)

    if problem.three_body is None:
        add("orbit", lambda axes: draw_orbit(axes[0], solution), 7)
    else:
        add("orbit", lambda axes: draw_views(dict(zip(VIEWS, axes, strict=False)), solution), 7, 3)
        drawings["orbit"] = replace(drawings["orbit"], has_views=True)
    if not flight.has_a_throttle:
        add("steering", lambda axes: draw_attitude(axes[0], axes[1], flight.trajectory), 6, 2)
    else:
        add("throttle", lambda axes: _draw_throttle(axes[0], solution), 4)
        add("mass", lambda axes: _draw_mass(axes[0], solution), 4)
        if is_spiral(flight):
            add("steering", lambda axes: draw_steering_by_turn(axes, flight), 7, 2)
        else:
            add("steering", lambda axes: draw_steering(axes[0], flight), 4)
    if problem.three_body is None:
        add("elements", lambda axes: draw_elements(axes, flight), 8, 3)
    else:
        add("jacobi", lambda axes: draw_jacobi(axes[0], solution), 4)
    bodies = len(seen_from(solution))
    add("distances", lambda axes: draw_distances(axes, solution), 1.5 + 2.2 * bodies, bodies)
    if is_spiral(flight) and flight.has_a_throttle:
        add("revolutions", lambda axes: draw_revolutions(axes[0], flight), 4.5)
    if (mapped := solution.mapped) is not None and mapped.exact is None and is_spiral(flight):
        add("costates", lambda axes: draw_slow_costates(axes, flight, mapped), 8, 3)
    elif mapped is not None:
        add("costates", lambda axes: _draw_costates(axes, solution, mapped), 8, 3)
    if any(stage.history for stage in solution.stages):
        add("iterations", lambda axes: draw_history(axes, solution), 8, HISTORY_PANELS)
    return drawings


def _date(panels: Sequence[Axes], solution: Solution) -> None:
    if (start := departure_epoch(solution)) is not None:
        add_dates(panels, start, solution.trajectory.time_days[-1])


def _title(solution: Solution) -> str:
    mass, days = solution.trajectory.mass_kg[-1], flight_of(solution).leg.choice.days
    name = solution.problem.name[:NAME_LENGTH]
    if not flight_of(solution).has_a_throttle:
        return f"{name}: {solution.status}, {days:.6g} days"
    return f"{name}: {solution.status}, {mass:.6g} kg after {days:.6g} days"


def _draw_throttle(axes: Axes, solution: Solution) -> None:
    # No line crosses a stay.
    whole, stays = solution.trajectory, [each for each in solution.encounters if each.stay_days]
    gaps = np.searchsorted(whole.time_days, [each.time_days for each in stays], "right")

    def parted(rows: Array) -> Array:
        return np.insert(rows, gaps, np.nan, axis=0)

    costates = None if whole.costates is None else parted(whole.costates)
    flight = Trajectory(parted(whole.time_days), parted(whole.states), whole.thrust_n, costates)
    throttle, engine = parted(flight_of(solution).throttle), parted(flight_of(solution).engine)
    _mark_encounters(axes, solution)
    axes.fill_between(flight.time_days, throttle, color=RED, alpha=0.15, linewidth=0)
    width = _HAIRLINE if is_spiral(flight_of(solution)) else 1.5
    axes.plot(flight.time_days, throttle, color=RED, linewidth=width, label="throttle")
    axes.set_ylim(-0.05, 1.05)
    label(axes, DAYS_LABEL, "throttle")
    if solution.problem.spacecraft.thruster is not None:
        share = engine[:, 0] / flight_of(solution).leg.thrust_n
        axes.plot(flight.time_days, share, "--", color=GREY, label="share of peak thrust available")
        _mark_settings(axes, solution)
        legend_above(axes, 3)
    if flight.costates is None:
        return
    objective = objective_of(solution.problem)
    primer = np.linalg.norm(flight.costates[:, 3:6], axis=1)
    worth = engine[:, 1] * primer / flight.mass_kg + flight.costates[:, 6]
    craft, leg = solution.problem.spacecraft, flight_of(solution).leg
    shares = engine[:, 0] / leg.thrust_n, engine[:, 1] / craft.exhaust_speed_km_s
    switching = worth / objective.price(Burn(*shares, flight.mass_kg / leg.problem.start_mass_kg))
    full = objective.full_throttle_above
    twin = axes.twinx()
    twin.plot(flight.time_days, switching, color=BLUE, linewidth=min(width, 1))
    twin.axhline(full, color=BLUE, linestyle=":", linewidth=1)
    twin.set_ylabel("switching function s", color=BLUE)
    twin.spines["top"].set_visible(False)
    axes.plot([], color=BLUE, linewidth=1, label="s")
    axes.plot([], ":", color=BLUE, linewidth=1, label="full thrust above this")
    legend_above(axes, 3 if solution.thruster_settings else 4)


def _mark_settings(axes: Axes, solution: Solution) -> None:
    """A line where a running engine changes its setting, and the name of each that has room."""
    settings, last = solution.thruster_settings, solution.trajectory.time_days[-1]
    changes = [b.time_days for a, b in pairwise(settings) if a.thrusters and b.thrusters]
    if changes:
        axes.vlines(changes, 0, 1, color=GREEN, linewidth=0.6, label="change of setting")
    for each, end in zip(
        settings, [*(each.time_days for each in settings[1:]), last], strict=False
    ):
        if each.thrusters and end - each.time_days > _NAMED_SHARE * last:
            words = printable(setting_name(solution, each)[:_SETTING_LENGTH])
            style: Any = {
                "rotation": 90,
                "ha": "center",
                "fontsize": "x-small",
                "parse_math": False,
                "bbox": {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
            }
            axes.text((each.time_days + end) / 2, 0.45, words, **style)


def _mark_encounters(axes: Axes, solution: Solution) -> None:
    for each in solution.encounters:
        axes.axvline(each.time_days, color=PURPLE, linestyle=":", linewidth=0.8)
        last = each.time_days + each.stay_days
        axes.axvspan(each.time_days, last, color=PURPLE, alpha=0.1, linewidth=0)


def _draw_mass(axes: Axes, solution: Solution) -> None:
    days, mass = solution.trajectory.time_days, solution.trajectory.mass_kg
    # The mass changes at the end of a stay.
    after = np.searchsorted(
        days, [each.time_days for each in solution.encounters if each.stay_days], "right"
    )
    axes.plot(
        np.insert(days, after, days[after]), np.insert(mass, after, mass[after - 1]), color=BLUE
    )
    _mark_encounters(axes, solution)
    axes.ticklabel_format(axis="y", useOffset=False)
    label(axes, DAYS_LABEL, "mass (kg)")


def _draw_costates(panels: list[Axes], solution: Solution, mapped: MappedCostates) -> None:
    """Multipliers lie on the costates of their own cost, which may be a smoother one."""
    objective = objective_of(solution.problem)
    cost = objective.name_at(mapped.smoothing)

    def draw(days: Array, costates: Array, name: str, **style: Any) -> None:
        for axes, (_, columns) in zip(panels, _COSTATE_PANELS, strict=True):
            for values, colour in zip(costates[:, columns].T, (BLUE, RED, GREEN), strict=False):
                axes.plot(days, values, color=colour, **style)
        panels[0].plot([], color=GREY, label=name, **style)

    def draw_flight(flight: Trajectory, name: str, **style: Any) -> None:
        if flight.costates is not None:
            draw(flight.time_days, flight.costates, name, linewidth=1, **style)

    dots = {"marker": "o", "markersize": 3.5, "linestyle": "", "fillstyle": "none"}
    if mapped.thrust_share != 1:
        cost += f", {100 * mapped.thrust_share:.2g} % of the thrust"
    name = f"{mapped.method} multipliers, {cost}"
    draw(np.array(mapped.time_days), np.array(mapped.costates), name, **dots)
    other_cost = mapped.smoothing > objective.smoothing
    if other_cost and (smooth := mapped.exact) is not None:
        leg = replace(flight_of(solution).leg, choice=smooth.choice, start=np.array(smooth.state))
        leg = replace(leg, mission=leg.mission.with_thrust_factor(mapped.thrust_share))
        exact = fly_costate(leg, smooth.costate, mapped.smoothing)
        draw_flight(exact.trajectory, f"costates, {cost}")
    name = f"costates, {objective.name} cost"
    draw_flight(solution.trajectory, name, linestyle="--" if other_cost else "-")
    for axes, (quantity, _) in zip(panels, _COSTATE_PANELS, strict=True):
        _mark_encounters(axes, solution)
        label(
            axes, DAYS_LABEL if axes is panels[-1] else "", quantity.format(objective.costate_unit)
        )
    for component, colour in zip("xyz", (BLUE, RED, GREEN), strict=True):
        panels[1].plot([], color=colour, label=component)
    legend_above(panels[0])
    legend_above(panels[1])
