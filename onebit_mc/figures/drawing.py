"""The house style, and how a panel is drawn and saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from onebit_mc.analysis.metrics import percent
from onebit_mc.figures.panels import COLORS, Line, Panel
from onebit_mc.results.store import write_atomically

COLUMN_IN, PAGE_IN, DPI = 3.5, 7.16, 200  # of a two-column IEEE paper
DASHES = [(), (4, 1.5), (1, 1), (5, 1.2, 1, 1.2), (2.2, 2.2), (8, 1.5), (3, 1, 1, 1, 1, 1), (1, 2.5), (6, 1, 3, 1)]
MARKERS = "osD^PXp"


@contextmanager
def house_style() -> Iterator[None]:
    sizes = dict.fromkeys(["font.size", "axes.labelsize", "axes.titlesize", "figure.titlesize"], 8)
    small = dict.fromkeys(["xtick.labelsize", "ytick.labelsize", "legend.fontsize", "legend.title_fontsize"], 7)
    own: Any = {"pdf.fonttype": 42, "legend.frameon": False, "legend.handlelength": 2.8, "grid.linewidth": 0.4}
    with sns.axes_style("whitegrid"), sns.plotting_context("paper"), mpl.rc_context(sizes | small | own):
        yield


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    with house_style():
        return plt.subplots(figsize=(COLUMN_IN, 2.8), layout="constrained")[1]


def line_style(index: int) -> dict[str, Any]:
    dashes = DASHES[index % len(DASHES)]
    return {"color": f"#{COLORS[index % len(COLORS)]}", "linestyle": (0, dashes) if dashes else "-", "linewidth": 1.2}


def draw(panel: Panel, ax: Axes, *, show_unsolved: bool = False) -> Axes:
    """Where trials are unsolved, the points are hollow and a strip above the axes shows the share."""
    strip = ax.inset_axes((0, 1.05, 1, 0.2), sharex=ax) if panel.has_unsolved or show_unsolved else None
    if panel.zero_line:
        ax.axhline(0, color="0.4", linewidth=0.6)
    entries = []
    for index, line in enumerate(panel.lines):
        style: Any = line_style(index) | {"markersize": 3.2, "markeredgewidth": 0.7}
        marker, x = MARKERS[index % len(MARKERS)], panel.positions(index)
        if panel.ticks is not None:  # categories are not joined
            style["linestyle"] = "none"
        entries.append((_draw_line(panel, line, x, ax, style, marker), plain(line.label)))
        if strip and line.solved is not None:
            strip.plot(x, 100 * (1 - line.solved), **style | {"marker": marker, "markersize": 2})
    handles = [entry for entry in entries if entry[1]]
    if any(line.bound is not None and line.bound.any() for line in panel.lines):
        handles.append((Line2D([], [], color="0.3", marker="v", ms=4, ls="none"), "no errors: upper bound"))
    for name, lines in panel.marks.items():
        handles.append((_draw_marks(panel, lines, ax), name))
    if handles:
        ax.legend(*zip(*handles, strict=True))
    ax.set(xlabel=plain(panel.x_label), ylabel=plain(panel.y_label))
    drawn = any(np.isfinite(line.y).any() for line in panel.lines)
    if drawn:
        ax.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    else:
        ax.text(0.5, 0.5, "no solved trials", transform=ax.transAxes, ha="center")
        ax.set_yticks([])
    if panel.ticks is not None:
        slanted: Any = {"rotation": 25, "ha": "right"} if sum(map(len, panel.ticks)) > 30 else {}
        ax.set_xticks(range(len(panel.ticks)), map(plain, panel.ticks), **slanted)
        ax.set_xlim(-0.5, len(panel.ticks) - 0.5)
    elif not panel.log_x and all((line.x % 1 == 0).all() for line in panel.lines):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6, steps=[1, 2, 5, 10]))
    if not (panel.log_y and drawn):
        ax.ticklabel_format(axis="y", useOffset=False)
    elif np.ptp(np.log10(ax.get_ylim())) < 3:  # powers of ten alone would leave too few labels
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
    if strip:
        strip.set(ylim=(-15, 115), yticks=[0, 100])
        strip.set_ylabel("Unsolved\n(%)", fontsize=7)
        strip.tick_params(labelbottom=False, labelsize=7)
    (strip or ax).set_title(plain(panel.title))
    return ax


def _draw_line(panel: Panel, line: Line, x: Any, ax: Axes, style: dict[str, Any], marker: str) -> Line2D:
    color, y = style["color"], line.y if line.bound is None else np.where(line.bound, np.nan, line.y)
    few = (np.isfinite(y).sum() <= 12 and not panel.steps) or panel.ticks is not None
    (drawn,) = ax.plot(x, y, drawstyle="steps-post" if panel.steps else "default", marker=marker * bool(few), **style)
    if line.low is not None and line.high is not None:
        low = np.where(np.isfinite(y), line.low, np.nan)
        if panel.ticks is not None or np.isfinite(y).sum() == 1:
            ax.vlines(x, low, line.high, color=color, linewidth=1)
        else:
            ax.fill_between(x, low, line.high, color=color, alpha=0.2, linewidth=0)
    marks: Any = style | {"linestyle": "none"}
    if line.solved is not None:
        ax.plot(x[line.solved < 1], y[line.solved < 1], marker=marker, markerfacecolor="white", **marks)
    if line.bound is not None:
        ax.plot(x[line.bound], line.y[line.bound], marker="v", **marks)
    return drawn


def _draw_marks(panel: Panel, lines: list[Line], ax: Axes) -> Line2D:
    colors = {line.label: line_style(index)["color"] for index, line in enumerate(panel.lines)}
    style: Any = {"marker": "x", "markersize": 4.5, "markeredgewidth": 1, "linestyle": "none"}
    for line in lines:
        ax.plot(line.x, line.y, color=colors.get(line.label, "0.2"), **style)
        for x, y, share in zip(line.x, line.y, [] if line.solved is None else line.solved, strict=False):
            if share < 1:
                place: Any = {"xy": (x, y)} if share else {"xy": (x, 0.03), "xycoords": ax.get_xaxis_transform()}
                ax.annotate(f" {percent(1 - share)} unsolved", size=5, **place)
    return Line2D([], [], color="0.2", **style)


def grid(count: int, *, height_in: float = 2.3) -> tuple[Figure, list[Axes]]:
    """One panel fills a column of the paper, and more fill its width."""
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = -(-count // columns)
    figure = Figure(figsize=(COLUMN_IN if count == 1 else PAGE_IN, height_in * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def legend_below(figure: Figure) -> None:
    """One legend under all panels, where it hides nothing; unless the panels' legends differ."""
    legends = [legend for ax in figure.axes if (legend := ax.get_legend())]
    texts = [[text.get_text() for text in legend.get_texts()] for legend in legends]
    if not legends or any(each != texts[0] for each in texts):
        return
    width, height = figure.get_size_inches()
    columns = int(np.clip(width / (0.6 + 0.052 * max(map(len, "\n".join(texts[0]).splitlines()))), 1, len(texts[0])))
    rows = -(-len(texts[0]) // columns)
    handles: Any = legends[0].legend_handles
    figure.legend(handles, texts[0], loc="outside lower center", ncols=-(-len(texts[0]) // rows))
    figure.set_size_inches(width, height + 0.1 + 0.15 * rows)
    for legend in legends:
        legend.remove()


def save(figure: Figure, stem: Path) -> list[Path]:
    paths = [stem.with_name(f"{stem.name}.{kind}") for kind in ("png", "pdf")]
    with house_style():
        for path in paths:
            write_atomically(path, partial(figure.savefig, format=path.suffix[1:], dpi=DPI))
    return paths
