"""The line plots, each on an Axes. `x` is a swept dimension; every other one gives lines."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from onebit_mc.analysis.findings import point_columns, point_words
from onebit_mc.analysis.metrics import axis_label
from onebit_mc.figures import panels
from onebit_mc.figures.drawing import axes_or_new, draw
from onebit_mc.figures.panels import Line, Panel


def curves(results: xr.Dataset, ax: Axes | None = None, *, x: str | None = None, y: str | None = None) -> Axes:
    """The mean of a metric, with its 95 % band."""
    return draw(panels.curves(results, x, y), axes_or_new(ax))


def cdf(results: xr.Dataset, ax: Axes | None = None, *, metric: str = "sindr") -> Axes:
    """The distribution of a metric over all UEs of the solved trials."""
    return draw(panels.cdf(results, metric), axes_or_new(ax))


def solved_share(results: xr.Dataset, ax: Axes | None = None, *, x: str | None = None) -> Axes:
    """The share of finished trials that are solved, with its 95 % band."""
    return draw(panels.solved_share(results, x), axes_or_new(ax))


def error_rates(results: xr.Dataset, ax: Axes | None = None, *, x: str | None = None) -> Axes:
    """Symbol error rates with 95 % bands; no errors at all show as an upper bound."""
    return draw(panels.error_rates(results, x), axes_or_new(ax))


def noise_levels(results: xr.Dataset, ax: Axes | None = None, *, x: str | None = None) -> Axes:
    """The mean noise level chosen at each BS. `x` may also be `bs`."""
    return draw(panels.noise_levels(results, x), axes_or_new(ax))


def performance_profile(
    results: xr.Dataset, ax: Axes | None = None, *, by: str = "solver", cost: str = "evaluations"
) -> Axes:
    """The share of all cases that each solver solves within a factor of the least cost."""
    return draw(panels.performance_profile(results, by, cost), axes_or_new(ax))


def convergence(
    results: xr.Dataset, ax: Axes | None = None, *, y: str = "min_sindr", realization: int | None = None
) -> Axes:
    """The iterates of one realization, recorded with `solver.record=true`. `y` may also be `total_power_dbm`."""
    return draw(panels.convergence(results, y, realization), axes_or_new(ax))


def differences(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The mean differences in a table from `compare`, with their 95 % intervals."""
    return draw(difference_panel(table), axes_or_new(ax))


def difference_panel(table: pd.DataFrame) -> Panel:
    unit, dims = table.attrs.get("unit"), point_columns(table)
    y_label = "Δ " + table.attrs.get("name", table["metric"].iloc[0]) + (f" ({unit})" if unit else "")
    numeric = [dim for dim in dims if pd.api.types.is_numeric_dtype(table[dim]) and table[dim].nunique() > 2]
    x = max(numeric, key=lambda dim: table[dim].nunique(), default=None)
    rest = table.drop(columns=[x] if x else [])
    where = pd.Series([point_words(rest, row) for _, row in rest.iterrows()], index=table.index)
    pair = table["a"].astype(str) + " − " + table["b"].astype(str)
    title = pair.iloc[0] if pair.nunique() == 1 else ""
    pair = pair.where(pair != title, "")
    if x:
        named = xr.DataArray([0], {x: [0]}, name=x, attrs={"units": table.attrs.get("units", {}).get(x) or "1"})
        panel, position, label = (
            Panel(axis_label(named), y_label, zero_line=True),
            table[x],
            (pair + ", " + where).str.strip(", "),
        )
    else:
        position, ticks = pd.factorize(where)
        panel, label = Panel("", y_label, ticks=list(ticks), zero_line=True), pair
    solved = np.where(
        table["paired"], table["n_pairs"] / table["n_a"].clip(lower=1), table[["solved_a", "solved_b"]].min(axis=1)
    )
    for name, rows in table.assign(position=position, share=solved).groupby(label, sort=False):
        columns = rows.sort_values("position")[["position", "mean_diff", "ci_low", "ci_high", "share"]]
        panel.lines.append(Line(str(name), *columns.to_numpy(float).T))
    return replace(panel, title=title)
