"""The contents of a run's main figure: its kind, the quantities on its axes, and its division into panels."""

import warnings
from dataclasses import replace
from typing import Any

import xarray as xr

from onebit_mc.analysis.free_names import IN_SUMMARIES
from onebit_mc.analysis.metrics import (
    compares_detectors,
    default_metric,
    detector_metric,
    goes_by_errors,
    metric_values,
)
from onebit_mc.analysis.sweep import count_points, each_point, is_numeric, plan_of, swept_dims, varied_dims
from onebit_mc.analysis.words import describe, is_in_decibels, units_of
from onebit_mc.figures import distribution_panels, sweep_panels
from onebit_mc.figures.panel import Panel, spans_decades
from onebit_mc.figures.sweep_panels import default_x
from onebit_mc.results.derived import ERROR_RATES
from onebit_mc.results.plan import PlotConfig

MAX_LINES = 8  # the most lines that one panel shows clearly
MAX_PANELS = 24
APPEARANCE_KEYS = {"notes", "style", "math", "legend", "bands"}  # these keys leave the choice of axes automatic


def chosen_plot(results: xr.Dataset, **asked: Any) -> PlotConfig:
    """Return the main figure's settings: the keys in `asked`, then the study's `plot`, then what suits the sweep."""
    dims = swept_dims(results)
    given = {key: value for key, value in asked.items() if value is not None}
    given |= {key: _dim_called(results, given[key]) for key in ("x", "col") if key in given}
    stored = _applicable_keys(results)
    for axis, keys in (("x", ("x", "against", "kind")), ("y", ("y", "kind"))):  # another quantity needs another label
        if any(key in given and given[key] != stored.get(key) for key in keys):
            stored.pop(f"{axis}_range", None)
            stored.pop(f"{axis}_label", None)
    if "y" in given and stored.get("kind") in ("errors", "costs"):  # a metric that is asked for needs curves
        del stored["kind"]
    if "against" in given:
        stored["kind"] = "curves"
    if "x" in given and "against" not in given:
        stored.pop("against", None)
    spec = PlotConfig(**(stored | given))
    for name, dim in (("x", spec.x), ("col", spec.col)):
        if dim is not None and dim not in dims:
            raise ValueError(f"{name}={dim} is not a swept dimension; these results have {dims}")
    shows_errors = compares_detectors(results) or goes_by_errors(results)
    if spec.y is None and spec.kind in (None, "curves", "heatmap") and shows_errors:
        spec = replace(spec, y=detector_metric(results))
    if spec.kind:
        return spec
    long_sweeps = [dim for dim in dims if is_numeric(results, dim) and results.sizes[dim] > MAX_LINES]
    if len(long_sweeps) > 1:
        return replace(spec, kind="heatmap")
    return replace(spec, kind="curves" if varied_dims(results) else "cdf")  # a curve would be one dot


def stored_plot(results: xr.Dataset) -> PlotConfig:
    """Return the study's `plot` keys, for the appearance of any figure."""
    plan = plan_of(results)
    return PlotConfig(**plan.run.plot) if plan else PlotConfig()


def _dim_called(results: xr.Dataset, name: str | None) -> str | None:
    """Return the name that a user's swept dimension has after `with_free_names`, which may have renamed it."""
    renamed = [dim for dim in swept_dims(results) if name in IN_SUMMARIES and dim.endswith(f"_{name}")]
    return renamed[0] if renamed else name


def _applicable_keys(results: xr.Dataset) -> dict[str, Any]:
    """Return the study's `plot` keys, without those that need a sweep which an override or a selection has removed."""
    plan = plan_of(results)
    stored = dict(plan.run.plot) if plan else {}
    for key in stored.keys() & {"x", "col"}:
        stored[key] = _dim_called(results, stored[key])
        if stored[key] not in varied_dims(results):
            del stored[key]
    if plan and "x" in plan.run.plot and "x" not in stored:  # `against` needs the sweep `x`
        stored.pop("against", None)
    if not varied_dims(results):
        stored.pop("kind", None)
    return stored


