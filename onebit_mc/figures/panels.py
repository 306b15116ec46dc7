"""The numbers behind each line plot, as a `Panel`. Nothing is drawn here, so matplotlib and pgfplots share them."""

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from onebit_mc.analysis import summaries
from onebit_mc.analysis.metrics import default_metric, metric_values, per_realization
from onebit_mc.analysis.sweep import each_point, is_numeric, swept_dims, varied_dims
from onebit_mc.analysis.words import axis_label, describe, name_of, percent, unit_of
from onebit_mc.units import Array

COLORS = ("0173B2", "D55E00", "029E73", "CC78BC", "DE8F05", "56B4E9", "CA9161", "949494")  # seaborn's colorblind
CATEGORY_WIDTH = 0.6  # that the lines share at one category; categories are 1 apart
MAX_CORNERS = 2000  # of a CDF: finer steps cannot be seen
MAX_BS_LINES = 3  # more BSs go on the x axis
MAX_BS_TICKS = 16  # more BSs get a numeric axis
MIN_COST = 1e-9  # keeps a ratio of costs finite
MAX_COST = 1e300  # keeps inf / inf out of the ratios where no side solves a case


@dataclass(frozen=True)
class Line:
    """One line of a panel. All its arrays have the shape (point,)."""

    label: str
    x: Array
    y: Array
    low: Array | None = None  # the ends of the 95 % interval
    high: Array | None = None
    solved: Array | None = None  # the share of trials behind each point
    bound: Array | None = None  # true where y is only an upper bound


@dataclass(frozen=True)
class Panel:
    """All that one pair of axes shows."""

    x_label: str
    y_label: str
    lines: list[Line] = field(default_factory=list)
    ticks: list[str] | None = None  # the names of the categories at x = 0, 1, ..., where x is not a number
    steps: bool = False
    log_x: bool = False
    log_y: bool = False
    zero_line: bool = False
    title: str = ""
    marks: dict[str, list[Line]] = field(default_factory=dict)  # another method's points on the lines of the same label

    def positions(self, index: int) -> Array:
        """A line's x. On categories the lines stand side by side, so that none hides another."""
        x = self.lines[index].x
        if self.ticks is None:
            return x
        slot_middle = (index + 0.5) / len(self.lines)  # between 0 and 1
        return x + CATEGORY_WIDTH * (slot_middle - 0.5)

    @property
    def has_points(self) -> bool:
        """Whether there is anything to draw."""
        return any(np.isfinite(line.y).any() for line in self.lines)

    @property
    def has_unsolved(self) -> bool:
        """Whether any point leaves out unsolved trials."""
        return any(line.solved is not None and (line.solved < 1).any() for line in self.lines)


def default_x(results: xr.Dataset) -> str | None:
    """The longest numeric sweep, or else the longest; solvers are better as lines."""

    def suitability(dim: str) -> tuple[bool, bool, bool, int]:
        return results.sizes[dim] > 1, is_numeric(results, dim), dim != "solver", results.sizes[dim]

    return max(swept_dims(results), key=suitability, default=None)


def curves(results: xr.Dataset, x: str | None = None, y: str | list[str] | None = None) -> Panel:
    """The mean of the metric `y` against the sweep `x`. Several metrics with one unit share the panel."""
    metrics = y if isinstance(y, list) else [y or default_metric(results)]
    first_values = metric_values(results, metrics[0])
    y_label = axis_label(first_values)
    first, *others = [_along(results, summaries.mean(results, metric), x, "mean", y_label) for metric in metrics]

    lines = list(first.lines)
    for metric, panel in zip(metrics[1:], others, strict=True):
        values = metric_values(results, metric)
        if unit_of(values) != unit_of(first_values):
            raise ValueError(f"{metric} and {metrics[0]} have different units, so they cannot share an axis")
        for line, first_line in zip(panel.lines, first.lines, strict=True):
            would_hide = np.allclose(line.y, first_line.y, rtol=1e-9, atol=0, equal_nan=True)
            if not would_hide:
                label = "\n".join(text for text in (line.label, name_of(values)) if text)
                lines.append(replace(line, label=label))
    return replace(first, lines=lines)


def solved_share(results: xr.Dataset, x: str | None = None) -> Panel:
    """The share of the finished trials that are solved, against the sweep `x`."""
    return _along(results, summaries.solved_share(results), x, "solved_share", "Share of trials solved")


def error_rates(results: xr.Dataset, x: str | None = None) -> Panel:
    """The symbol error rate against the sweep `x`."""
    panel = _along(results, summaries.symbol_error_rate(results), x, "value", "Symbol error rate")
    return replace(panel, log_y=True)


def noise_levels(results: xr.Dataset, x: str | None = None) -> Panel:
    """Each BS's mean noise level against `x`, which is a sweep or `bs`."""
    summary = summaries.mean(results, "noise_dbm", keep=["bs"])
    if x is None and (results.sizes["bs"] > MAX_BS_LINES or not varied_dims(results)):
        x = "bs"
    return _along(results, summary, x, "mean", "Noise level (dBm)")


