"""The main figure as LaTeX source: the same panels that matplotlib draws, written for pgfplots."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis.free_names import with_free_names
from onebit_mc.figures.main_figure import chosen_plot, main_panels
from onebit_mc.figures.notes import with_notes_printed
from onebit_mc.figures.panel import BOUND_KEY, COLORS, INFINITE_KEY, UNRELIABLE_KEY, Line, Panel, Stroke
from onebit_mc.results.atomic import write_atomically

PREAMBLE = [
    r"\documentclass{article}",
    r"\usepackage{pgfplots}",
    r"\pgfplotsset{compat=1.17}",
    r"\pagestyle{empty}",
    r"\usepgfplotslibrary{fillbetween}",
    *(rf"\definecolor{{line{index}}}{{HTML}}{{{color}}}" for index, color in enumerate(COLORS)),
]
STRIP_OPTIONS = [
    "at={(main.north)}",
    "anchor=south",
    "yshift=2mm",
    "height=1cm",
    "xticklabels={}",
    "ymin=-15, ymax=115",
    "ytick={0,100}",
    r"ylabel={Unsolved (\%)}",
]
DASHES = ("solid", "dashed", "dotted", "dashdotted", "densely dashed", "densely dotted", "dashdotdotted")
MARKERS = ("*", "square*", "diamond*", "triangle*", "oplus*", "otimes*", "pentagon*")
FLAG_STYLES = {
    UNRELIABLE_KEY: "only marks, mark=|",
    BOUND_KEY: "only marks, mark=triangle*, mark options={solid, rotate=180}",
    INFINITE_KEY: r"only marks, mark=text, text mark={$\infty$}",
}
X_MARGIN = 0.03  # of the range of x, on either side

ESCAPES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: rf"\symbol{{{ord(character)}}}" for character in '^~"'},
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    "\n": " ",
}
KNOWN_TO_PDFLATEX = re.compile(r"[ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿŒœŠšŽž×°µ±]")


@dataclass(frozen=True)
class _Series:
    """A line, with the file that holds its numbers and how it is drawn."""

    line: Line
    file: str
    stroke: Stroke


def to_pgfplots(results: xr.Dataset, stem: Path) -> list[Path]:
    """Write the main figure as a .tex document, in a folder with a table per line. Returns the document's path."""
    files = {}
    pictures = []
    results = with_free_names(results)
    spec = chosen_plot(results)
    panels = main_panels(results, spec)
    for number, panel in enumerate(panels if spec.notes else with_notes_printed(panels), start=1):
        all_series = [_series(panel, number, index) for index in range(len(panel.lines))]
        for series in all_series:
            files[series.file] = _table(series.line)
        pictures += [r"\begin{tikzpicture}", *_axes(panel, all_series), r"\end{tikzpicture}", ""]
        pictures += [f"{_tex(f'Note: {note}.')}\n" for note in panel.notes]
    files["figure.tex"] = "\n".join([*PREAMBLE, r"\begin{document}", *pictures, r"\end{document}", ""])

    folder = stem.with_name(f"{stem.name}_pgfplots")
    for name, text in files.items():
        write_atomically(folder / name, partial(Path.write_text, data=text, encoding="utf-8"))
    return [folder / "figure.tex"]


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
    return "darkgray" if stroke.color is None else f"line{stroke.color % len(COLORS)}"


def _style(stroke: Stroke, *, hollow: bool = False) -> str:
    """The options of a plot."""
    options = [_color(stroke)]
    options.append("only marks" if stroke.dash is None else f"thick, {DASHES[stroke.dash % len(DASHES)]}")
    if stroke.marker is not None:
        fill = "white" if hollow else _color(stroke)
        options.append(f"mark={MARKERS[stroke.marker % len(MARKERS)]}, mark size=1.5pt")
        options.append(f"mark options={{solid, thin, fill={fill}}}")
    return ", ".join(options)


