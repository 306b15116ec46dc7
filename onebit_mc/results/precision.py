"""The sequential stopping rule, which decides how many realizations each sweep point needs to reach `precision`.

The confidence interval of the mean is checked first after `min_realizations`. Its width falls as 1 / sqrt(n) for n
realizations. So if the interval is too wide by some factor, the next check comes after n has grown by the square of
that factor, within limits.
"""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from onebit_mc.results.derived import DERIVED, HELPERS, Derived
from onebit_mc.results.intervals import COCHRAN, estimate_mean, sample_labels
from onebit_mc.results.names import stored_name
from onebit_mc.results.plan import Plan
from onebit_mc.results.variables import OF_QAM, PENDING, SOLVED, Variable, is_decibels
from onebit_mc.units import Array

MIN_GROWTH = 1.1  # limits on the factor by which the number of realizations grows from one check to the next
MAX_GROWTH = 4
SAFETY_FACTOR = 1.7  # a margin on the projected sample size, because a variance from few samples is uncertain
MAX_PROJECTED_GROWTH = 64


@dataclass(frozen=True)
class Stopping:
    """The state of the stopping rule, as arrays with one entry per sweep point.

    Attributes:
        wanted: The number of realizations that the next check of the precision needs.
        enough: The number of realizations that will probably be enough for the final check.
        reasons: The reason why the point stopped: `precision`, `realizations`, or `pending` if it has not stopped.
    """

    wanted: Array
    enough: Array
    reasons: Array


def variables_needed(plan: Plan) -> set[str]:
    """Return the names of the variables that the stopping rule reads; none if the study sets no `precision`."""
    if not plan.run.precision:
        return set()
    metrics = {_metric(plan, row) for row in range(len(plan.points))}
    sources = {DERIVED[metric].source for metric in metrics & DERIVED.keys()}
    names = {"snapshot", "file_ue", *HELPERS, *metrics, *sources}
    return names | {f"trial_{name}" for name in names & OF_QAM.keys()}


def _with_derived(plan: Plan, values: dict[str, Array], described: dict[str, Variable]) -> xr.Dataset:
    """Return a dataset of the variables that the stopping rule reads, including any derived metrics.

    The variables have the names that users see in the results.
    """
    variables = xr.Dataset()
    for name in variables_needed(plan) & values.keys():
        dims = ("point", "realization", *described[name].dims)
        variables[stored_name(name, (), values)] = dims, values[name], described[name].attrs
    for metric in {_metric(plan, row) for row in range(len(plan.points))} & DERIVED.keys():
        if metric not in variables and DERIVED[metric].is_in(variables):  # a user's variable keeps its name
            variables[metric] = _derived(plan, variables, DERIVED[metric]).assign_attrs(units=DERIVED[metric].units)
    return variables


def _derived(plan: Plan, variables: xr.Dataset, metric: Derived) -> xr.DataArray:
    """Compute a derived metric for all sweep points, one point at a time if the metric needs the point's settings."""
    if not metric.needs_settings:
        return metric.function(variables)
    by_point = [metric.function(variables.isel(point=row), point) for row, point in enumerate(plan.points)]
    return xr.concat(by_point, "point")


def _metric(plan: Plan, row: int) -> str:
    """Return the name of the metric whose precision decides when the sweep point with index `row` stops."""
    return plan.run.precision_metric or plan.points[row].metric


