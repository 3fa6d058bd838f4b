"""The plot of a model's answer: a panel for each state, control, costate and multiplier."""

import math
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.model.solution import ModelSolution
from lowthrust_cmp.output.figures import BLUE, GREEN, ORANGE, RED, Picture, label, new_picture
from lowthrust_cmp.text import printable

_SHADES = {"singular": ORANGE, "boundary": GREEN}
# A model with more variables has a plot of the first so many of each kind.
_MOST_PANELS = 12
# No more of the mapped multipliers are drawn in a panel, so that the line shows between them.
_MOST_DOTS = 120


class _Curve(NamedTuple):
    name: str
    flown: Array | None
    mapped: Array | None = None


def model_picture(answer: ModelSolution) -> Picture:
    """Draw the states, then the controls and multipliers, and then the costates, as columns."""
    names, exact = answer.state_names, answer.costates
    columns = [
        [*map(_Curve, names, answer.states.T)],
        [*map(_Curve, answer.control_names, answer.controls.T)],
        [
            _Curve(f"costate of {name}", None if exact is None else exact[:, index], mapped)
            for index, (name, mapped) in enumerate(
                zip(names, answer.mapped_costates.T, strict=True)
            )
        ],
    ]
    columns[1] += [
        _Curve(f"multiplier of\n{name}", values, answer.mapped_multipliers.get(name))
        for name, values in answer.multipliers.items()
    ]
    columns = [each[:_MOST_PANELS] for each in columns]
    title = f"Your model: {answer.status}, cost {answer.cost:.8g}"
    picture = new_picture(title, 12, 1.6 + 1.6 * max(map(len, columns)))
    cells = picture.add_gridspec(1, len(columns))
    for index, curves in enumerate(columns):
        rows = cells[index].subgridspec(len(curves), 1)
        panels = rows.subplots(sharex=True, squeeze=False)[:, 0]
        for axes, curve in zip(panels, curves, strict=True):
            _draw(axes, answer, curve)
        panels[-1].set_xlabel("time")
    kinds = {arc.kind for arc in answer.arcs}
    handles = [
        Line2D([], [], color=BLUE, label="as flown"),
        Line2D(
            [], [], color=RED, marker=".", linestyle="", label="the direct solver's multipliers"
        ),
        *(Patch(color=_SHADES[n], alpha=0.2, label=f"{n} arc") for n in _SHADES if n in kinds),
    ]
    picture.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    return picture


def _draw(axes: Axes, answer: ModelSolution, curve: _Curve) -> None:
    for arc in answer.arcs:
        if arc.kind in _SHADES:
            axes.axvspan(arc.start, arc.end, color=_SHADES[arc.kind], alpha=0.2, linewidth=0)
    if curve.flown is not None:
        axes.plot(answer.times, curve.flown, color=BLUE)
    if curve.mapped is not None:
        rows = slice(None, None, math.ceil(len(curve.mapped) / _MOST_DOTS) or 1)
        axes.plot(answer.mapped_times[rows], curve.mapped[rows], ".", color=RED, markersize=4)
    label(axes, "", "\n".join(map(printable, curve.name.split("\n"))))
    axes.yaxis.label.set_parse_math(False)