def _axes(panel: Panel, all_series: list[_Series]) -> list[str]:
    """The main axis and, if trials are unsolved, the strip above it. The upper one carries the title."""
    shared = _shared_options(panel)
    main_options = shared + _main_options(panel)
    title = f"title={_tex(panel.title)}"
    plots = _legend(panel)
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


def _legend(panel: Panel) -> list[str]:
    """Made of images, since one entry may stand for several lines."""
    entries = {label: _style(stroke) for label, stroke in panel.legend().items()}
    for line in panel.lines:
        entries |= {key: f"darkgray, {FLAG_STYLES[key]}" for key in line.flags}
    commands = []
    for label, style in entries.items():
        commands += [rf"\addlegendimage{{{style}}}", rf"\addlegendentry{_tex(label)}"]
    return commands


def _shared_options(panel: Panel) -> list[str]:
    """What the main axis and the strip must have in common to line up."""
    options = ["width=7cm", "scale only axis", "grid=major", "unbounded coords=jump", r"font=\footnotesize"]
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
    if panel.ticks is not None:
        positions = ",".join(str(index) for index in range(len(panel.ticks)))
        options.append(f"xtick={{{positions}}}")
    return options


def _main_options(panel: Panel) -> list[str]:
    options = [
        "name=main",
        "height=4.5cm",
        f"xlabel={_tex(panel.x_label)}",
        f"ylabel={_tex(panel.y_label)}",
        "ylabel style={align=center, text width=4.5cm}",
        "legend pos=outer north east",
        "legend cell align=left",
    ]
    if panel.bars:
        options.append("ymin=0")
    if panel.log_y:
        options.append("ymode=log")
    if panel.ticks is not None:
        labels = ",".join(_tex(tick) for tick in panel.ticks)
        options.append(f"xticklabels={{{labels}}}, x tick label style={{rotate=25, anchor=east}}")
    if not panel.has_points:  # an empty axis needs limits, and these suit a log axis too
        options.append("ymin=0.1, ymax=1")
    return options


def _interval_plots(panel: Panel, series: _Series) -> list[str]:
    """The 95 % interval as a band, or as error bars where a band cannot be drawn."""
    low = series.line.low
    if low is None or not np.isfinite(low).any():
        return []
    has_gaps = not np.isfinite(low).all()
    if panel.ticks is not None or panel.log_y or has_gaps:
        bars = "only marks, mark=none, forget plot, error bars/.cd, y dir=both, y explicit"
        errors = r"y error plus expr=\thisrow{high}-\thisrow{y}, y error minus expr=\thisrow{y}-\thisrow{low}"
        return [_add_plot(f"{_color(series.stroke)}, {bars}", f"y=y, {errors}", series)]
    return [
        _add_plot("name path=low, draw=none, forget plot", "y=low", series),
        _add_plot("name path=high, draw=none, forget plot", "y=high", series),
        rf"\addplot[{_color(series.stroke)}, opacity=0.2, forget plot] fill between[of=low and high];",
    ]


def _line_plots(panel: Panel, series: _Series) -> list[str]:
    """The line, its hollow points and its upper bounds."""
    line = series.line
    if panel.bars:
        bars = f"ybar, bar width={panel.slot_width:.4g}, bar shift=0pt, draw=none, fill={_color(series.stroke)}"
        return [_add_plot(f"{bars}, forget plot", "y=y", series)]
    y = "y=y" if line.bound is None else _y_where("bound", "== 0")
    steps = ", const plot" if panel.steps else ""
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
    """A user's text in braces, with nothing left in it that TeX would act on."""
    return "{" + "".join(_tex_character(character) for character in text) + "}"


def _tex_character(character: str) -> str:
    if character in ESCAPES:
        return ESCAPES[character]
    if KNOWN_TO_PDFLATEX.match(character):
        return character
    return f"U+{ord(character):04X}"
