"""The main figure as LaTeX source for pgfplots. It is as wide as an IEEE column, or as the page for several panels."""

import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis.free_names import with_free_names
from onebit_mc.figures.finishing import finished
from onebit_mc.figures.main_figure import chosen_plot, main_panels
from onebit_mc.figures.panel import (
    BOUND_KEY,
    INFINITE_KEY,
    UNRELIABLE_KEY,
    Line,
    Panel,
    Stroke,
    count_columns,
    have_conflicting_legends,
)
from onebit_mc.figures.style import chosen, house_style, line_color, styled_as
from onebit_mc.figures.tex import tex
from onebit_mc.results.atomic import write_atomically

PREAMBLE = [
    r"\documentclass{article}",
    r"\usepackage{pgfplots}",
    r"\pgfplotsset{compat=1.17}",
    r"\pagestyle{empty}",
    r"\setlength{\textwidth}{516pt}\setlength{\oddsidemargin}{-24pt}\setlength{\parindent}{0pt}",
]
# Lengths in points. The first two are those of IEEEtran's journal layout.
COLUMN_PT = 252
PAGE_PT = 516
LEFT_PT = 50  # for the y label and the ticks
RIGHT_PT = 10  # for half of the last x tick's label
HEIGHT_PT = 125
STRIP_PT = 26
TEXT_LINE_PT = 10
CHARACTER_PT = 4.4  # a generous mean width of a letter
LEGEND_IMAGE_PT = 30
STRIP_OPTIONS = [
    "at={(main.north)}",
    "anchor=south",
    "yshift=5pt",
    f"height={STRIP_PT - 5}pt",
    "xticklabels={}",
    "ymin=-15, ymax=115",
    "ytick={0,100}",
    r"ylabel={Unsolved\\(\%)}, ylabel style={align=center, font=\scriptsize}",
]
DASHES = ("solid", "dashed", "dotted", "dashdotted", "densely dashed", "densely dotted", "dashdotdotted")
MARKERS = ("*", "square*", "diamond*", "triangle*", "oplus*", "otimes*", "pentagon*")
FLAG_STYLES = {
    UNRELIABLE_KEY: "only marks, mark=|",
    BOUND_KEY: "only marks, mark=triangle*, mark options={solid, rotate=180}",
    INFINITE_KEY: r"only marks, mark=text, text mark={$\infty$}",
}
Y_MARGIN = 0.07
X_MARGIN = 0.03  # of the range of x, on either side


@dataclass(frozen=True)
class _Series:
    """A line, with the file that holds its numbers and how it is drawn."""

    line: Line
    file: str
    stroke: Stroke

    @property
    def band_file(self) -> str:
        """The name of the file with the outline of the line's band."""
        return self.file.replace("_line", "_band")


def to_pgfplots(results: xr.Dataset, stem: Path) -> list[Path]:
    """Write the main figure into a folder, and return the path of `figure.tex`, which is a complete document.

    The folder also has `picture.tex`, which is the picture alone, and a table of numbers for each line.
    """
    results = with_free_names(results)
    spec = chosen_plot(results)
    with styled_as(spec), house_style():
        panels, footnote = finished(main_panels(results, spec))
        panels = [_with_shared_y_range(panel, panels) for panel in panels]
        series = [
            [_series(panel, number, index) for index in range(len(panel.lines))]
            for number, panel in enumerate(panels, 1)
        ]
        picture = _picture(panels, series)
        document = [*PREAMBLE, r"\begin{document}", *picture, "", _tex(footnote), r"\end{document}"]
    files = {each.file: _table(each.line) for of_panel in series for each in of_panel}
    for panel, of_panel in zip(panels, series, strict=True):
        files |= {each.band_file: _band_table(each.line) for each in of_panel if _has_band(panel, each.line)}
    files |= {"picture.tex": "\n".join(picture) + "%\n", "figure.tex": "\n".join(document) + "\n"}

    folder = stem.with_name(f"{stem.name}_pgfplots")
    for name, text in files.items():
        write_atomically(folder / name, partial(Path.write_text, data=text, encoding="utf-8"))
    return [folder / "figure.tex"]


def _with_shared_y_range(panel: Panel, panels: list[Panel]) -> Panel:
    """Give a panel the y limits that cover all panels with its y label, so that they can be compared by eye."""
    sharing = [each for each in panels if each.y_label == panel.y_label and each.share_y]
    edges = [edge for each in sharing for line in each.lines for edge in (line.y, line.low, line.high)]
    values = np.concatenate([[], *(edge for edge in edges if edge is not None)])
    values = values[np.isfinite(values) & ((values > 0) | (not panel.log_y))]
    if panel.y_range or panel.bars or len(sharing) < 2 or len(set(values)) < 2:
        return panel
    heights = np.log(values) if panel.log_y else values
    limits = np.array([heights.min(), heights.max()]) + Y_MARGIN * np.ptp(heights) * np.array([-1, 1])
    return replace(panel, y_range=(np.exp(limits) if panel.log_y else limits).tolist())


