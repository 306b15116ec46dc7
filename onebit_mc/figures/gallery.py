"""The choice of the figures that a run gets, which depends on its results alone.

To add a figure, write a function from a `Run` to a figure, and list it in `FIGURES` under its file name. The function
returns None if the run has no data for the figure, or if the figure would be uninformative or illegible.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from onebit_mc.analysis.free_names import with_free_names
from onebit_mc.analysis.metrics import main_metrics
from onebit_mc.analysis.statistics import summaries
from onebit_mc.analysis.sweep import count_points, each_point, is_numeric, plan_of, selected_points, varied_dims
from onebit_mc.analysis.words import describe, units_of
from onebit_mc.figures import distribution_panels, maps, sweep_panels
from onebit_mc.figures.convergence_panel import convergence
from onebit_mc.figures.main_figure import (
    MAX_LINES,
    cdf_metric,
    chosen_plot,
    error_metric,
    first_metric,
    main_panels,
    panel_dims,
    split,
    warn_of_unused_keys,
)
from onebit_mc.figures.panel import Panel
from onebit_mc.figures.sheets import add_title, grid, panel_figure
from onebit_mc.figures.style import PAGE_IN, house_style, plain, styled_as
from onebit_mc.figures.sweep_panels import MAX_BS_LINES, default_x
from onebit_mc.results.derived import DERIVED
from onebit_mc.results.plan import PlotConfig
from onebit_mc.results.points import Point

# Limits for every figure but the main one, counted over all its panels.
MAX_CURVES = 2 * MAX_LINES
MAX_CDFS = 3 * MAX_LINES
MAX_TRACES = 6 * MAX_LINES
MAX_CONSTELLATION_ROWS = 4

MIN_HEATMAP_SIDE = 5  # if a sweep has fewer values, curves are clearer
MIN_CDF_REALIZATIONS = 10

HEATMAP_HEIGHT_IN = 2.7
MAP_HEIGHT_IN = 3.9
CONSTELLATION_SIDE_IN = 2.3


@dataclass(frozen=True)
class Run:
    """A run's results and `plot` keys, with the properties that decide which figures the run gets."""

    results: xr.Dataset
    spec: PlotConfig

    @property
    def dims(self) -> list[str]:
        """The swept dimensions with more than one value."""
        return varied_dims(self.results)

    @property
    def x(self) -> str | None:
        """The swept dimension on the x axis of curves."""
        return self.spec.x or default_x(self.results)

    @property
    def line_dims(self) -> list[str]:
        """The swept dimensions other than `x`, which tell the curves apart."""
        return [dim for dim in self.dims if dim != self.x]

    @property
    def num_points(self) -> int:
        """The number of sweep points."""
        return count_points(self.results, self.dims)

    @property
    def num_curves(self) -> int:
        """The number of curves along `x`."""
        return count_points(self.results, self.line_dims)

    @property
    def settings(self) -> list[Point]:
        """The settings of each sweep point; none if the results carry no plan."""
        return selected_points(self.results)


def _main(run: Run) -> Figure:
    """Return the study's main figure."""
    if run.spec.kind == "heatmap":
        return _heatmap_figure(run.results, run.spec)
    plan = plan_of(run.results)
    title = plan.run.title if plan else ""
    return panel_figure(main_panels(run.results, run.spec), title)


def _objective(run: Run) -> Figure | None:
    """Return curves of the problem's objective if the main figure shows the costs, or else None."""
    if run.spec.kind != "costs":
        return None
    return panel_figure(main_panels(run.results, replace(run.spec, kind="curves", y_label=None, y_range=None)))


def _cdf(run: Run) -> Figure | None:
    """Return the CDFs of the main metric, or None if they do not suit the main figure, the sweep or the sample size."""
    if run.spec.kind in ("cdf", "costs") or run.num_points > MAX_CDFS:
        return None
    has_numeric_sweep = run.x is not None and is_numeric(run.results, run.x)
    if has_numeric_sweep and run.num_points > MAX_LINES:  # curves are clearer
        return None
    if run.results.sizes["realization"] < MIN_CDF_REALIZATIONS:
        return None
    return _split_figure(run, lambda selection: distribution_panels.cdf(selection, cdf_metric(selection)))


def _convergence(run: Run) -> Figure | None:
    """Return the convergence figure, or None if no iterates were recorded or the sweep points are too many."""
    has_traces = all(f"trace_{metric}" in run.results for metric in main_metrics(run.results))
    if not has_traces or run.num_points > MAX_TRACES:
        return None
    return _split_figure(run, convergence)


