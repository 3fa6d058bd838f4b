"""The plot of the mesh study."""

from matplotlib.ticker import MaxNLocator

from lowthrust_cmp.output.figures import BLUE, RED, Picture, label, legend_above, new_picture
from lowthrust_cmp.output.studies.series import Tables, columns, where

_PANELS = {"nodes": "nodes", "segments": "segments", "worst_miss_km": "worst segment's miss (km)"}


def mesh_pictures(tables: Tables) -> dict[str, Picture]:
    picture = new_picture("Mesh refinement, pass by pass (Fig. 4)", 12, 4)
    panels = picture.subplots(1, 3)
    for axes, (key, quantity) in zip(panels, _PANELS.items(), strict=True):
        for method, colour in (1, BLUE), (2, RED):
            passes = where(tables["passes"], method=method)
            axes.plot(*columns(passes, "pass", key), ".-", color=colour, label=f"method {method}")
            first = columns(where(passes, step=1), "pass", key)
            name = "in step 1" if method == 2 else None
            axes.plot(*first, "o", color=colour, fillstyle="none", markersize=9, label=name)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        label(axes, "pass", quantity)
    panels[-1].set_yscale("log")
    legend_above(panels[1])
    return {"passes": picture}
