"""Which figures a run gets, worked out from its results alone.

To add one, write a function from a `Run` to a figure, and list it in `FIGURES` under its file name. It returns None
where the run has no data for it, or where it would not be legible.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from onebit_mc.analysis import summaries
from onebit_mc.analysis.sweep import count_points, each_point, is_numeric, plan_of, varied_dims
from onebit_mc.analysis.words import describe
from onebit_mc.figures import maps, panels
from onebit_mc.figures.drawing import draw
from onebit_mc.figures.main_figure import MAX_LINES, chosen_plot, first_metric, main_panels, panel_dims, split
from onebit_mc.figures.panels import MAX_BS_LINES, Panel, default_x
from onebit_mc.figures.style import PAGE_IN, grid, house_style, legend_below, plain
from onebit_mc.results.plan import PlotConfig
from onebit_mc.results.points import Point

# The most that a figure beside the main one may hold, over all its panels.
MAX_CURVES = 2 * MAX_LINES
MAX_CDFS = 3 * MAX_LINES
MAX_TRACES = 6 * MAX_LINES
MAX_CONSTELLATION_ROWS = 4

PANEL_HEIGHT_IN = 2.3
STRIP_HEIGHT_IN = 0.5
TITLE_HEIGHT_IN = 0.2
HEATMAP_HEIGHT_IN = 2.7
MAP_HEIGHT_IN = 3.9
CONSTELLATION_SIDE_IN = 2.3


@dataclass(frozen=True)
class Run:
    """Results with the choice of their main figure, and the facts that decide which other figures they get."""

    results: xr.Dataset
    spec: PlotConfig

    @property
    def dims(self) -> list[str]:
        """The swept dimensions with more than one value."""
        return varied_dims(self.results)

    @property
    def x(self) -> str | None:
        """The sweep that curves run along."""
        return self.spec.x or default_x(self.results)

    @property
    def line_dims(self) -> list[str]:
        """The other sweeps, which tell the curves apart."""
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
        plan = plan_of(self.results)
        return plan.points if plan else []


def _main(run: Run) -> Figure:
    if run.spec.kind == "heatmap":
        return _heatmap_figure(run.results, run.spec)
    plan = plan_of(run.results)
    title = plan.run.title if plan else ""
    return panel_figure(main_panels(run.results, run.spec), title)


def _cdf(run: Run) -> Figure | None:
    if run.spec.kind == "cdf" or run.num_points > MAX_CDFS:
        return None
    has_numeric_sweep = run.x is not None and is_numeric(run.results, run.x)
    if has_numeric_sweep and run.num_points > MAX_LINES:  # curves say it better
        return None
    return _split_figure(run.results, panels.cdf)


def _convergence(run: Run) -> Figure | None:
    if "trace_min_sindr" not in run.results or run.num_points > MAX_TRACES:
        return None
    return _split_figure(run.results, panels.convergence)


def _noise_levels(run: Run) -> Figure | None:
    dithers = any(point.get("problem.dithering", "none") != "none" for point in run.settings)
    if not dithers or run.num_curves > MAX_CURVES:
        return None
    num_bs = run.results.sizes["bs"]
    if num_bs <= MAX_BS_LINES:  # each curve becomes a line per BS
        along_sweep = partial(panels.noise_levels, x=run.x)
        return _split_figure(run.results, along_sweep, x=run.x, max_lines=MAX_LINES // num_bs)
    if run.num_points <= MAX_CURVES:  # each sweep point becomes a line over the BSs
        return _split_figure(run.results, partial(panels.noise_levels, x="bs"))
    return None


def _error_rates(run: Run) -> Figure | None:
    if run.spec.kind == "errors" or "symbol_errors" not in run.results or run.num_curves > MAX_CURVES:
        return None
    return _split_figure(run.results, partial(panels.error_rates, x=run.x), x=run.x)


def _heatmap(run: Run) -> Figure | None:
    two_numeric_sweeps = len(run.dims) == 2 and all(is_numeric(run.results, dim) for dim in run.dims)
    if run.spec.kind == "heatmap" or not two_numeric_sweeps:
        return None
    return _heatmap_figure(run.results, chosen_plot(run.results, kind="heatmap"))


def _constellations(run: Run) -> Figure | None:
    """A row for each curve, with columns below, at and above the first curve's best point."""
    if "soft_real" not in run.results or run.num_curves > MAX_CONSTELLATION_ROWS:
        return None
    rows = list(each_point(run.results, run.line_dims))
    _, first_curve = rows[0]
    columns: list[dict[str, Any]] = [{}]
    if run.x:
        columns = [{run.x: value} for value in _around_the_best(first_curve, run.x)]

    width_in = min(CONSTELLATION_SIDE_IN * len(columns), PAGE_IN)
    with house_style():
        figure = Figure(figsize=(width_in, CONSTELLATION_SIDE_IN * len(rows)), layout="constrained")
        axes = figure.subplots(len(rows), len(columns), squeeze=False)
        for (row_labels, curve), row_axes in zip(rows, axes, strict=True):
            for column_labels, ax in zip(columns, row_axes, strict=True):
                maps.constellation(curve.sel(column_labels), ax)
                ax.set_title(plain(describe(run.results, column_labels | row_labels)))
    return figure


