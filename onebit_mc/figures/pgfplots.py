"""The main figure as LaTeX source for pgfplots."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.figures.main_figure import chosen_plot, main_panels
from onebit_mc.figures.panels import COLORS, Line, Panel
from onebit_mc.results.store import write_atomically

DASHES = ("solid", "dashed", "dotted", "dashdotted", "densely dashed", "densely dotted", "dashdotdotted")
TEX = {c: "\\" + c for c in "#$%&_{}"} | {c: f"\\symbol{{{ord(c)}}}" for c in '^~"'} | {"\\": r"\textbackslash{}"}
TEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "−": "$-$", "\n": " "}


def to_pgfplots(results: xr.Dataset, stem: Path) -> list[Path]:
    """The main figure as a .tex document, with a table per line beside it."""
    folder, spec, files, pictures = stem.with_name(f"{stem.name}_pgfplots"), chosen_plot(results), dict[str, str](), []
    for number, panel in enumerate(main_panels(results, spec), 1):
        lines = [replace(line, x=panel.positions(i)) for i, line in enumerate(panel.lines)]
        tables = {f"panel{number}_line{i}.dat": line for i, line in enumerate(lines, 1)}
        files |= {name: _table(line) for name, line in tables.items()}
        pictures += [r"\begin{tikzpicture}", *_axes(panel, tables), r"\end{tikzpicture}", ""]
    preamble = [
        r"\documentclass{article}",
        r"\usepackage{pgfplots}",
        r"\pgfplotsset{compat=1.17}",
        r"\pagestyle{empty}",
    ]
    preamble += [r"\usepgfplotslibrary{fillbetween}"]
    preamble += [rf"\definecolor{{line{i}}}{{HTML}}{{{color}}}" for i, color in enumerate(COLORS)]
    files["figure.tex"] = "\n".join([*preamble, r"\begin{document}", *pictures, r"\end{document}", ""])
    for name, text in files.items():
        write_atomically(folder / name, partial(Path.write_text, data=text, encoding="utf-8"))
    return [folder / "figure.tex"]


def _table(line: Line) -> str:
    columns = {"x": line.x, "y": line.y, "low": line.low, "high": line.high, "solved": line.solved, "bound": line.bound}
    table = pd.DataFrame({name: np.asarray(column, float) for name, column in columns.items() if column is not None})
    return table.to_csv(sep=" ", index=False, na_rep="nan", float_format="%.10g")


def _tex(text: str) -> str:
    """Characters that pdfLaTeX lacks stand as their code points."""
    known = r"[ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿŒœŠšŽž×°µ±]"
    return "{" + "".join(TEX.get(c) or (c if re.match(known, c) else f"U+{ord(c):04X}") for c in text) + "}"


def _axes(panel: Panel, tables: dict[str, Line]) -> list[str]:
    xs = np.concatenate([[], *(line.x[np.isfinite(line.x)] for line in panel.lines)])
    shared = ["width=7cm", "scale only axis", "grid=major", "unbounded coords=jump", r"font=\footnotesize"]
    if len(xs):
        margin = 0.5 if panel.ticks is not None or not np.ptp(xs) else 0.03 * np.ptp(xs)
        shared.append(f"xmin={xs.min() - margin:.10g}, xmax={xs.max() + margin:.10g}")
    options = ["name=main", "height=4.5cm", f"xlabel={_tex(panel.x_label)}", f"ylabel={_tex(panel.y_label)}"]
    options += ["legend pos=outer north east", "legend cell align=left", *["ymode=log"] * panel.log_y]
    if panel.ticks is not None:
        shared.append(f"xtick={{{','.join(map(str, range(len(panel.ticks))))}}}")
        options.append(
            f"xticklabels={{{','.join(map(_tex, panel.ticks))}}}, x tick label style={{rotate=25, anchor=east}}"
        )
    if not any(np.isfinite(line.y).any() for line in panel.lines):
        options.append("ymin=0.1, ymax=1")
    main, strip = [], []
    for i, (name, line) in enumerate(tables.items()):
        color = f"line{i % len(COLORS)}"
        style = (
            f"{color}, only marks, mark size=1.3pt"
            if panel.ticks is not None
            else f"{color}, thick, {DASHES[i % len(DASHES)]}"
        )
        strip.append(rf"\addplot[{style}] table[x=x, y expr=100-100*\thisrow{{solved}}] {{{name}}};")
        if np.isfinite(line.y).any():
            main += _plots(panel, line, name, color, style)
    title = [f"title={_tex(panel.title)}"]
    if not panel.has_unsolved:
        return _axis(shared + options + title, main)
    above = ["at={(main.north)}", "anchor=south", "yshift=2mm", "height=1cm", "xticklabels={}", "ymin=-15, ymax=115"]
    above += ["ytick={0,100}", r"ylabel={Unsolved (\%)}"]
    return _axis(shared + options, main) + _axis(shared + above + title, strip)


def _plots(panel: Panel, line: Line, name: str, color: str, style: str) -> list[str]:
    plots, data = [], f"table[x=x, y=y] {{{name}}};"
    if line.low is not None and np.isfinite(line.low).any():
        if panel.ticks is not None or panel.log_y or not np.isfinite(line.low).all():  # a band cannot have gaps
            bars = "only marks, mark size=0pt, forget plot, error bars/.cd, y dir=both, y explicit"
            errors = r"y error plus expr=\thisrow{high}-\thisrow{y}, y error minus expr=\thisrow{y}-\thisrow{low}"
            plots.append(rf"\addplot[{color}, {bars}] table[x=x, y=y, {errors}] {{{name}}};")
        else:
            for edge in ("low", "high"):
                plots.append(rf"\addplot[name path={edge}, draw=none, forget plot] table[x=x, y={edge}] {{{name}}};")
            plots.append(rf"\addplot[{color}, opacity=0.2, forget plot] fill between[of=low and high];")
    if line.bound is not None:
        only = r"table[x=x, y expr={{\thisrow{{bound}} == {} ? \thisrow{{y}} : nan}}] {{{}}};"
        arrows = "only marks, mark=triangle*, mark options={rotate=180}, forget plot"
        plots.append(rf"\addplot[{color}, {arrows}] {only.format(1, name)}")
        data = only.format(0, name)
    plots.append(rf"\addplot[{style}{', const plot' * panel.steps}] {data}")
    return plots + [rf"\addlegendentry{_tex(line.label)}"] * bool(line.label)


def _axis(options: list[str], plots: list[str]) -> list[str]:
    return ["\\begin{axis}[\n  " + ",\n  ".join(options) + "]", *plots, r"\end{axis}"]
