"""How every figure looks: fonts, line styles, the sizes of a paper, and where panels and the legend go."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from onebit_mc.figures.panels import COLORS

# The widths of a two-column IEEE paper.
COLUMN_IN = 3.5
PAGE_IN = 7.16
DPI = 200
MAX_COLUMNS = 3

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
    "legend.handlelength": 2.8,
    "grid.linewidth": 0.4,
    "pdf.fonttype": 42,  # TrueType, as publishers refuse the default Type 3
}
DASHES = [(), (4, 1.5), (1, 1), (5, 1.2, 1, 1.2), (2.2, 2.2), (8, 1.5), (3, 1, 1, 1, 1, 1), (1, 2.5), (6, 1, 3, 1)]
MARKERS = "osD^PXp"

# Estimates of the room that a legend takes.
LEGEND_HANDLE_IN = 0.6
LEGEND_CHARACTER_IN = 0.052
LEGEND_ROW_IN = 0.15
LEGEND_MARGIN_IN = 0.1


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the style inside a `with` block only, so that the user's own settings stay as they are."""
    with sns.axes_style("whitegrid"), sns.plotting_context("paper"), mpl.rc_context(RC_PARAMS):
        yield


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def line_color(index: int) -> str:
    """The colour of a panel's line number `index`."""
    return f"#{COLORS[index % len(COLORS)]}"


def line_style(index: int) -> dict[str, Any]:
    """The arguments of `Axes.plot` for a panel's line number `index`. They tell lines apart without colour, too."""
    dashes = DASHES[index % len(DASHES)]
    return {
        "color": line_color(index),
        "linestyle": (0, dashes) if dashes else "-",
        "linewidth": 1.2,
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 3.2,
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


def grid(count: int, *, height_in: float) -> tuple[Figure, list[Axes]]:
    """A figure with `count` Axes in rows of `height_in`. One fills a column of the paper, and more fill its width."""
    columns = min(count, MAX_COLUMNS)
    if count == 4:  # a square, not three and one
        columns = 2
    rows = math.ceil(count / columns)
    width_in = COLUMN_IN if count == 1 else PAGE_IN
    figure = Figure(figsize=(width_in, height_in * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def legend_below(figure: Figure) -> None:
    """Replace the panels' legends by one under them all, where it hides nothing; unless they differ."""
    legends = [ax.get_legend() for ax in figure.axes]
    present = [legend for legend in legends if legend is not None]
    labels_per_legend = [[text.get_text() for text in legend.get_texts()] for legend in present]
    if not present or any(labels != labels_per_legend[0] for labels in labels_per_legend):
        return
    labels = labels_per_legend[0]
    handles: Any = present[0].legend_handles

    width_in, height_in = figure.get_size_inches()
    rows = _legend_rows(labels, width_in)
    figure.legend(handles, labels, loc="outside lower center", ncols=math.ceil(len(labels) / rows))
    figure.set_size_inches(width_in, height_in + LEGEND_MARGIN_IN + LEGEND_ROW_IN * rows)
    for legend in present:
        legend.remove()


def _legend_rows(labels: list[str], width_in: float) -> int:
    longest = max(len(line) for label in labels for line in label.splitlines())
    entry_in = LEGEND_HANDLE_IN + LEGEND_CHARACTER_IN * longest
    columns_that_fit = int(np.clip(width_in / entry_in, 1, len(labels)))
    return math.ceil(len(labels) / columns_that_fit)