def _picture(panels: list[Panel], series: list[list[_Series]]) -> list[str]:
    """Return one picture, with the panels in rows and their common legend."""
    columns = count_columns(len(panels))
    total_pt = COLUMN_PT if len(panels) == 1 else PAGE_PT
    step_pt = total_pt // columns
    width_pt = step_pt - LEFT_PT - RIGHT_PT
    title_lines = max(math.ceil(len(panel.title) * CHARACTER_PT / width_pt) for panel in panels)
    headroom_pt = 10 + TEXT_LINE_PT * title_lines + STRIP_PT * any(panel.has_unsolved for panel in panels)

    place = chosen().legend
    has_own_legends = place != "none" and have_conflicting_legends(panels)
    common = {} if place == "none" or has_own_legends else _legend_entries(panels)
    colors = sorted({line.look.color for panel in panels for line in panel.lines})
    commands = [r"\begin{tikzpicture}[font=\footnotesize]"]
    commands += [rf"\definecolor{{line{color}}}{{HTML}}{{{line_color(color)[1:].upper()}}}" for color in colors]
    for index, panel in enumerate(panels):
        if index % columns == 0:
            top = f"([yshift=-{headroom_pt}pt]0,0 |- current bounding box.south)" if index else "(0,0)"
            commands.append(rf"\coordinate (row) at {top};")
        position = f"at={{(row)}}, xshift={index % columns * step_pt}pt, anchor=north west"
        inside = _legend_entries([panel]) if has_own_legends else common if place == "inside" and not index else {}
        commands += _axes(panel, series[index], position, width_pt, inside)
    if place == "below" and common:
        commands += _legend_below(common, total_pt)
    return [*commands, r"\end{tikzpicture}"]


def _legend_entries(panels: list[Panel]) -> dict[str, str]:
    """Return the style of each label, with the marks for special points last."""
    entries = {label: _style(stroke) for panel in panels for label, stroke in panel.legend().items()}
    flags = [key for panel in panels for line in panel.lines for key in line.flags]
    return entries | {key: f"darkgray, {FLAG_STYLES[key]}" for key in flags}


def _legend(entries: dict[str, str], room_pt: float) -> list[str]:
    """Return a legend that is made of images, since one entry may stand for several lines. Long labels are wrapped."""
    text_pt = room_pt - LEGEND_IMAGE_PT - 10
    commands = []
    for label, style in entries.items():
        text = _tex(label)
        if len(label) * CHARACTER_PT > text_pt:
            text = rf"{{\parbox{{{text_pt:.0f}pt}}{{\raggedright{text}}}}}"
        commands += [rf"\addlegendimage{{{style}}}", rf"\addlegendentry{text}"]
    return commands


def _legend_below(entries: dict[str, str], total_pt: int) -> list[str]:
    """Return an invisible axis under all panels, which holds the legend in as many columns as fit."""
    widths = [LEGEND_IMAGE_PT + CHARACTER_PT * len(label) for label in entries]
    fitting = [n for n in range(1, len(widths) + 1) if sum(max(widths[i::n]) for i in range(n)) < total_pt - 15]
    options = [
        "hide axis, scale only axis, width=1pt, height=1pt, xmin=0, xmax=1, ymin=0, ymax=1",
        "at={(below)}, anchor=north",
        f"legend columns={max(fitting, default=1)}, legend cell align=left",
        r"legend style={at={(0.5,0)}, anchor=north, draw=none, /tikz/every even column/.append style={column sep=4pt}}",
    ]
    return [r"\coordinate (below) at (current bounding box.south);", *_axis(options, _legend(entries, total_pt))]


def _emptiest_corner(panel: Panel) -> str:
    """Return the corner of the axes that has the fewest points near it."""
    x, y = (np.concatenate([getattr(line, name) for line in panel.lines]) for name in "xy")
    with np.errstate(divide="ignore", invalid="ignore"):
        points = np.array([np.log(x) if panel.log_x else x, np.log(y) if panel.log_y else y])
    points = points[:, np.isfinite(points).all(axis=0)]
    if not points.size:
        return "north east"
    is_east, is_north = points > (points.min(axis=1, keepdims=True) + points.max(axis=1, keepdims=True)) / 2
    counts = np.bincount(2 * is_north + is_east, minlength=4)
    return ("south west", "south east", "north west", "north east")[counts.argmin()]