def stopping(plan: Plan, statuses: Array, values: dict[str, Array], variables: dict[str, Variable]) -> Stopping:
    """Decide, for each sweep point, whether the precision is reached and how many realizations are needed.

    `statuses` and each array in `values` have the leading axes (point, realization). `variables` describes the values.
    The precision is checked only at sample sizes that follow from the earlier realizations alone. Neither the order of
    the work nor an interruption therefore changes where a point stops.
    """
    run = plan.run
    wanted = np.full(len(plan.points), run.realizations)
    reasons = np.full(len(plan.points), "pending", object)
    if not run.precision:
        return Stopping(wanted, wanted, reasons)
    enough = wanted.copy()
    checked = _with_derived(plan, values, variables)
    units = {str(name): array.attrs["units"] for name, array in checked.items()}
    values = {str(name): array.values for name, array in checked.items()}
    for rows in _paired_points(plan):
        count = projected = min(run.min_realizations, run.realizations)
        while (statuses[rows, :count] != PENDING).all():
            measured = [row for row in rows if not _lacks_the_metric(plan, row, statuses[row, :count], values)]
            widths = [_excess_width(plan, row, statuses[row, :count], values, units) for row in measured]
            excess = max(widths, default=math.inf)
            if excess < 1:
                reasons[rows] = "precision"
                break
            if count == run.realizations:
                reasons[rows] = "realizations"
                break
            projected = math.ceil(SAFETY_FACTOR * count * np.clip(excess**2, MIN_GROWTH, MAX_PROJECTED_GROWTH))
            growth = np.clip(excess**2, MIN_GROWTH, MAX_GROWTH)  # the interval's width falls as 1 / sqrt(count)
            count = min(math.ceil(count * growth), run.realizations)
        wanted[rows] = count
        enough[rows] = min(projected, run.realizations) if reasons[rows[0]] == "pending" else count
    return Stopping(wanted, enough, reasons)


def _paired_points(plan: Plan) -> list[list[int]]:
    """Group the indices of sweep points that differ only in solver, detector or estimator. A group stops together."""
    scheme_axes = []
    for number, axis in enumerate(plan.axes):
        if {"solver", "detector", "estimator"} & {key.partition(".")[0] for key in axis.keys}:
            scheme_axes.append(number)
    grid = np.arange(len(plan.points)).reshape(plan.shape)
    schemes_last = np.moveaxis(grid, scheme_axes, range(-len(scheme_axes), 0))
    set_size = math.prod(plan.shape[number] for number in scheme_axes)
    return schemes_last.reshape(-1, set_size).tolist()


def _lacks_the_metric(plan: Plan, row: int, statuses: Array, values: dict[str, Array]) -> bool:
    """Return whether a sweep point does not record the precision metric, which may be another solver's `info`."""
    metric = _metric(plan, row)
    if metric not in values:
        return True
    return bool((statuses == SOLVED).any() and np.isnan(values[metric][row, : len(statuses)]).all())


def _excess_width(plan: Plan, row: int, statuses: Array, values: dict[str, Array], units: dict[str, str]) -> float:
    """Return the ratio of the confidence interval's half-width to the half-width that `precision` allows.

    The half-width is the longer side of the 95 % confidence interval of the mean. The ratio is at least 1 if that
    interval is not reliable, and infinite if it cannot be computed yet.
    """
    assert plan.run.precision
    count = len(statuses)
    metric = _metric(plan, row)
    if (statuses == SOLVED).sum() < plan.run.min_realizations:
        return math.inf
    per_realization = np.ma.masked_where(np.isnan(values[metric][row, :count]), values[metric][row, :count])
    averaged_over_ues = per_realization.reshape(count, -1).mean(axis=1).filled(np.nan)
    solved = np.where(statuses == SOLVED, averaged_over_ues, np.nan)
    labels = None
    if "snapshot" in values and "file_ue" in values:
        labels = sample_labels(values["snapshot"][row, :count], values["file_ue"][row, :count])
    estimate = estimate_mean(solved, labels)
    if np.isnan(estimate.error):
        return math.inf

    low, high = estimate.interval()
    half_width = max(estimate.mean - low, high - estimate.mean)
    if is_decibels(units[metric]):
        allowed = 10 * math.log10(1 + plan.run.precision)
    else:
        allowed = plan.run.precision * abs(float(estimate.mean))
    if allowed == 0:  # for example, an error rate before the first error
        return math.inf
    excess = float(half_width / allowed)
    if estimate.reliable:
        return excess
    # The skewness of a mean also falls as 1 / sqrt(count), so Cochran's rule gives a ratio that scales like the width.
    return max(excess, math.sqrt(COCHRAN) * abs(float(estimate.skewness)), 1)
