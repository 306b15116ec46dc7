"""How a run's main figure is laid out: what is on its axes, and how it splits into panels."""

import math
from dataclasses import replace
from typing import Any

import xarray as xr

from onebit_mc.analysis.metrics import default_metric, describe, each_point, is_numeric, plan_of, swept_dims
from onebit_mc.figures import panels
from onebit_mc.figures.panels import Panel, default_x, varied_dims
from onebit_mc.results.plan import PlotConfig

MAX_LINES, MAX_PANELS = 8, 24


def chosen_plot(results: xr.Dataset, **asked: Any) -> PlotConfig:
    """What was asked for, else what the study's `plot` says, else what suits the sweep."""
    plan, dims = plan_of(results), swept_dims(results)
    stored = {key: v for key, v in (plan.run.plot if plan else {}).items() if key not in ("x", "col") or v in dims}
    spec = PlotConfig(**stored | {key: value for key, value in asked.items() if value is not None})
    for name, dim in (("x", spec.x), ("col", spec.col)):
        if dim is not None and dim not in dims:
            raise ValueError(f"{name}={dim} is not a swept dimension; these results have {dims}")
    if spec.kind:
        return spec
    long_sweeps = [dim for dim in dims if is_numeric(results, dim) and results.sizes[dim] > MAX_LINES]
    return replace(spec, kind="heatmap" if len(long_sweeps) > 1 else "curves" if dims else "cdf")


def facets(results: xr.Dataset, x: str | None, col: str | None = None, *, most: int = MAX_LINES) -> list[str]:
    """The dimensions that give panels: `col`, any that changes the metric, and more while the lines are too many."""
    dims = [dim for dim in varied_dims(results) if dim not in (x, col)]
    chosen = [col] if col and col != x else []
    chosen += [d for d in dims if len({default_metric(part) for _, part in each_point(results, [d])}) > 1]
    rest = sorted((dim for dim in dims if dim not in chosen), key=lambda dim: (dim == "solver", results.sizes[dim]))
    while len(rest) > 1 and math.prod(results.sizes[dim] for dim in rest) > most:
        chosen.append(rest.pop(0))
    return chosen


def split(results: xr.Dataset, dims: list[str]) -> list[tuple[str, xr.Dataset]]:
    if (count := math.prod(results.sizes[dim] for dim in dims)) > MAX_PANELS:
        raise ValueError(f"this needs {count} panels, for {' × '.join(dims)}: select a part, and use onebit_mc.plots")
    return [(describe(results, labels), part) for labels, part in each_point(results, dims)]


def main_panels(results: xr.Dataset, spec: PlotConfig) -> list[Panel]:
    x = None if spec.kind == "cdf" else spec.x or default_x(results)

    def build(part: xr.Dataset) -> Panel:
        if spec.kind == "errors":
            return panels.error_rates(part, x)
        if spec.kind == "cdf":
            usual = "sindr" if default_metric(part) == "min_sindr" else default_metric(part)
            return panels.cdf(part, (spec.y[0] if isinstance(spec.y, list) else spec.y) or usual)
        panel = panels.curves(part, x, spec.y)
        return replace(panel, log_y=spec.log_y and "(dB" not in panel.y_label)

    return [replace(build(part), title=title) for title, part in split(results, facets(results, x, spec.col))]
