"""The main figure as LaTeX source: the same panels that matplotlib draws, written for pgfplots."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.figures.main_figure import chosen_plot, main_panels
from onebit_mc.figures.panels import COLORS, Line, Panel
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
    """A line, with the file that holds its numbers and the options that draw it."""

    line: Line
    file: str
    color: str
    style: str


def to_pgfplots(results: xr.Dataset, stem: Path) -> list[Path]:
    """Write the main figure as a .tex document, in a folder with a table per line. Returns the document's path."""
    files = {}
    pictures = []
    for number, panel in enumerate(main_panels(results, chosen_plot(results)), start=1):
        all_series = [_series(panel, number, index) for index in range(len(panel.lines))]
        for series in all_series:
            files[series.file] = _table(series.line)
        pictures += [r"\begin{tikzpicture}", *_axes(panel, all_series), r"\end{tikzpicture}", ""]
    files["figure.tex"] = "\n".join([*PREAMBLE, r"\begin{document}", *pictures, r"\end{document}", ""])

    folder = stem.with_name(f"{stem.name}_pgfplots")
    for name, text in files.items():
        write_atomically(folder / name, partial(Path.write_text, data=text, encoding="utf-8"))
    return [folder / "figure.tex"]


def _series(panel: Panel, panel_number: int, index: int) -> _Series:
    line = replace(panel.lines[index], x=panel.positions(index))
    color = f"line{index % len(COLORS)}"
    if panel.ticks is None:
        style = f"{color}, thick, {DASHES[index % len(DASHES)]}"
    else:  # categories are not joined
        style = f"{color}, only marks, mark size=1.3pt"
    return _Series(line, f"panel{panel_number}_line{index + 1}.dat", color, style)


def _table(line: Line) -> str:
    columns = {"x": line.x, "y": line.y, "low": line.low, "high": line.high, "solved": line.solved, "bound": line.bound}
    table = pd.DataFrame({name: np.asarray(column, float) for name, column in columns.items() if column is not None})
    return table.to_csv(sep=" ", index=False, na_rep="nan", float_format="%.10g")


def _axes(panel: Panel, all_series: list[_Series]) -> list[str]:
    """The main axis and, if trials are unsolved, the strip above it. The upper one carries the title."""
    shared = _shared_options(panel)
    main_options = shared + _main_options(panel)
    title = f"title={_tex(panel.title)}"
    plots = []
    for series in all_series:
        if np.isfinite(series.line.y).any():
            plots += _interval_plots(panel, series)
            plots += _line_plots(panel, series)
    if not panel.has_unsolved:
        return _axis([*main_options, title], plots)
    strip_plots = [_add_plot(series.style, r"y expr=100-100*\thisrow{solved}", series) for series in all_series]
    return _axis(main_options, plots) + _axis([*shared, *STRIP_OPTIONS, title], strip_plots)


def _shared_options(panel: Panel) -> list[str]:
    """What the main axis and the strip must have in common to line up."""
    options = ["width=7cm", "scale only axis", "grid=major", "unbounded coords=jump", r"font=\footnotesize"]
    finite_x = [x for line in panel.lines for x in line.x if np.isfinite(x)]
    if finite_x:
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
        "legend pos=outer north east",
        "legend cell align=left",
    ]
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
        bars = "only marks, mark size=0pt, forget plot, error bars/.cd, y dir=both, y explicit"
        errors = r"y error plus expr=\thisrow{high}-\thisrow{y}, y error minus expr=\thisrow{y}-\thisrow{low}"
        return [_add_plot(f"{series.color}, {bars}", f"y=y, {errors}", series)]
    return [
        _add_plot("name path=low, draw=none, forget plot", "y=low", series),
        _add_plot("name path=high, draw=none, forget plot", "y=high", series),
        rf"\addplot[{series.color}, opacity=0.2, forget plot] fill between[of=low and high];",
    ]


def _line_plots(panel: Panel, series: _Series) -> list[str]:
    """The line and its legend entry. Upper bounds are left out of it, and drawn as arrows."""
    plots = []
    y = "y=y"
    if series.line.bound is not None:
        arrows = f"{series.color}, only marks, mark=triangle*, mark options={{rotate=180}}, forget plot"
        plots.append(_add_plot(arrows, r"y expr={\thisrow{bound} == 1 ? \thisrow{y} : nan}", series))
        y = r"y expr={\thisrow{bound} == 0 ? \thisrow{y} : nan}"
    style = f"{series.style}, const plot" if panel.steps else series.style
    plots.append(_add_plot(style, y, series))
    if series.line.label:
        plots.append(rf"\addlegendentry{_tex(series.line.label)}")
    return plots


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
