"""A dataset's sweep: its dimensions, its points, and the settings behind each."""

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
    """Those that tell sweep points apart."""
    return [str(dim) for dim in results["status"].dims if dim not in ("realization", "ue", "bs")]


def varied_dims(results: xr.Dataset) -> list[str]:
    """The swept dimensions with more than one value."""
    return [dim for dim in swept_dims(results) if results.sizes[dim] > 1]


def is_numeric(results: xr.Dataset, dim: str) -> bool:
    """Whether a dimension's labels are numbers."""
    return results[dim].dtype.kind in "fiu"


def count_points(results: xr.Dataset, dims: Sequence[str]) -> int:
    """The number of combinations of the values of `dims`."""
    return math.prod(results.sizes[dim] for dim in dims)


def labels_of(results: xr.Dataset, dim: str) -> list[Any]:
    """As Python's own numbers and texts; one label if the dimension has been selected."""
    return results[dim].values.ravel().tolist()


def each_point(results: xr.Dataset, dims: Sequence[str]) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """The labels and the results for each combination of the values of `dims`."""
    all_labels = {dim: labels_of(results, dim) for dim in dims}
    for indices in itertools.product(*(range(results.sizes[dim]) for dim in dims)):
        selection = dict(zip(dims, indices, strict=True))
        labels = {dim: all_labels[dim][index] for dim, index in selection.items()}
        yield labels, results.isel(selection)


def one_realization(results: xr.Dataset, realization: int | None) -> xr.Dataset:
    """The realization with that number, or else the first."""
    if realization is None:
        return results.isel(realization=0)
    return results.sel(realization=realization)


def pending_notes(results: xr.Dataset) -> list[str]:
    """A line if the run is unfinished. With `precision`, the trials that were not needed stay pending for good."""
    num_pending = int((results["status"] == "pending").sum())
    if num_pending == 0 or "stop_reason" in results:
        return []
    return [f"{num_pending:,} of {results['status'].size:,} trials are not computed yet"]


def plan_of(results: xr.Dataset) -> Plan | None:
    """None for a dataset that a user has put together."""
    if "plan" not in results.attrs:
        return None
    return _parsed(results.attrs["plan"], results.attrs.get("study", ""))


@lru_cache(maxsize=8)
def _parsed(plan: str, study: str) -> Plan:
    return plan_from_attrs({"plan": plan, "study": study})


def settings_of(results: xr.Dataset, labels: Mapping[str, Any]) -> Point | None:
    """The settings at those labels, or else at the selection's first; None if the selection no longer tells."""
    plan = plan_of(results)
    if plan is None:
        return None
    first = {dim: labels_of(results, dim)[0] for dim in plan.dims if dim in results.coords}
    try:
        return plan.points[plan.index(first | dict(labels))]
    except ValueError:
        return None


def target_of(point: Point | None) -> Any:
    """A min-power point's linear targets, one or one per UE; None for any other."""
    if point is None:
        return None
    target_db = point.get("problem.target_db")
    return point.get("problem.target") if target_db is None else linear(target_db)


def selected_points(results: xr.Dataset) -> list[Point]:
    """The settings of the points that a selection keeps; all, if its labels are not the plan's; none without a plan."""
    plan = plan_of(results)
    if plan is None:
        return []
    kept = {dim: set(labels_of(results, dim)) for dim in plan.dims if dim in results.coords}
    selected = []
    for point, labels in zip(plan.points, plan.labels(), strict=True):
        if all(labels[dim] in kept[dim] for dim in kept):
            selected.append(point)
    return selected or plan.points
