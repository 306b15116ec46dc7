"""The grouping of realizations into independent samples.

Realizations from one snapshot of a channel file are not independent. Neither are the copies of one trial that arise
when results with the same seed are joined along `realization`.
"""

import numpy as np
import xarray as xr

from onebit_mc.results.intervals import sample_labels
from onebit_mc.results.names import our_variable
from onebit_mc.units import Array

REPEATED_TRIALS_NOTE = (
    "some trials appear more than once, as when results with the same seed are joined: the copies count as one sample, "
    "but each of them enters the means"
)
UNKNOWN_SNAPSHOTS_NOTE = (
    "these results do not say which snapshot of the channel file each realization came from, so no confidence "
    "interval is reliable: run the study again to add the snapshots"
)


def samples_of(results: xr.Dataset) -> xr.DataArray | None:
    """Return each trial's `sample_labels`, in the shape of `status`; None if all realizations are independent."""
    snapshot = our_variable(results, "snapshot")
    originals = _labels_of_copies(results)
    if snapshot is None and originals is None:
        return None
    status = results["status"].transpose(..., "realization")
    labels = np.full(status.shape, np.nan) if snapshot is None else _per_trial(snapshot, status)[..., 0]
    realization_index = xr.DataArray(np.arange(status.shape[-1]), dims="realization")
    file_ues = _per_trial(results.data_vars.get("file_ue", realization_index), status)
    for point in np.ndindex(status.shape[:-1]):
        if originals is not None and np.isnan(labels[point]).all():
            labels[point] = originals[point]
        else:
            labels[point] = sample_labels(labels[point], file_ues[point])
    return status.copy(data=labels)


def _per_trial(variable: xr.DataArray, status: xr.DataArray) -> Array:
    """Return a variable as a new array with the axes of `status`, and one more axis for the values within a trial."""
    ordered = variable.broadcast_like(status).transpose(*status.dims, ...)
    return ordered.values.astype(float).reshape(*status.shape, -1)


def _labels_of_copies(results: xr.Dataset) -> Array | None:
    """Label the trials so that copies share a label; None if there are no copies.

    A copy has the SINDRs of another trial, and either its realization number or, after renumbering, its run time.
    Unsolved trials have no SINDRs. They count as copies by the same rule, but only if some solved trial is a copy.
    """
    if "sindr" not in results:
        return None
    status = results["status"].transpose(..., "realization")
    numbers = np.broadcast_to(_first_equal_row(results["realization"].values), status.shape).copy()
    sindr = np.nan_to_num(_per_trial(results["sindr"], status), nan=-1)
    is_solved = sindr.max(axis=-1) >= 0
    is_copy = np.zeros(status.shape, bool)
    seconds = _per_trial(results["seconds"], status)[..., 0] if "seconds" in results else np.zeros(status.shape)
    labels = np.empty(status.shape)
    for point in np.ndindex(status.shape[:-1]):
        is_timed = seconds[point] > 0
        if _has_repeats(seconds[point][is_timed & is_solved[point]]):
            timed_alike = _first_equal_row(np.column_stack([seconds[point], sindr[point]])[is_timed])
            numbers[point][is_timed] = numbers[point][is_timed][timed_alike]
        if _has_repeats(numbers[point]):
            labels[point] = _first_equal_row(np.column_stack([numbers[point], sindr[point]]))
            is_copy[point] = labels[point] != np.arange(status.shape[-1])
        else:
            labels[point] = np.arange(status.shape[-1])
    return labels if (is_copy & is_solved).any() else None


def _has_repeats(values: Array) -> bool:
    return len(np.unique(values)) < len(values)


def _first_equal_row(rows: Array) -> Array:
    """Return for each row the index of the first row that equals it."""
    _, first_indices, inverse = np.unique(
        rows, axis=0 if rows.ndim > 1 else None, return_index=True, return_inverse=True
    )
    return first_indices[inverse]


def snapshots_like(results: xr.Dataset, values: xr.DataArray) -> Array | None:
    """Return each trial's sample label, broadcast to the shape of `values`; None if all trials are independent."""
    samples = samples_of(results)
    return None if samples is None else samples.broadcast_like(values).transpose(*values.dims).values


def are_known(results: xr.Dataset) -> xr.DataArray:
    """Return whether the snapshots behind each sweep point's realizations are known.

    They are unknown if the point read a channel file in a release that did not store the snapshots.
    """
    if "file_ue" not in results:
        return xr.DataArray(True)
    from_file = results["file_ue"].notnull()
    if "ue" in from_file.dims:
        from_file = from_file.any("ue")
    snapshot = our_variable(results, "snapshot")
    lacks_snapshot = True if snapshot is None else snapshot.isnull()
    return ~(from_file & lacks_snapshot).any("realization")


def snapshot_notes(results: xr.Dataset) -> list[str]:
    """Return notes on how repeated trials and a channel file's snapshots affect the confidence intervals."""
    notes = [] if are_known(results).all() else [UNKNOWN_SNAPSHOTS_NOTE]
    if _labels_of_copies(results) is not None:
        notes.append(REPEATED_TRIALS_NOTE)
    snapshot = our_variable(results, "snapshot")
    if snapshot is None:
        return notes
    by_point = snapshot.transpose(..., "realization").values.reshape(-1, results.sizes["realization"])
    for snapshots in by_point:
        drawn = snapshots[~np.isnan(snapshots)]
        count = len(np.unique(drawn))
        if count == len(drawn):
            continue
        if count == 1:
            notes.append(
                "all realizations come from one snapshot of the channel file, so confidence intervals describe that "
                "snapshot only. Each distinct choice of its UEs is one sample, and one sample has no interval"
            )
        else:
            notes.append(
                f"the realizations come from {count} snapshots of the channel file, which count as {count} samples"
            )
    return list(dict.fromkeys(notes))
