"""Drawing of one panel on new Axes or on the user's, with the legend and notes below, where they hide no data."""

import math
from typing import Any

from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import ScaledTranslation

from onebit_mc.figures.drawing import Legend, add_legend_inside, draw
from onebit_mc.figures.finishing import finished
from onebit_mc.figures.panel import Panel
from onebit_mc.figures.style import LINE_PARAMS, SMALL_FONT_PT, axes_or_new, house_style, plain, styled_as, wrapped
from onebit_mc.results.plan import PlotConfig

POINTS_PER_INCH = 72
GAP_IN = 0.04
CHARACTER_EM = 0.55  # the mean width of a letter, in units of the font size
HANDLE_EM = 4  # the width of the line in a legend entry, with its padding
MAX_SHRINKAGE = 0.6  # the largest fraction of their height that the Axes give up in a figure without a layout engine


def draw_alone(panel: Panel, ax: Axes | None, spec: PlotConfig) -> Axes:
    """Draw one panel with its legend and notes, under a study's `plot` keys.

    A new figure gets the package's style, and grows to hold the legend. The user's Axes keep their own fonts, colours
    and size.
    """
    is_new = ax is None
    with styled_as(spec), house_style() if is_new else rc_context(LINE_PARAMS):
        (panel,), _ = finished([panel])
        ax = axes_or_new(ax)
        legend = draw(panel, ax)
        top_in = depth_in = _depth_in(ax, ax.xaxis.get_tightbbox())
        if spec.legend == "inside":
            add_legend_inside(ax, legend)
        elif legend and spec.legend == "below":
            depth_in = _depth_in(ax, _add_legend(ax, legend, depth_in).get_window_extent())
        sentences = [panel.averaging, *(f"Note: {note}." for note in panel.notes)]
        notes = " ".join(sentences).strip()
        if spec.notes and notes:
            depth_in = _depth_in(ax, _add_notes(ax, notes, depth_in).get_window_extent())
    _make_room(ax, depth_in - top_in, may_grow=is_new)
    return ax


def _depth_in(ax: Axes, box: Any) -> float:
    """Return how far a bounding box ends below the Axes, in inches, plus a small margin."""
    return GAP_IN + ((ax.bbox.y0 - box.y0) / ax.figure.dpi if box else 0)


def _below(ax: Axes, depth_in: float) -> Any:
    """Return the Axes' coordinate transform, shifted down by `depth_in` inches."""
    return ax.transAxes + ScaledTranslation(0, -depth_in, ax.figure.dpi_scale_trans)


def _width_in_letters(ax: Axes, size_pt: float, *, less_em: float = 0) -> int:
    """Return how many letters of a font size fit across the Axes, after `less_em` font sizes are set aside."""
    width_em = ax.bbox.width / ax.figure.dpi * POINTS_PER_INCH / size_pt
    return max(int((width_em - less_em) / CHARACTER_EM), 10)


def _add_legend(ax: Axes, legend: Legend, depth_in: float) -> Any:
    """Add the legend below the Axes, in a font no larger than the axis labels, and smaller if the legend is tall."""
    usual_pt = FontProperties(size=rcParams["legend.fontsize"]).get_size_in_points()
    size_pt = min(usual_pt, ax.xaxis.label.get_fontproperties().get_size_in_points())
    drawn = _legend_in_rows(ax, legend, depth_in, size_pt)
    while size_pt > SMALL_FONT_PT and drawn.get_window_extent().height > MAX_SHRINKAGE / 2 * ax.bbox.height:
        size_pt -= 1
        drawn = _legend_in_rows(ax, legend, depth_in, size_pt)
    return drawn


def _legend_in_rows(ax: Axes, legend: Legend, depth_in: float, size_pt: float) -> Any:
    """Add the legend below the Axes, in the fewest rows with which it fits their width."""
    labels = [plain(wrapped(label, _width_in_letters(ax, size_pt, less_em=HANDLE_EM))) for label in legend]
    place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": _below(ax, depth_in)}
    for rows in range(1, len(labels) + 1):
        columns = math.ceil(len(labels) / rows)
        drawn = ax.legend(legend.values(), labels, ncols=columns, fontsize=size_pt, borderaxespad=0, **place)
        if drawn.get_window_extent().width <= ax.bbox.width:
            break
    return drawn


def _add_notes(ax: Axes, notes: str, depth_in: float) -> Any:
    """Write the notes `depth_in` inches below the Axes, wrapped to their width."""
    size_pt = SMALL_FONT_PT - 1
    text = wrapped(notes, _width_in_letters(ax, size_pt))
    return ax.text(0.5, 0, plain(text), transform=_below(ax, depth_in), ha="center", va="top", size=size_pt)


def _make_room(ax: Axes, height_in: float, *, may_grow: bool) -> None:
    """Make room for `height_in` inches below the Axes: enlarge the figure if allowed, or else shrink the Axes."""
    figure: Any = ax.figure
    if may_grow:
        figure.set_figheight(figure.get_figheight() + height_in)
    elif figure.get_layout_engine() is None and height_in > 0:
        box = ax.get_position()
        fraction = min(height_in * figure.dpi / ax.bbox.height, MAX_SHRINKAGE)
        ax.set_position((box.x0, box.y0 + fraction * box.height, box.width, (1 - fraction) * box.height))
        ax.set_in_layout(True)  # `set_position` turns this off, and a later `tight_layout` needs it
