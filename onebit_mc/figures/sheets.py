"""The layout of several panels as one figure with a title, legend and notes, and the saving of figures."""

import math
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from onebit_mc.figures.drawing import FLAG_STYLES, Legend, add_legend_inside, draw
from onebit_mc.figures.finishing import finished
from onebit_mc.figures.panel import Panel, count_columns, have_conflicting_legends
from onebit_mc.figures.style import (
    COLUMN_IN,
    DPI,
    GREY,
    PAGE_IN,
    SMALL_FONT_PT,
    house_style,
    plain,
    plot_settings,
    wrapped,
)
from onebit_mc.results.atomic import write_atomically

PANEL_HEIGHT_IN = 2.3
STRIP_HEIGHT_IN = 0.5
SLANTED_TICKS_IN = 0.3
TITLE_LINE_IN = 0.16
TITLE_CHARACTERS_PER_INCH = 15
NOTE_CHARACTERS_PER_INCH = 20
MARGIN_IN = 0.04


def grid(count: int, *, height_in: float) -> tuple[Figure, list[Axes]]:
    """Return a new figure and its `count` Axes, in rows that are `height_in` inches high.

    A single Axes is as wide as a column of a paper, and several are as wide as the page.
    """
    columns = count_columns(count)
    rows = math.ceil(count / columns)
    width_in = COLUMN_IN if count == 1 else PAGE_IN
    figure = Figure(figsize=(width_in, height_in * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def panel_figure(panels: list[Panel], title: str = "") -> Figure:
    """Return a figure with the panels in a grid and one legend. Panels with the first's y label share its y axis."""
    panels, footnote = finished(panels)
    any_unsolved = any(panel.has_unsolved for panel in panels)
    height_in = PANEL_HEIGHT_IN
    if any_unsolved:
        height_in += STRIP_HEIGHT_IN
    if any(panel.ticks for panel in panels):
        height_in += SLANTED_TICKS_IN
    with house_style():
        figure, axes = grid(len(panels), height_in=height_in)
        legends = []
        for panel, ax in zip(panels, axes, strict=True):
            legends.append(draw(panel, ax, show_unsolved=any_unsolved))
            if panel.share_y and panel.y_label == panels[0].y_label and ax is not axes[0] and panel.has_points:
                ax.sharey(axes[0])
                ax.autoscale(not panel.y_range, axis="y")
        add_title(figure, title)
        _add_footer(figure, _common_legend(panels, axes, legends), footnote)
    return figure


def add_title(figure: Figure, title: str) -> None:
    """Add a title that is wrapped to the figure's width, and make the figure taller to hold it."""
    if not title:
        return
    width_in, height_in = figure.get_size_inches()
    lines = wrapped(title, int(TITLE_CHARACTERS_PER_INCH * width_in)).splitlines()
    figure.suptitle(plain("\n".join(lines)))
    figure.set_size_inches(width_in, height_in + TITLE_LINE_IN * len(lines))


def _common_legend(panels: list[Panel], axes: list[Axes], legends: list[Legend]) -> Legend:
    """Return the legend entries that go below the panels, each once, and put the other entries into the panels.

    If one line style means different things in different panels, each panel keeps the entries of its own lines.
    """
    place = plot_settings().legend
    if place == "none":
        return {}
    has_conflicts = have_conflicting_legends(panels)
    common: Legend = {}
    for panel, ax, legend in zip(panels, axes, legends, strict=True):
        inside: Legend = {}
        if has_conflicts:
            inside = legend if place == "inside" else {label: legend[label] for label in panel.legend()}
        add_legend_inside(ax, inside)
        common |= {label: handle for label, handle in legend.items() if label not in inside}
    common = {label: common[label] for label in sorted(common, key=lambda label: label in FLAG_STYLES)}
    if place == "inside":
        add_legend_inside(axes[0], common)
    return common if place == "below" else {}


def _add_footer(figure: Figure, legend: Legend, notes: str) -> None:
    """Add the legend and the notes below the panels, where they hide no data, and make the figure taller to fit."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    width_in, height_in = figure.get_size_inches()
    inches = figure.dpi_scale_trans
    footer_in = MARGIN_IN
    if notes:
        text = plain(wrapped(notes, int(NOTE_CHARACTERS_PER_INCH * width_in)))
        style: Any = {"ha": "center", "va": "bottom", "size": SMALL_FONT_PT - 1, "color": GREY}
        written = figure.text(width_in / 2, footer_in, text, transform=inches, **style)
        footer_in += written.get_window_extent(renderer).height / figure.dpi
    if legend:
        labels = [plain(wrapped(label, int(TITLE_CHARACTERS_PER_INCH * (width_in - 0.5)))) for label in legend]
        place: Any = {"loc": "lower center", "bbox_to_anchor": (width_in / 2, footer_in), "bbox_transform": inches}
        for rows in range(1, len(labels) + 1):
            columns = math.ceil(len(labels) / rows)
            drawn = figure.legend(list(legend.values()), labels, ncols=columns, borderaxespad=0, **place)
            extent = drawn.get_window_extent(renderer)
            if extent.width / figure.dpi < width_in - 2 * MARGIN_IN or columns == 1:
                break
            drawn.remove()
        footer_in += extent.height / figure.dpi
    total_in = height_in + footer_in
    figure.set_size_inches(width_in, total_in)
    layout = ConstrainedLayoutEngine(rect=(0, footer_in / total_in, 1, height_in / total_in))
    figure.set_layout_engine(layout)
    layout.execute(figure)  # the new sizes may bring wider ticks, for which the next pass makes room


def save(figure: Figure, stem: Path) -> list[Path]:
    """Write a PNG and a PDF named after `stem`, and return their paths."""
    paths = []
    with house_style():
        for file_format in ("png", "pdf"):
            path = stem.with_name(f"{stem.name}.{file_format}")
            write_atomically(path, partial(figure.savefig, format=file_format, dpi=DPI))
            paths.append(path)
    return paths
