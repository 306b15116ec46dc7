"""A user's key may have the name of something that a summary or a table adds, such as `mean`.

That dimension then goes by its whole key there, as in `solver_mean`. The results themselves keep their names.
"""

import json
from collections.abc import Collection
from typing import Any

import xarray as xr

from onebit_mc.analysis.sweep import plan_of

IN_SUMMARIES = {
    *("mean", "value", "ci_low", "ci_high", "reliable", "quantile", "solved_share", "n_solved", "n_finished"),
    *("n_errors", "n_symbols", "n_bits", "shortfall_db", "solved", "row", "run"),
}


def free_name(results: xr.Dataset, dim: Any, taken: Collection[str] = IN_SUMMARIES) -> Any:
    """What `with_free_names` calls that dimension. Anything else, None too, comes back as it is."""
    if dim not in taken or dim not in results.coords:
        return dim
    key = results[dim].attrs.get("long_name", dim)
    return key.replace(".", "_") if "." in key else f"swept_{dim}"


def with_free_names(results: xr.Dataset, taken: Collection[str] = IN_SUMMARIES) -> xr.Dataset:
    """With no coordinate of one of those names, and with a plan that knows the new ones."""
    if not isinstance(results, xr.Dataset):  # the metric's look-up will say so
        return results
    new_names = {dim: free_name(results, dim, taken) for dim in results.coords if dim in taken}
    if not new_names:
        return results
    renamed = results.rename(new_names)
    if plan := plan_of(results):
        dims = [new_names.get(dim, dim) for dim in plan.dims]
        renamed = renamed.assign_attrs(plan=json.dumps(json.loads(results.attrs["plan"]) | {"dims": dims}))
    return renamed
