"""A dataset's sweep: its dimensions, its points, and the settings of each point."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import xarray as xr

from onebit_mc.results.formats import plan_from_attrs
from onebit_mc.results.plan import Plan
from onebit_mc.results.points import Point
from onebit_mc.units import linear


def swept_dims(results: xr.Dataset) -> list[str]:
    """Return the names of the dimensions that distinguish the sweep points."""
    return [str(dim) for dim in results["status"].dims if dim not in ("realization", "ue", "bs")]


def varied_dims(results: xr.Dataset) -> list[str]:
    """Return the swept dimensions that have more than one value."""
    return [dim for dim in swept_dims(results) if results.sizes[dim] > 1]


def is_numeric(results: xr.Dataset, dim: str) -> bool:
    """Return whether a dimension's labels are numbers."""
    return results[dim].dtype.kind in "fiu"


def count_points(results: xr.Dataset, dims: Sequence[str]) -> int:
    """Return the number of combinations of the values of `dims`."""
    return math.prod(results.sizes[dim] for dim in dims)


def labels_of(results: xr.Dataset, dim: str) -> list[Any]:
    """Return a dimension's labels as Python numbers or strings. A dimension selected at one value has one label."""
    return results[dim].values.ravel().tolist()


def each_point(results: xr.Dataset, dims: Sequence[str]) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """Yield the labels and the selected results for each combination of the values of `dims`."""
    all_labels = {dim: labels_of(results, dim) for dim in dims}
    for indices in itertools.product(*(range(results.sizes[dim]) for dim in dims)):
        selection = dict(zip(dims, indices, strict=True))
        labels = {dim: all_labels[dim][index] for dim, index in selection.items()}
        yield labels, results.isel(selection)


def one_realization(results: xr.Dataset, realization: int | None) -> xr.Dataset:
    """Return the results of the realization with the given number, or of the first realization for None."""
    if realization is None:
        return results.isel(realization=0)
    return results.sel(realization=realization)


def pending_notes(results: xr.Dataset) -> list[str]:
    """Return a note if the run is unfinished.

    A run with `precision` gets no note, because the trials that it did not need always stay pending.
    """
    num_pending = int((results["status"] == "pending").sum())
    if num_pending == 0 or "stop_reason" in results:
        return []
    return [f"{num_pending:,} of {results['status'].size:,} trials are not computed yet"]


def plan_of(results: xr.Dataset) -> Plan | None:
    """Return the plan that is stored with the results, or None for a dataset that a user has built."""
    if "plan" not in results.attrs:
        return None
    return _parse_plan(results.attrs["plan"], results.attrs.get("study", ""))


@lru_cache(maxsize=8)
def _parse_plan(plan: str, study: str) -> Plan:
    """Parse a stored plan from its JSON text, and cache the result."""
    return plan_from_attrs({"plan": plan, "study": study})


def settings_of(results: xr.Dataset, labels: Mapping[str, Any]) -> Point | None:
    """Return the settings of the sweep point with the given labels, or None if the point cannot be identified.

    For a dimension that `labels` leaves out, the first selected label is used.
    """
    plan = plan_of(results)
    if plan is None:
        return None
    first = {dim: labels_of(results, dim)[0] for dim in plan.dims if dim in results.coords}
    try:
        return plan.points[plan.index(first | dict(labels))]
    except ValueError:
        return None


def target_of(point: Point | None) -> Any:
    """Return the linear target SINDR of a min-power point, for all UEs or for each UE; None for other problems."""
    if point is None:
        return None
    target_db = point.get("problem.target_db")
    return point.get("problem.target") if target_db is None else linear(target_db)


def selected_points(results: xr.Dataset) -> list[Point]:
    """Return the settings of each sweep point that a selection from the results keeps.

    If the selection's labels match no point of the plan, all points are returned. Without a plan, the list is empty.
    """
    plan = plan_of(results)
    if plan is None:
        return []
    kept = {dim: set(labels_of(results, dim)) for dim in plan.dims if dim in results.coords}
    selected = []
    for point, labels in zip(plan.points, plan.labels(), strict=True):
        if all(labels[dim] in kept[dim] for dim in kept):
            selected.append(point)
    return selected or plan.points