def first_metric(spec: PlotConfig) -> str | None:
    """Return the first metric of `plot.y`, for the kinds of figure that show only one metric."""
    return spec.y[0] if isinstance(spec.y, list) else spec.y


def main_panels(results: xr.Dataset, spec: PlotConfig) -> list[Panel]:
    """Return the panels of the main figure as line plots. A heat map becomes curves."""
    x = None
    if spec.kind != "cdf":
        x = spec.x or default_x(results)
    panels = []
    for title, selection in split(results, panel_dims(results, x, spec.col, one_metric=spec.y is not None)):
        panels += [_as_asked(replace(panel, title=title), spec) for panel in _panels_of(selection, spec, x)]
    return panels


def curves_panel(results: xr.Dataset, x: str | None, y: str | None, against: str | None = None) -> Panel:
    """Return one panel of curves. An axis with the quantity that the study's `plot` names takes its scale and label."""
    stored = PlotConfig(**_applicable_keys(results))
    if against:
        return sweep_panels.against(results, x or stored.x, y, against)
    panel = sweep_panels.curves(results, x or stored.x, y)
    if stored.kind not in (None, "curves") or stored.against:
        return panel
    if x is not None and x != (stored.x or default_x(results)):
        stored = replace(stored, log_x=False, x_label=None, x_range=None)
    if (y or default_metric(results)) != (stored.y or default_metric(results)):
        stored = replace(stored, y_label=None, y_range=None)
    return _as_asked(panel, stored)


def cdf_panel(results: xr.Dataset, metric: str) -> Panel:
    """Return the CDF panel of a metric, with the study's labels and ranges if that CDF is the study's main figure."""
    stored = PlotConfig(**_applicable_keys(results))
    is_main_figure = stored.kind == "cdf" and metric == (first_metric(stored) or cdf_metric(results))
    panel = distribution_panels.cdf(results, metric)
    return _as_asked(panel, stored) if is_main_figure else panel


def _as_asked(panel: Panel, spec: PlotConfig) -> Panel:
    """Return a panel with the labels and ranges of the `plot` keys, and with `plot.log_x` if the x axis is numeric."""
    log_x = panel.log_x or (spec.log_x and panel.ticks is None)
    if log_x and not panel.steps and any((line.x <= 0).any() for line in panel.lines):
        raise ValueError(
            f"plot.log_x needs positive values along the x axis, but {panel.x_label} has values of 0 or less: "
            "set plot.log_x=false"
        )
    x_label = panel.x_label if spec.x_label is None else spec.x_label
    y_label = panel.y_label if spec.y_label is None else spec.y_label
    for axis, is_log, limits in (("x", log_x, spec.x_range), ("y", panel.log_y, spec.y_range)):
        if is_log and limits and limits[0] <= 0:
            raise ValueError(f"plot.{axis}_range={limits} must be positive, because the {axis} axis is logarithmic")
    ranges: dict[str, Any] = {"x_range": spec.x_range, "y_range": spec.y_range}
    return replace(panel, x_label=x_label, y_label=y_label, log_x=log_x, **ranges)


def _panels_of(results: xr.Dataset, spec: PlotConfig, x: str | None) -> list[Panel]:
    """Return the panels that `plot.kind` gives for one selection of the results."""
    if spec.kind == "errors":
        return [sweep_panels.error_rates(results, x, error_metric(spec))]
    if spec.kind == "costs":
        return [sweep_panels.cost(results, x), sweep_panels.solved_share(results, x)]
    if spec.kind == "cdf":
        panel = distribution_panels.cdf(results, first_metric(spec) or cdf_metric(results))
        fits_log_x = not spec.x_range or spec.x_range[0] > 0
        return [replace(panel, log_x=panel.log_x and fits_log_x, log_y=spec.log_y)]
    if spec.against:
        panel = sweep_panels.against(results, x, first_metric(spec), spec.against)
    else:
        panel = sweep_panels.curves(results, x, spec.y)
    already_logarithmic = is_in_decibels(metric_values(results, first_metric(spec) or default_metric(results)))
    has_automatic_axes = _applicable_keys(results).keys() <= APPEARANCE_KEYS
    log_y = spec.log_y or panel.log_y or (has_automatic_axes and spans_decades([line.y for line in panel.lines]))
    return [replace(panel, log_y=log_y and not already_logarithmic)]


