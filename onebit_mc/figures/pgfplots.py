"""The main figure as a LaTeX document for pgfplots: the layout of its panels, their common legend and the files.

The picture is as wide as an IEEE column, or as the page if it has several panels. `pgfplots_axes.py` writes each panel.
"""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from onebit_mc.analysis.free_names import with_free_names
from onebit_mc.figures.finishing import finished
from onebit_mc.figures.main_figure import chosen_plot, main_panels
from onebit_mc.figures.panel import Panel, count_columns, have_conflicting_legends
from onebit_mc.figures.pgfplots_axes import (
    CHARACTER_PT,
    FLAG_STYLES,
    LEGEND_IMAGE_PT,
    STRIP_PT,
    axis_environment,
    braced_tex,
    data_files,
    legend_commands,
    panel_axes,
    plot_options,
)
from onebit_mc.figures.style import house_style, line_color, plot_settings, styled_as
from onebit_mc.results.atomic import write_atomically

PREAMBLE = [
    r"\documentclass{article}",
    r"\usepackage{amsmath,amssymb,pgfplots}",
    r"\pgfplotsset{compat=1.17}",
    r"\pagestyle{empty}",
    r"\setlength{\textwidth}{516pt}\setlength{\oddsidemargin}{-24pt}\setlength{\parindent}{0pt}",
]
# Lengths in points. The first two are those of IEEEtran's journal layout.
COLUMN_PT = 252
PAGE_PT = 516
LEFT_PT = 50  # for the y label and the ticks
RIGHT_PT = 10  # for half of the last x tick's label
TEXT_LINE_PT = 10

Y_MARGIN = 0.07  # a fraction of the range of y, added at both ends of a shared y axis


def to_pgfplots(results: xr.Dataset, stem: Path) -> list[Path]:
    """Write the main figure into a folder, and return the path of `figure.tex`, which is a complete document.

    The folder also has `picture.tex`, which is the picture alone, and a table of numbers for each line.
    """
    results = with_free_names(results)
    spec = chosen_plot(results)
    with styled_as(spec), house_style():
        panels, footnote = finished(main_panels(results, spec))
        panels = [_with_shared_y_range(panel, panels) for panel in panels]
        picture = _picture(panels)
        document = [*PREAMBLE, r"\begin{document}", *picture, "", braced_tex(footnote), r"\end{document}"]
    files: dict[str, str] = {}
    for number, panel in enumerate(panels, 1):
        files |= data_files(panel, number)
    # The picture holds its own numbers, so that the pictures of several studies cannot read each other's tables.
    with_data = re.sub(r"\{(panel\w+\.dat)\}", lambda name: f"{{\n{files[name[1]]}}}", "\n".join(picture))
    files |= {"picture.tex": with_data + "%\n", "figure.tex": "\n".join(document) + "\n"}

    folder = stem.with_name(f"{stem.name}_pgfplots")
    for name, text in files.items():
        write_atomically(folder / name, partial(Path.write_text, data=text, encoding="utf-8"))
    return [folder / "figure.tex"]


def _with_shared_y_range(panel: Panel, panels: list[Panel]) -> Panel:
    """Return a panel with y limits that cover all panels with its y label, so that they can be compared by eye."""
    sharing = [each for each in panels if each.y_label == panel.y_label and each.share_y]
    edges = [edge for each in sharing for line in each.lines for edge in (line.y, line.low, line.high)]
    values = np.concatenate([[], *(edge for edge in edges if edge is not None)])
    values = values[np.isfinite(values) & ((values > 0) | (not panel.log_y))]
    if panel.y_range or panel.bars or len(sharing) < 2 or len(set(values)) < 2:
        return panel
    heights = np.log(values) if panel.log_y else values
    limits = np.array([heights.min(), heights.max()]) + Y_MARGIN * np.ptp(heights) * np.array([-1, 1])
    return replace(panel, y_range=(np.exp(limits) if panel.log_y else limits).tolist())


def _picture(panels: list[Panel]) -> list[str]:
    """Return the lines of the tikzpicture, which has the panels in rows and their common legend."""
    columns = count_columns(len(panels))
    total_pt = COLUMN_PT if len(panels) == 1 else PAGE_PT
    step_pt = total_pt // columns
    width_pt = step_pt - LEFT_PT - RIGHT_PT
    title_lines = max(math.ceil(len(panel.title) * CHARACTER_PT / width_pt) for panel in panels)
    strip_pt = STRIP_PT if any(panel.has_unsolved for panel in panels) else 0
    headroom_pt = TEXT_LINE_PT * (1 + title_lines) + strip_pt

    place = plot_settings().legend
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
        inside = {}
        if has_own_legends:
            inside = _legend_entries([panel])
        elif place == "inside" and index == 0:
            inside = common
        commands += panel_axes(panel, index + 1, position, width_pt, inside)
    if place == "below" and common:
        commands += _legend_below(common, total_pt)
    return [*commands, r"\end{tikzpicture}"]


def _legend_entries(panels: list[Panel]) -> dict[str, str]:
    """Return the plot options of each legend label, with the marks for special points last."""
    entries = {label: plot_options(stroke) for panel in panels for label, stroke in panel.legend().items()}
    flags = [key for panel in panels for line in panel.lines for key in line.flags]
    return entries | {key: f"darkgray, {FLAG_STYLES[key]}" for key in flags}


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
    return [
        r"\coordinate (below) at (current bounding box.south);",
        *axis_environment(options, legend_commands(entries, total_pt)),
    ]
