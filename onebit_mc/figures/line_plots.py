"""The functions of `ob.plots` that draw lines. Each takes its numbers from a panel, and hands that to be drawn."""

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
    """The mean of a metric over the solved trials against a sweep, with its 95 % band.

    Every other sweep gives lines. Where trials are unsolved, the points are hollow and a strip shows the share. A tick
    at the lower edge marks a point whose interval is not reliable.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        ax: The Axes to draw on. If left out: a new one.
        x: The swept dimension on the x axis. If left out: the study's `plot.x`, or the longest, numeric ones first.
        y: A numeric variable, or a derived one such as `min_sindr_db`. If left out: what the problem optimises.
        against: A second metric, whose mean then gives each point's place along the x axis.

    Returns:
        The Axes drawn on.
    """
    panel = curves_panel(with_free_names(results), free_name(results, x), y, against)
    return draw_alone(panel, ax, stored_plot(results))


def cdf(results: xr.Dataset, ax: Axes | None = None, *, metric: str = "sindr") -> Axes:
    """The distribution of a metric over all UEs of the solved trials, with a line per sweep point.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        ax: The Axes to draw on. If left out: a new one.
        metric: A numeric variable, or a derived one such as `sindr_db`. The x axis is in its unit.

    Returns:
        The Axes drawn on.
    """
    panel = cdf_panel(with_free_names(results), metric)
    return draw_alone(panel, ax, stored_plot(results))


def solved_share(results: xr.Dataset, ax: Axes | None = None, *, x: str | None = None) -> Axes:
    """The share of finished trials that are solved against a sweep, with its 95 % band. Other sweeps give lines.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        ax: The Axes to draw on. If left out: a new one.
        x: The swept dimension on the x axis. If left out: the longest, with numeric ones first.

    Returns:
        The Axes drawn on.
    """
    panel = sweep_panels.solved_share(with_free_names(results), free_name(results, x))
    return draw_alone(panel, ax, stored_plot(results))


def error_rates(results: xr.Dataset, ax: Axes | None = None, *, x: str | None = None) -> Axes:
    """The symbol error rate against a sweep, with its 95 % band. Other sweeps give lines.

    A point with no errors at all shows as an upper bound. For bits, use `curves(results, y="bit_error_rate")`.

    Args:
        results: A run made with QAM symbols, or a selection of its sweep points.
        ax: The Axes to draw on. If left out: a new one.
        x: The swept dimension on the x axis. If left out: the longest, with numeric ones first.

    Returns:
        The Axes drawn on.
    """
    panel = sweep_panels.error_rates(with_free_names(results), free_name(results, x))
    return draw_alone(panel, ax, stored_plot(results))


def noise_levels(results: xr.Dataset, ax: Axes | None = None, *, x: str | None = None) -> Axes:
    """The mean noise level chosen at each BS, in dBm, with its 95 % interval.

    Args:
        results: A run, or a selection from it that keeps the `realization` and `bs` dimensions.
        ax: The Axes to draw on. If left out: a new one.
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
    """The share of all cases that each solver solves within a factor of the least cost.

    A case is one realization at one point of the other sweeps. It counts once every solver has finished it.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        ax: The Axes to draw on. If left out: a new one.
        by: The swept dimension whose values compete, with a line each.
        cost: A positive numeric variable, such as `evaluations` or `seconds`.

    Returns:
        The Axes drawn on.
    """
    panel = distribution_panels.performance_profile(with_free_names(results), free_name(results, by), cost)
    return draw_alone(panel, ax, stored_plot(results))


def convergence(
    results: xr.Dataset, ax: Axes | None = None, *, y: str | None = None, realization: int | None = None
) -> Axes:
    """The best feasible objective so far against the SINDR evaluations spent, with a line per sweep point.

    A line is the median over the draws, in a band with their middle half. It begins where half have a solution.

    Args:
        results: A run made with `solver.record=true`, or a selection that keeps its `realization` dimension.
        ax: The Axes to draw on. If left out: a new one.
        y: `min_sindr` (a linear ratio) or `total_power_dbm`. If left out: what the problem optimises.
        realization: The number of one realization to show alone. If left out: all.

    Returns:
        The Axes drawn on.
    """
    panel = convergence_panel.convergence(with_free_names(results), y, realization)
    return draw_alone(panel, ax, stored_plot(results))


def differences(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The mean differences a - b of a comparison, with the intervals that allow for the whole table.

    They run along the longest numeric sweep; without one of three values or more, each sweep point is a category.

    Args:
        table: What `compare` returns, or some of its rows.
        ax: The Axes to draw on. If left out: a new one.

    Returns:
        The Axes drawn on.
    """
    spec = PlotConfig(**table.attrs.get("plot", {}) | {"notes": table.attrs.get("notes", True)})
    return draw_alone(comparison_panels.differences(table), ax, spec)
