"""Panels that show the distribution of a metric or of the solvers' costs."""

from dataclasses import replace

import numpy as np
import xarray as xr

from onebit_mc.analysis.caveats import metric_notes
from onebit_mc.analysis.metrics import metric_values, per_realization
from onebit_mc.analysis.statistics import summaries
from onebit_mc.analysis.statistics.snapshots import snapshot_notes
from onebit_mc.analysis.sweep import labels_of, swept_dims, varied_dims
from onebit_mc.analysis.words import axis_label, is_linear_sindr, label_words, name_of, percent
from onebit_mc.figures.looks import each_line
from onebit_mc.figures.panel import Line, Look, Panel, spans_decades
from onebit_mc.units import Array

MAX_CORNERS = 2000  # the most steps that a CDF is drawn with, since finer steps cannot be seen
MIN_COST = 1e-9  # keeps a ratio of costs finite
MAX_COST = 1e300  # keeps inf / inf out of the ratios where no scheme solves a case
POOLED = {"ue": "all UEs of ", "bs": "all BSs of "}


def cdf(results: xr.Dataset, metric: str = "sindr") -> Panel:
    """Return a panel with the CDF of a metric over all UEs of the solved trials, with one line for each sweep point."""
    all_values = metric_values(results, metric)
    lines = []
    for look, point in each_line(results, varied_dims(results)):
        values = metric_values(point, metric).values.ravel()
        values = values[~np.isnan(values)]
        line = _empirical_cdf(look, values, total=len(values))
        lines.append(replace(line, note=_cdf_note(point, values)))
    pooled = next((words for dim, words in POOLED.items() if dim in all_values.dims), "")
    averaging = f"The CDF is taken over {pooled}the solved realizations."
    log_x = is_linear_sindr(all_values) and spans_decades([line.x for line in lines])
    notes = snapshot_notes(results) + metric_notes(results, [metric])
    return Panel(axis_label(all_values), "CDF", lines, steps=True, log_x=log_x, notes=notes, averaging=averaging)


def _cdf_note(point: xr.Dataset, values: Array) -> str:
    """Return a legend note on what a CDF cannot show: pending or unsolved trials, and inactive UEs."""
    fraction = summaries.solved_share(point)["solved_share"].item()
    notes = []
    if np.isnan(fraction):
        notes.append("pending")
    elif fraction < 1:
        notes.append(f"{percent(fraction)} solved")
    if np.isneginf(values).any():
        notes.append(f"{percent(np.isneginf(values).mean())} inactive")
    return f"({', '.join(notes)})" if notes else ""


def _empirical_cdf(look: Look, values: Array, total: int) -> Line:
    """Return the empirical CDF as a line: the number of values that are at most x, divided by `total`.

    The line starts at the smallest finite value, where it rises from the fraction of values that are -inf.
    """
    num_at_minus_infinity = np.isneginf(values).sum()
    values = np.sort(values[np.isfinite(values)])
    if len(values) == 0:
        return Line(look, np.empty(0), np.empty(0))
    num_corners = min(len(values), MAX_CORNERS)
    kept = np.unique(np.linspace(0, len(values) - 1, num_corners).round().astype(int))
    counts = num_at_minus_infinity + np.append(0, kept + 1)
    return Line(look, x=np.append(values[0], values[kept]), y=counts / total)


def performance_profile(results: xr.Dataset, by: str = "solver", cost: str = "evaluations") -> Panel:
    """Return a panel with the performance profile of Dolan and Moré.

    For each scheme, it shows the fraction of all cases that the scheme solves within a factor of the lowest cost.
    A case is one realization at one point of the other sweeps.
    """
    if by not in swept_dims(results):
        raise ValueError(f"by={by} is not a swept dimension; these results have {swept_dims(results)}")

    def by_scheme_and_case(variable: xr.DataArray) -> Array:
        """Return a variable's values in the shape (scheme, case)."""
        return variable.transpose(by, ...).values.reshape(results.sizes[by], -1)

    values = per_realization(results, cost)
    all_finished = by_scheme_and_case(results["status"] != "pending").all(axis=0)
    costs = by_scheme_and_case(values)[:, all_finished]
    costs = np.nan_to_num(costs, nan=np.inf)  # an unsolved case is within no factor
    costs = np.maximum(costs, 1 if cost == "evaluations" else MIN_COST)
    lowest_costs = np.minimum(costs.min(axis=0), MAX_COST)
    ratios = costs / lowest_costs

    right_edge = 1.2 * ratios[np.isfinite(ratios)].max(initial=2)
    lines = []
    for index, scheme in enumerate(labels_of(results, by)):
        line = _empirical_cdf(Look(index, label_words(by, scheme)), ratios[index], total=ratios.shape[1])
        if len(line.x) == 0:  # this scheme solves nothing
            line = replace(line, x=np.ones(1), y=np.zeros(1))
        lines.append(replace(line, x=np.append(line.x, right_edge), y=np.append(line.y, line.y[-1])))
    return Panel(
        f"{name_of(values)}, relative to the best", "Fraction of realizations solved", lines, steps=True, log_x=True
    )
