"""The functions of `ob.plots` that draw lines. Each builds a `Panel` from the results and draws it."""

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from onebit_mc.analysis.free_names import free_name, with_free_names
from onebit_mc.figures import comparison_panels, convergence_panel, distribution_panels, sweep_panels
from onebit_mc.figures.alone import draw_alone
from onebit_mc.figures.main_figure import cdf_panel, curves_panel, stored_plot
from onebit_mc.results.plan import PlotConfig


def curves(
    results: xr.Dataset,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    against: str | None = None,
) -> Axes:
    """Plot the mean of a metric over the solved trials against a sweep, with its 95 % confidence band.

    Each value of the other sweeps gets a line. Where trials are unsolved, the points are hollow and a strip shows the
    unsolved fraction. A tick at the lower edge marks a point whose confidence interval is unreliable.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        ax: The Axes to draw on. If left out: new Axes.
        x: The swept dimension on the x axis. If left out: the study's `plot.x`, or else the longest sweep, with
            numeric sweeps preferred.
        y: A numeric variable, or a derived one such as `min_sindr_db`. If left out: what the problem optimises.
        against: A second metric, whose mean then gives each point's place along the x axis.

    Returns:
        The Axes drawn on.
    """
    panel = curves_panel(with_free_names(results), free_name(results, x), y, against)
    return draw_alone(panel, ax, stored_plot(results))


def cdf(results: xr.Dataset, ax: Axes | None = None, *, metric: str = "sindr") -> Axes:
    """Plot the CDF of a metric over all UEs of the solved trials, with one line for each sweep point.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        ax: The Axes to draw on. If left out: new Axes.
        metric: A numeric variable, or a derived one such as `sindr_db`. The x axis is in its unit.

    Returns:
        The Axes drawn on.
    """
    panel = cdf_panel(with_free_names(results), metric)
    return draw_alone(panel, ax, stored_plot(results))


def solved_share(results: xr.Dataset, ax: Axes | None = None, *, x: str | None = None) -> Axes:
    """Plot the fraction of finished trials that are solved against a sweep, with its 95 % confidence band.

    Each value of the other sweeps gets a line.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        ax: The Axes to draw on. If left out: new Axes.
        x: The swept dimension on the x axis. If left out: the longest sweep, with numeric sweeps preferred.

    Returns:
        The Axes drawn on.
    """
    panel = sweep_panels.solved_share(with_free_names(results), free_name(results, x))
    return draw_alone(panel, ax, stored_plot(results))


def error_rates(results: xr.Dataset, ax: Axes | None = None, *, x: str | None = None) -> Axes:
    """Plot the symbol error rate against a sweep, with its 95 % confidence band.

    Each value of the other sweeps gets a line. A point without any errors is shown as an upper bound. For the bit error
    rate, use `curves(results, y="bit_error_rate")`.

    Args:
        results: A run made with QAM symbols, or a selection of its sweep points.
        ax: The Axes to draw on. If left out: new Axes.
        x: The swept dimension on the x axis. If left out: the longest sweep, with numeric sweeps preferred.

    Returns:
        The Axes drawn on.
    """
    panel = sweep_panels.error_rates(with_free_names(results), free_name(results, x))
    return draw_alone(panel, ax, stored_plot(results))


def noise_levels(results: xr.Dataset, ax: Axes | None = None, *, x: str | None = None) -> Axes:
    """Plot the mean noise level chosen at each BS, in dBm, with its 95 % confidence interval.

    Args:
        results: A run, or a selection from it that keeps the `realization` and `bs` dimensions.
        ax: The Axes to draw on. If left out: new Axes.
        x: A swept dimension, which gives a line per BS; or `bs`, which gives a line per sweep point. If left out:
            `bs` where there are many BSs or no sweep, and otherwise as in `curves`.

    Returns:
        The Axes drawn on.
    """
    panel = sweep_panels.noise_levels(with_free_names(results), free_name(results, x))
    return draw_alone(panel, ax, stored_plot(results))


def performance_profile(
    results: xr.Dataset, ax: Axes | None = None, *, by: str = "solver", cost: str = "evaluations"
) -> Axes:
    """Plot the fraction of all cases that each solver solves within a factor of the lowest cost.

    A case is one realization at one point of the other sweeps. It counts once every solver has finished it.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        ax: The Axes to draw on. If left out: new Axes.
        by: The swept dimension whose values are the schemes to compare. Each gets a line.
        cost: A positive numeric variable, such as `evaluations` or `seconds`.

    Returns:
        The Axes drawn on.
    """
    panel = distribution_panels.performance_profile(with_free_names(results), free_name(results, by), cost)
    return draw_alone(panel, ax, stored_plot(results))


def convergence(
    results: xr.Dataset, ax: Axes | None = None, *, y: str | None = None, realization: int | None = None
) -> Axes:
    """Plot the best feasible objective so far against the number of SINDR evaluations, for each sweep point.

    A line is the median over the realizations, and its band is their interquartile range. The line begins where half of
    the realizations have a feasible solution.

    Args:
        results: A run made with `solver.record=true`, or a selection that keeps its `realization` dimension.
        ax: The Axes to draw on. If left out: new Axes.
        y: `min_sindr` (a linear ratio) or `total_power_dbm`. If left out: what the problem optimises.
        realization: The number of one realization to show alone. If left out: all.

    Returns:
        The Axes drawn on.
    """
    panel = convergence_panel.convergence(with_free_names(results), y, realization)
    return draw_alone(panel, ax, stored_plot(results))


def differences(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Plot the mean differences a - b of a comparison, with confidence intervals adjusted for multiple comparisons.

    The x axis is the longest numeric sweep. If no numeric sweep has three values or more, each sweep point is a
    category.

    Args:
        table: The table that `compare` returns, or some of its rows.
        ax: The Axes to draw on. If left out: new Axes.

    Returns:
        The Axes drawn on.
    """
    spec = PlotConfig(**table.attrs.get("plot", {}) | {"notes": table.attrs.get("notes", True)})
    return draw_alone(comparison_panels.differences(table), ax, spec)
