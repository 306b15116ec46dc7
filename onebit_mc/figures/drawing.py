"""Drawing of a `Panel` on Matplotlib Axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from onebit_mc.analysis.words import percent
from onebit_mc.figures.panel import BOUND_KEY, INFINITE_KEY, UNRELIABLE_KEY, Line, Panel, Stroke
from onebit_mc.figures.style import GREY, SMALL_FONT_PT, TINY_FONT_PT, line_color, line_style, plain, wrapped
from onebit_mc.units import Array

STRIP_BOX = (0, 1.05, 1, 0.2)  # left, bottom, width and height, in units of the main Axes
MAX_LEVEL_TICK_CHARACTERS = 34  # category labels are slanted if together they have more characters
MAX_Y_LABEL_CHARACTERS = 35  # on one line
MAX_TITLE_CHARACTERS = 40
MIN_DECADES = 3  # on a shorter log axis, powers of ten alone would leave too few labels
WIDENING = 1.4  # a hidden line gains this many line widths for each line on top of it
WIDENED_ALPHA = 0.55
TIE_KEY = "Within a tie"
TIE_GREY = "0.88"
TIE_ROOM = 2  # the y axis spans at least ± this many tie tolerances, so that negligible differences look small
EDGE = 0.025  # the height of marks that have no y value, as a fraction of the Axes' height
MARK_STYLE: dict[str, Any] = {"marker": "x", "markersize": 4.5, "markeredgewidth": 1, "linestyle": "none"}
FLAG_STYLES: dict[str, dict[str, Any]] = {
    UNRELIABLE_KEY: {"marker": "|", "markersize": 3, "markeredgewidth": 1, "linestyle": "none"},
    BOUND_KEY: {"marker": "v", "markersize": 3.5, "linestyle": "none"},
    INFINITE_KEY: {"marker": "$∞$", "markersize": 6, "markeredgewidth": 0.2, "linestyle": "none"},
}
Legend = dict[str, Line2D]  # by label


def draw(panel: Panel, ax: Axes, *, show_unsolved: bool = False) -> Legend:
    """Draw a panel, and return its legend entries.

    Where trials are unsolved, the points are hollow and a strip above the Axes shows the unsolved fraction.
    `show_unsolved` adds the strip in any case, to match a neighbouring panel.
    """
    strip = ax.inset_axes(STRIP_BOX, sharex=ax) if panel.has_unsolved or show_unsolved else None
    if panel.zero_line:
        ax.axhline(0, color="0.4", linewidth=0.6)
    if panel.tie:
        ax.axhspan(-panel.tie, panel.tie, color=TIE_GREY, linewidth=0, zorder=0)
        ax.update_datalim([(1, -TIE_ROOM * panel.tie), (1, TIE_ROOM * panel.tie)], updatex=False)

    legend = {label: Line2D([], [], **line_style(stroke)) for label, stroke in panel.legend().items()}
    for index, line in enumerate(panel.lines):
        x = panel.positions(index)
        _draw_line(panel, line, x, ax)
        legend |= _draw_flags(line, x, ax, row=index if panel.joins_points else 0)
        if strip and line.solved is not None:
            style: dict[str, Any] = line_style(panel.stroke(line.look)) | {"markersize": 2.2}
            strip.plot(x, 100 * (1 - line.solved), **style)
    for name, lines in panel.marks.items():
        _draw_marks(lines, ax)
        legend[name] = Line2D([], [], color=GREY, **MARK_STYLE)
    if panel.tie:
        legend[TIE_KEY] = Line2D([], [], color=TIE_GREY, linewidth=6, solid_capstyle="butt")

    _label_and_scale(panel, ax)
    if panel.x_range:
        ax.set_xlim(*panel.x_range)
    if panel.y_range:
        ax.set_ylim(*panel.y_range)
    _draw_open_bands(panel, ax)
    _set_x_ticks(panel, ax)
    _set_y_ticks(panel, ax)
    if strip:
        _label_strip(strip, panel.strip_label)
    topmost = strip or ax
    title = wrapped(panel.title, MAX_TITLE_CHARACTERS)
    topmost.set_title(plain(title) or (" " if strip else ""))  # the layout leaves no room for an untitled strip
    return legend


def add_legend_inside(ax: Axes, legend: Legend) -> None:
    """Put a legend into the Axes, where it covers the least data."""
    if legend:
        labels = [plain(wrapped(label, MAX_TITLE_CHARACTERS)) for label in legend]
        ax.legend(legend.values(), labels, frameon=True, framealpha=0.85).set_in_layout(False)


def _draw_line(panel: Panel, line: Line, x: Array, ax: Axes) -> None:
    """Draw one line with its confidence band or error bars, its tags and its hollow points."""
    y = line.measured
    style = line_style(panel.stroke(line.look))
    dots = line_style(Stroke(line.look.color, None, panel.marker(line.look)))
    if panel.bars:
        ax.bar(x, y, width=panel.slot_width, color=style["color"], linewidth=0)
    else:
        drawstyle = "steps-post" if panel.steps else "default"
        ax.plot(x, y, drawstyle=drawstyle, label=plain(line.look.label) or None, **_widened(style, line.covered_by))

    has_neighbour = _follows(np.isfinite(y)) | _follows(np.isfinite(y)[::-1])[::-1]
    stands_alone = np.isfinite(y) & ~(has_neighbour & panel.joins_points)
    if panel.joins_points and stands_alone.any():  # a point without neighbours would be invisible
        ax.plot(x[stands_alone], y[stands_alone], **dots)
    for tag, *point in zip(line.tags, x, y, strict=False):
        ax.annotate(
            tag, tuple(point), (0, 3), textcoords="offset points", ha="center", size=TINY_FONT_PT, color=style["color"]
        )
    if panel.marks_starts:
        first = np.flatnonzero(np.isfinite(y))[:1]
        ax.plot(x[first], y[first], zorder=3, **dots)
    if line.partly_solved.any():
        ax.plot(x[line.partly_solved], y[line.partly_solved], markerfacecolor="white", **dots)

    if line.low is not None and line.high is not None:
        low = np.where(np.isfinite(y), line.low, np.nan)
        if panel.joins_points:
            _fill(panel, line, x, low, line.high, ax)
        bar_color = GREY if panel.bars else style["color"]
        ax.vlines(x[stands_alone], low[stands_alone], line.high[stands_alone], color=bar_color, linewidth=0.8)


def _widened(style: dict[str, Any], covered_by: int) -> dict[str, Any]:
    """Return the wider style of a line that lies under `covered_by` other lines. Its dashes keep their length."""
    if not covered_by:
        return style
    factor = 1 + WIDENING * covered_by
    linestyle = style["linestyle"]
    if isinstance(linestyle, tuple):
        linestyle = (0, tuple(length / factor for length in linestyle[1]))
    sizes = {"linewidth": factor * style["linewidth"], "markersize": (1 + covered_by / 2) * style["markersize"]}
    return style | sizes | {"linestyle": linestyle, "alpha": WIDENED_ALPHA}


def _follows(is_marked: Array) -> Array:
    """Return a mask that is true at each point that comes directly after a marked point."""
    follows = np.zeros(len(is_marked), bool)
    follows[1:] = is_marked[:-1]
    return follows


def _fill(panel: Panel, line: Line, x: Array, low: Array, high: Array, ax: Axes) -> None:
    """Shade the band between `low` and `high` in the line's colour, wherever both are finite."""
    step: Any = "post" if panel.steps else None
    is_closed = np.isfinite(low) & np.isfinite(high)
    ax.fill_between(x, low, high, is_closed, step=step, color=line_color(line.look.color), alpha=0.2, linewidth=0)