def _series(panel: Panel, panel_number: int, index: int) -> _Series:
    line = replace(panel.lines[index], x=panel.positions(index))
    return _Series(line, f"panel{panel_number}_line{index + 1}.dat", panel.stroke(line.look))


def _table(line: Line) -> str:
    columns = {
        "x": line.x,
        "y": np.where(np.isinf(line.y), np.nan, line.y),
        "low": line.low,
        "high": line.high,
        "solved": line.solved,
        "bound": line.bound,
        "unreliable": line.unreliable,
    }
    table = pd.DataFrame({name: np.asarray(column, float) for name, column in columns.items() if column is not None})
    return table.to_csv(sep=" ", index=False, na_rep="nan", float_format="%.10g")


def _color(stroke: Stroke) -> str:
    return "darkgray" if stroke.color is None else f"line{stroke.color}"


def _style(stroke: Stroke, *, hollow: bool = False) -> str:
    """The options of a plot."""
    options = [_color(stroke)]
    options.append("only marks" if stroke.dash is None else f"thick, {DASHES[stroke.dash % len(DASHES)]}")
    if stroke.marker is not None:
        fill = "white" if hollow else _color(stroke)
        options.append(f"mark={MARKERS[stroke.marker % len(MARKERS)]}, mark size=1.5pt")
        options.append(f"mark options={{solid, thin, fill={fill}}}")
    return ", ".join(options)


def _axes(panel: Panel, all_series: list[_Series], position: str, width_pt: int, legend: dict[str, str]) -> list[str]:
    """Return the main axis and, if trials are unsolved, the strip above it. The upper one carries the title."""
    shared = [f"width={width_pt}pt", *_shared_options(panel)]
    main_options = [position, *shared, *_main_options(panel, width_pt)]
    if legend:
        style = r"font=\scriptsize, fill opacity=0.85, text opacity=1, draw=lightgray"
        main_options.append(f"legend pos={_emptiest_corner(panel)}, legend cell align=left, legend style={{{style}}}")
    title = f"title={_tex(panel.title)}, title style={{align=center, text width={width_pt}pt, yshift=-5pt}}"
    plots = _legend(legend, width_pt)
    for series in all_series:
        if np.isfinite(series.line.y).any():
            plots += _line_plots(panel, series)
            plots += _interval_plots(panel, series)
        plots += _edge_flags(series) + _tags(series)
    if not panel.has_unsolved:
        return _axis([*main_options, title], plots)
    unsolved = r"y expr=100-100*\thisrow{solved}"
    strip_plots = [_add_plot(_style(series.stroke), unsolved, series) for series in all_series]
    return _axis(main_options, plots) + _axis([*shared, *STRIP_OPTIONS, title], strip_plots)


def _tags(series: _Series) -> list[str]:
    line = series.line
    node = rf"\node[{_color(series.stroke)}, above, font=\tiny]"
    points = zip(line.tags, line.x, line.y, strict=False)
    return [f"{node} at (axis cs:{x:.10g},{y:.10g}) {_tex(tag)};" for tag, x, y in points if np.isfinite([x, y]).all()]


def _shared_options(panel: Panel) -> list[str]:
    """What the main axis and the strip must have in common to line up."""
    options = ["scale only axis", "grid=major, grid style={black!12}", "unbounded coords=jump", "scaled x ticks=false"]
    finite_x = [x for line in panel.lines for x in line.x if np.isfinite(x)]
    if panel.log_x:
        options.append("xmode=log")
        finite_x = [x for x in finite_x if x > 0]
        options.append(f"xmin={min(finite_x, default=1) / 1.1:.10g}, xmax={max(finite_x, default=1) * 1.1:.10g}")
    elif finite_x:
        least = min(finite_x)
        greatest = max(finite_x)
        margin = X_MARGIN * (greatest - least)
        if panel.ticks is not None or least == greatest:
            margin = 0.5
        options.append(f"xmin={least - margin:.10g}, xmax={greatest + margin:.10g}")
    if panel.x_range:
        options.append("xmin={:.10g}, xmax={:.10g}".format(*panel.x_range))  # the later setting wins
    if panel.ticks is not None:
        positions = ",".join(str(index) for index in range(len(panel.ticks)))
        options.append(f"xtick={{{positions}}}")
    return options


