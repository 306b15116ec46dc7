"""How many realizations each point needs, when a study stops on precision."""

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

LEAST_GROWTH = 1.1  # of the count from one look at the data to the next
MOST_GROWTH = 4
SAFETY = 1.7  # on a count that is projected from a few draws, whose variance is itself uncertain
MOST_PROJECTED_GROWTH = 64


@dataclass(frozen=True)
class Stopping:
    """Arrays by point.

    Attributes:
        wanted: how many realizations the next look at the data needs.
        enough: how many will probably last to the final look.
        reasons: why it stopped: `precision`, `realizations`, or `pending` if it has not.
    """

    wanted: Array
    enough: Array
    reasons: Array


def variables_needed(plan: Plan) -> set[str]:
    """Those that `stopping` looks at."""
    if not plan.run.precision:
        return set()
    metrics = {_metric(plan, row) for row in range(len(plan.points))}
    sources = {DERIVED[metric].source for metric in metrics & DERIVED.keys()}
    names = {"snapshot", "file_ue", *HELPERS, *metrics, *sources}
    return names | {f"trial_{name}" for name in names & OF_QAM.keys()}


def _with_derived(plan: Plan, values: dict[str, Array], described: dict[str, Variable]) -> xr.Dataset:
    """Those that are needed, by the names that users see, and with the metrics that are looked at but not stored."""
    variables = xr.Dataset()
    for name in variables_needed(plan) & values.keys():
        dims = ("point", "realization", *described[name].dims)
        variables[stored_name(name, (), values)] = dims, values[name], described[name].attrs
    for metric in {_metric(plan, row) for row in range(len(plan.points))} & DERIVED.keys():
        if metric not in variables and DERIVED[metric].is_in(variables):  # a user's variable keeps its name
            variables[metric] = _derived(plan, variables, DERIVED[metric]).assign_attrs(units=DERIVED[metric].units)
    return variables


def _derived(plan: Plan, variables: xr.Dataset, metric: Derived) -> xr.DataArray:
    if not metric.needs_settings:
        return metric.function(variables)
    by_point = [metric.function(variables.isel(point=row), point) for row, point in enumerate(plan.points)]
    return xr.concat(by_point, "point")


def _metric(plan: Plan, row: int) -> str:
    return plan.run.precision_metric or plan.points[row].metric


def stopping(plan: Plan, statuses: Array, values: dict[str, Array], variables: dict[str, Variable]) -> Stopping:
    """Where each point stops, given its statuses and its values by variable, each (point, realization).

    `variables` describes the values. The data is looked at only at counts that follow from the first draws alone, so
    neither the order of work nor an interruption changes where a point stops.
    """
    run = plan.run
    wanted = np.full(len(plan.points), run.realizations)
    reasons = np.full(len(plan.points), "pending", object)
    if not run.precision:
        return Stopping(wanted, wanted, reasons)
    enough = wanted.copy()
    looked_at = _with_derived(plan, values, variables)
    units = {str(name): array.attrs["units"] for name, array in looked_at.items()}
    values = {str(name): array.values for name, array in looked_at.items()}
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
            projected = math.ceil(SAFETY * count * np.clip(excess**2, LEAST_GROWTH, MOST_PROJECTED_GROWTH))
            growth = np.clip(excess**2, LEAST_GROWTH, MOST_GROWTH)  # an interval narrows as the root of the count
            count = min(math.ceil(count * growth), run.realizations)
        wanted[rows] = count
        enough[rows] = min(projected, run.realizations) if reasons[rows[0]] == "pending" else count
    return Stopping(wanted, enough, reasons)


def _paired_points(plan: Plan) -> list[list[int]]:
    """Group the points that differ only in their solver, detector or estimator. A group stops together."""
    rival_axes = []
    for number, axis in enumerate(plan.axes):
        if {"solver", "detector", "estimator"} & {key.partition(".")[0] for key in axis.keys}:
            rival_axes.append(number)
    grid = np.arange(len(plan.points)).reshape(plan.shape)
    rivals_last = np.moveaxis(grid, rival_axes, range(-len(rival_axes), 0))
    set_size = math.prod(plan.shape[number] for number in rival_axes)
    return rivals_last.reshape(-1, set_size).tolist()


def _lacks_the_metric(plan: Plan, row: int, statuses: Array, values: dict[str, Array]) -> bool:
    """As one solver lacks another's `info`."""
    metric = _metric(plan, row)
    if metric not in values:
        return True
    return bool((statuses == SOLVED).any() and np.isnan(values[metric][row, : len(statuses)]).all())


def _excess_width(plan: Plan, row: int, statuses: Array, values: dict[str, Array], units: dict[str, str]) -> float:
    """The longer half of the mean's 95 % interval, as a multiple of the one asked for; at least 1 if not reliable."""
    assert plan.run.precision
    count = len(statuses)
    metric = _metric(plan, row)
    if (statuses == SOLVED).sum() < plan.run.min_realizations:
        return math.inf
    per_draw = np.ma.masked_where(np.isnan(values[metric][row, :count]), values[metric][row, :count])
    averaged_over_ues = per_draw.reshape(count, -1).mean(axis=1).filled(np.nan)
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
    if allowed == 0:  # as where no error has happened yet
        return math.inf
    excess = float(half_width / allowed)
    if estimate.reliable:
        return excess
    # The skewness of a mean also falls as the root of the count.
    return max(excess, math.sqrt(COCHRAN) * abs(float(estimate.skewness)), 1)
