"""The numbers behind each line plot, for matplotlib and pgfplots alike."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from onebit_mc.analysis import summaries
from onebit_mc.analysis.metrics import (
    axis_label,
    default_metric,
    describe,
    each_point,
    is_numeric,
    metric_values,
    name_of,
    per_realization,
    percent,
    swept_dims,
    unit_of,
)
from onebit_mc.units import Array

COLORS = ("0173B2", "D55E00", "029E73", "CC78BC", "DE8F05", "56B4E9", "CA9161", "949494")  # seaborn's colorblind
MAX_CORNERS = 2000  # of a CDF: finer steps cannot be seen


@dataclass(frozen=True)
class Line:
    label: str
    x: Array
    y: Array
    low: Array | None = None
    high: Array | None = None
    solved: Array | None = None  # the share of trials behind each point
    bound: Array | None = None  # where y is only an upper bound


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    lines: list[Line] = field(default_factory=list)
    ticks: list[str] | None = None  # where x is not a number
    steps: bool = False
    log_x: bool = False
    log_y: bool = False
    zero_line: bool = False
    title: str = ""
    marks: dict[str, list[Line]] = field(default_factory=dict)  # another method's points on the lines of the same label

    def positions(self, index: int) -> Array:
        """A line's x. On categories the lines stand side by side, so that none hides another."""
        shift = 0 if self.ticks is None else 0.6 * ((index + 0.5) / len(self.lines) - 0.5)
        return self.lines[index].x + shift

    @property
    def has_unsolved(self) -> bool:
        return any(line.solved is not None and (line.solved < 1).any() for line in self.lines)


def varied_dims(results: xr.Dataset) -> list[str]:
    return [dim for dim in swept_dims(results) if results.sizes[dim] > 1]


def default_x(results: xr.Dataset) -> str | None:
    """The longest numeric sweep, or else the longest; solvers are better as lines."""
    dims = swept_dims(results)
    return max(
        dims,
        key=lambda d: (results.sizes[d] > 1, is_numeric(results, d), d != "solver", results.sizes[d]),
        default=None,
    )


def _along(results: xr.Dataset, summary: xr.Dataset, x: str | None, value: str, y_label: str, **options: Any) -> Panel:
    """A summary against the sweep `x`, with one line for each value of all other dimensions."""
    x = x or default_x(results)
    if x is None:
        x, summary = "run", summary.expand_dims(run=[""])
    elif x not in summary.dims:
        raise ValueError(f"x={x} is not a swept dimension; these results have {swept_dims(results)}")
    numeric = is_numeric(summary, x) and not (x == "bs" and summary.sizes[x] <= 16)
    summary = summary.sortby(x) if numeric else summary
    position = summary[x].values.astype(float) if numeric else np.arange(summary.sizes[x], dtype=float)
    others, lines = [str(dim) for dim in summary[value].dims if dim != x], []
    for labels, one in each_point(summary, others):
        label = describe(results, {dim: label for dim, label in labels.items() if summary.sizes[dim] > 1})
        y, low, high = (one[name].values for name in (value, "ci_low", "ci_high"))
        solved = None if value == "solved_share" else np.broadcast_to(one["solved_share"].values, y.shape)
        bound = (one["n_errors"].values == 0) & np.isfinite(y) if "n_errors" in one else None
        lines.append(Line(label, position, y if bound is None else np.where(bound, high, y), low, high, solved, bound))
    ticks = None if numeric else [str(label) for label in summary[x].values]
    x_label = axis_label(results[x]) if x in results.dims else ""
    return Panel(x_label, y_label, lines, ticks, **options)


def curves(results: xr.Dataset, x: str | None = None, y: str | list[str] | None = None) -> Panel:
    metrics = [y or default_metric(results)] if not isinstance(y, list) else y
    first = metric_values(results, metrics[0])
    panels = [_along(results, summaries.mean(results, m), x, "mean", axis_label(first)) for m in metrics]
    for metric, panel in zip(metrics[1:], panels[1:], strict=True):
        values = metric_values(results, metric)
        if unit_of(values) != unit_of(first):
            raise ValueError(f"{metric} and {metrics[0]} have different units, so they cannot share an axis")
        for line, base in zip(panel.lines, panels[0].lines, strict=False):
            if not np.allclose(line.y, base.y, rtol=1e-9, atol=0, equal_nan=True):  # or it would hide that line
                label = "\n".join(filter(None, [line.label, name_of(values)]))
                panels[0].lines.append(Line(label, line.x, line.y, line.low, line.high, line.solved))
    return panels[0]


