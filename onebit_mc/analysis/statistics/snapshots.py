"""Which draws are independent. Those from one snapshot of a channel file share its channels, and are not."""

import numpy as np
import xarray as xr

from onebit_mc.results.names import our_variable
from onebit_mc.units import Array

UNRECORDED = (
    "these results do not say which snapshot of the channel file each draw came from, so no interval is reliable: "
    "run the study again to add that"
)


def snapshots_like(results: xr.Dataset, values: xr.DataArray) -> Array | None:
    """Each draw's snapshot, in the shape of `values`; None if no draw has one."""
    snapshot = our_variable(results, "snapshot")
    if snapshot is None:
        return None
    return snapshot.broadcast_like(values).transpose(*values.dims).values.astype(float)


def are_known(results: xr.Dataset) -> xr.DataArray:
    """For each point, false if it read a channel file in a release that did not store the snapshots."""
    if "file_ue" not in results:
        return xr.DataArray(True)
    from_file = results["file_ue"].notnull()
    if "ue" in from_file.dims:
        from_file = from_file.any("ue")
    snapshot = our_variable(results, "snapshot")
    lacks_snapshot = True if snapshot is None else snapshot.isnull()
    return ~(from_file & lacks_snapshot).any("realization")


def snapshot_notes(results: xr.Dataset) -> list[str]:
    """What a reader must know about intervals on these draws."""
    notes = [] if are_known(results).all() else [UNRECORDED]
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
            notes.append("all draws come from one snapshot of the channel file: intervals describe that snapshot only")
        else:
            notes.append(f"the draws come from {count} snapshots of the channel file, which count as {count} samples")
    return list(dict.fromkeys(notes))
