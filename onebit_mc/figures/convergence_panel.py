"""The best feasible objective so far against the cost, from the iterates that `solver.record` stores.

A draw counts as worst until it has a feasible iterate. So a line, the median over the draws, begins once half of them
have one, and a solver that fails on the hard draws is not flattered.
"""

import numpy as np
import xarray as xr

from onebit_mc.analysis.metrics import default_metric
from onebit_mc.analysis.sweep import one_realization, settings_of, target_of, varied_dims
from onebit_mc.analysis.words import axis_label, inside_a_sentence
from onebit_mc.control.problems import TARGET_SLACK
from onebit_mc.figures.looks import each_line
from onebit_mc.figures.panel import Line, Panel
from onebit_mc.results.variables import VARIABLES
from onebit_mc.units import Array

NUM_BUDGETS = 120
RUN_OUT = 2  # times the greatest cost, so that the last line to begin can still be seen
BAND = (0.25, 0.75)  # quantiles over the draws


def convergence(results: xr.Dataset, y: str | None = None, realization: int | None = None) -> Panel:
    """With a line per sweep point, over all draws or on one. A rule that does not iterate gets no line."""
    y = y or default_metric(results)
    trace = f"trace_{y}"
    if trace not in results:
        raise ValueError(f"these results hold no trace of {y}: run with solver.record=true")
    if realization is not None:
        results = one_realization(results, realization).expand_dims("realization")
    sign = -1 if VARIABLES[y].better == "higher" else 1  # so that less is always better
    most = np.nanmax(results["trace_evaluations"].values, initial=2)
    budgets = np.unique(np.geomspace(1, RUN_OUT * most, NUM_BUDGETS).round())

    lines = []
    never_feasible = []
    for look, point in each_line(results, varied_dims(results)):
        point = point.squeeze([dim for dim in point["status"].dims if dim != "realization"])
        point = point.isel(realization=(point["status"] != "pending").values)
        if not (point["trace_evaluations"] > 1).any():
            continue
        costs = _best_so_far(point, sign * point[trace], budgets)
        low, median, high = sign * np.quantile(costs, [BAND[0], 0.5, BAND[1]], axis=0, method="inverted_cdf")
        median = np.where(np.isfinite(median), median, np.nan)
        if np.isnan(median).all():
            never_feasible.append(look.label or "this solver")
        lines.append(Line(look, budgets, median, np.minimum(low, high), np.maximum(low, high)))

    notes = []
    if never_feasible:
        notes.append(f"no feasible iterate in most realizations: {', '.join(never_feasible)}")
    return Panel(
        "SINDR evaluations",
        f"Best feasible {inside_a_sentence(axis_label(results[trace]))}",
        lines,
        steps=True,
        log_x=True,
        share_y=False,
        marks_starts=True,
        band="the middle half of the realizations, and lines their median",
        notes=notes,
    )


def _best_so_far(point: xr.Dataset, costs: xr.DataArray, budgets: Array) -> Array:
    """(realization, budget): the least cost among the feasible iterates within so many evaluations, or inf."""
    feasible_costs = costs.where(_is_feasible(point)).fillna(np.inf)
    best = np.minimum.accumulate(feasible_costs.transpose("realization", "iterate").values, axis=1)
    evaluations = point["trace_evaluations"].transpose("realization", "iterate").values
    found = np.full((len(best), len(budgets)), np.inf)
    for draw, spent in enumerate(evaluations):
        num_within = np.searchsorted(spent[~np.isnan(spent)], budgets, side="right")
        has_any = num_within > 0
        found[draw, has_any] = best[draw, num_within[has_any] - 1]
    return found


def _is_feasible(point: xr.Dataset) -> xr.DataArray:
    """Where a trace does not say, an iterate surely is if its least SINDR meets the highest target."""
    target = target_of(settings_of(point, {}))
    highest_target = 0 if target is None else np.max(target)
    surely = point["trace_min_sindr"] >= highest_target * (1 - TARGET_SLACK)
    return surely | (point["trace_feasible"] == 1) if "trace_feasible" in point else surely
