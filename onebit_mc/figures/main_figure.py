"""What a run's main figure shows: its kind, what is on its axes, and how it splits into panels."""

from dataclasses import replace
from typing import Any

import xarray as xr

from onebit_mc.analysis.metrics import default_metric
from onebit_mc.analysis.sweep import count_points, each_point, is_numeric, plan_of, swept_dims, varied_dims
from onebit_mc.analysis.words import describe
from onebit_mc.figures import panels
from onebit_mc.figures.panels import Panel, default_x
from onebit_mc.results.plan import PlotConfig

MAX_LINES = 8  # that one panel shows well
MAX_PANELS = 24


def chosen_plot(results: xr.Dataset, **asked: Any) -> PlotConfig:
    """What was asked for, else what the study's `plot` says, else what suits the sweep."""
    dims = swept_dims(results)
    given = {key: value for key, value in asked.items() if value is not None}
    spec = PlotConfig(**(_stored_plot(results) | given))
    for name, dim in (("x", spec.x), ("col", spec.col)):
        if dim is not None and dim not in dims:
            raise ValueError(f"{name}={dim} is not a swept dimension; these results have {dims}")
    if spec.kind:
        return spec
    long_sweeps = [dim for dim in dims if is_numeric(results, dim) and results.sizes[dim] > MAX_LINES]
    if len(long_sweeps) > 1:
        return replace(spec, kind="heatmap")
    return replace(spec, kind="curves" if dims else "cdf")


def _stored_plot(results: xr.Dataset) -> dict[str, Any]:
    """The study's `plot`, less any dimension that an override or a selection has taken out of the sweep."""
    plan = plan_of(results)
    stored = dict(plan.run.plot) if plan else {}
    for key in ("x", "col"):
        if key in stored and stored[key] not in swept_dims(results):
            del stored[key]
    return stored


def first_metric(spec: PlotConfig) -> str | None:
    """The metric for a kind of figure that shows only one."""
    return spec.y[0] if isinstance(spec.y, list) else spec.y


def main_panels(results: xr.Dataset, spec: PlotConfig) -> list[Panel]:
    """The main figure as line plots. A heat map becomes curves."""
    x = None
    if spec.kind != "cdf":
        x = spec.x or default_x(results)
    parts = split(results, panel_dims(results, x, spec.col))
    return [replace(_main_panel(part, spec, x), title=title) for title, part in parts]


def _main_panel(part: xr.Dataset, spec: PlotConfig, x: str | None) -> Panel:
    if spec.kind == "errors":
        return panels.error_rates(part, x)
    if spec.kind == "cdf":
        return panels.cdf(part, first_metric(spec) or _default_cdf_metric(part))
    panel = panels.curves(part, x, spec.y)
    already_logarithmic = "(dB" in panel.y_label
    return replace(panel, log_y=spec.log_y and not already_logarithmic)


def _default_cdf_metric(results: xr.Dataset) -> str:
    """A distribution shows every UE's SINDR, not only the least."""
    metric = default_metric(results)
    return "sindr" if metric == "min_sindr" else metric


def panel_dims(results: xr.Dataset, x: str | None, col: str | None = None, *, max_lines: int = MAX_LINES) -> list[str]:
    """The dimensions that give panels: `col`, any that changes the metric, and more while the lines are too many."""
    free = [dim for dim in varied_dims(results) if dim not in (x, col)]
    for_panels = [col] if col and col != x else []
    for_panels += [dim for dim in free if _changes_the_metric(results, dim)]

    for_lines = [dim for dim in free if dim not in for_panels]
    # The shortest goes first, for the fewest panels. Solvers go last, as they are best seen together.
    for_lines.sort(key=lambda dim: (dim == "solver", results.sizes[dim]))
    while len(for_lines) > 1 and count_points(results, for_lines) > max_lines:
        for_panels.append(for_lines.pop(0))
    return for_panels


def _changes_the_metric(results: xr.Dataset, dim: str) -> bool:
    metrics = {default_metric(part) for _, part in each_point(results, [dim])}
    return len(metrics) > 1


def split(results: xr.Dataset, dims: list[str]) -> list[tuple[str, xr.Dataset]]:
    """A title and a part of the results for each panel: one per combination of the values of `dims`."""
    count = count_points(results, dims)
    if count > MAX_PANELS:
        raise ValueError(f"this needs {count} panels, for {' × '.join(dims)}: select a part, and use onebit_mc.plots")
    return [(describe(results, labels), part) for labels, part in each_point(results, dims)]
