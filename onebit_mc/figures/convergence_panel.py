"""The panel of the best feasible objective so far against the cost, from the iterates that `solver.record` stores.

A realization has the worst possible objective until it has a feasible iterate. A line is the median over the
realizations, so it begins once half of them have a feasible iterate. A solver therefore gains nothing by failing on the
hard realizations.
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
X_EXTENSION = 2  # the lines run to this multiple of the largest cost, so that the last one to begin can be seen
BAND = (0.25, 0.75)  # quantiles over the realizations


def convergence(results: xr.Dataset, y: str | None = None, realization: int | None = None) -> Panel:
    """Return the convergence panel, with one line for each sweep point, over all realizations or for a single one.

    A solver that does not iterate gets no line.
    """
    y = y or default_metric(results)
    trace = f"trace_{y}"
    if trace not in results:
        raise ValueError(
            f"these results hold no trace of {y} over the solver's iterations: run with solver.record=true"
        )
    if realization is not None:
        results = one_realization(results, realization).expand_dims("realization")
    sign = -1 if VARIABLES[y].better == "higher" else 1  # so that lower is always better
    max_evaluations = np.nanmax(results["trace_evaluations"].values, initial=2)
    budgets = np.unique(np.geomspace(1, X_EXTENSION * max_evaluations, NUM_BUDGETS).round())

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
    """Return the lowest of `costs` among the feasible iterates within each budget of SINDR evaluations.

    The shape is (realization, budget). The value is inf where no iterate within the budget is feasible.
    """
    feasible_costs = costs.where(_is_feasible(point)).fillna(np.inf)
    best = np.minimum.accumulate(feasible_costs.transpose("realization", "iterate").values, axis=1)
    evaluations = point["trace_evaluations"].transpose("realization", "iterate").values
    found = np.full((len(best), len(budgets)), np.inf)
    for row, spent in enumerate(evaluations):
        num_within = np.searchsorted(spent[~np.isnan(spent)], budgets, side="right")
        has_any = num_within > 0
        found[row, has_any] = best[row, num_within[has_any] - 1]
    return found


def _is_feasible(point: xr.Dataset) -> xr.DataArray:
    """Return whether each recorded iterate is known to be feasible.

    An iterate is feasible if the trace says so, or if its minimum SINDR meets the highest target.
    """
    target = target_of(settings_of(point, {}))
    highest_target = 0 if target is None else np.max(target)
    surely = point["trace_min_sindr"] >= highest_target * (1 - TARGET_SLACK)
    return surely | (point["trace_feasible"] == 1) if "trace_feasible" in point else surely