def _along(results: xr.Dataset, summary: xr.Dataset, x: str | None, variable: str, y_label: str) -> Panel:
    """A variable of a summary against the sweep `x`, with one line for each value of all other dimensions."""
    x = x or default_x(results)
    if x is None:  # nothing is swept: one category without a name
        x = "run"
        summary = summary.expand_dims(run=[""])
    elif x not in summary.dims:
        raise ValueError(f"x={x} is not a swept dimension; these results have {swept_dims(results)}")

    tick_per_bs = x == "bs" and summary.sizes[x] <= MAX_BS_TICKS
    if is_numeric(summary, x) and not tick_per_bs:
        summary = summary.sortby(x)
        positions = summary[x].values.astype(float)
        ticks = None
    else:
        positions = np.arange(summary.sizes[x], dtype=float)
        ticks = [str(label) for label in summary[x].values]

    lines = []
    other_dims = [str(dim) for dim in summary[variable].dims if dim != x]
    for labels, curve in each_point(summary, other_dims):
        varied = {dim: label for dim, label in labels.items() if summary.sizes[dim] > 1}
        lines.append(_summary_line(describe(results, varied), positions, curve, variable))
    x_label = axis_label(results[x]) if x in results.dims else ""
    return Panel(x_label, y_label, lines, ticks)


def _summary_line(label: str, x: Array, curve: xr.Dataset, variable: str) -> Line:
    y = curve[variable].values
    high = curve["ci_high"].values
    solved = None
    if variable != "solved_share":  # which shows the unsolved trials by itself
        solved = np.broadcast_to(curve["solved_share"].values, y.shape)
    bound = None
    if "n_errors" in curve:  # a log axis has no place for a rate of 0
        bound = (curve["n_errors"].values == 0) & np.isfinite(y)
        y = np.where(bound, high, y)
    return Line(label, x, y, low=curve["ci_low"].values, high=high, solved=solved, bound=bound)


def cdf(results: xr.Dataset, metric: str = "sindr") -> Panel:
    """The distribution of a metric over all UEs of the solved trials, with a line per sweep point."""
    x_label = axis_label(metric_values(results, metric))
    lines = []
    for labels, point in each_point(results, varied_dims(results)):
        values = metric_values(point, metric).values.ravel()
        label = f"{describe(results, labels)} {_solved_note(point)}".strip()
        lines.append(_staircase(label, values, total=(~np.isnan(values)).sum()))
    return Panel(x_label, "Cumulative probability", lines, steps=True)


def _solved_note(point: xr.Dataset) -> str:
    share = summaries.solved_share(point)["solved_share"].item()
    if share == 1:
        return ""
    if np.isnan(share):
        return "(pending)"
    return f"({percent(share)} solved)"


def _staircase(label: str, values: Array, total: int) -> Line:
    """The share of `total` that is at most x. It rises from 0 at the least value."""
    values = np.sort(values[np.isfinite(values)])
    if len(values) == 0:
        return Line(label, np.empty(0), np.empty(0))
    num_corners = min(len(values), MAX_CORNERS)
    kept = np.unique(np.linspace(0, len(values) - 1, num_corners).round().astype(int))
    shares = (kept + 1) / total
    return Line(label, x=np.append(values[0], values[kept]), y=np.append(0, shares))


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
    for side, side_ratios in zip(results[by].values.tolist(), ratios, strict=True):
        line = _staircase(describe(results, {by: side}), side_ratios, total=len(side_ratios))
        if len(line.x) == 0:  # this side solves nothing
            line = replace(line, x=np.ones(1), y=np.zeros(1))
        lines.append(replace(line, x=np.append(line.x, right_edge), y=np.append(line.y, line.y[-1])))
    return Panel(f"{name_of(values)}, relative to the least", "Share of cases solved", lines, steps=True, log_x=True)


def convergence(results: xr.Dataset, y: str = "min_sindr", realization: int | None = None) -> Panel:
    """The recorded iterates of `y` on one realization, with a line per sweep point."""
    trace = f"trace_{y}"
    if trace not in results:
        raise ValueError(f"these results hold no trace of {y}: run with solver.record=true")
    draw = one_realization(results, realization)
    lines = []
    unsolved_ends = []
    for labels, point in each_point(draw, varied_dims(draw)):
        evaluations = point["trace_evaluations"].values.ravel()
        recorded = np.isfinite(evaluations)  # shorter traces are padded with NaN
        line = Line(describe(results, labels), evaluations[recorded], point[trace].values.ravel()[recorded])
        lines.append(line)
        if (point["status"] != "solved").any():
            unsolved_ends.append(Line(line.label, line.x[-1:], line.y[-1:]))
    marks = {"ended unsolved": unsolved_ends}
    return Panel("SINDR evaluations", axis_label(draw[trace]), lines, log_x=True, marks=marks)


def one_realization(results: xr.Dataset, realization: int | None) -> xr.Dataset:
    """The realization with that number, or else the first."""
    if realization is None:
        return results.isel(realization=0)
    return results.sel(realization=realization)
