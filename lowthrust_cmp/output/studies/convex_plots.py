"""The plots of the convex study."""

import numpy as np
from matplotlib.axes import Axes

from lowthrust_cmp.output.figures import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Picture,
    label,
    legend_above,
    new_picture,
)
from lowthrust_cmp.output.studies.series import Tables, columns, distinct, where
from lowthrust_cmp.runner.crew import Row

_PRESETS = {"paper": RED, "default": BLUE, "ipopt": GREEN}
_MEASURES = {
    "success_rate": "share that flies",
    "iterations": "iterations",
    "final_mass_kg": "final mass (kg)",
}
_COSTS = {
    "propagation_error_km": "miss before trimming (km)",
    "nonzero_percent": "nonzeros (%)",
    "seconds_per_iteration": "seconds an iteration",
}


def convex_pictures(tables: Tables) -> dict[str, Picture]:
    targets = distinct(tables["summary"], "target")
    by_target = {
        target: _factors(where(tables["factors"], target=target), target) for target in targets
    }
    return {
        "success": _overall(tables),
        **by_target,
        "costs": _costs(tables),
        "profiles": _profiles(tables),
    }


def _compare(axes: Axes, rows: list[Row], by: str, measure: str) -> None:
    """A marker for each preset at each level, with the interval of a success rate."""
    levels, presets = distinct(rows, by), distinct(rows, "preset")
    for index, preset in enumerate(presets):
        own = where(rows, preset=preset)
        places = [levels.index(row[by]) + 0.2 * (index - (len(presets) - 1) / 2) for row in own]
        axes.plot(places, columns(own, measure)[0], "o", color=_PRESETS[preset], label=preset)
        if measure == "success_rate":
            axes.vlines(places, *columns(own, "low", "high"), color=_PRESETS[preset], alpha=0.4)
            axes.set_ylim(-0.05, 1.05)
    axes.set_xticks(range(len(levels)), map(str, levels), fontsize="small")
    axes.set_xlim(-0.5, max(len(levels), 1) - 0.5)
    axes.ticklabel_format(axis="y", useOffset=False)


def _overall(tables: Tables) -> Picture:
    picture = new_picture(
        "Success with its 95 % interval, and median time (Figs. 15 to 17)", 10, 4.2
    )
    success, time = picture.subplots(1, 2)
    _compare(success, tables["summary"] + tables["ipopt"], "target", "success_rate")
    _compare(time, tables["effort"] + tables["ipopt"], "target", "seconds")
    label(success, "", _MEASURES["success_rate"])
    label(time, "", "seconds")
    legend_above(success)
    return picture


def _factors(rows: list[Row], target: str) -> Picture:
    picture = new_picture(f"{target}: the effect of each choice (Figs. 6 to 10)", 15, 7.5)
    factors = distinct(rows, "factor")
    widths = [len(distinct(where(rows, factor=factor), "level")) + 1 for factor in factors]
    panels = picture.subplots(3, len(factors), sharex="col", sharey="row", width_ratios=widths)
    for line, (measure, quantity) in zip(panels, _MEASURES.items(), strict=True):
        for axes, factor in zip(line, factors, strict=True):
            _compare(axes, where(rows, factor=factor), "level", measure)
            last = measure == "final_mass_kg"
            label(axes, factor.replace("_", " ") * last, quantity * (axes is line[0]))
    legend_above(panels[0, 0])
    return picture


def _costs(tables: Tables) -> Picture:
    picture = new_picture("Accuracy, sparsity and time of each run (Figs. 11, 13 and 14)", 12, 7.5)
    panels = picture.subplots(2, 3, sharex=True, sharey="col")
    for line, preset in zip(panels, ("paper", "default"), strict=True):
        runs = [run | {"order": run["order"] or 1} for run in where(tables["runs"], preset=preset)]
        for axes, (key, quantity) in zip(line, _COSTS.items(), strict=True):
            for scheme, marker in zip(sorted(distinct(runs, "scheme")), "os^v<>", strict=False):
                points = columns(where(runs, scheme=scheme), "order", key)
                axes.semilogy(*points, marker, fillstyle="none", label=scheme)
            axes.set_xticks(np.r_[1, 3:24:4])
            label(axes, "order", f"{preset}: {quantity}")
    legend_above(panels[0, 1], 6)
    return picture


def _profiles(tables: Tables) -> Picture:
    picture = new_picture("Throttle profiles (Figs. 12 and 15 to 17)", 10, 7.5)
    targets = distinct(tables["summary"], "target")
    panels = picture.subplots(len(targets))
    curves = {
        "polynomials": ("Radau's polynomials", GREY),
        "lgr": ("Radau, linear between nodes", GREEN),
        "scp-foh": ("convex, first-order hold", BLUE),
    }
    for axes, target in zip(panels, targets, strict=True):
        for curve, (name, colour) in curves.items():
            points = where(tables["profiles"], target=target, curve=curve)
            axes.plot(*columns(points, "days", "throttle"), color=colour, linewidth=1, label=name)
        axes.set_ylim(-0.5, 1.5)
        label(axes, "days after departure" * (axes is panels[-1]), target)
    legend_above(panels[0])
    return picture
