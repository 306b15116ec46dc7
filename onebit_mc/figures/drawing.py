"""A panel onto matplotlib Axes, and the finished figure into files."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from onebit_mc.analysis.words import percent
from onebit_mc.figures.panels import Line, Panel
from onebit_mc.figures.style import DPI, SMALL_FONT_PT, TINY_FONT_PT, house_style, line_color, line_style, plain
from onebit_mc.results.atomic import write_atomically
from onebit_mc.units import Array

STRIP_BOX = (0, 1.05, 1, 0.2)  # left, bottom, width and height, in units of the main Axes
MAX_MARKED_POINTS = 12  # a line with more has no markers
MAX_LEVEL_TICK_CHARACTERS = 30  # categories with more, all told, are slanted
MIN_DECADES = 3  # on a shorter log axis, powers of ten alone would leave too few labels
BOUND_MARKER = "v"
MARK_COLOR = "0.2"
MARK_STYLE: dict[str, Any] = {"marker": "x", "markersize": 4.5, "markeredgewidth": 1, "linestyle": "none"}


def draw(panel: Panel, ax: Axes, *, show_unsolved: bool = False) -> Axes:
    """Draw a panel. Where trials are unsolved, the points are hollow and a strip above the Axes shows the share.

    `show_unsolved` adds the strip in any case, to match a neighbouring panel.
    """
    strip = None
    if panel.has_unsolved or show_unsolved:
        strip = ax.inset_axes(STRIP_BOX, sharex=ax)
    if panel.zero_line:
        ax.axhline(0, color="0.4", linewidth=0.6)

    legend: dict[Line2D, str] = {}
    for index, line in enumerate(panel.lines):
        x = panel.positions(index)
        style = line_style(index)
        if panel.ticks is not None:  # categories are not joined
            style["linestyle"] = "none"
        handle = _draw_line(panel, line, x, ax, style)
        if line.label:
            legend[handle] = plain(line.label)
        if strip and line.solved is not None:
            unsolved_percent = 100 * (1 - line.solved)
            strip_style: dict[str, Any] = style | {"markersize": 2}
            strip.plot(x, unsolved_percent, **strip_style)
    if any(line.bound is not None and line.bound.any() for line in panel.lines):
        handle = Line2D([], [], color="0.3", marker=BOUND_MARKER, markersize=4, linestyle="none")
        legend[handle] = "no errors: upper bound"
    for name, lines in panel.marks.items():
        handle = _draw_marks(panel, lines, ax)
        legend[handle] = name
    if legend:
        ax.legend(list(legend.keys()), list(legend.values()))

    _label_and_scale(panel, ax)
    _set_x_ticks(panel, ax)
    _set_y_ticks(panel, ax)
    if strip:
        _label_strip(strip)
    topmost = strip or ax
    topmost.set_title(plain(panel.title))
    return ax


def save(figure: Figure, stem: Path) -> list[Path]:
    """Write a PNG and a PDF named after `stem`, and return their paths."""
    paths = []
    with house_style():
        for file_format in ("png", "pdf"):
            path = stem.with_name(f"{stem.name}.{file_format}")
            write_atomically(path, partial(figure.savefig, format=file_format, dpi=DPI))
            paths.append(path)
    return paths


def _draw_line(panel: Panel, line: Line, x: Array, ax: Axes, style: dict[str, Any]) -> Line2D:
    """The line with its interval, hollow points and upper bounds. Returns the handle for the legend."""
    y = line.y
    if line.bound is not None:  # a bound is no measurement, so the line leaves it out
        y = np.where(line.bound, np.nan, y)
    num_points = np.isfinite(y).sum()
    on_categories = panel.ticks is not None

    has_markers = on_categories or (num_points <= MAX_MARKED_POINTS and not panel.steps)
    joined = style if has_markers else style | {"marker": ""}
    (handle,) = ax.plot(x, y, drawstyle="steps-post" if panel.steps else "default", **joined)

    if line.low is not None and line.high is not None:
        low = np.where(np.isfinite(y), line.low, np.nan)
        if on_categories or num_points == 1:
            ax.vlines(x, low, line.high, color=style["color"], linewidth=1)
        else:
            ax.fill_between(x, low, line.high, color=style["color"], alpha=0.2, linewidth=0)

    points_only: dict[str, Any] = style | {"linestyle": "none"}
    if line.solved is not None:
        partly_solved = line.solved < 1
        ax.plot(x[partly_solved], y[partly_solved], markerfacecolor="white", **points_only)
    if line.bound is not None:
        arrows: dict[str, Any] = points_only | {"marker": BOUND_MARKER}
        ax.plot(x[line.bound], line.y[line.bound], **arrows)
    return handle


def _draw_marks(panel: Panel, lines: list[Line], ax: Axes) -> Line2D:
    """Crosses, each in the colour of the panel's line with the same label. Returns the handle for the legend."""
    colors = {line.label: line_color(index) for index, line in enumerate(panel.lines)}
    for line in lines:
        ax.plot(line.x, line.y, color=colors.get(line.label, MARK_COLOR), **MARK_STYLE)
        if line.solved is not None:
            for x, y, solved in zip(line.x, line.y, line.solved, strict=True):
                if solved < 1:
                    _note_unsolved(ax, x, y, solved)
    return Line2D([], [], color=MARK_COLOR, **MARK_STYLE)


def _note_unsolved(ax: Axes, x: float, y: float, solved: float) -> None:
    text = f" {percent(1 - solved)} unsolved"
    if solved > 0:
        ax.annotate(text, xy=(x, y), size=TINY_FONT_PT)
    else:  # there is no y, so the note stands just above the x axis
        ax.annotate(text, xy=(x, 0.03), xycoords=ax.get_xaxis_transform(), size=TINY_FONT_PT)


def _label_and_scale(panel: Panel, ax: Axes) -> None:
    ax.set(xlabel=plain(panel.x_label), ylabel=plain(panel.y_label))
    if panel.has_points:
        ax.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    else:
        ax.text(0.5, 0.5, "no solved trials", transform=ax.transAxes, ha="center")
        ax.set_yticks([])


def _set_x_ticks(panel: Panel, ax: Axes) -> None:
    if panel.ticks is not None:
        text_style: dict[str, Any] = {}
        if sum(len(tick) for tick in panel.ticks) > MAX_LEVEL_TICK_CHARACTERS:
            text_style = {"rotation": 25, "ha": "right"}
        ax.set_xticks(range(len(panel.ticks)), [plain(tick) for tick in panel.ticks], **text_style)
        ax.set_xlim(-0.5, len(panel.ticks) - 0.5)
        return
    whole_numbers = all((line.x % 1 == 0).all() for line in panel.lines)
    if whole_numbers and not panel.log_x:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6, steps=[1, 2, 5, 10]))


def _set_y_ticks(panel: Panel, ax: Axes) -> None:
    if not (panel.log_y and panel.has_points):
        ax.ticklabel_format(axis="y", useOffset=False)
        return
    decades = np.ptp(np.log10(ax.get_ylim()))
    if decades < MIN_DECADES:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(NullFormatter())


def _label_strip(strip: Axes) -> None:
    strip.set(ylim=(-15, 115), yticks=[0, 100])  # with room for markers at 0 and 100 %
    strip.set_ylabel("Unsolved\n(%)", fontsize=SMALL_FONT_PT)
    strip.tick_params(labelbottom=False, labelsize=SMALL_FONT_PT)