def _draw_open_bands(panel: Panel, ax: Axes) -> None:
    """Draw the parts of bands that have an infinite end, up to the edge of the Axes."""
    for line in panel.lines:
        if line.low is None or line.high is None:
            continue
        is_open = np.isfinite(line.y) & (np.isinf(line.low) | np.isinf(line.high))
        if is_open.any():
            limits = ax.get_ylim()
            reaching = is_open | _follows(is_open)  # up to the next point at which both ends are finite
            low = np.where(reaching, np.clip(line.low, *limits), np.nan)
            _fill(panel, line, line.x, low, np.clip(line.high, *limits), ax)
            ax.set_ylim(limits)


def _draw_flags(line: Line, x: Array, ax: Axes, row: int) -> Legend:
    """Mark a line's upper bounds, infinite means and unreliable confidence intervals, and return the legend entries.

    Upper bounds are marked at their y values. The other marks stand in row number `row` at the Axes' lower edge.
    """
    color = line_color(line.look.color)
    legend = {}
    for key, where in line.flags.items():
        if key == BOUND_KEY:
            ax.plot(x[where], line.y[where], color=color, **FLAG_STYLES[key])
        else:
            at_the_edge = np.full(where.sum(), EDGE * (1 + row))
            ax.plot(x[where], at_the_edge, transform=ax.get_xaxis_transform(), color=color, **FLAG_STYLES[key])
        legend[key] = Line2D([], [], color=GREY, **FLAG_STYLES[key])
    return legend