def error_metric(spec: PlotConfig) -> str:
    """Return the error rate that `plot.kind=errors` shows: `plot.y`, or by default the symbol error rate."""
    metric = first_metric(spec) or "symbol_error_rate"
    if metric not in ERROR_RATES:
        raise ValueError(
            f"plot.kind=errors shows symbol_error_rate or bit_error_rate: use plot.kind=curves for {metric}"
        )
    return metric


def warn_of_unused_keys(results: xr.Dataset, spec: PlotConfig) -> None:
    """Warn of the `plot` keys that cannot change this main figure."""
    unused = {
        "heatmap": ("x_range", "y_range", "log_x", "log_y", "against"),
        "cdf": ("against",),
        "errors": ("against",),
        "costs": ("against",),
    }.get(spec.kind or "", ())
    for key in unused:
        if getattr(spec, key):
            warnings.warn(f"plot.{key} has no effect with plot.kind={spec.kind}", stacklevel=1)
    if (
        spec.log_y
        and spec.kind == "curves"
        and spec.y
        and is_in_decibels(metric_values(results, str(first_metric(spec))))
    ):
        warnings.warn(f"plot.log_y has no effect on {first_metric(spec)}, which is already in dB", stacklevel=1)


def cdf_metric(results: xr.Dataset) -> str:
    """Return the default metric of a CDF: the problem's main metric, but every UE's SINDR in place of the minimum."""
    metric = default_metric(results)
    return "sindr" if metric == "min_sindr" else metric


def panel_dims(
    results: xr.Dataset, x: str | None, col: str | None = None, *, max_lines: int = MAX_LINES, one_metric: bool = False
) -> list[str]:
    """Return the swept dimensions whose values get separate panels.

    These are `col`, any dimension that changes the main metric unless `one_metric` is set, and further dimensions for
    as long as a panel would have too many lines.
    """
    free = [dim for dim in varied_dims(results) if dim not in (x, col)]
    for_panels = [col] if col and col != x else []
    if not one_metric:  # each panel then shows what its problem optimises
        for_panels += [dim for dim in free if _changes_the_metric(results, dim)]

    for_lines = [dim for dim in free if dim not in for_panels]
    # The shortest goes first, for the fewest panels. Solvers go last, as they are best seen together.
    for_lines.sort(key=lambda dim: (dim == "solver", results.sizes[dim]))
    while len(for_lines) > 2 or (len(for_lines) > 1 and count_points(results, for_lines) > max_lines):
        for_panels.append(for_lines.pop(0))
    return for_panels


def _changes_the_metric(results: xr.Dataset, dim: str) -> bool:
    """Return whether the default metric differs between the values of a swept dimension."""
    metrics = {default_metric(selection) for _, selection in each_point(results, [dim])}
    return len(metrics) > 1


def split(results: xr.Dataset, dims: list[str]) -> list[tuple[str, xr.Dataset]]:
    """Return a title and a selection of the results for each combination of the values of `dims`."""
    count = count_points(results, dims)
    if count > MAX_PANELS:
        raise ValueError(
            f"the figure needs {count} panels, for {' × '.join(dims)}, but at most {MAX_PANELS} are drawn: "
            "select some sweep points in Python, and draw them with onebit_mc.plots"
        )
    units = units_of(results)
    return [(describe(labels, units), selection) for labels, selection in each_point(results, dims)]
