"""Which figures a run gets, worked out from its results alone."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from onebit_mc.analysis import summaries
from onebit_mc.analysis.metrics import describe, each_point, is_numeric, plan_of
from onebit_mc.figures import maps, panels
from onebit_mc.figures.drawing import draw, grid, house_style, legend_below, plain
from onebit_mc.figures.main_figure import MAX_LINES, chosen_plot, facets, main_panels, split
from onebit_mc.figures.panels import Panel, default_x, varied_dims


def panel_figure(drawn: list[Panel], title: str = "") -> Figure:
    unsolved = any(panel.has_unsolved for panel in drawn)
    with house_style():
        figure, axes = grid(len(drawn), height_in=2.3 + 0.5 * unsolved + 0.2 * bool(title))
        for panel, ax in zip(drawn, axes, strict=True):
            draw(panel, ax, show_unsolved=unsolved)
            if panel.y_label == drawn[0].y_label and ax is not axes[0] and not panel.zero_line:
                ax.sharey(axes[0])
                ax.autoscale(axis="y")
        legend_below(figure)
        figure.suptitle(plain(title), wrap=True)
    return figure


def main_figure(results: xr.Dataset, **asked: Any) -> Figure:
    spec, plan = chosen_plot(results, **asked), plan_of(results)
    if spec.kind != "heatmap":
        return panel_figure(main_panels(results, spec), plan.run.title if plan else "")
    longest = sorted(
        varied_dims(results), key=lambda dim: (dim == spec.x, is_numeric(results, dim), results.sizes[dim])
    )
    parts = split(results, longest[:-2])
    with house_style():
        figure, axes = grid(len(parts), height_in=2.7)
        for (title, part), ax in zip(parts, axes, strict=True):
            metric = spec.y[0] if isinstance(spec.y, list) else spec.y
            maps.heatmap(part, ax, x=spec.x, metric=metric).set_title(plain(title))
    return figure


def all_figures(results: xr.Dataset, **asked: Any) -> dict[str, Figure]:
    """The main figure, and each other one that these results have data for and that would be legible."""
    figures, spec, plan = {"figure": main_figure(results, **asked)}, chosen_plot(results, **asked), plan_of(results)
    dims, settings = varied_dims(results), plan.points if plan else []
    points, x = math.prod(results.sizes[dim] for dim in dims), spec.x or default_x(results)
    others = points // results.sizes[x] if x else 1

    def add(name: str, build: Callable[[xr.Dataset], Panel], along: str | None, weight: int = 1) -> None:
        parts = split(results, facets(results, along, most=max(MAX_LINES // weight, 1)))
        figures[name] = panel_figure([replace(build(part), title=title) for title, part in parts])

    if spec.kind != "cdf" and points <= 3 * MAX_LINES and not (x and is_numeric(results, x) and points > MAX_LINES):
        add("cdf", panels.cdf, None)
    if "trace_min_sindr" in results and points <= 6 * MAX_LINES:
        add("convergence", panels.convergence, None)
    if others <= 2 * MAX_LINES:
        if any(point.get("problem.dithering", "none") != "none" for point in settings):
            by_bs = results.sizes["bs"] > 3 and points <= 2 * MAX_LINES
            if by_bs or results.sizes["bs"] <= 3:
                along, weight = (None, 1) if by_bs else (x, results.sizes["bs"])
                add("noise_levels", lambda part: panels.noise_levels(part, "bs" if by_bs else x), along, weight)
        if "symbol_errors" in results and spec.kind != "errors":
            add("error_rates", lambda part: panels.error_rates(part, x), x)
    if spec.kind != "heatmap" and len(dims) == 2 and all(is_numeric(results, dim) for dim in dims):
        figures["heatmap"] = main_figure(results, kind="heatmap")
    if "soft_real" in results and others <= 4:
        figures["constellations"] = _constellations(results, x)
    if "bs_x_m" in results and any(point["scenario"] not in ("single_bs", "two_bs") for point in settings):
        labels = {dim: results[dim].values.tolist()[-1] for dim in dims}
        with house_style():
            figures["map"], (ax,) = grid(1, height_in=3.9)
            maps.network_map(results.sel(labels), ax)
            figures["map"].suptitle(plain(describe(results, labels)), wrap=True)
    return figures


def _constellations(results: xr.Dataset, x: str | None) -> Figure:
    """A row for each line, with columns below, at and above the first line's best point."""
    rows = list(each_point(results, [dim for dim in varied_dims(results) if dim != x]))
    columns: list[dict[str, Any]] = [{}]
    if x:
        means = summaries.mean(rows[0][1], "min_sindr")["mean"].sortby(x).fillna(0)
        best, values = int(means.values.argmax()), means[x].values.tolist()
        columns = [{x: values[i]} for i in dict.fromkeys([best // 2, best, len(values) - 1])]
    with house_style():
        figure = Figure(figsize=(min(2.3 * len(columns), 7.16), 2.3 * len(rows)), layout="constrained")
        axes = figure.subplots(len(rows), len(columns), squeeze=False)
        for (labels, row), row_axes in zip(rows, axes, strict=True):
            for column, ax in zip(columns, row_axes, strict=True):
                maps.constellation(row.sel(column), ax).set_title(plain(describe(results, column | labels)))
    return figure
