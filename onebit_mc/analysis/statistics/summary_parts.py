"""The variables, notes and warnings that the summaries have in common."""

import warnings

import numpy as np
import xarray as xr

from onebit_mc.analysis.caveats import silence_notes
from onebit_mc.analysis.statistics.snapshots import are_known, snapshot_notes

IN_EVERY_SUMMARY = {"ci_low", "ci_high", "reliable", "solved_share", "n_solved", "n_finished"}


def summary_dataset(results: xr.Dataset, **columns: xr.DataArray) -> xr.Dataset:
    """Return `columns` as a dataset, with the solved fraction, the trial counts and any note on snapshots.

    Every summary includes these, because a statistic over the solved trials can mislead without them.
    """
    n_solved = (results["status"] == "solved").sum("realization").drop_attrs()
    n_finished = (results["status"] != "pending").sum("realization").drop_attrs()
    share = n_solved / n_finished.where(n_finished > 0)
    summary = xr.Dataset(columns).assign(solved_share=share, n_solved=n_solved, n_finished=n_finished)
    summary["reliable"] = summary["reliable"] & are_known(results)
    notes = snapshot_notes(results)
    if notes:
        summary.attrs["note"] = "; ".join(notes)
    coords_with_units = {dim: results[dim] for dim in summary.dims if dim in results.coords}
    return summary.assign_coords(coords_with_units)


def warn_of_missing_values(results: xr.Dataset, metric: str, values: xr.DataArray) -> None:
    """Warn if a metric is infinite, counts the errors of inactive UEs, or is missing from some solved trials."""
    if np.isinf(values).any():
        warnings.warn(
            f"{metric} is infinite in some realizations, for example where a UE is inactive, so it has no finite mean "
            "there: use its quantiles, or a linear metric",
            stacklevel=3,
        )
    for note in silence_notes(results, metric):
        warnings.warn(note, stacklevel=3)
    has_value = values.notnull().any([dim for dim in values.dims if dim not in results["status"].dims])
    lacking = (results["status"] == "solved") & ~has_value & has_value.any("realization")
    if lacking.any():
        warnings.warn(
            f"{int(lacking.sum()):,} solved trials have no {metric}, and its mean leaves them out", stacklevel=3
        )
