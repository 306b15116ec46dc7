"""The renaming of swept dimensions whose names clash with a column of a summary or a table, such as `mean`.

In summaries and tables, such a dimension is named after its whole config key, as in `solver_mean`. The results
themselves keep their names.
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
    """Return a new name for the dimension `dim` if its name is in `taken`. Otherwise return `dim`, even if None."""
    if dim not in taken or dim not in results.coords:
        return dim
    key = results[dim].attrs.get("long_name", dim)
    return key.replace(".", "_") if "." in key else f"swept_{dim}"


def with_free_names(results: xr.Dataset, taken: Collection[str] = IN_SUMMARIES) -> xr.Dataset:
    """Return the results with each coordinate whose name is in `taken` renamed, in the stored plan too."""
    if not isinstance(results, xr.Dataset):  # `metric_values` reports this error
        return results
    new_names = {dim: free_name(results, dim, taken) for dim in results.coords if dim in taken}
    if not new_names:
        return results
    renamed = results.rename(new_names)
    if plan := plan_of(results):
        dims = [new_names.get(dim, dim) for dim in plan.dims]
        renamed = renamed.assign_attrs(plan=json.dumps(json.loads(results.attrs["plan"]) | {"dims": dims}))
    return renamed
