"""The plots of the convex study."""

import numpy as np
from matplotlib.axes import Axes

from lowthrust_cmp.ephemeris.constants import AU_KM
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
    new_picture,
)
from lowthrust_cmp.output.studies.series import Tables, columns, distinct, where
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.studies.study import OURS, PUBLISHED

_PRESETS = {"paper": RED, "default": BLUE, "ipopt": GREEN}
_NAMES = {
    "paper": "published: paper preset",
    "default": "ours: default preset",
    "ipopt": "ours: IPOPT",
}
_CURVES = {"scp-lgl": ORANGE, "scp-rpm-d": GREY, "lgr": GREEN, "scp-foh": BLUE}
_PATHS = {"cubic": RED, "tangential": GREEN, "optimum": BLUE}
_MEASURES = {
    "success_rate": "success rate",
    "iterations": "iterations",
    "final_mass_kg": "final mass (kg)",
}
_COSTS = {
    "propagation_error_km": "propagation error (km)",
    "nonzero_percent": "nonzeros (%)",
    "seconds_per_iteration": "seconds an iteration",
}


def convex_pictures(tables: Tables) -> dict[str, Picture]:
    """Each plot, by the name of its file."""
    targets = distinct(tables["summary"], "target")
    by_target = {
        target: _factors(where(tables["factors"], target=target), target) for target in targets
    }
    return {
        "success": _overall(tables),
        **by_target,
        "orders": _relevant_orders(tables),
        "guesses": _guesses(tables["guesses"]),
        "costs": _costs(tables),
        "profiles": _profiles(tables),
    }


def _compare(axes: Axes, rows: list[Row], by: str, measure: str) -> None:
    """A marker for each preset at each level, with the interval of a success rate."""
    levels, presets = distinct(rows, by), distinct(rows, "preset")
    for index, preset in enumerate(presets):
        own = where(rows, preset=preset)
        positions = [levels.index(row[by]) + 0.2 * (index - (len(presets) - 1) / 2) for row in own]
        values = columns(own, measure)[0]
        axes.plot(positions, values, "o", color=_PRESETS[preset], label=_NAMES[preset])
        if measure == "success_rate":
            axes.vlines(positions, *columns(own, "low", "high"), color=_PRESETS[preset], alpha=0.4)
            axes.set_ylim(-0.05, 1.05)
    axes.set_xticks(range(len(levels)), map(str, levels), fontsize="small")
    axes.set_xlim(-0.5, max(len(levels), 1) - 0.5)
    axes.ticklabel_format(axis="y", useOffset=False)


def _overall(tables: Tables) -> Picture:
    picture = new_picture(
        "Success with its 95 % interval, and the median time of a success", 11, 4.2
    )
    success, time = picture.subplots(1, 2)
    _compare(success, tables["summary"] + tables["ipopt"], "target", "success_rate")
    _compare(time, tables["effort"] + tables["ipopt"], "target", "cpu_seconds")
    label(success, "", _MEASURES["success_rate"])
    label(time, "", "CPU seconds")
    time.set_ylim(bottom=0)
    legend_above(success)
    return picture


def _factors(rows: list[Row], target: str) -> Picture:
    picture = new_picture(f"{target}: the effect of each choice (Figs. 6 to 8 and 10)", 15, 7.5)
    factors = distinct(rows, "factor")
    widths = [len(distinct(where(rows, factor=factor), "level")) + 1 for factor in factors]
    panels = picture.subplots(3, len(factors), sharex="col", sharey="row", width_ratios=widths)
    for line, (measure, quantity) in zip(panels, _MEASURES.items(), strict=True):
        for axes, factor in zip(line, factors, strict=True):
            _compare(axes, where(rows, factor=factor), "level", measure)
            last = measure == "final_mass_kg"
            label(
                axes, factor.replace("_", " ") if last else "", quantity if axes is line[0] else ""
            )
    legend_above(panels[0, 1])
    return picture


def _relevant_orders(tables: Tables) -> Picture:
    picture = new_picture("Published setup: FOH beside orders 7 and 11 (Fig. 9)", 10, 3.8)
    targets = distinct(tables["summary"], "target")
    for axes, target in zip(picture.subplots(1, len(targets), sharey=True), targets, strict=True):
        _compare(axes, where(tables["orders_7_and_11"], target=target), "family", "success_rate")
        label(axes, target, "success rate, with its 95 % interval" if target == targets[0] else "")
    return picture


def _guesses(rows: list[Row]) -> Picture:
    picture = new_picture("Two guesses and the optimum, to Dionysus (Fig. 1)", 7, 7)
    axes = picture.subplots()
    for curve, colour in _PATHS.items():
        path = columns(where(rows, curve=curve), "x_km", "y_km") / AU_KM
        axes.plot(*path, "o-", color=colour, linewidth=1, markevery=[-1], label=curve)
    axes.set_aspect("equal", adjustable="datalim")
    label(axes, "x (au)", "y (au)")
    legend_above(axes)
    return picture


def _costs(tables: Tables) -> Picture:
    picture = new_picture("Accuracy, sparsity and time of each run (Figs. 11, 13 and 14)", 12, 7.5)
    panels = picture.subplots(2, 3, sharex=True, sharey="col")
    presets = (PUBLISHED, "paper"), (OURS, "default")
    for line, (setup, preset) in zip(panels, presets, strict=True):
        runs = [run | {"order": run["order"] or 1} for run in where(tables["runs"], preset=preset)]
        for axes, (key, quantity) in zip(line, _COSTS.items(), strict=True):
            for scheme, marker in zip(sorted(distinct(runs, "scheme")), "os^v<>", strict=False):
                points = columns(where(runs, scheme=scheme), "order", key)
                axes.semilogy(*points, marker, fillstyle="none", label=scheme)
            axes.set_xticks(np.r_[1, 3:24:4])
            axes.set_xlim(0, 24)
            label(axes, "order", f"{setup}: {quantity}")
    legend_above(panels[0, 1], 6)
    return picture


def _profiles(tables: Tables) -> Picture:
    """The published setup has each scheme's polynomials. Ours has the lines that are flown."""
    picture = new_picture("Throttle profiles (Figs. 3 to 5, 12 and 15 to 17)", 14, 8)
    targets = distinct(tables["summary"], "target")
    panels = picture.subplots(len(targets), 2, sharey=True)
    for line, target in zip(panels, targets, strict=True):
        for axes, setup in zip(line, (PUBLISHED, OURS), strict=True):
            for curve, colour in _CURVES.items():
                if points := where(tables["profiles"], setup=setup, target=target, curve=curve):
                    name = curve if points[0]["converged"] else f"{curve}, not converged"
                    throttle = columns(points, "days", "throttle")
                    axes.plot(*throttle, color=colour, linewidth=1, label=name)
            axes.set_ylim(-0.5, 1.5)
            label(axes, DAYS_LABEL if target == targets[-1] else "", f"{setup}: {target}")
            if axes.lines:
                legend_above(axes)
    return picture