def solved_share(results: xr.Dataset, x: str | None = None) -> Panel:
    return _along(results, summaries.solved_share(results), x, "solved_share", "Share of trials solved")


def error_rates(results: xr.Dataset, x: str | None = None) -> Panel:
    return _along(results, summaries.symbol_error_rate(results), x, "value", "Symbol error rate", log_y=True)


def noise_levels(results: xr.Dataset, x: str | None = None) -> Panel:
    summary = summaries.mean(results, "noise_dbm", keep=["bs"])
    if x == "bs" or (x is None and (results.sizes["bs"] > 3 or not varied_dims(results))):
        x = "bs"
    return _along(results, summary, x, "mean", "Noise level (dBm)")


def _steps(label: str, values: Array, total: int) -> Line:
    """The share of `total` that is at most x."""
    values = np.sort(values[np.isfinite(values)])
    kept = np.unique(np.linspace(0, len(values) - 1, min(len(values), MAX_CORNERS)).round().astype(int))
    return Line(
        label, np.concatenate([values[:1], values[kept]]), np.append([0][: len(values)], (kept + 1) / max(total, 1))
    )


def cdf(results: xr.Dataset, metric: str = "sindr") -> Panel:
    panel = Panel(axis_label(metric_values(results, metric)), "Cumulative probability", steps=True)
    for labels, point in each_point(results, varied_dims(results)):
        values, share = (
            metric_values(point, metric).values.ravel(),
            summaries.solved_share(point)["solved_share"].item(),
        )
        label = describe(results, labels) + (
            "" if share == 1 else " (pending)" if np.isnan(share) else f" ({percent(share)} solved)"
        )
        panel.lines.append(_steps(label.strip(), values, (~np.isnan(values)).sum()))
    return panel


def performance_profile(results: xr.Dataset, by: str = "solver", cost: str = "evaluations") -> Panel:
    """Dolan and Moré's: the share of all cases that each side solves within a factor of the cheapest."""
    if by not in swept_dims(results):
        raise ValueError(f"by={by} is not a swept dimension; these results have {swept_dims(results)}")
    values = per_realization(results, cost)
    costs = values.transpose(by, ...).values.reshape(results.sizes[by], -1)
    finished = (results["status"] != "pending").transpose(by, ...).values.reshape(costs.shape).all(axis=0)
    costs = np.maximum(np.nan_to_num(costs[:, finished], nan=np.inf), 1 if cost == "evaluations" else 1e-9)
    ratios = costs / np.minimum(costs.min(axis=0), 1e300)
    panel = Panel(f"{name_of(values)}, relative to the least", "Share of cases solved", steps=True, log_x=True)
    end = 1.2 * ratios[np.isfinite(ratios)].max(initial=2)
    for label, row in zip(results[by].values.tolist(), ratios, strict=True):
        line = _steps(describe(results, {by: label}), row, len(row))
        x, y = (line.x, line.y) if len(line.x) else (np.ones(1), np.zeros(1))
        panel.lines.append(Line(line.label, np.append(x, end), np.append(y, y[-1])))
    return panel


def convergence(results: xr.Dataset, y: str = "min_sindr", realization: int | None = None) -> Panel:
    if f"trace_{y}" not in results:
        raise ValueError(f"these results hold no trace of {y}: run with solver.record=true")
    one = results.isel(realization=0) if realization is None else results.sel(realization=realization)
    ends: list[Line] = []
    panel = Panel("SINDR evaluations", axis_label(one[f"trace_{y}"]), log_x=True, marks={"ended unsolved": ends})
    for labels, point in each_point(one, varied_dims(one)):
        count, values = (point[f"trace_{name}"].values.ravel() for name in ("evaluations", y))
        line = Line(describe(results, labels), count[np.isfinite(count)], values[np.isfinite(count)])
        panel.lines.append(line)
        if (point["status"] != "solved").any():
            ends.append(Line(line.label, line.x[-1:], line.y[-1:]))
    return panel
