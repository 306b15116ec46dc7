"""One panel as pgfplots source: its axis, the plots and the legend in that axis, and the data files of its lines."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from onebit_mc.figures.panel import BOUND_KEY, INFINITE_KEY, UNRELIABLE_KEY, Line, Panel, Stroke
from onebit_mc.figures.style import plot_settings
from onebit_mc.figures.tex import tex

# Lengths in points.
HEIGHT_PT = 125
STRIP_PT = 26
CHARACTER_PT = 4.4  # a generous estimate of the mean width of a letter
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
X_MARGIN = 0.03  # a fraction of the range of x, added at both ends


@dataclass(frozen=True)
class _Series:
    """A line of a panel, with the name of its data file and its style."""

    line: Line
    file: str
    stroke: Stroke

    @property
    def band_file(self) -> str:
        """The name of the file with the outline of the line's band."""
        return self.file.replace("_line", "_band")


def panel_axes(panel: Panel, panel_number: int, position: str, width_pt: int, legend: dict[str, str]) -> list[str]:
    """Return the source of a panel's axis and, if trials are unsolved, of the strip above it.

    The upper of the two axes carries the title. `panel_number` counts from 1 and names the data files, `position` holds
    the pgfplots options that place the axis, and `legend` maps the labels of a legend inside it to their plot options.
    """
    all_series = _all_series(panel, panel_number)
    shared = [f"width={width_pt}pt", *_shared_options(panel)]
    main_options = [position, *shared, *_main_options(panel, width_pt)]
    if legend:
        style = r"font=\scriptsize, fill opacity=0.85, text opacity=1, draw=lightgray"
        main_options.append(f"legend pos={_emptiest_corner(panel)}, legend cell align=left, legend style={{{style}}}")
    title = f"title={braced_tex(panel.title)}, title style={{align=center, text width={width_pt}pt, yshift=-5pt}}"
    plots = legend_commands(legend, width_pt)
    for series in all_series:
        if np.isfinite(series.line.y).any():
            plots += _line_plots(panel, series)
            plots += _interval_plots(panel, series)
        plots += _edge_flags(series) + _tags(series)
    if not panel.has_unsolved:
        return axis_environment([*main_options, title], plots)
    unsolved = r"y expr=100-100*\thisrow{solved}"
    strip_plots = [_add_plot(plot_options(series.stroke), unsolved, series) for series in all_series]
    return axis_environment(main_options, plots) + axis_environment([*shared, *STRIP_OPTIONS, title], strip_plots)


def data_files(panel: Panel, panel_number: int) -> dict[str, str]:
    """Return the text of each data file that a panel's plots read, by file name."""
    all_series = _all_series(panel, panel_number)
    files = {series.file: _table(series.line) for series in all_series}
    return files | {
        series.band_file: _band_table(series.line) for series in all_series if _has_band(panel, series.line)
    }


def _all_series(panel: Panel, panel_number: int) -> list[_Series]:
    """Return each line of a panel at the x positions where it is drawn, with its file name and its style."""
    return [
        _Series(
            replace(line, x=panel.positions(index)), f"panel{panel_number}_line{index + 1}.dat", panel.stroke(line.look)
        )
        for index, line in enumerate(panel.lines)
    ]


def _table(line: Line) -> str:
    """Return a line's numbers as a space-separated table, with one row for each point."""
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


def _band_table(line: Line) -> str:
    """Return the outline of a line's band: along its lower edge, and back along the upper one."""
    assert line.low is not None and line.high is not None
    return _table(Line(line.look, x=np.r_[line.x, line.x[::-1]], y=np.r_[line.low, line.high[::-1]]))


def _has_band(panel: Panel, line: Line) -> bool:
    """Return whether a line's confidence intervals can be drawn as one closed band."""
    if line.low is None or line.high is None or not panel.joins_points or panel.log_y:
        return False
    return bool(np.isfinite([line.x, line.low, line.high]).all())


def _shared_options(panel: Panel) -> list[str]:
    """Return the options that a panel's main axis and the strip above it must share in order to line up."""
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
    """Return the options of a panel's main axis: its height, labels, y scale and y limits."""
    options = [
        "name=main",
        f"height={HEIGHT_PT}pt",
        f"xlabel={braced_tex(panel.x_label)}",
        f"ylabel={braced_tex(panel.y_label)}",
        f"xlabel style={{align=center, text width={width_pt}pt, inner ysep=1pt}}",
        f"ylabel style={{align=center, text width={HEIGHT_PT + 20}pt, inner sep=0pt}}",
        "y tick label style={/pgf/number format/fixed, /pgf/number format/precision=3}",
    ]
    if panel.bars:
        options.append("ymin=0")
    if panel.log_y:
        options.append("ymode=log")
    if panel.ticks is not None:
        labels = ",".join(braced_tex(tick) for tick in panel.ticks)
        slanted = "rotate=35, anchor=north east, inner sep=1pt, align=flush right, text width=60pt"
        options.append(f"xticklabels={{{labels}}}, x tick label style={{{slanted}}}")
    if not panel.has_points:  # an empty axis needs limits, and these suit a log axis too
        options.append("ymin=0.1, ymax=1")
    if panel.y_range:
        options.append("ymin={:.10g}, ymax={:.10g}".format(*panel.y_range))
    return options