def _noise_levels(run: Run) -> Figure | None:
    """Return the figure of the noise levels at the sweep points with dithering, or None if there is none to draw."""
    dithered = _where_dithered(run.results)
    if dithered is None:
        return None
    remaining = varied_dims(dithered)
    figure = _dithered_levels(Run(dithered, replace(run.spec, x=run.x if run.x in remaining else None)))
    if figure is not None:
        selected = {dim: dithered[dim].item() for dim in run.dims if dim not in remaining}
        with house_style():
            add_title(figure, describe(selected, units_of(dithered)))
    return figure


def _dithered_levels(run: Run) -> Figure | None:
    """Return a figure of each BS's mean noise level, or of the CDF of the levels; None if it needs too many lines.

    The CDF is used where the UEs are dropped at random, because the mean of one BS is then uninformative.
    """
    dithered = run.results
    if not _ues_stay(run):
        if run.num_points > MAX_CDFS:
            return None
        return _split_figure(run, partial(distribution_panels.cdf, metric="noise_dbm"))
    num_bs = dithered.sizes["bs"]
    if num_bs <= MAX_BS_LINES and run.dims and run.num_curves <= MAX_CURVES:  # each curve becomes a line per BS
        along_sweep = partial(sweep_panels.noise_levels, x=run.x)
        return _split_figure(run, along_sweep, x=run.x, max_lines=MAX_LINES // num_bs)
    if num_bs > 1 and run.num_points <= MAX_CURVES:  # each sweep point becomes a line over the BSs
        return _split_figure(run, partial(sweep_panels.noise_levels, x="bs"))
    return None


def _where_dithered(results: xr.Dataset) -> xr.Dataset | None:
    """Return the results without the swept values at which no point uses dithering, or None if no point uses it."""

    def dithers(selection: xr.Dataset) -> bool:
        """Return whether any sweep point of a selection uses dithering."""
        return any(point.get("problem.dithering", "none") != "none" for point in selected_points(selection))

    if not dithers(results):
        return None
    for dim in varied_dims(results):
        results = results.isel({dim: [dithers(selection) for _, selection in each_point(results, [dim])]})
    return results


def _ues_stay(run: Run) -> bool:
    """Return whether each UE is at about the same distance from each BS in every realization."""
    if all(_is_on_a_line(point) for point in run.settings):
        return True
    if "ue_x_m" not in run.results:
        return False
    x_m = run.results["ue_x_m"]
    return not (x_m.max("realization") > x_m.min("realization")).any()


def _is_on_a_line(point: Point) -> bool:
    """Return whether a sweep point places its BSs and UEs on a line, as `single_bs` and `two_bs` do."""
    from_file = point.choices["channel"].is_stored_channel
    return point.choices["scenario"].built_in in ("single_bs", "two_bs") and not from_file


def _error_rates(run: Run, metric: str) -> Figure | None:
    """Return the figure of an error rate, or None if it is the main figure, is absent, or needs too many curves."""
    shown = error_metric(run.spec) if run.spec.kind == "errors" else run.spec.y
    if shown == metric or not DERIVED[metric].is_in(run.results) or run.num_curves > MAX_CURVES:
        return None
    return _split_figure(run, partial(sweep_panels.error_rates, x=run.x, metric=metric), x=run.x)


def _heatmap(run: Run) -> Figure | None:
    """Return a heat map if the run has exactly two long numeric sweeps and its main figure is not a heat map."""
    two_numeric_sweeps = len(run.dims) == 2 and all(is_numeric(run.results, dim) for dim in run.dims)
    if run.spec.kind == "heatmap" or not two_numeric_sweeps:
        return None
    if min(run.results.sizes[dim] for dim in run.dims) < MIN_HEATMAP_SIDE:
        return None
    return _heatmap_figure(run.results, replace(run.spec, kind="heatmap", y_label=None, x_range=None, y_range=None))


def _constellations(run: Run) -> Figure | None:
    """Return a grid of constellations, or None if no symbols were kept or the curves are too many.

    Each curve gets a row. The columns lie below, at and above the first curve's best point.
    """
    if "soft_real" not in run.results or run.num_curves > MAX_CONSTELLATION_ROWS:
        return None
    rows = list(each_point(run.results, run.line_dims))
    _, first_curve = rows[0]
    columns: list[dict[str, Any]] = [{}]
    if run.x:
        columns = [{run.x: value} for value in _around_the_best(first_curve, run.x)]

    units = units_of(run.results)
    width_in = min(CONSTELLATION_SIDE_IN * len(columns), PAGE_IN)
    with house_style():
        figure = Figure(figsize=(width_in, CONSTELLATION_SIDE_IN * len(rows)), layout="constrained")
        axes = figure.subplots(len(rows), len(columns), squeeze=False)
        for (row_labels, curve), row_axes in zip(rows, axes, strict=True):
            for column_labels, ax in zip(columns, row_axes, strict=True):
                maps.constellation(curve.sel(column_labels), ax)
                ax.set_title(plain(describe(row_labels, units) + "\n" + describe(column_labels, units)).strip())
    return figure


def _around_the_best(curve: xr.Dataset, x: str) -> list[Any]:
    """Return up to three values of the sweep `x`: halfway to the best minimum SINDR, at the best, and the last."""
    means = summaries.mean(curve, "min_sindr")["mean"].sortby(x).fillna(0)
    values = means[x].values.tolist()
    best = int(means.values.argmax())
    indices = sorted({best // 2, best, len(values) - 1})
    return [values[index] for index in indices]


def _network_map(run: Run) -> Figure | None:
    """Return a map of the first realization at the last sweep point, or None if there are no positions worth a map."""
    if "bs_x_m" not in run.results:
        return None
    if all(_is_on_a_line(point) for point in run.settings):  # too simple to need a map
        return None
    last_point = {dim: run.results[dim].values.tolist()[-1] for dim in run.dims}
    with house_style():
        figure, (ax,) = grid(1, height_in=MAP_HEIGHT_IN)
        maps.network_map(run.results.sel(last_point), ax)
        where = describe(last_point, units_of(run.results))
        add_title(figure, f"The first realization: {where}" if where else "The first realization")
    return figure


@dataclass(frozen=True)
class Kind:
    """One kind of figure: the function that makes it, and its caption in the report."""

    make: Callable[[Run], Figure | None]
    caption: str


FIGURES = {
    "figure": Kind(_main, "The study's main figure"),
    "objective": Kind(_objective, "The problem's objective"),
    "cdf": Kind(_cdf, "The distribution over the solved realizations"),
    "convergence": Kind(_convergence, "The best feasible objective so far"),
    "noise_levels": Kind(_noise_levels, "The noise levels, dithering included"),
    "error_rates": Kind(partial(_error_rates, metric="symbol_error_rate"), "Symbol error rates"),
    "bit_error_rates": Kind(partial(_error_rates, metric="bit_error_rate"), "Bit error rates"),
    "heatmap": Kind(_heatmap, "The metric over both sweeps"),
    "constellations": Kind(_constellations, "Received symbols of the first UE in the first realization"),
    "map": Kind(_network_map, "A map of the network"),
}


def all_figures(results: xr.Dataset, **asked: Any) -> dict[str, Figure]:
    """Return the `FIGURES` that apply to the results, by name. `asked` overrides keys of the study's `plot`."""
    results = with_free_names(results)
    run = Run(results, chosen_plot(results, **asked))
    warn_of_unused_keys(results, run.spec)
    figures = {}
    for name, kind in FIGURES.items():
        try:
            with styled_as(run.spec):
                figure = kind.make(run)
        except ValueError as error:
            if name == "figure":
                raise
            warnings.warn(f"no figure of {name}: {error}", stacklevel=2)
            continue
        if figure is not None:
            figures[name] = figure
    return figures


def _split_figure(
    run: Run, build: Callable[[xr.Dataset], Panel], *, x: str | None = None, max_lines: int = MAX_LINES
) -> Figure | None:
    """Return a figure of the panels that `build` makes, or None if no panel is informative.

    If one panel would have more than `max_lines` lines, the sweeps other than `x` are split into several panels.
    """
    selections = split(run.results, panel_dims(run.results, x, max_lines=max_lines))
    panels = [replace(build(selection), title=title) for title, selection in selections]
    informative_panels = [panel for panel in panels if _is_informative(panel)]
    return panel_figure(informative_panels) if informative_panels else None


def _is_informative(panel: Panel) -> bool:
    """Return whether a panel shows more than a single point, and more than flat curves."""
    heights = [line.y[np.isfinite(line.y)] for line in panel.lines]
    if sum(len(each) for each in heights) <= 1:
        return False
    are_curves = panel.joins_points and not panel.steps
    return not are_curves or any(len(each) and not np.allclose(each, each[0], atol=0) for each in heights)


def _heatmap_figure(results: xr.Dataset, spec: PlotConfig) -> Figure:
    """Return a figure of heat maps over the two sweeps that best suit an axis. The other sweeps give the panels."""

    def suitability(dim: str) -> tuple[bool, bool, int]:
        return dim == spec.x, is_numeric(results, dim), results.sizes[dim]

    best_last = sorted(varied_dims(results), key=suitability)
    selections = split(results, best_last[:-2])
    with house_style():
        figure, axes = grid(len(selections), height_in=HEATMAP_HEIGHT_IN)
        for (title, selection), ax in zip(selections, axes, strict=True):
            maps.draw_heatmap(selection, ax, spec.x, first_metric(spec))
            ax.set_title(plain(title))
            if spec.x_label is not None:
                ax.set_xlabel(plain(spec.x_label))
            if spec.y_label is not None:
                ax.set_ylabel(plain(spec.y_label))
    return figure
