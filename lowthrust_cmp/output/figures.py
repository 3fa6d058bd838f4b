"""What all plots share: their look, and the way that they become files."""

import io
import warnings

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lowthrust_cmp.ephemeris.constants import AU_KM
from lowthrust_cmp.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, GREY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#888888"
PURPLE = "#CC79A7"
# A larger flight is among the planets, and is drawn in au.
_MOST_IN_KM = 0.1 * AU_KM
# A title shows so many characters of a problem's name, to fit above its plot.
NAME_LENGTH = 40

DAYS_LABEL = "days after departure"


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def png(self) -> bytes:
        """The figure as the bytes of a PNG file."""
        buffer = io.BytesIO()
        with warnings.catch_warnings():
            # A name in a script that the font lacks shows as boxes, which says enough.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.savefig(buffer, format="png", dpi=130)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png()


def new_picture(title: str, width: float, height: float) -> Picture:
    """An empty figure of this size in inches. Its title is never read as TeX."""
    picture = Picture(figsize=(width, height), layout="constrained")
    picture.suptitle(printable(title), parse_math=False, usetex=False)
    return picture


def length_unit(extent_km: float) -> tuple[str, float]:
    """The unit for drawing a flight of this extent: its name, and its size in km."""
    return ("au", AU_KM) if extent_km > _MOST_IN_KM else ("km", 1.0)


def label(axes: Axes, x: str, y: str) -> None:
    """Name both axes, and give the panel the usual grid and frame."""
    axes.set(xlabel=x, ylabel=y)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def legend_above(axes: Axes, columns: int = 4) -> None:
    """Put the legend above the panel, where it hides no curve."""
    legend = axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False, fontsize="small"
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