def legend_commands(entries: dict[str, str], room_pt: float) -> list[str]:
    """Return the commands for a legend that is `room_pt` wide at most. Long labels are wrapped.

    Each entry gets an image of its own and is not tied to a plot, since it may stand for several lines.
    """
    text_pt = room_pt - LEGEND_IMAGE_PT - 10
    commands = []
    for label, style in entries.items():
        text = braced_tex(label)
        if len(label) * CHARACTER_PT > text_pt:
            text = rf"{{\parbox{{{text_pt:.0f}pt}}{{\raggedright{text}}}}}"
        commands += [rf"\addlegendimage{{{style}}}", rf"\addlegendentry{text}"]
    return commands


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


def _line_plots(panel: Panel, series: _Series) -> list[str]:
    """Return the plot commands for a line, its hollow points and its upper bounds, or for its bars."""
    line = series.line
    if panel.bars:
        bars = f"ybar, bar width={panel.slot_width:.4g}, bar shift=0pt, draw=none, fill={_color(series.stroke)}"
        return [_add_plot(f"{bars}, forget plot", "y=y", series)]
    y = "y=y" if line.bound is None else _y_where("bound", "== 0")
    steps = ", const plot" if panel.steps else ""
    if line.covered_by:
        steps += f", line width={0.8 + 1.4 * line.covered_by:g}pt, mark size={1.5 + line.covered_by:g}pt, opacity=0.55"
    plots = [_add_plot(f"{plot_options(series.stroke)}{steps}, forget plot", y, series)]
    if (line.partly_solved & np.isfinite(line.y)).any():
        dots = Stroke(series.stroke.color, None, panel.marker(line.look))
        plots.append(_add_plot(f"{plot_options(dots, hollow=True)}, forget plot", _y_where("solved", "< 1"), series))
    if BOUND_KEY in line.flags:
        arrows = f"{_color(series.stroke)}, {FLAG_STYLES[BOUND_KEY]}, forget plot"
        plots.append(_add_plot(arrows, _y_where("bound", "== 1"), series))
    return plots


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


def _edge_flags(series: _Series) -> list[str]:
    """Return marks at the lower edge for points with an unreliable confidence interval or an infinite mean."""
    symbols = {UNRELIABLE_KEY: r"\rule{0.6pt}{4pt}", INFINITE_KEY: r"$\infty$"}
    nodes = []
    for key, where in series.line.flags.items():
        for x in series.line.x[where] if key in symbols else ():
            place = f"{{axis cs:{x:.10g},1}} |- {{axis description cs:0,0}}"
            nodes.append(rf"\node[{_color(series.stroke)}, above, inner sep=1pt] at ({place}) {{{symbols[key]}}};")
    return nodes


def _tags(series: _Series) -> list[str]:
    """Return the nodes that write a short text above each point of a line."""
    line = series.line
    node = rf"\node[{_color(series.stroke)}, above, font=\tiny]"
    points = zip(line.tags, line.x, line.y, strict=False)
    return [
        f"{node} at (axis cs:{x:.10g},{y:.10g}) {braced_tex(tag)};" for tag, x, y in points if np.isfinite([x, y]).all()
    ]


def _y_where(column: str, condition: str) -> str:
    """Return a table option that plots y only in the rows where `column` meets `condition`."""
    return rf"y expr={{\thisrow{{{column}}} {condition} ? \thisrow{{y}} : nan}}"


def _add_plot(options: str, y: str, series: _Series) -> str:
    """Return the command that plots a line's data file. `y` is the table option that selects the y values."""
    return rf"\addplot[{options}] table[x=x, {y}] {{{series.file}}};"


def _color(stroke: Stroke) -> str:
    """Return the LaTeX name of a stroke's colour."""
    return "darkgray" if stroke.color is None else f"line{stroke.color}"


def plot_options(stroke: Stroke, *, hollow: bool = False) -> str:
    """Return the pgfplots options for a stroke's colour, dash pattern and marker."""
    options = [_color(stroke)]
    options.append("only marks" if stroke.dash is None else f"thick, {DASHES[stroke.dash % len(DASHES)]}")
    if stroke.marker is not None:
        fill = "white" if hollow else _color(stroke)
        options.append(f"mark={MARKERS[stroke.marker % len(MARKERS)]}, mark size=1.5pt")
        options.append(f"mark options={{solid, thin, fill={fill}}}")
    return ", ".join(options)


def axis_environment(options: list[str], plots: list[str]) -> list[str]:
    """Return the lines of a pgfplots `axis` environment with the given options and plots."""
    option_lines = ",\n  ".join(options)
    return [f"\\begin{{axis}}[\n  {option_lines}]", *plots, r"\end{axis}"]


def braced_tex(text: str) -> str:
    """Return a text as LaTeX source in braces. It is escaped, except for $...$ under `plot.math`."""
    return "{" + tex(text, math=plot_settings().math) + "}"
