"""Panels that show a distribution: of a metric, or of the solvers' costs."""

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

MAX_CORNERS = 2000  # of a CDF: finer steps cannot be seen
MIN_COST = 1e-9  # keeps a ratio of costs finite
MAX_COST = 1e300  # keeps inf / inf out of the ratios where no side solves a case
POOLED = {"ue": "all UEs of ", "bs": "all BSs of "}


def cdf(results: xr.Dataset, metric: str = "sindr") -> Panel:
    """The distribution of a metric over all UEs of the solved trials, with a line per sweep point."""
    all_values = metric_values(results, metric)
    lines = []
    for look, point in each_line(results, varied_dims(results)):
        values = metric_values(point, metric).values.ravel()
        values = values[~np.isnan(values)]
        line = _staircase(look, values, total=len(values))
        lines.append(replace(line, note=_cdf_note(point, values)))
    pooled = next((words for dim, words in POOLED.items() if dim in all_values.dims), "")
    averaging = f"The CDF is taken over {pooled}the solved realizations."
    log_x = is_linear_sindr(all_values) and spans_decades([line.x for line in lines])
    notes = snapshot_notes(results) + metric_notes(results, [metric])
    return Panel(axis_label(all_values), "CDF", lines, steps=True, log_x=log_x, notes=notes, averaging=averaging)


def _cdf_note(point: xr.Dataset, values: Array) -> str:
    """What the line cannot show."""
    share = summaries.solved_share(point)["solved_share"].item()
    notes = []
    if np.isnan(share):
        notes.append("pending")
    elif share < 1:
        notes.append(f"{percent(share)} solved")
    if np.isneginf(values).any():
        notes.append(f"{percent(np.isneginf(values).mean())} inactive")
    return f"({', '.join(notes)})" if notes else ""


def _staircase(look: Look, values: Array, total: int) -> Line:
    """The share of `total` that is at most x. At the least finite value, it rises from the share at -inf."""
    num_at_minus_infinity = np.isneginf(values).sum()
    values = np.sort(values[np.isfinite(values)])
    if len(values) == 0:
        return Line(look, np.empty(0), np.empty(0))
    num_corners = min(len(values), MAX_CORNERS)
    kept = np.unique(np.linspace(0, len(values) - 1, num_corners).round().astype(int))
    counts = num_at_minus_infinity + np.append(0, kept + 1)
    return Line(look, x=np.append(values[0], values[kept]), y=counts / total)


def performance_profile(results: xr.Dataset, by: str = "solver", cost: str = "evaluations") -> Panel:
    """Dolan and Moré's: the share of all cases that each side solves within a factor of the cheapest."""
    if by not in swept_dims(results):
        raise ValueError(f"by={by} is not a swept dimension; these results have {swept_dims(results)}")

    def by_side_and_case(variable: xr.DataArray) -> Array:
        return variable.transpose(by, ...).values.reshape(results.sizes[by], -1)

    values = per_realization(results, cost)
    all_finished = by_side_and_case(results["status"] != "pending").all(axis=0)
    costs = by_side_and_case(values)[:, all_finished]
    costs = np.nan_to_num(costs, nan=np.inf)  # an unsolved case is within no factor
    costs = np.maximum(costs, 1 if cost == "evaluations" else MIN_COST)
    least = np.minimum(costs.min(axis=0), MAX_COST)
    ratios = costs / least

    right_edge = 1.2 * ratios[np.isfinite(ratios)].max(initial=2)
    lines = []
    for index, side in enumerate(labels_of(results, by)):
        line = _staircase(Look(index, label_words(by, side)), ratios[index], total=ratios.shape[1])
        if len(line.x) == 0:  # this side solves nothing
            line = replace(line, x=np.ones(1), y=np.zeros(1))
        lines.append(replace(line, x=np.append(line.x, right_edge), y=np.append(line.y, line.y[-1])))
    return Panel(
        f"{name_of(values)}, relative to the best", "Fraction of realizations solved", lines, steps=True, log_x=True
    )