def _main_options(panel: Panel, width_pt: int) -> list[str]:
    options = [
        "name=main",
        f"height={HEIGHT_PT}pt",
        f"xlabel={_tex(panel.x_label)}",
        f"ylabel={_tex(panel.y_label)}",
        f"xlabel style={{align=center, text width={width_pt}pt, inner ysep=1pt}}",
        f"ylabel style={{align=center, text width={HEIGHT_PT + 20}pt, inner sep=0pt}}",
        "y tick label style={/pgf/number format/fixed, /pgf/number format/precision=3}",
    ]
    if panel.bars:
        options.append("ymin=0")
    if panel.log_y:
        options.append("ymode=log")
    if panel.ticks is not None:
        labels = ",".join(_tex(tick) for tick in panel.ticks)
        slanted = "rotate=35, anchor=north east, inner sep=1pt, align=flush right, text width=60pt"
        options.append(f"xticklabels={{{labels}}}, x tick label style={{{slanted}}}")
    if not panel.has_points:  # an empty axis needs limits, and these suit a log axis too
        options.append("ymin=0.1, ymax=1")
    if panel.y_range:
        options.append("ymin={:.10g}, ymax={:.10g}".format(*panel.y_range))
    return options


def _has_band(panel: Panel, line: Line) -> bool:
    """Return whether a line's confidence intervals can be drawn as one closed band."""
    if line.low is None or line.high is None or not panel.joins_points or panel.log_y:
        return False
    return bool(np.isfinite([line.x, line.low, line.high]).all())


def _band_table(line: Line) -> str:
    """Return the outline of a line's band: along its lower edge, and back along the upper one."""
    assert line.low is not None and line.high is not None
    return _table(Line(line.look, x=np.r_[line.x, line.x[::-1]], y=np.r_[line.low, line.high[::-1]]))


def _interval_plots(panel: Panel, series: _Series) -> list[str]:
    """Return the confidence intervals as a band, or as error bars where a band cannot be drawn."""
    color, low = _color(series.stroke), series.line.low
    if _has_band(panel, series.line):
        return [rf"\addplot[draw=none, fill={color}, opacity=0.2, forget plot] table {{{series.band_file}}} -- cycle;"]
    if low is None or not np.isfinite(low).any():
        return []
    bars = "only marks, mark size=0pt, forget plot, error bars/.cd, y dir=both, y explicit, error mark=none"
    errors = r"y error plus expr=\thisrow{high}-\thisrow{y}, y error minus expr=\thisrow{y}-\thisrow{low}"
    return [_add_plot(f"{'darkgray' if panel.bars else color}, {bars}", f"y=y, {errors}", series)]


def _line_plots(panel: Panel, series: _Series) -> list[str]:
    """The line, its hollow points and its upper bounds."""
    line = series.line
    if panel.bars:
        bars = f"ybar, bar width={panel.slot_width:.4g}, bar shift=0pt, draw=none, fill={_color(series.stroke)}"
        return [_add_plot(f"{bars}, forget plot", "y=y", series)]
    y = "y=y" if line.bound is None else _y_where("bound", "== 0")
    steps = ", const plot" if panel.steps else ""
    if line.covered_by:
        steps += f", line width={0.8 + 1.4 * line.covered_by:g}pt, mark size={1.5 + line.covered_by:g}pt, opacity=0.55"
    plots = [_add_plot(f"{_style(series.stroke)}{steps}, forget plot", y, series)]
    if (line.partly_solved & np.isfinite(line.y)).any():
        dots = Stroke(series.stroke.color, None, panel.marker(line.look))
        plots.append(_add_plot(f"{_style(dots, hollow=True)}, forget plot", _y_where("solved", "< 1"), series))
    if BOUND_KEY in line.flags:
        arrows = f"{_color(series.stroke)}, {FLAG_STYLES[BOUND_KEY]}, forget plot"
        plots.append(_add_plot(arrows, _y_where("bound", "== 1"), series))
    return plots


def _y_where(column: str, condition: str) -> str:
    return rf"y expr={{\thisrow{{{column}}} {condition} ? \thisrow{{y}} : nan}}"


def _edge_flags(series: _Series) -> list[str]:
    """Marks at the lower edge, for the points whose interval is not reliable or whose mean is infinite."""
    symbols = {UNRELIABLE_KEY: r"\rule{0.6pt}{4pt}", INFINITE_KEY: r"$\infty$"}
    nodes = []
    for key, where in series.line.flags.items():
        for x in series.line.x[where] if key in symbols else ():
            place = f"{{axis cs:{x:.10g},1}} |- {{axis description cs:0,0}}"
            nodes.append(rf"\node[{_color(series.stroke)}, above, inner sep=1pt] at ({place}) {{{symbols[key]}}};")
    return nodes


def _add_plot(options: str, y: str, series: _Series) -> str:
    return rf"\addplot[{options}] table[x=x, {y}] {{{series.file}}};"


def _axis(options: list[str], plots: list[str]) -> list[str]:
    option_lines = ",\n  ".join(options)
    return [f"\\begin{{axis}}[\n  {option_lines}]", *plots, r"\end{axis}"]


def _tex(text: str) -> str:
    return "{" + tex(text, math=chosen().math) + "}"
