"""How every figure looks: fonts, line styles and the sizes of a paper."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib.axes import Axes

from onebit_mc.figures.panel import COLORS, Stroke

# The widths of a two-column IEEE paper.
COLUMN_IN = 3.5
PAGE_IN = 7.16
DPI = 200
GREY = "0.25"

FONT_PT = 8
SMALL_FONT_PT = 7
TINY_FONT_PT = 5
RC_PARAMS: Any = {
    "font.size": FONT_PT,
    "axes.labelsize": FONT_PT,
    "axes.titlesize": FONT_PT,
    "figure.titlesize": FONT_PT,
    "xtick.labelsize": SMALL_FONT_PT,
    "ytick.labelsize": SMALL_FONT_PT,
    "legend.fontsize": SMALL_FONT_PT,
    "legend.title_fontsize": SMALL_FONT_PT,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "grid.linewidth": 0.4,
    "pdf.fonttype": 42,  # TrueType, as publishers refuse the default Type 3
}
DASHES = [(), (4, 1.5), (1, 1), (5, 1.2, 1, 1.2), (2.2, 2.2), (8, 1.5), (3, 1, 1, 1, 1, 1), (1, 2.5), (6, 1, 3, 1)]
MARKERS = "osD^PXp"


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the style inside a `with` block only, so that the user's own settings stay as they are."""
    with sns.axes_style("whitegrid"), sns.plotting_context("paper"), mpl.rc_context(RC_PARAMS):
        yield


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def line_color(number: int | None) -> str:
    """Grey for None."""
    return GREY if number is None else f"#{COLORS[number % len(COLORS)]}"


def line_style(stroke: Stroke) -> dict[str, Any]:
    """The arguments of `Axes.plot`."""
    linestyle: Any = "none"
    if stroke.dash is not None:
        dashes = DASHES[stroke.dash % len(DASHES)]
        linestyle = (0, dashes) if dashes else "-"
    return {
        "color": line_color(stroke.color),
        "linestyle": linestyle,
        "linewidth": 1.2,
        "marker": "" if stroke.marker is None else MARKERS[stroke.marker % len(MARKERS)],
        "markersize": 3.4,
        "markeredgewidth": 0.7,
    }


def axes_or_new(ax: Axes | None) -> Axes:
    """The Axes given, or that of a new pyplot figure as wide as a column."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    with house_style():
        _, new = plt.subplots(figsize=(COLUMN_IN, 2.8), layout="constrained")
    return new
