"""The plots of a Monte Carlo of the closed loop. All but the last two are of its first run."""

import numpy as np

from lowthrust_cmp.output.figures import (
    BLUE,
    DAYS_LABEL,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Picture,
    label,
    legend_above,
    length_unit,
    new_picture,
)
from lowthrust_cmp.output.studies.series import Tables, columns, distinct, where
from lowthrust_cmp.runner.row import Row

# A logarithm cannot show zero, which is a flyby's miss in speed, so less is drawn at these.
_LEAST_KM, _LEAST_M_S = 1e-9, 1e-12
# The histogram spans at least this share of the mass each way, so that equal masses have bins.
_LEAST_SPREAD = 1e-6


def guidance_pictures(tables: Tables) -> dict[str, Picture]:
    """Each plot that the tables have the rows for, by the name of its file."""
    pictures, runs = {}, [run for run in tables["runs"] if "error" not in run]
    if tables.get("periods"):
        pictures = {
            "thrust": _thrust(tables),
            "path": _path(tables),
            "effort": _effort(tables["periods"]),
            "errors": _errors(tables["periods"]),
        }
    if runs:
        (summary,) = tables["summary"]
        pictures |= {"misses": _misses(runs, summary), "mass": _masses(runs, summary)}
    return pictures


def _thrust(tables: Tables) -> Picture:
    picture = new_picture("Flown and nominal thrust (Fig. 5b)", 9, 4)
    axes = picture.subplots()
    axes.fill_between(
        *columns(tables["nominal_flight"], "day", "thrust_n"),
        color=GREY,
        alpha=0.3,
        linewidth=0,
        label="nominal",
    )
    axes.plot(*columns(tables["flight"], "day", "thrust_n"), color=RED, linewidth=1, label="flown")
    label(axes, DAYS_LABEL, "thrust (N)")
    legend_above(axes)
    return picture


def _path(tables: Tables) -> Picture:
    picture = new_picture("The path and its re-plans (Fig. 5a)", 7, 7)
    axes, keys = picture.subplots(), ("day", "x_km", "y_km")
    nominal, flown = (columns(tables[name], *keys) for name in ("nominal_flight", "flight"))
    unit, size = length_unit(abs(nominal[1:]).max())
    starts = flown[1:, np.searchsorted(flown[0], columns(tables["periods"], "day")[0])]
    axes.plot(*nominal[1:] / size, color=GREY, linewidth=3, alpha=0.4, label="nominal")
    axes.plot(*flown[1:] / size, color=BLUE, linewidth=1, label="flown")
    axes.plot(*starts / size, "s", color=BLUE, markersize=3.5, label="re-plan")
    axes.plot(*nominal[1:, -1] / size, "*", color=GREEN, markersize=12, label="target")
    axes.plot(0, 0, "o", color=ORANGE, markersize=9)
    axes.set_aspect("equal", adjustable="datalim")
    label(axes, f"x ({unit})", f"y ({unit})")
    legend_above(axes)
    return picture


def _effort(periods: list[Row]) -> Picture:
    keys = ["iterations", "seconds"]
    if any(period["nodes"] for period in periods):
        keys.append("nodes")
    picture = new_picture("The effort of each re-plan (Fig. 6)", 9, 2.4 * len(keys) + 0.5)
    panels = picture.subplots(len(keys), sharex=True)
    for axes, key in zip(panels, keys, strict=True):
        for means in distinct(periods, "means"):
            own = where(periods, means=means)
            axes.plot(*columns(own, "day", key), "o", markersize=4, label=means.replace("_", " "))
        label(axes, DAYS_LABEL if key == keys[-1] else "", key)
    panels[1].set_yscale("log")
    legend_above(panels[0], 6)
    return picture


def _errors(periods: list[Row]) -> Picture:
    picture = new_picture("The planner's error after each period (Fig. 7)", 9, 5.5)
    panels = picture.subplots(2, sharex=True)
    for axes, key, name in zip(
        panels, ("km", "km_s"), ("position (km)", "velocity (km/s)"), strict=True
    ):
        for truth, colour in ("two_body", BLUE), ("n_body", RED):
            days, errors = columns(periods, "day", f"{truth}_error_{key}")
            if (errors > 0).any():
                axes.semilogy(
                    days, errors, "o-", color=colour, markersize=3, label=truth.replace("_", "-")
                )
        label(axes, DAYS_LABEL if key == "km_s" else "", name)
    if panels[0].lines:
        legend_above(panels[0])
    return picture


def _misses(runs: list[Row], summary: Row) -> Picture:
    picture = new_picture("The miss of each run", 7, 5)
    axes, (distance, speed) = picture.subplots(), columns(runs, "miss_km", "miss_km_s")
    axes.loglog(
        np.maximum(distance, _LEAST_KM),
        np.maximum(1e3 * speed, _LEAST_M_S),
        "o",
        color=BLUE,
        alpha=0.6,
        markersize=4,
    )
    axes.axvline(
        summary["arrived_within_km"], color=RED, linestyle="--", label="arrived within these"
    )
    if (within_km_s := summary["arrived_within_km_s"]) is not None:
        axes.axhline(1e3 * within_km_s, color=RED, linestyle="--")
    label(axes, "distance (km)", "speed (m/s)")
    legend_above(axes)
    return picture


def _masses(runs: list[Row], summary: Row) -> Picture:
    picture = new_picture("Final mass", 7, 4)
    axes, nominal = picture.subplots(), summary["nominal_final_mass_kg"]
    masses = columns(runs, "final_mass_kg")[0]
    spread = np.r_[masses, nominal * (1 - _LEAST_SPREAD), nominal * (1 + _LEAST_SPREAD)]
    axes.hist(masses, 24, range=(spread.min(), spread.max()), color=BLUE)
    axes.axvline(nominal, color=GREEN, label="nominal")
    if (margin := summary["propellant_margin_99_kg"]) is not None:
        axes.axvline(nominal - margin, color=RED, linestyle="--", label="enough for 99 % of runs")
    if summary["ran_dry"]:
        axes.axvline(nominal - summary["spare_propellant_kg"], color=ORANGE, label="tank empty")
    axes.ticklabel_format(axis="x", useOffset=False)
    label(axes, "final mass (kg)", "runs")
    legend_above(axes)
    return picture