def _around_the_best(curve: xr.Dataset, x: str) -> list[Any]:
    """Up to three values of `x`: halfway to the one with the best SINDR, that one, and the last."""
    means = summaries.mean(curve, "min_sindr")["mean"].sortby(x).fillna(0)
    values = means[x].values.tolist()
    best = int(means.values.argmax())
    indices = sorted({best // 2, best, len(values) - 1})
    return [values[index] for index in indices]


def _network_map(run: Run) -> Figure | None:
    """The first realization of the last sweep point."""
    if "bs_x_m" not in run.results:
        return None
    if all(point["scenario"] in ("single_bs", "two_bs") for point in run.settings):  # too simple to need a map
        return None
    last_point = {dim: run.results[dim].values.tolist()[-1] for dim in run.dims}
    with house_style():
        figure, (ax,) = grid(1, height_in=MAP_HEIGHT_IN)
        maps.network_map(run.results.sel(last_point), ax)
        figure.suptitle(plain(describe(run.results, last_point)), wrap=True)
    return figure


FIGURES: dict[str, Callable[[Run], Figure | None]] = {
    "figure": _main,
    "cdf": _cdf,
    "convergence": _convergence,
    "noise_levels": _noise_levels,
    "error_rates": _error_rates,
    "heatmap": _heatmap,
    "constellations": _constellations,
    "map": _network_map,
}


def all_figures(results: xr.Dataset, **asked: Any) -> dict[str, Figure]:
    """Each of `FIGURES` that these results get, by name. `asked` overrides keys of the study's `plot`."""
    run = Run(results, chosen_plot(results, **asked))
    figures = {name: make(run) for name, make in FIGURES.items()}
    return {name: figure for name, figure in figures.items() if figure is not None}


def panel_figure(drawn: list[Panel], title: str = "") -> Figure:
    """Panels in a grid. Those with the first one's y label share its y axis, except plots of differences."""
    any_unsolved = any(panel.has_unsolved for panel in drawn)
    height_in = PANEL_HEIGHT_IN
    if any_unsolved:
        height_in += STRIP_HEIGHT_IN
    if title:
        height_in += TITLE_HEIGHT_IN
    with house_style():
        figure, axes = grid(len(drawn), height_in=height_in)
        for panel, ax in zip(drawn, axes, strict=True):
            draw(panel, ax, show_unsolved=any_unsolved)
            shares_y = panel.y_label == drawn[0].y_label and not panel.zero_line
            if shares_y and ax is not axes[0]:
                ax.sharey(axes[0])
                ax.autoscale(axis="y")
        legend_below(figure)
        figure.suptitle(plain(title), wrap=True)
    return figure


def _split_figure(
    results: xr.Dataset, build: Callable[[xr.Dataset], Panel], *, x: str | None = None, max_lines: int = MAX_LINES
) -> Figure:
    """The panel that `build` makes, split over the sweeps other than `x` where its lines would be too many."""
    parts = split(results, panel_dims(results, x, max_lines=max_lines))
    return panel_figure([replace(build(part), title=title) for title, part in parts])


def _heatmap_figure(results: xr.Dataset, spec: PlotConfig) -> Figure:
    """The two sweeps that suit an axis best span each heat map, and the others give panels."""

    def suitability(dim: str) -> tuple[bool, bool, int]:
        return dim == spec.x, is_numeric(results, dim), results.sizes[dim]

    best_last = sorted(varied_dims(results), key=suitability)
    parts = split(results, best_last[:-2])
    with house_style():
        figure, axes = grid(len(parts), height_in=HEATMAP_HEIGHT_IN)
        for (title, part), ax in zip(parts, axes, strict=True):
            maps.heatmap(part, ax, x=spec.x, metric=first_metric(spec))
            ax.set_title(plain(title))
    return figure