def _draw_marks(lines: list[Line], ax: Axes) -> None:
    """Draw another method's points as crosses, and label those that leave out unsolved trials."""
    for line in lines:
        ax.plot(line.x, line.y, color=line_color(line.look.color), **MARK_STYLE)
        if line.solved is not None:
            for x, y, solved in zip(line.x, line.y, line.solved, strict=True):
                if solved < 1:
                    _note_unsolved(ax, x, y, solved)


def _note_unsolved(ax: Axes, x: float, y: float, solved: float) -> None:
    """Write the percentage of unsolved trials beside a point. `solved` is the solved fraction."""
    text = f" {percent(1 - solved)} unsolved"
    if solved > 0:
        ax.annotate(text, xy=(x, y), size=TINY_FONT_PT)
    else:  # with no solved trial, the point has no y value
        ax.annotate(text, xy=(x, 2 * EDGE), xycoords=ax.get_xaxis_transform(), size=TINY_FONT_PT)


def _label_and_scale(panel: Panel, ax: Axes) -> None:
    """Set the axis labels, scales and margins, and write a notice into a panel that has no points."""
    ax.set(xlabel=plain(panel.x_label), ylabel=plain(_y_label_in_lines(panel.y_label)))
    if panel.log_x and any((line.x > 0).any() for line in panel.lines):
        ax.set_xscale("log")
    if not panel.has_points:
        ax.text(
            0.5,
            0.5,
            "nothing to show: no realization is solved",
            transform=ax.transAxes,
            ha="center",
            size=SMALL_FONT_PT,
        )
        ax.set_yticks([])
    elif panel.log_y:
        ax.set_yscale("log")
    elif panel.linear_within:
        ax.set_yscale("symlog", linthresh=panel.linear_within)
    flag_rows = [index for index, line in enumerate(panel.lines) if line.flags]
    ax.margins(y=0.05 + EDGE * (1 + max(flag_rows, default=-1)))


def _y_label_in_lines(label: str) -> str:
    """Return a y label with line breaks that fit the Axes' height. It breaks before its brackets if that is enough."""
    if wrapped(label, MAX_Y_LABEL_CHARACTERS) == label:
        return label
    name, bracket, rest = label.partition(" (")
    if len(name) <= MAX_Y_LABEL_CHARACTERS and bracket:
        return f"{name}\n({rest}"
    return wrapped(label, MAX_Y_LABEL_CHARACTERS)


def _set_x_ticks(panel: Panel, ax: Axes) -> None:
    if panel.ticks is not None:
        text_style: dict[str, Any] = {}
        if sum(len(tick) for tick in panel.ticks) > MAX_LEVEL_TICK_CHARACTERS:
            text_style = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"}
        labels = [plain(wrapped(tick, MAX_Y_LABEL_CHARACTERS)) for tick in panel.ticks]
        ax.set_xticks(range(len(panel.ticks)), labels, **text_style)
        ax.set_xlim(*(panel.x_range or (-0.5, len(panel.ticks) - 0.5)))
        ax.grid(False, axis="x")
        for border in range(1, len(panel.ticks)):
            ax.axvline(border - 0.5, color="0.8", linewidth=0.4)
    elif ax.get_xscale() == "log":
        _label_log_axis(ax.xaxis, ax.get_xlim(), min_decades=1.8)
    elif not panel.x_range and all((line.x % 1 == 0).all() for line in panel.lines):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6, steps=[1, 2, 5, 10]))


def _set_y_ticks(panel: Panel, ax: Axes) -> None:
    if ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)
    elif ax.get_yscale() == "symlog":
        ax.yaxis.set_major_formatter("{x:g}")
    else:
        _label_log_axis(ax.yaxis, ax.get_ylim(), MIN_DECADES)


def _label_log_axis(axis: Any, limits: tuple[float, float], min_decades: float) -> None:
    """Label a logarithmic axis at powers of ten, and also at 2 and 5 times those if it spans under `min_decades`."""
    if np.ptp(np.log10(limits)) < min_decades:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _label_strip(strip: Axes, label: str) -> None:
    """Set the limits, ticks and label of the strip that shows the percentage of unsolved trials."""
    strip.set(ylim=(-15, 115), yticks=[0, 100])  # with room for markers at 0 and 100 %
    strip.set_ylabel(f"{label}\n(%)", fontsize=SMALL_FONT_PT)
    strip.tick_params(which="both", labelbottom=False, labelsize=SMALL_FONT_PT)
    strip.grid(False, axis="x")
